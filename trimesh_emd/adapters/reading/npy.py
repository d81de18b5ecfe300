"""A cloud saved by numpy.save."""

from pathlib import Path

import numpy as np

from trimesh_emd.adapters.reading.loaded import Loaded, check_count, library_errors
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.simplex_set import SimplexSet


def read(path: Path) -> Loaded:
    with library_errors("NPY"):
        # A map allocates nothing for a header that lies, and never unpickles.
        array = np.lib.format.open_memmap(path, mode="r")
    check_count(len(array) if array.ndim else 0, "points")
    if array.dtype.names:
        fields = {name.lower(): name for name in array.dtype.names}
        names = [fields[axis] for axis in "xyz" if axis in fields]
        if not {"x", "y"} <= set(fields) or any(array.dtype[name].kind not in "iuf" for name in names):
            raise InputError(f"the array has the fields {', '.join(fields)}, not numbers named x, y and z")
        return Loaded(SimplexSet(np.stack([array[name] for name in names], axis=-1)))
    return Loaded(SimplexSet(array))

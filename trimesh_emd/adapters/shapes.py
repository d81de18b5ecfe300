"""Whatever the caller has, as a SimplexSet."""

import os
import warnings
from typing import Any, Protocol, TypeGuard

from numpy.typing import ArrayLike

from trimesh_emd.adapters.array_shapes import from_arrays, is_array_like
from trimesh_emd.adapters.cell_objects import from_cells, is_cell_object
from trimesh_emd.adapters.frame_check import frame_mismatch
from trimesh_emd.adapters.reading.loaded import Loaded
from trimesh_emd.arrays import Floats
from trimesh_emd.errors import FrameWarning, InputError, warn_caller
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.runtime.libraries import is_from


class TrimeshGeometry(Protocol):
    """trimesh's Trimesh, PointCloud, Path2D, Path3D or Scene, named without importing trimesh."""

    def apply_translation(self, translation: Any, /) -> Any: ...


class Open3DGeometry(Protocol):
    """Open3D's TriangleMesh, PointCloud, LineSet or TetraMesh, named without importing Open3D."""

    def get_min_bound(self) -> Any: ...


class CellObject(Protocol):
    """pyvista's data sets and meshio's Mesh."""

    @property
    def point_data(self) -> Any: ...


class MeshLabMesh(Protocol):
    def vertex_matrix(self) -> Any: ...


class MeshLabSet(Protocol):
    def current_mesh(self) -> Any: ...


# Whatever `as_simplices` takes, and so every function that takes a shape.
ShapeLike = (
    SimplexSet
    | str
    | os.PathLike[str]
    | ArrayLike
    | tuple[ArrayLike, ArrayLike]
    | TrimeshGeometry
    | Open3DGeometry
    | CellObject
    | MeshLabMesh
    | MeshLabSet
)


def as_simplices(x: ShapeLike) -> SimplexSet:
    """Make a SimplexSet, with the elements in the input's order.

    Parameters
    ----------
    x : a SimplexSet; a file's path; (n, d) points, an (h, w, 3) map, `(points, normals)` or
        `(vertices, simplices)`, as arrays or tensors; a DataFrame or record array with columns x, y
        and z; or a mesh, cloud or path of trimesh, Open3D, pyvista, pymeshlab or meshio.
        An array that looks like something else than it is read as gets a warning. A SimplexSet never does.

    Returns
    -------
    A `SimplexSet` with its own copy of the data, or `x` itself if it is one.

    Raises
    ------
    InputError
        If `x` is none of these, or is empty, damaged or not finite.

    Examples
    --------
    >>> te.as_simplices("data/part.ply")
    SimplexSet(5000 triangles in 3-D)
    """
    return _load(x, "").shape


def load_pair(
    source: Any, target: Any, names: tuple[str, str] = ("source", "target")
) -> tuple[SimplexSet, SimplexSet]:
    """Two shapes in the same space, with a FrameWarning if their units or frames seem to differ.

    Messages call a file by its path, and any other input by its entry in `names`.
    """
    shapes, units, labels = _named_pair(source, target, names)
    if reason := frame_mismatch(shapes, units, labels):
        # Level 3 is whoever called the public function that called this one.
        warnings.warn(f"{reason}; they are compared as they are", FrameWarning, stacklevel=3)
    return shapes


def load_unaligned(
    source: Any, target: Any, names: tuple[str, str] = ("source", "target")
) -> tuple[SimplexSet, SimplexSet]:
    """`load_pair` for shapes that are yet to be moved, so without its warning."""
    return _named_pair(source, target, names)[0]


def load_named(x: Any, name: str) -> Loaded:
    """Errors and warnings start with `name`, or with the path of a file."""
    try:
        return _load(x, f"{name}: ")
    except InputError as error:
        if is_path(x):
            raise
        raise InputError(f"{name}: {error}") from None


def carried_normals(x: Any) -> Floats | None:
    """Of a cloud in arrays or in an object with cells, which has been loaded and warned of before."""
    return loaded.normals if (loaded := _from_plain_data(x)) else None


def is_path(x: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(x, str | bytes | os.PathLike)


def _named_pair(
    source: Any, target: Any, names: tuple[str, str]
) -> tuple[tuple[SimplexSet, SimplexSet], tuple[str | None, str | None], tuple[str, str]]:
    first, first_units, first_name = _named(source, names[0])
    second, second_units, second_name = _named(target, names[1])
    if first.ambient_dim != second.ambient_dim:
        raise InputError(
            f"{first_name} is {first.ambient_dim}-dimensional but {second_name} is "
            f"{second.ambient_dim}-dimensional; both need the same number of coordinates"
        )
    return (first, second), (first_units, second_units), (first_name, second_name)


def _named(x: Any, name: str) -> tuple[SimplexSet, str | None, str]:
    loaded = load_named(x, name)
    return loaded.shape, loaded.units, os.fsdecode(x) if is_path(x) else name


def _load(x: Any, warning_prefix: str) -> Loaded:
    # The imports are local so that arrays load neither trimesh nor Open3D.
    if isinstance(x, SimplexSet):
        return Loaded(x)
    if isinstance(x, Loaded):
        return x
    if is_path(x):
        from trimesh_emd.adapters.reading.files import read_shape

        return read_shape(os.fsdecode(x))
    # Arrays come before trimesh, whose `mesh.vertices` is an array subclass of its own.
    if loaded := _from_plain_data(x):
        return _warned_of(loaded, warning_prefix)
    if is_from("trimesh", x):
        from trimesh_emd.adapters.trimesh_objects import declared_units, from_trimesh, left_out

        return _warned_of(Loaded(from_trimesh(x), declared_units(x), left_out=left_out(x)), warning_prefix)
    if is_from("open3d", x):
        from trimesh_emd.adapters.open3d_objects import from_open3d

        return Loaded(from_open3d(x))
    raise InputError(
        f"cannot use {type(x).__name__} as a shape; give a path, an (n, d) array, a (vertices, simplices) "
        "tuple, or an object of trimesh, Open3D, pyvista, pymeshlab or meshio"
    )


def _warned_of(loaded: Loaded, prefix: str) -> Loaded:
    for text in (*(f"left out {part}" for part in loaded.left_out), *loaded.doubts):
        warn_caller(prefix + text)
    return loaded


def _from_plain_data(x: Any) -> Loaded | None:
    if is_cell_object(x):
        return from_cells(x).loaded
    return from_arrays(x) if is_array_like(x) else None

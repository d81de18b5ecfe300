"""Arrays, tensors and tables in memory, alone or in pairs, as shapes."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from trimesh_emd.adapters import lookalikes
from trimesh_emd.adapters.reading.elements import cloud
from trimesh_emd.adapters.reading.loaded import Loaded, check_count
from trimesh_emd.adapters.reading.table_names import parse_name, quantities, unnamed_z
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.limits import MAX_AMBIENT_DIM
from trimesh_emd.runtime.libraries import is_from

# Of a map's sides. A longer one has the proportions of a batch.
MOST_MAP_ASPECT = 8
FOR_A_BATCH = "for a batch, give its shapes pair by pair to emd_many"


def is_array_like(x: object) -> bool:
    return isinstance(x, list | tuple) or hasattr(x, "__array__")


def from_arrays(x: Any) -> Loaded:
    """Points, `(vertices, simplices)` or `(points, normals)`."""
    if isinstance(x, list | tuple) and len(x) > 1 and _has_rows(x[0]):
        if len(x) == 2:
            return _from_pair(x)
        if len({len(part) for part in x if hasattr(part, "__len__")}) > 1:
            raise InputError(
                f"the {len(x)} arrays differ in length; a mesh is (vertices, simplices), and {FOR_A_BATCH}"
            )
    return from_points(x)


def from_points(x: Any, drop_nan: bool = False) -> Loaded:
    """(n, d) points, a table with columns x, y and z, or an (h, w, 3) map, whose NaN are always dropped."""
    points, normals, left_out = _by_name(x) or (_array(x), None, ())
    if not _is_real(points) or points.ndim < 2 or points.size == 0:
        return Loaded(SimplexSet(points))
    doubts = []
    if points.ndim > 2:
        check_count(points.size // points.shape[-1], "points")
        # OpenCV keeps plain points as (n, 1, d).
        if points.shape[1:-1] != (1,):
            doubts, drop_nan = _doubts_about_map(points), True
        points = points.reshape(-1, points.shape[-1])
    if 1 < len(points) <= lookalikes.MOST_SCAN_COLUMNS and points.shape[1] > MAX_AMBIENT_DIM:
        remedy = "array.T" if len(points) <= 3 else "array[:3].T"
        raise InputError(f"an array of shape {points.shape} has a point in each column; give {remedy}")
    if drop_nan and points.shape[1] <= MAX_AMBIENT_DIM:
        loaded = cloud(points, normals)
    else:
        loaded = Loaded(SimplexSet(points), normals=normals)
    doubts += lookalikes.doubts_about_points(loaded.shape.vertices)
    return loaded.without(*left_out)._replace(doubts=tuple(doubts))


def _from_pair(pair: Sequence[Any]) -> Loaded:
    if pair[1] is None:
        return from_points(pair[0])
    first, second = (_by_name(pair[0]) or [_array(pair[0])])[0], _array(pair[1])
    if not (_is_real(first) and _is_real(second)):
        return Loaded(SimplexSet(first, second))
    if first.ndim > 2:
        raise InputError(f"the vertices have shape {first.shape}, not (n, d); {FOR_A_BATCH}")
    is_alike = first.shape == second.shape
    is_whole = second.dtype.kind != "f" or bool((second == np.round(second)).all())
    # Whole unit vectors are no triangles, but in the plane they can be segments.
    may_be_normals = is_alike and (second.shape[1] == 3 or not is_whole)
    if may_be_normals and lookalikes.are_unit_vectors(normals := second.astype(np.float64)):
        return Loaded(SimplexSet(first), normals=normals)
    # Two clouds of whole numbers would pass for a mesh. A tuple says that it is one.
    is_unclear = isinstance(pair, list) and (
        second.dtype.kind == "f" or (is_alike and first.dtype.kind != "f")
    )
    if is_unclear or (not is_whole and first.shape[1:] == second.shape[1:]):
        raise InputError(
            "the second array is not clearly integer vertex indices or unit normals; "
            f"a mesh is the tuple (vertices, simplices), and {FOR_A_BATCH}"
        )
    return _indexed(first, second)


def _indexed(vertices: np.ndarray, simplices: np.ndarray) -> Loaded:
    try:
        shape = SimplexSet(vertices, simplices)
    except InputError as error:
        if simplices.shape[1:] != (4,):
            raise
        raise InputError(
            f"{error} (rows of four indices are tetrahedra; for quads, give {lookalikes.TRIANGULATE})"
        ) from None
    return Loaded(shape, doubts=lookalikes.doubts_about_simplices(shape))


def _doubts_about_map(array: np.ndarray) -> list[str]:
    """Refuses what is no map at all."""
    if array.ndim > 3 or array.shape[2] not in (2, 3) or not lookalikes.is_map(array):
        raise InputError(
            f"an array of shape {array.shape} is neither (n, d) points nor an (h, w, 3) map of neighbouring "
            f"points; {FOR_A_BATCH}, and for one cloud give array.reshape(-1, {array.shape[-1]})"
        )
    doubts = []
    if array.shape[1] > MOST_MAP_ASPECT * len(array):
        doubts.append(
            f"the array of shape {array.shape} is read as one map of points; "
            f"give array.reshape(-1, {array.shape[2]}) to say so, or {FOR_A_BATCH}"
        )
    if (at_origin := np.count_nonzero(~array.any(axis=2))) > 1:
        doubts.append(f"{at_origin:,} pixels lie at the origin; if they saw nothing, set them to NaN")
    return doubts


def _by_name(table: Any) -> tuple[np.ndarray, np.ndarray | None, tuple[str, ...]] | None:
    """The points and normals of a record array, or of a DataFrame that names them, and what is left out."""
    fields = _fields(table)
    names = list(fields or getattr(table, "column_names", getattr(table, "columns", ())))
    plain = [parse_name(str(name).strip().lower()).plain for name in names]
    is_numeric = [np.asarray(table[name]).dtype.kind in "iuf" for name in names]
    found = quantities(plain, is_numeric)
    if not {"x", "y"} <= found.keys():
        if fields:
            raise InputError(f"the array has the fields {', '.join(fields)}, not numbers named x, y and z")
        return None
    if repeated := [quantity for quantity, columns in found.items() if len(columns) > 1]:
        raise InputError(f"more than one column is named {repeated[0]}")

    def stacked(*wanted: str) -> np.ndarray:
        columns = [_column(table, names[found[quantity][0]]) for quantity in wanted if quantity in found]
        return _array(np.stack(columns, axis=-1))

    normals = stacked("nx", "ny", "nz").reshape(-1, 3) if {"nx", "ny", "nz"} <= found.keys() else None
    after = max(found["x"] + found["y"]) + 1
    could_be_z = "z" not in found and any(is_numeric[after : after + 1])
    is_left_out = could_be_z and not str(names[after]).startswith("emd_")
    return stacked("x", "y", "z"), normals, (unnamed_z(str(names[after])),) if is_left_out else ()


def _column(table: Any, name: Any) -> np.ndarray:
    values = np.asarray(table[name])
    rows = table.shape if _fields(table) else (len(table),)
    if values.shape == rows and values.dtype.kind in "iufO" and not np.ma.is_masked(table[name]):
        with suppress(TypeError, ValueError):
            return values.astype(np.float64)
    raise InputError(f"the column {name!r} does not hold one number in each row")


def _fields(x: Any) -> tuple[str, ...]:
    return (x.dtype.names or ()) if isinstance(x, np.ndarray) else ()


def _array(x: Any) -> Any:
    """As numpy's, and without the axis of a batch of one. What is no array is left for SimplexSet to name."""
    if is_from("torch", x):
        x = _from_torch(x)
    elif isinstance(x, list | tuple) and x and is_from("torch", x[0]):
        x = [_array(row) for row in x]
    if isinstance(x, np.ma.MaskedArray) and np.ma.is_masked(x):
        return x
    try:
        array = np.asarray(x)
    except (TypeError, ValueError):
        return x
    while array.ndim > 2 and len(array) == 1:
        array = array[0]
    return array


def _from_torch(tensor: Any) -> np.ndarray:
    try:
        plain = tensor.detach().cpu()
        return (plain.double() if plain.is_floating_point() else plain).numpy()  # numpy has no bfloat16
    except (TypeError, RuntimeError) as error:  # sparse, nested, or without data
        raise InputError(f"cannot read the tensor: {error}") from None


def _is_real(array: Any) -> bool:
    return type(array) is np.ndarray and array.dtype.kind in "iuf"


def _has_rows(x: Any) -> bool:
    """Tell an array of points from one point."""
    if hasattr(x, "shape"):
        return len(x.shape) > 1 or bool(_fields(x))
    try:
        return np.ndim(_array(x)) > 1
    except ValueError:  # ragged rows, which SimplexSet reports
        return True

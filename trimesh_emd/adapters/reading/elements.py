"""From a file's lists of vertex indices to one shape."""

from itertools import combinations

import numpy as np

from trimesh_emd.adapters.reading.rows import Lists, ranges
from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.simplex_set import SimplexSet

_NAMES = {1: "points", 2: "lines", 3: "faces", 4: "tetrahedra"}


def checked_indices(lists: Lists, vertex_count: int, least: int, what: str, lines: Ints | None) -> Lists:
    """Lists of at least `least` indices of vertices that exist. `lines` places them in a text file."""

    def place(row: int | np.integer) -> str:
        return f"{what} {row}" if lines is None else f"line {lines[row]}: the {what}"

    values, sizes = lists
    if (short := sizes < least).any():
        raise InputError(f"{place(short.argmax())} has fewer than {least} vertices")
    wrong = (values < 0) | (values >= vertex_count)
    if values.dtype.kind == "f":
        wrong |= values != np.floor(values)
    if wrong.any():
        row = np.searchsorted(np.cumsum(sizes), wrong.argmax(), side="right")
        raise InputError(f"{place(row)} names a vertex that is not among the file's {vertex_count:,}")
    return Lists(values.astype(np.int64), sizes)


def segments(polylines: Lists) -> Ints:
    first = ranges(polylines.starts, polylines.sizes - 1)
    return np.column_stack([polylines.values[first], polylines.values[first + 1]])


def strip_triangles(indices: np.ndarray) -> np.ndarray:
    """Every three consecutive indices, all facing one way. -1 starts a new strip."""
    position = np.arange(len(indices))
    in_strip = position - np.maximum.accumulate(np.where(indices == -1, position, -1))
    last = np.flatnonzero(in_strip >= 3)
    flipped = 1 - in_strip[last] % 2
    return indices[np.column_stack([last - 2 + flipped, last - 1 - flipped, last])]


def joined(parts: list[tuple[Floats, Ints]]) -> tuple[Floats, list[Ints]]:
    """The parts' vertices in one array, and each part's simplices as indices into it."""
    if not parts:
        raise InputError("the shape is empty: the file has no geometry")
    starts = np.cumsum([0] + [len(vertices) for vertices, _ in parts[:-1]])
    groups = [simplices + start for (_, simplices), start in zip(parts, starts, strict=True)]
    return np.concatenate([vertices for vertices, _ in parts]), groups


def chain(count: int) -> Ints:
    """The segments that join `count` vertices in order."""
    return np.arange(max(count - 1, 0))[:, None] + np.arange(2)


def one_shape(vertices: Floats, *groups: Ints) -> SimplexSet:
    """The simplices of the highest dimension, or the vertices if there are none.

    Groups of a lower dimension may only mark corners, edges or sides of those: mass cannot be
    spread evenly over a length and an area at once.
    """
    filled = [group for group in groups if len(group)]
    if not filled:
        return SimplexSet(vertices)
    width = max(group.shape[1] for group in filled)
    highest = np.concatenate([group for group in filled if group.shape[1] == width])
    shape = SimplexSet(vertices, highest)
    lower = [group for group in filled if group.shape[1] < width]
    known = _edge_keys(highest, len(vertices)) if lower else highest
    for group in lower:
        marks = np.isin(group, highest).all() and np.isin(_edge_keys(group, len(vertices)), known).all()
        if not marks:
            raise InputError(
                f"the file mixes {_NAMES[width]} with separate {_NAMES[group.shape[1]]}, "
                "but a shape has one dimension; save them as two files"
            )
    return shape


def _edge_keys(simplices: Ints, vertex_count: int) -> Ints:
    ends = np.array(list(combinations(range(simplices.shape[1]), 2)), np.int64).reshape(-1, 2)
    ordered = np.sort(simplices, axis=1)
    return (ordered[:, ends[:, 0]] * vertex_count + ordered[:, ends[:, 1]]).ravel()

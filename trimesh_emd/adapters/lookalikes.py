"""Arrays whose numbers suggest another meaning than their shape has.

Each `doubts_about_*` gives the text of a warning, or none. The thresholds were set by trial on random
points, tetrahedra and batches, which must pass, and on scans and quad meshes, which must not.
"""

from collections.abc import Callable

import numpy as np

from trimesh_emd.arrays import Bools, Floats, Ints
from trimesh_emd.geometry.simplex_set import SimplexSet

SAMPLE_ROWS = 2000
# A position, an intensity, a colour with alpha, a normal and a label.
MOST_SCAN_COLUMNS = 12
# By their number of rows, the fewest columns of arrays that more likely hold a point in each column.
TRANSPOSED_FROM = {2: 7, 3: 4}
# Columns differ in kind from the positions if columns like those would fit less often than this.
CHANCE = 0.02
# Beyond any map coordinate, and below any date in seconds since 1970.
TIME_STAMP = 1e8
# Enough for normals in bfloat16.
UNIT_TOLERANCE = 0.02
# In a smooth run of numbers, second differences are below this share of the first. In noise they are 1.7.
SMOOTH = 0.4
# The least cosines between the halves, and the opposite sides, of a quad that is known by its form alone.
FLAT_COSINE, PARALLEL_COSINE = 0.9, 0.9
# The shares of shared diagonals above which cells are tetrahedra, and of shared sides for quads.
SHARED_DIAGONALS, SHARED_SIDES = 0.1, 0.4

TRIANGULATE = "faces[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)"


def doubts_about_points(points: Floats) -> tuple[str, ...]:
    count, width = points.shape
    sample = points[:: -(-count // SAMPLE_ROWS)]
    if width >= TRANSPOSED_FROM.get(count, np.inf):
        seems, remedy = f"{width} points in {count}-D", "array.T"
    elif not (3 < width <= MOST_SCAN_COLUMNS and count > 3):
        return ()
    elif _are_row_numbers(sample[:, 0], sample[:, 1:4]):
        seems, remedy = "row numbers and positions", "array[:, 1:4]"
    elif _are_times(sample[:, 0], sample[:, 1:4]):
        seems, remedy = "times and positions", "array[:, 1:4]"
    elif extras := _extras(sample):
        seems, remedy = f"positions with {extras}", "array[:, :3]"
    else:
        return ()
    return (
        f"the array is read as {count:,} points in {width}-D, but looks like {seems}; "
        f"give {remedy} for those, or SimplexSet(array) for {width}-D",
    )


def doubts_about_simplices(shape: SimplexSet) -> tuple[str, ...]:
    if shape.dim != 3 or shape.ambient_dim != 3:
        return ()
    if len(shape) > 3 and (shape.simplices[:, 0] == 3).all():
        seems, remedy = "triangles, each after its count of 3 as in VTK", "faces[:, 1:]"
    elif _are_quads(shape.vertices, shape.simplices):
        seems, remedy = "quads", TRIANGULATE
    else:
        return ()
    return (
        f"rows of four indices are read as tetrahedra, but these look like {seems}; "
        f"give {remedy} for a surface, or SimplexSet(vertices, simplices) for tetrahedra",
    )


def are_unit_vectors(vectors: Floats) -> bool:
    """Nearly all of them, leaving aside the zeros and NaN that stand for an unknown normal."""
    lengths = np.hypot.reduce(vectors, axis=1)
    known = lengths[lengths > 0]
    return bool(2 * len(known) > len(lengths) and (abs(known - 1) < UNIT_TOLERANCE).mean() > 0.9)


def is_map(array: Floats) -> bool:
    """Whether (h, w, d) points lie in a grid, as a camera's do, and are not h clouds.

    Along the rows of a grid, and along its columns, some coordinate changes smoothly.
    """
    pixels = np.where(np.isfinite(array) & array.any(axis=2, keepdims=True), array, np.nan)
    return _runs_smoothly(pixels) and _runs_smoothly(pixels.swapaxes(0, 1))


def _runs_smoothly(pixels: Floats) -> bool:
    """Down the first axis: from pixel to pixel or, since noise may hide that, in longer strides."""
    lines = pixels[:, :: -(-pixels.shape[1] // 64)]
    for stride in {1, max(len(lines) // 16, 1)}:
        first = lines[stride:] - lines[:-stride]
        second = first[stride:] - first[:-stride]
        known = ~np.isnan(second).any(axis=2)
        if known.any():
            bends, steps = (np.median(abs(values[known]), axis=0) for values in (second, first[stride:]))
            if (bends < SMOOTH * steps).any():
                return True
    return False


def _are_row_numbers(column: Floats, positions: Floats) -> bool:
    """In any order, unless the positions are whole numbers too."""
    if not _is_whole(column).all() or len(np.unique(column)) < len(column):
        return False
    return not _is_whole(positions).all() or _counts_alone(column, positions)


def _are_times(column: Floats, positions: Floats) -> bool:
    is_stamp = column.min() > TIME_STAMP > max(abs(positions).max(), np.ptp(column))
    return bool(is_stamp) or _counts_alone(column, positions)


def _counts_alone(column: Floats, positions: Floats) -> bool:
    """Whether it rises in even steps while the positions jump about, as they would not along a curve."""
    steps, moves = np.diff(column), np.diff(positions, axis=0)
    is_even = steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01, atol=0)
    return bool(is_even and abs(np.diff(moves, axis=0)).mean() > SMOOTH * abs(moves).mean())


def _extras(sample: Floats) -> str | None:
    """What the columns after the third seem to be, if not coordinates."""
    positions, rest = sample[:, :3], sample[:, 3:]
    if any(_are_times(column, positions) for column in rest.T):
        return "times"
    if rest.shape[1] < 3:
        return "intensities or labels" if _are_readings(rest, positions) else None
    triples = [rest[:, start : start + 3] for start in range(rest.shape[1] - 2)]
    if any(_are_normals(triple, positions) for triple in triples):
        return "normals"
    return "colours" if any(_are_readings(triple, positions) for triple in triples) else None


def _are_normals(vectors: Floats, positions: Floats) -> bool:
    """If they are all the same, the positions must lie in their plane."""
    is_flat = np.ptp(positions @ vectors[0]) <= UNIT_TOLERANCE * np.ptp(positions, axis=0).max()
    return are_unit_vectors(vectors) and bool(is_flat or np.ptp(vectors, axis=0).any())


def _are_readings(columns: Floats, positions: Floats) -> bool:
    """Whether the columns keep to the values of a colour or a sensor, while the positions do not."""

    def only_they_fit(test: Callable[[Floats], Bools]) -> bool:
        return bool(test(columns).all() and test(positions).mean() ** columns.size < CHANCE)

    spans, position_spans = np.ptp(columns, axis=0), np.ptp(positions, axis=0)
    if not spans.any():
        # A flat shape in a larger space, unless it is painted in one colour.
        is_paint = 0 <= columns.min() < columns.max() <= 1 or (
            columns.max() > 127 and only_they_fit(_is_byte)
        )
        return columns.shape[1] == 3 and bool(is_paint)
    if only_they_fit(_is_whole) or only_they_fit(lambda values: _is_byte(255 * values)):
        return True
    # Random points in a cube fit a range as well as colours do, once the cube is moved along x, y and z.
    is_cube = position_spans.max() <= 1 and position_spans.min() > (0.8 - 4 / len(columns)) * spans.min()
    if not is_cube and only_they_fit(lambda values: (values >= 0) & (values <= 1)):
        return True
    in_byte_range = columns.min() >= 0 and 127 < columns.max() <= 255
    is_larger = spans.min() > (2 if len(columns) > 7 else 10) * position_spans.max()
    stands_apart = only_they_fit(lambda values: (values >= 0) & (values <= 255))
    return bool(in_byte_range and (is_larger or stands_apart))


def _is_whole(values: Floats) -> Bools:
    return values == np.round(values)


def _is_byte(values: Floats) -> Bools:
    return (abs(values - np.round(values)) < 1e-3) & (values > -0.5) & (values < 255.5)


def _are_quads(vertices: Floats, cells: Ints) -> bool:
    """Quads meet along the sides of their rings. Tetrahedra meet in faces, each of which has a diagonal."""
    ends = np.sort(cells[:, [[0, 2], [1, 3], [0, 1], [1, 2], [2, 3], [3, 0]]], axis=2)
    keys = (ends[..., 0] * len(vertices) + ends[..., 1]).ravel()
    _, edge, uses = np.unique(keys, return_inverse=True, return_counts=True)
    is_shared = (uses[edge] > 1).reshape(-1, 6)
    # A triangle among quads repeats a corner.
    is_shared = is_shared[(ends[..., 0] != ends[..., 1]).all(axis=1)]
    if is_shared[:, :2].mean() > SHARED_DIAGONALS:
        return False
    if is_shared[:, 2:].mean() > SHARED_SIDES:
        return True
    corners = vertices[cells[:: -(-len(cells) // SAMPLE_ROWS)]]
    sides = np.roll(corners, -1, axis=1) - corners
    sides /= abs(sides).max() or 1.0
    normals = np.cross(sides, np.roll(sides, -1, axis=1))
    is_flat = _opposite_cosines(normals) > FLAT_COSINE
    return bool((is_flat & (-_opposite_cosines(sides) > PARALLEL_COSINE)).all(axis=1).mean() > 0.5)


def _opposite_cosines(vectors: Floats) -> Floats:
    """Of each cell's four vectors, between the first and the third and between the other two."""
    units = vectors / np.maximum(np.linalg.norm(vectors, axis=2, keepdims=True), np.finfo(float).tiny)
    return (units[:, :2] * units[:, 2:]).sum(axis=2)

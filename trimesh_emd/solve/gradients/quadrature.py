"""Nodes of equal weight: on a simplex, and on the pairs (x, y) that each move of a plan stands for."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.bounds.duplicates import Divided
from trimesh_emd.bounds.matching.match import Affine, BetweenRemainders
from trimesh_emd.bounds.plan import Coupling, Independent, Reversed
from trimesh_emd.bounds.planar import InPlane
from trimesh_emd.bounds.tiling.fans import Fans

# A whole shape gets about this many nodes, or more where the least rule on each move or element gives more.
NODES = 8192
# Wanted counts are rounded down to a power of this, so that few rules are in use.
GROWTH = 4
# Nodes held at once.
BATCH = 2**16
# Round a tile. Fewer would miss the centre of a parallelogram.
LEAST_SPOKES = 4


@cache
def simplex_rule(corners: int, wanted: int) -> Floats:
    """(nodes, corners) barycentric coordinates: the coarsest lattice with at least `wanted` nodes.

    It is shrunk to the simplex's own variance, which makes it exact for quadratics.
    """
    order = 1
    while corners > 1 and comb(order + corners - 1, order) < wanted:
        order += 1
    picks = combinations_with_replacement(range(corners), order)
    lattice = np.array([np.bincount(pick, minlength=corners) for pick in picks])
    return 1 / corners + (lattice - order / corners) / np.sqrt(order * (order + corners))


def batches(wanted: Floats) -> Iterator[tuple[Ints, int]]:
    """Rows that want about as many nodes, and that number."""
    level = (np.log2(np.maximum(wanted, 1)) / np.log2(GROWTH)).astype(np.int64)
    for own in np.flatnonzero(np.bincount(level)):
        rows, count = np.flatnonzero(level == own), GROWTH ** int(own)
        size = max(BATCH // max(count, GROWTH), 1)
        for start in range(0, len(rows), size):
            yield rows[start : start + size], count


def pair_nodes(coupling: Coupling, moves: Ints, wanted: int) -> tuple[Floats, Floats]:
    """(moves, nodes, d) starts and ends: what `coupling.draw` picks at random, at fixed places."""
    match coupling:
        case Reversed(forwards):
            starts, ends = pair_nodes(forwards, moves, wanted)
            return ends, starts
        case InPlane(spatial):
            starts, ends = pair_nodes(spatial, moves, wanted)
            return starts[..., :2], ends[..., :2]
        case Divided(whole, origin):
            return pair_nodes(whole, origin[moves], wanted)
        case Independent(sources, targets, source, target):
            return _every_pair(sources.take(source[moves], 0), targets.take(target[moves], 0), wanted)
        case BetweenRemainders(matching, source, target):
            # What is left of a cell has no simple outline, so the whole cell stands for it.
            cells = matching.cells.corners
            return _every_pair(cells[source[moves]], cells[target[moves]], wanted)
        case Affine(matching):
            corners = matching.pieces.corners[moves] @ matching.cells.corners[matching.pieces.cell[moves]]
            rule = simplex_rule(corners.shape[2], wanted)
            return rule @ corners[:, 0], rule @ corners[:, 1]
        case Fans():
            rings = max(round(np.sqrt(wanted / LEAST_SPOKES)), 1)
            around, outwards = ((np.arange(n) + 0.5) / n for n in (LEAST_SPOKES * rings, rings))
            rule = np.stack(np.meshgrid(around, outwards), axis=-1).reshape(-1, 2)
            starts, ends = coupling.pairs_at(np.repeat(moves, len(rule)), np.tile(rule, (len(moves), 1)))
            return starts.reshape(len(moves), len(rule), -1), ends.reshape(len(moves), len(rule), -1)
    raise RuntimeError(f"bug in trimesh_emd: no quadrature for {type(coupling).__name__}")


def _every_pair(sources: Floats, targets: Floats, wanted: int) -> tuple[Floats, Floats]:
    if min(sources.shape[1], targets.shape[1]) > 1:
        wanted = round(np.sqrt(wanted))
    starts, ends = (simplex_rule(corners.shape[1], wanted) @ corners for corners in (sources, targets))
    return np.repeat(starts, ends.shape[1], axis=1), np.tile(ends, (1, starts.shape[1], 1))

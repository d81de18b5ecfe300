"""How wide a proof between simplices and points would be, from a sample. It enters no bound."""

import numpy as np

from trimesh_emd.bounds.cell_plan import leaf_moves
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.bounds.sharing import private_parts
from trimesh_emd.geometry.box_tree import build_tree
from trimesh_emd.geometry.measure import interpolate, norms, random_barycentric
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.multiscale import MultiscaleTransport

# About this many moves are drawn, which gives the width to about 2%.
MOVES = 20_000
# The two integrals of a proof add about this share of the transport's loss. By trial.
INTEGRALS = 0.17


def sampled_width(transport: MultiscaleTransport, workers: Workers) -> float:
    """The mean over the plan of each pair's slack: its cost, less the drop from f at its start to φ."""
    rows, points = transport.rows.leaves.corners, transport.columns.leaves.corners
    plan, tree = workers.both(lambda: leaf_moves(transport), lambda: build_tree(points))
    moves, row, column = plan
    prices, rng = transport.prices_of_points(), np.random.default_rng(0)
    is_drawn = rng.random(len(rows)) < MOVES / len(row)
    drawn = np.flatnonzero(is_drawn[row])
    mass, ends = moves.mass[drawn], points[column[drawn], 0]
    parts = private_parts(rows, row[drawn], mass, ends)
    starts = interpolate(random_barycentric(rng, len(drawn), rows.shape[1]), parts)
    least = CTransform.of(tree, prices[:, None], transport.cap).at(starts, workers)
    slack = np.minimum(norms(starts - ends), transport.cap) + prices[column[drawn]] - least
    return float((mass * slack).sum() / (mass.sum() + 1e-300)) + INTEGRALS * transport.loss

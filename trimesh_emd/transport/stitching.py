"""One price for each column, from the prices that several regions give them.

A region's prices say how columns differ, and nothing of their level. So each region is first shifted to agree
with its neighbours on the columns that they share. What disagreement is left would be a step along each
border, which rows from afar would take advantage of. It is spread over the regions instead, by least squares
on the differences between rival columns. This only chooses prices, and enters no bound.

    by region    ╱‾╲ ╲_      shifted    ╱‾╲╷╲_      spread    ╱‾╲
                    ╲                      ╰                     ╲_
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.geometry.diffusion import conjugate_gradients
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.weighted_points import Solution

# A column's earlier price counts this much in shifting a piece, and its shifted price this much in spreading.
SHIFT_PULL, SPREAD_PULL = 1e-6, 1e-3
# The hub, which sets the level wherever mass is capped, counts as this many shared columns of each region.
HUB_WEIGHT = 1e4
# Each step spreads a disagreement about one column farther. By trial, as is how many rivals are compared.
SPREADING_STEPS, COMPARED = 30, 3


class Quotes(NamedTuple):
    """What one region says of the columns that it serves."""

    column: Ints
    price: Floats
    units: Floats  # that it sends there
    piece: Ints  # counted from 0; the prices of one piece may all shift by the same amount
    first: Indices  # pairs of rivals in one piece, as places in `column`
    second: Indices
    weight: Floats  # how many flows they are rivals for

    @classmethod
    def of(cls, region: Solution, column: Ints, piece: Ints) -> "Quotes":
        arcs = region.arcs.take(region.arcs.row < region.shape[0])
        rivals = region.rivals[arcs.row, :COMPARED]
        served, rival = np.repeat(arcs.column, rivals.shape[1]), rivals.ravel()
        keys = np.minimum(served, rival) * len(column) + np.maximum(served, rival)
        pairs, count = np.unique(
            keys[(served != rival) & (piece[served] == piece[rival])], return_counts=True
        )
        first, second = np.array(np.divmod(pairs, len(column)), np.int32)
        units = np.bincount(region.arcs.column, region.arcs.units).astype(float)
        return cls(column, region.column_price, units, piece, first, second, count.astype(float))


def stitched(by_region: Sequence[Quotes], earlier: Floats, has_hub: bool, workers: Workers) -> Floats:
    """With a hub, which is the last column, those that no region quotes get its price, and none gets less."""
    if not by_region:
        return np.zeros_like(earlier)
    pieces = np.cumsum([0] + [own.piece.max() + 1 for own in by_region])
    places = np.cumsum([0] + [len(own.column) for own in by_region])
    renumbered = (
        own._replace(piece=own.piece + piece, first=own.first + place, second=own.second + place)
        for own, piece, place in zip(by_region, pieces, places, strict=False)
    )
    quotes = Quotes(*map(np.concatenate, zip(*renumbered, strict=True)))
    weight = np.ones(len(earlier))
    weight[-1] = HUB_WEIGHT * len(by_region) if has_hub else 1.0
    price = _spread(quotes, _shifted(quotes, earlier, weight), workers)
    if has_hub:
        is_quoted = np.bincount(quotes.column) > 0
        return np.where(is_quoted, np.maximum(price, price[-1]), price[-1])
    return price


def _shifted(quotes: Quotes, earlier: Floats, weight: Floats) -> Floats:
    """Each column's mean price, once the pieces agree best on those that they share."""
    column, price, piece = quotes.column, quotes.price, quotes.piece
    share, pull = quotes.units / np.bincount(column, quotes.units)[column], SHIFT_PULL * np.bincount(piece)
    shared = np.flatnonzero(share < 1)
    shares = csr_array((share[shared], (column[shared], piece[shared])), shape=(len(earlier), len(pull)))
    weighted = diags_array(weight) @ shares
    laplacian = diags_array(weighted.sum(axis=0) + pull) - shares.T @ weighted
    disagreement = weight[column] * share * (np.bincount(column, share * price)[column] - price)
    load = np.bincount(piece, disagreement + SHIFT_PULL * (earlier[column] - price))
    shift = np.atleast_1d(spsolve(laplacian.tocsc(), load))
    return np.bincount(column, share * (price + shift[piece])).astype(float)


def _spread(quotes: Quotes, price: Floats, workers: Workers) -> Floats:
    count, first, second = len(price), quotes.column[quotes.first], quotes.column[quotes.second]
    error = quotes.price - price[quotes.column]
    pulls = quotes.weight * (error[quotes.first] - error[quotes.second])
    links = csr_array((quotes.weight, (first, second)), shape=(count, count))
    back = links.T
    degree = links.sum(axis=0) + links.sum(axis=1) + SPREAD_PULL
    correction: Floats = conjugate_gradients(
        lambda x: np.subtract(*workers.both(lambda: degree * x - links @ x, lambda: back @ x)),
        lambda residual: residual / degree,
        np.subtract(np.bincount(first, pulls, count), np.bincount(second, pulls, count), dtype=float),
        SPREADING_STEPS,
        0.0,
        workers,
    )
    return price + correction

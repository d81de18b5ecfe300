"""The network simplex for a transport problem, on a short list of offered arcs for each row.

Nodes are the rows, then the columns, then a root. Flows are integers, so ties are exact and no
mass is lost. The tree is strongly feasible: every arc without flow leads from a row up to its
parent. With the leaving rule of `_blocking_arc` that excludes cycling (Cunningham, A network simplex
method, 1976). Entering arcs are found by block search (Grigoriadis, 1986).

Most rows are leaves. They stay out of the Euler tour, and a row's price is always read as its
parent's price plus the cost of the arc between them.

Written by hand because POT and OR-Tools cannot resume from a basis, and take ten times as long.
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Bools, Floats, Indices, Ints
from trimesh_emd.runtime.jit import kernel, routine, step
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.arcs import Arcs
from trimesh_emd.transport.euler_tour import (
    SPARE_CHUNKS,
    EulerTour,
    append,
    clear,
    insert,
    price,
    remove,
    rewire,
    shift_apart,
)

OPTIMAL = -1
# A pivot takes about as long as pricing this many arcs, besides the walk round its cycle.
PIVOT_EFFORT = 200
# The simplex returns to Python, and so to the clock and Ctrl-C, after this many steps.
SLICE_EFFORT = 20_000_000
# A block of the search for an entering arc holds this share of the root of the number of lists. By trial.
BLOCK_SHARE = 1 / 16


class Basis(NamedTuple):
    """A spanning tree. Each node stores the arc to its parent."""

    rows: int
    parent: Indices
    flow: Ints
    cost: Floats
    edge: Indices  # the first of the arc's two tokens in the tour
    children: Indices  # how many; kept for rows only
    mark: Indices  # scratch, for finding cycles
    paths: Indices  # (2, nodes) scratch, from the entering arc's row and column up to their apex

    def arcs(self) -> Arcs:
        """The arcs that carry flow."""
        child = np.flatnonzero(self.flow)
        parent = self.parent[child].astype(np.int64)
        return Arcs(np.minimum(child, parent), np.maximum(child, parent) - self.rows, self.flow[child])

    def anchors_of_columns(self) -> Ints:
        """For each column, which of the root's children it hangs from, counted from 0."""
        anchor = np.full(len(self.parent) - 1, -1)
        _find_anchors(self.parent, anchor)
        return np.unique(anchor[self.rows :], return_inverse=True)[1]


class CandidateLists(NamedTuple):
    """Arcs that may enter the tree. List i holds arcs from row[i] to the nodes column[i]."""

    row: Indices
    column: Indices
    cost: Floats

    def joined(self, more: "CandidateLists") -> "CandidateLists":
        """Both, in row order: pivots on neighbouring rows share their paths in the cache."""
        order = np.argsort(np.r_[self.row, more.row], kind="stable")
        return CandidateLists._make(
            np.r_[own, new].take(order, 0) for own, new in zip(self, more, strict=True)
        )

    def with_hub_row(self, hub: int, first_column: int, count: int, cap: float) -> "CandidateLists":
        """With arcs at the cap from the hub to `count` columns, and to the hub column after them."""
        width = self.column.shape[1]
        columns = np.arange(first_column, first_column + count + 1, dtype=np.int32)
        columns = np.resize(columns, (-(-len(columns) // width), width))
        more = CandidateLists(np.full(len(columns), hub, np.int32), columns, np.full(columns.shape, cap))
        return CandidateLists._make(np.r_[own, new] for own, new in zip(self, more, strict=True))


class Simplex:
    """A basis with its prices, made from any positive flows."""

    def __init__(self, arcs: Arcs, costs: Floats, row_price: Floats, column_count: int) -> None:
        self.basis, outside = initial_basis(arcs, costs, row_price, column_count)
        rows, extra = len(row_price), arcs.take(outside)
        self.tour = EulerTour.allocate(
            3 * len(self.basis.parent), 3 * (column_count + 1 + min(rows, 2 * column_count))
        )
        done = 0
        while done < len(extra.row):
            lay_tour(self.basis, self.tour)
            done = _bring_in(self.basis, self.tour, extra, costs[outside], done)

    def optimise(self, candidates: CandidateLists, tolerance: float, workers: Workers) -> None:
        """Until no candidate's reduced cost is below −tolerance."""
        cursor, block = 0, max(int(BLOCK_SHARE * len(candidates.row) ** 0.5), 1)
        lay_tour(self.basis, self.tour)
        while cursor != OPTIMAL:
            workers.check_clock()
            cursor = improve(self.basis, self.tour, candidates, cursor, block, tolerance, SLICE_EFFORT)
            lay_tour(self.basis, self.tour)

    def prices(self) -> tuple[Floats, Floats]:
        """Of the rows and of the columns."""
        basis, rows = self.basis, self.basis.rows
        columns = self.tour.base[rows : len(basis.parent) - 1].copy()
        return basis.cost[:rows] + self.tour.base[basis.parent[:rows]], columns


def initial_basis(arcs: Arcs, costs: Floats, row_price: Floats, column_count: int) -> tuple[Basis, Ints]:
    """A strongly feasible tree from flows, and the arcs that would close a cycle in it.

    Each component hangs from the root by one row. That arc can never carry flow, so its cost is
    free to choose, and sets the component's prices.
    """
    nodes = len(row_price) + column_count + 1
    edge, children, mark = np.zeros((3, nodes), np.int32)
    parent, paths = np.full(nodes, -1, np.int32), np.zeros((2, nodes), np.int32)
    basis = Basis(
        len(row_price), parent, np.zeros(nodes, np.int64), np.zeros(nodes), edge, children, mark, paths
    )
    outside = np.ones(len(costs), bool)
    _span(basis, arcs, costs, row_price, np.empty(2 * len(costs), np.int32), outside)
    return basis, np.flatnonzero(outside)


@kernel
def _span(
    basis: Basis, arcs: Arcs, costs: Floats, row_price: Floats, following: Indices, outside: Bools
) -> None:
    """A breadth-first search. scipy's takes a third of the time of a small solve, and holds the GIL."""
    first, queue, root = basis.paths[0], basis.paths[1], len(basis.parent) - 1
    for node in range(root):
        first[node] = -1
    for end in range(2 * len(costs)):  # each node's list of the ends of its arcs
        node = basis.rows + arcs.column[end >> 1] if end & 1 else arcs.row[end >> 1]
        following[end], first[node] = first[node], end
    for anchor in range(basis.rows):
        if basis.parent[anchor] >= 0:
            continue
        basis.parent[anchor], basis.cost[anchor] = root, row_price[anchor]
        queue[0], done, queued = anchor, 0, 1
        while done < queued:
            node = queue[done]
            done, end = done + 1, first[node]
            while end >= 0:
                arc = end >> 1
                other = arcs.row[arc] if end & 1 else basis.rows + arcs.column[arc]
                if basis.parent[other] < 0:
                    basis.parent[other], basis.flow[other], basis.cost[other] = (
                        node,
                        arcs.units[arc],
                        costs[arc],
                    )
                    outside[arc], queue[queued] = False, other
                    queued += 1
                end = following[end]


@kernel
def _find_anchors(parent: Indices, anchor: Ints) -> None:
    root = len(parent) - 1
    for start in range(root):
        node = start
        while anchor[node] < 0 and parent[node] != root:
            node = parent[node]
        found, node = anchor[node] if anchor[node] >= 0 else node, start
        while node != root and anchor[node] < 0:
            anchor[node], node = found, parent[node]


@kernel
def lay_tour(basis: Basis, tour: EulerTour) -> None:
    """Build the tour and the prices from the parents. This also clears accumulated rounding."""
    root = len(basis.parent) - 1
    first_child, sibling = basis.paths[0], basis.paths[1]
    for node in range(root + 1):
        first_child[node], basis.children[node], basis.mark[node] = -1, 0, -1
        basis.edge[node] = root + 1 + 2 * node
    for node in range(root - 1, -1, -1):  # columns first, so each row knows by then if it is a leaf
        if node >= basis.rows or basis.children[node]:
            parent = basis.parent[node]
            sibling[node], first_child[parent] = first_child[parent], node
            basis.children[parent] += 1

    node, tour.base[root] = root, 0.0
    last = append(tour, clear(tour), root)
    while node != root or first_child[root] >= 0:
        child = first_child[node]
        if child >= 0:
            first_child[node] = sibling[child]
            tour.base[child] = tour.base[node] + (1 if child < basis.rows else -1) * basis.cost[child]
            last = append(tour, append(tour, last, basis.edge[child]), child)
            node = child
        else:
            last = append(tour, last, basis.edge[node] + 1)
            node = basis.parent[node]


@kernel
def improve(
    basis: Basis,
    tour: EulerTour,
    candidates: CandidateLists,
    cursor: int,
    block: int,
    tolerance: float,
    effort: int,
) -> int:
    """Pivot on the best arc of each block of lists, from `cursor` on, for about `effort` steps.

    Returns OPTIMAL, or the cursor to go on from after another `lay_tour`.
    """
    lists, width = candidates.column.shape
    quiet = pivots = 0
    while quiet < lists:
        if effort < 0 or tour.unused[0] < SPARE_CHUNKS:
            return cursor
        best, best_list, best_slot = -tolerance, -1, 0
        for _ in range(block):
            row = candidates.row[cursor]
            own = basis.cost[row] + price(tour, basis.parent[row])
            for slot in range(width):
                reduced = candidates.cost[cursor, slot] + price(tour, candidates.column[cursor, slot]) - own
                if reduced < best:
                    best, best_list, best_slot = reduced, cursor, slot
            cursor = cursor + 1 if cursor + 1 < lists else 0
        quiet += block
        effort -= block * width
        if best_list >= 0:
            row, column = candidates.row[best_list], candidates.column[best_list, best_slot]
            effort -= _pivot(basis, tour, row, column, candidates.cost[best_list, best_slot], best, 0, pivots)
            quiet = 0
            pivots += 1
    return OPTIMAL


@kernel
def _bring_in(basis: Basis, tour: EulerTour, arcs: Arcs, costs: Floats, start: int) -> int:
    """Pivot on arcs that carry flow already, from `start` on. Returns how many are in by now."""
    for arc in range(start, len(costs)):
        if tour.unused[0] < SPARE_CHUNKS:
            return arc
        row, column = arcs.row[arc], basis.rows + arcs.column[arc]
        reduced = costs[arc] + price(tour, column) - basis.cost[row] - price(tour, basis.parent[row])
        _pivot(basis, tour, row, column, costs[arc], reduced, arcs.units[arc], arc)
    return len(costs)


@routine
def _pivot(
    basis: Basis, tour: EulerTour, row: int, column: int, cost: float, reduced: float, units: int, stamp: int
) -> int:
    """Bring the arc from row to column, which carries `units`, into the tree. Returns its work."""
    lengths = _find_cycle(basis, row, column, stamp)
    side, position, amount = _blocking_arc(basis, lengths)
    if amount:
        for path in range(2):
            for i in range(lengths[path]):
                basis.flow[basis.paths[path, i]] += amount if i & 1 else -amount

    leaving = basis.paths[side, position]
    if leaving == row and basis.children[row] == 0:
        basis.parent[row], basis.flow[row], basis.cost[row] = column, units + amount, cost
        return PIVOT_EFFORT + lengths[0] + lengths[1]

    if basis.children[row] == 0:
        insert(tour, basis.edge[row] + 1, basis.parent[row])
        insert(tour, row, basis.edge[row] + 1)
        insert(tour, basis.edge[row], row)
    edge = basis.edge[leaving]
    rewire(tour, edge, edge + 1)
    remove(tour, edge)
    remove(tour, edge + 1)
    shift_apart(tour, row, column, reduced)
    insert(tour, edge, row)
    insert(tour, edge + 1, column)
    rewire(tour, edge, edge + 1)

    loser = leaving if leaving < basis.rows else basis.parent[leaving]
    basis.children[row] += 1
    basis.children[loser] -= 1
    _rehang(basis, side, position, row if side else column, units + amount, cost, edge)
    if basis.children[loser] == 0:
        remove(tour, basis.edge[loser])
        remove(tour, loser)
        remove(tour, basis.edge[loser] + 1)
    return PIVOT_EFFORT + lengths[0] + lengths[1]


@step
def _find_cycle(basis: Basis, row: int, column: int, stamp: int) -> tuple[int, int]:
    """Climb from both ends in turn until one meets the other's trail. Returns the paths' lengths."""
    root = len(basis.parent) - 1
    a, b = row, column
    length_a = length_b = 0
    while True:
        if a >= 0:
            if basis.mark[a] == stamp:
                return length_a, _position(basis.paths[1], length_b, a)
            basis.mark[a], basis.paths[0, length_a] = stamp, a
            length_a += 1
            a = basis.parent[a] if a != root else -1
        if b >= 0:
            if basis.mark[b] == stamp:
                return _position(basis.paths[0], length_a, b), length_b
            basis.mark[b], basis.paths[1, length_b] = stamp, b
            length_b += 1
            b = basis.parent[b] if b != root else -1


@step
def _position(path: Indices, length: int, node: int) -> int:
    while path[length - 1] != node:
        length -= 1
    return length - 1


@step
def _blocking_arc(basis: Basis, lengths: tuple[int, int]) -> tuple[int, int, int]:
    """The side, position and flow of the arc that empties first.

    Every other arc of each path loses flow. Among ties the last one leaves, going from the apex
    down to the row and from the column back up.
    """
    side, position, amount = 0, 0, np.iinfo(np.int64).max
    for i in range(0, lengths[0], 2):
        if basis.flow[basis.paths[0, i]] < amount:
            position, amount = i, basis.flow[basis.paths[0, i]]
    for i in range(0, lengths[1], 2):
        if basis.flow[basis.paths[1, i]] <= amount:
            side, position, amount = 1, i, basis.flow[basis.paths[1, i]]
    return side, position, amount


@step
def _rehang(basis: Basis, side: int, position: int, parent: int, flow: int, cost: float, edge: int) -> None:
    """Reverse the path below the leaving arc, and hang it from the entering arc."""
    for i in range(position + 1):
        node = basis.paths[side, i]
        basis.parent[node], parent = parent, node
        basis.flow[node], flow = flow, basis.flow[node]
        basis.cost[node], cost = cost, basis.cost[node]
        basis.edge[node], edge = edge, basis.edge[node]

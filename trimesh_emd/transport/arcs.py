"""Integer flows between rows and columns, and how they pass from coarse nodes to finer ones."""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints


class Arcs(NamedTuple):
    row: Ints
    column: Ints
    units: Ints

    def transposed(self) -> "Arcs":
        return Arcs(self.column, self.row, self.units)

    def take(self, which: np.ndarray) -> "Arcs":
        return Arcs(self.row[which], self.column[which], self.units[which])


def whole_units(first: Floats, second: Floats) -> tuple[Ints, Ints]:
    """Two lists of positive masses as positive integers with one total, near 2**60.

    Equal masses get equal units, and each mass changes by about 1e-16 of the total at most.
    """
    pairs = len(first) * len(second)
    total = 2**60 // pairs * pairs

    def convert(masses: Floats) -> Ints:
        if masses.min() == masses.max():
            return np.full(len(masses), total // len(masses))
        units = np.maximum(np.rint(masses * (total / masses.sum())), 1).astype(np.int64)
        units[units.argmax()] += total - units.sum()
        return units

    return convert(first), convert(second)


def staircase(first: Ints, second: Ints) -> Arcs:
    """Pair off two lists of positive units with equal totals, in order.

    first   |-----0-----|--1--|
    second  |--0--|-----1-----|      gives (0, 0), (0, 1), (1, 1)
    """
    ends = np.concatenate([np.cumsum(first), np.cumsum(second)])
    order = np.argsort(ends, kind="stable")
    units = np.diff(ends[order], prepend=0)
    from_first = order < len(first)
    row: Ints = np.cumsum(from_first) - from_first
    return Arcs(row, np.arange(len(ends)) - row, units).take(units > 0)


def hand_down(arcs: Arcs, child_units: Ints, preference: Floats | None = None) -> Arcs:
    """Move arcs from rows to their children, which are listed in the order of their parents.

    A row's earlier children take its arcs of lower `preference`. A forest stays a forest.
    """
    order = np.argsort(arcs.row if preference is None else arcs.row + np.tanh(preference) / 3, kind="stable")
    steps = staircase(child_units, arcs.units[order])
    return Arcs(steps.row, arcs.column[order[steps.column]], steps.units)

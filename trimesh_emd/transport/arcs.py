"""Integer flows between rows and columns, and how they pass from coarse nodes to finer ones."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.grouping import grouped
from trimesh_emd.runtime.jit import kernel


class Arcs(NamedTuple):
    row: Ints
    column: Ints
    units: Ints

    @classmethod
    def joined(cls, parts: Iterable["Arcs"]) -> "Arcs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def transposed(self) -> "Arcs":
        return Arcs(self.column, self.row, self.units)

    def take(self, which: np.ndarray | slice) -> "Arcs":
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
    steps = Arcs(*np.empty((3, len(first) + len(second)), np.int64))
    return steps.take(slice(_climb(first, second, steps)))


@kernel
def _climb(first: Ints, second: Ints, steps: Arcs) -> int:
    count = row = column = used_of_row = used_of_column = 0
    while row < len(first) and column < len(second):
        units = min(first[row] - used_of_row, second[column] - used_of_column)
        steps.row[count], steps.column[count], steps.units[count] = row, column, units
        count += units > 0
        used_of_row, used_of_column = used_of_row + units, used_of_column + units
        if used_of_row == first[row]:
            row, used_of_row = row + 1, 0
        if used_of_column == second[column]:
            column, used_of_column = column + 1, 0
    return count


def hand_down(arcs: Arcs, child_units: Ints, preference: Floats | None = None) -> Arcs:
    """Move arcs from rows to their children, which are listed in the order of their parents.

    A row's earlier children take its arcs of lower `preference`. A forest stays a forest.
    """
    order = grouped(arcs.row, len(child_units))[0]
    if preference is not None:
        order = order[np.argsort((arcs.row + np.tanh(preference) / 3)[order], kind="stable")]
    steps = staircase(child_units, arcs.units[order])
    return Arcs(steps.row, arcs.column[order[steps.column]], steps.units)

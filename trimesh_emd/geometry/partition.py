"""A shape cut into cells: clusters of whole elements at first, then parts of single elements."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Bools, Floats, Ints
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.kd_order import kd_order
from trimesh_emd.geometry.measure import moments
from trimesh_emd.geometry.subdivide import bisect


class Lumps(NamedTuple):
    """Masses to be partitioned: simplices, or anything else that has a centre and a spread."""

    element: Ints
    mass: Floats
    centre: Floats
    spread: Floats  # mean squared distance from the centre
    corners: Floats  # (n, k+1, d); a lump with one corner cannot be divided

    @classmethod
    def of(cls, cells: Cells) -> "Lumps":
        return cls(cells.element, cells.mass, *moments(cells.corners), cells.corners)

    def take(self, which: Bools) -> "Lumps":
        return Lumps._make(column[which] for column in self)


class Atoms(NamedTuple):
    """The finest things that a partition knows: whole lumps, or parts of them."""

    lump: Ints
    units: Ints  # mass, as an integer
    centre: Floats
    spread: Floats
    corners: Floats

    def take(self, which: Ints) -> "Atoms":
        return Atoms._make(column.take(which, 0) for column in self)


@dataclass(frozen=True)
class Partition:
    """Cell i holds the atoms from starts[i] up to starts[i + 1]. Atoms are in kd order."""

    atoms: Atoms
    starts: Ints
    units: Ints
    centre: Floats
    spread: Floats

    @classmethod
    def whole(cls, atoms: Atoms) -> "Partition":
        """One cell that holds everything."""
        atoms, starts = atoms.take(kd_order(atoms.centre)), np.array([0, len(atoms.units)])
        return cls(atoms, starts, *_pool(atoms, starts[:1], np.diff(starts)))

    def __len__(self) -> int:
        return len(self.units)

    @property
    def divisible(self) -> Bools:
        several = np.diff(self.starts) > 1
        return (self.spread > 0) & (several | ((self.atoms.corners.shape[1] > 1) & (self.units > 1)))

    def split(self, chosen: Bools) -> tuple["Partition", Ints]:
        """Halve the chosen cells. Returns the finer partition and each new cell's parent."""
        atoms, size = self.atoms, np.diff(self.starts)
        single = np.flatnonzero(chosen & (size == 1))
        if len(single):
            atoms = _bisect_atoms(atoms, self.starts[single])
            size[single] = 2
        parent = np.repeat(np.arange(len(self)), 1 + chosen)
        second = np.flatnonzero(np.diff(parent) == 0) + 1
        size = size[parent]
        size[second - 1] //= 2
        size[second] -= size[second - 1]
        starts = np.append(0, np.cumsum(size))
        units, centre, spread = self.units[parent], self.centre.take(parent, 0), self.spread[parent]
        new = np.flatnonzero(chosen[parent])
        if len(new):
            units[new], centre[new], spread[new] = _pool(atoms, starts[new], size[new])
        return Partition(atoms, starts, units, centre, spread), parent


def _bisect_atoms(atoms: Atoms, which: Ints) -> Atoms:
    copies = np.ones(len(atoms.units), np.int64)
    copies[which] = 2
    finer = atoms.take(np.repeat(np.arange(len(copies)), copies))
    first, half = which + np.arange(len(which)), atoms.units[which] // 2
    halves = bisect(atoms.corners.take(which, 0))
    for index, corners, units in zip(
        (first, first + 1), halves, (half, atoms.units[which] - half), strict=True
    ):
        finer.corners[index], finer.units[index] = corners, units
        finer.centre[index], finer.spread[index] = moments(corners)
    return finer


def _pool(atoms: Atoms, starts: Ints, sizes: Ints) -> tuple[Ints, Floats, Floats]:
    """Units, centre and spread of ranges of atoms. Equal points pool to a spread of exactly 0."""
    heads = np.cumsum(sizes) - sizes
    member = np.arange(sizes.sum()) + np.repeat(starts - heads, sizes)
    units = np.add.reduceat(atoms.units[member], heads)
    share = atoms.units[member] / np.repeat(units, sizes)
    origin = atoms.centre.take(starts, 0)
    offset = atoms.centre.take(member, 0) - np.repeat(origin, sizes, 0)
    mean = np.add.reduceat(share[:, None] * offset, heads)
    offset -= np.repeat(mean, sizes, 0)
    squares = np.einsum("nd,nd->n", offset, offset) + atoms.spread[member]
    return units, origin + mean, np.add.reduceat(share * squares, heads)

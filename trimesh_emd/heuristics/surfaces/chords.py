"""Finds the chords that `flux.py` needs: those along which the present φ falls too far.

They are cutting planes (Kelley, 1960), and each is found by one evaluation of the c-transform.
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.bounds.plan import Part
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.geometry.measure import norms
from trimesh_emd.heuristics.surfaces.flux import Chords
from trimesh_emd.heuristics.surfaces.surface import Surface
from trimesh_emd.runtime.workers import Workers

# All of these were set by trial on the benchmarks.
# Probes lie mostly near the edges, where the creases are: the parameter of their Dirichlet distribution.
PROBE_SPREAD = 0.5
# A move is probed if it is this share of a cell long, and gets a chord if it saves this share of its height.
LEAST_LENGTH, LEAST_SAVING = 0.03, 0.1
# Each round's sample of the moves may send this share of their mass elsewhere.
DIVERTED = 0.5
# A fall of φ by a cell's width sends this share of a far point's mass along its chord in one step.
FAR_RATE = 0.3


class Points(NamedTuple):
    """On the surface."""

    cell: Ints
    weights: Floats


class MoveSample(NamedTuple):
    start: Floats
    end: Floats
    cell: Ints  # of the surface, where it ends
    capacity: Floats  # the mass that it may send elsewhere


def between(surface: Surface, start: Points, end: Points) -> Chords:
    """Each may carry the mass of the cell that it starts in."""
    return Chords(
        np.c_[surface.mesh.simplices[start.cell], surface.mesh.simplices[end.cell]].astype(np.int32),
        np.c_[start.weights, -end.weights],
        norms(surface.at(*start) - surface.at(*end)),
        surface.cells.mass[start.cell],
        np.zeros(len(start.cell)),
        np.zeros(len(start.cell)),
    )


def from_surface(
    surface: Surface, values: Floats, count: int, rng: np.random.Generator, workers: Workers
) -> tuple[Chords, Floats]:
    """From random points of the surface to their contacts. Also the mass that each stands for."""
    mass = surface.cells.mass
    chance = (mass + 1 / len(mass)) / 2
    cell = stratified(chance, count, rng)
    probes = Points(cell, rng.dirichlet(np.full(3, PROBE_SPREAD), count))
    contact = surface.potential(values).contact(surface.at(*probes), workers)
    away = contact.cell != cell
    chords = between(surface, probes, Points(contact.cell, contact.weights))
    return chords.take(away), (mass / chance / count)[cell[away]]


def sample_moves(
    surface: Surface,
    paired: Part,
    landing: Ints,
    count: int,
    batches: int,
    rng: np.random.Generator,
    workers: Workers,
) -> list[MoveSample]:
    """Batches of up to `count` pairs from the moves between tiles, each drawn by what they pay."""
    moves = paired.moves
    paid = moves.mass * moves.distance * (1 - moves.capped)
    drawn, share = stratified(paid, count * batches if paid.any() else 0, rng), DIVERTED * paid.sum() / count
    samples, rngs = {}, rng.spawn(batches)

    def draw(batch: int, _: int) -> None:
        move = drawn[batch::batches]
        move = move[moves.distance[move] > LEAST_LENGTH * surface.mesh.cell_size]
        move = move[np.argsort(landing[move], kind="stable")]
        ends = paired.coupling.draw(move, rngs[batch])
        samples[batch] = MoveSample(*ends, landing[move], share / moves.distance[move])

    workers.each(draw, batches, 1)
    return [samples[batch] for batch in range(batches)]


def from_moves(
    surface: Surface, values: Floats, potential: CTransform, sample: MoveSample, workers: Workers
) -> Chords:
    """From where points x of the mover land to where φ draws them, if the model does not foresee it.

    The model takes the surface under x to be flat. A chord's length is what x pays to go to its end, less
    what the model charges it now.
    """
    x, y, cell, capacity = sample
    slope = np.einsum("ncd,nc->nd", surface.mesh.gradients[cell], values[surface.mesh.simplices[cell]])
    steepness, height = norms(slope), np.abs(np.einsum("nd,nd->n", x - y, surface.normals[cell]))
    charged = np.einsum("nd,nd->n", slope, x - y) / np.maximum(steepness, 1)
    charged += height * np.sqrt(1 - np.minimum(steepness, 1) ** 2)
    contact = potential.contact(x, workers)
    end = Points(contact.cell, contact.weights)
    chords = between(surface, Points(cell, surface.weights(cell, y)), end)._replace(
        length=norms(x - surface.at(*end)) - charged,
        capacity=capacity,
    )
    return chords.take(chords.falls(values) - chords.length > LEAST_SAVING * height)


def from_afar(surface: Surface, points: Floats, end: Points, mass: Floats) -> Chords:
    """From points off the surface, whose values follow those of its vertices."""
    own = np.repeat(len(surface.mesh.vertices) + np.arange(len(points)), 3).reshape(-1, 3)
    return Chords(
        np.c_[own, surface.mesh.simplices[end.cell]].astype(np.int32),
        np.c_[np.full(own.shape, 1 / 3), -end.weights],
        norms(points - surface.at(*end)),
        mass,
        FAR_RATE * mass / (surface.mesh.cell_size + 1e-100),
        np.zeros(len(points)),
    )


def stratified(chance: Floats, count: int, rng: np.random.Generator) -> Ints:
    """A stratified sample of indices, in order."""
    ends = np.cumsum(chance)
    if not count:
        return np.empty(0, np.int64)
    return np.minimum(
        np.searchsorted(ends, (np.arange(count) + rng.random(count)) * ends[-1] / count), len(ends) - 1
    )

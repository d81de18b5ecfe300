"""The gradient at each vertex: across the elements from the plan, and along them from the potential.

The distance is the mean of the best potential f over one shape less that over the other. So moving a
shape's points by δ changes it by the mean over that shape of

    ∇f · δ  +  (f − level) × div δ,

where div δ is the relative change in an element's size. The level is the mean of f over the shape, or over
the element if its mass is given. For a pair (x, y) of the plan, ∇f(x) is the direction from y to x.

The plan gives only the part of ∇f across the element. Mass that stays in place has no direction, and a short
move can have any at little cost. By the divergence theorem, the rest is the flux of (f − level) δ out of the
element's facets. That cancels between neighbours in one plane, as it must: sliding changes nothing there.

Shifting, turning and scaling change no masses, so the plan alone gives those derivatives. f gives them less
exactly: its slope is off by up to the root of the gap, on a lever as long as the shape, however short the
moves are. So the least forces that bring them back to the plan's are added. That is done for each shape if
the dimensions differ. Otherwise mass may stay in place, and the plan knows only what moving both as one does.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.bounds.plan import Plan
from trimesh_emd.geometry.frame import Frame
from trimesh_emd.geometry.measure import norms
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.gradients.elements import Elements
from trimesh_emd.solve.gradients.flux import Flux
from trimesh_emd.solve.gradients.forces import Cost, add_forces, gather_forces
from trimesh_emd.solve.gradients.quadrature import NODES, batches, pair_nodes
from trimesh_emd.solve.gradients.similarity import similarity_forces

Field = Callable[[Floats, Workers], Floats]


def vertex_gradients(
    shapes: tuple[SimplexSet, SimplexSet],
    potentials: Mapping[int, Field],
    plan: Plan,
    frame: Frame,
    cost: Cost,
    workers: Workers,
) -> list[Floats]:
    """For each side that is given its potential: f for the source (0), and −f for the target (1)."""
    if not potentials:
        return []
    may_stay = shapes[0].dim == shapes[1].dim > 0
    sides = {side: _Side(shapes[side], frame) for side in ((0, 1) if may_stay else potentials)}
    for coupling, mass, elements in plan._by_coupling():
        for moves, wanted in batches(mass * (NODES if shapes[0].dim or shapes[1].dim else 0)):
            nodes = pair_nodes(coupling, moves, wanted)
            for side, own in sides.items():
                own.pull(nodes[side], nodes[1 - side], mass[moves], elements[side][moves], cost)

    def potential(side: int, points: Floats) -> Floats:
        if side in potentials:
            return potentials[side](points, workers)
        return -potentials[1 - side](points, workers)

    for side, own in sides.items():
        own.gather(partial(potential, side))
    for group in [list(sides.values())] if may_stay else [[own] for own in sides.values() if own.shape.dim]:
        _follow_plan(group)
    return [sides[side].at_vertices() for side in potentials]


class _Side:
    """One shape, the plan's forces on the corners of its elements, and the gradient at its points."""

    def __init__(self, shape: SimplexSet, frame: Frame) -> None:
        self.shape, self.elements = shape, Elements.of(shape, frame)
        self._row = np.cumsum(shape.masses > 0) - 1  # of each element, among those that have mass
        self._forces, self._travelled = np.zeros(self.elements.slopes.shape), 0.0
        self.by_plan, self.gradient = np.zeros((2, *self.elements.points.shape))

    def pull(self, starts: Floats, ends: Floats, mass: Floats, element: Ints, cost: Cost) -> None:
        starts, ends = np.ascontiguousarray(starts), np.ascontiguousarray(ends)
        scratch = np.empty(self.shape.ambient_dim)
        self._travelled += add_forces(
            self.elements, starts, ends, mass, self._row[element], cost, scratch, self._forces
        )

    def gather(self, potential: Callable[[Floats], Floats]) -> None:
        """Once every move has pulled."""
        elements = self.elements
        if self.shape.dim:
            flux = Flux(elements, self.shape.weighted, potential, self._travelled)
            flux.add_bulges(self.gradient)
            terms = flux.applies, flux.values, flux.excess()
        else:
            count = len(elements.mass)
            terms = np.zeros(count, bool), np.zeros(len(elements.points)), np.zeros(count)
        gather_forces(elements, self._forces, *terms, self.by_plan, self.gradient)

    def at_vertices(self) -> Floats:
        gradient = np.zeros(self.shape.vertices.shape)
        gradient[self.elements.vertex] = self.gradient
        return gradient


def _follow_plan(sides: list[_Side]) -> None:
    """Give these shapes, taken as one, the plan's derivatives by shifting, turning and scaling."""
    points = np.concatenate([own.elements.points for own in sides])
    gradient = np.concatenate([own.gradient for own in sides])
    missing = np.concatenate([own.by_plan for own in sides]) - gradient
    gradient += similarity_forces(points, norms(gradient), missing)
    for own in sides:
        own.gradient, gradient = np.split(gradient, [len(own.gradient)])

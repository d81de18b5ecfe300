"""A whole plan from a tiling: its paired tiles, and transport between the triangles that it left over."""

import numpy as np

from trimesh_emd.bounds.cell_plan import leaf_moves
from trimesh_emd.bounds.plan import Independent, Part
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.geometry.partition import MassElements
from trimesh_emd.heuristics.surfaces.linear_model import Leftover, Outset
from trimesh_emd.heuristics.surfaces.pairing import Ground, tile_images
from trimesh_emd.heuristics.surfaces.placement import Placement
from trimesh_emd.runtime.memory import release_freed
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.cell_forecast import USUAL_WIDTH
from trimesh_emd.solve.cell_potential import potential_of
from trimesh_emd.transport.multiscale import MultiscaleTransport

# Remainders are compared at this resolution, and only the better one is solved finely. By trial.
ROUGH_CELLS = 1500


class TiledPlan:
    """`rtol` is the share of the cost that the tiles' integrals may add. See `balanced` for `care`.

    Attributes
    ----------
    parts : the plan, of which the first is `paired`
    landing : for each paired move, its cell of the surface
    """

    def __init__(
        self, placement: Placement, ground: Ground, cap: float, rtol: float, care: float, workers: Workers
    ) -> None:
        self.placement, self._workers = placement, workers
        n = placement.mover.size
        self.paired, ends, rest, within = tile_images(placement, ground, care, cap, workers).settle(
            cap, rtol, workers
        )
        self.landing = ground.parent[ends[:, 1] - n]
        own = within < n
        self._sides, self._sink_cell = (rest.take(own), rest.take(~own)), ground.parent[within[~own] - n]
        del rest
        release_freed(len(ends))
        self._mass = float(self._sides[0].mass.sum())
        self.parts = [self.paired]
        self._transport: MultiscaleTransport | None = None
        if own.any() and not own.all():
            rows, columns = map(MassElements.of, self._sides)
            self._transport = MultiscaleTransport(rows, columns, 2, cap, workers)
        self.solve_remainder((ROUGH_CELLS, 0.0))

    @property
    def cost(self) -> float:
        return sum(part.moves.cost for part in self.parts)

    def solve_remainder(self, *goals: tuple[int, float]) -> None:
        """Refine the remainder's transport for each goal: up to so many cells, until they add so little."""
        if transport := self._transport:
            for max_cells, loss in goals:
                while transport.room(max_cells) and self._mass * transport.loss > loss + 1e-12:
                    transport.refine(max_cells)
            moves, row, column = leaf_moves(transport)
            rows, columns = transport.rows.leaves, transport.columns.leaves
            self.parts = [self.paired, Part(moves, Independent(rows.corners, columns.corners, row, column))]
            self._ends = row, column

    def outset(self) -> Outset:
        sinks = self._sides[1]
        starts, ends, mass = np.empty((0, 3)), np.empty((0, 3)), np.empty(0)
        if transport := self._transport:
            starts, ends = (
                transport.rows.leaves.centre[self._ends[0]],
                transport.columns.leaves.centre[self._ends[1]],
            )
            mass = self.parts[1].moves.mass
        leftover = Leftover(sinks.centres, self._sink_cell, sinks.mass, starts, ends, mass)
        return Outset(self.paired, self.landing, leftover, self.cost)

    @property
    def remainder_promise(self) -> float:
        """About what `remainder_potential` would prove."""
        loss = USUAL_WIDTH * self._mass * self._transport.loss if self._transport else 0.0
        return self.cost - 2 * self.paired.moves.cost - loss

    def remainder_potential(self) -> tuple[CTransform, float] | None:
        """The potential of the remainder's own transport, and what it proves of the whole.

        Along a paired move it rises by at most that move's cost.
        """
        if not self._transport:
            return None
        sources, sinks = (side._replace(mass=side.mass / side.mass.sum()) for side in self._sides)
        self._transport.tighten()
        potential, bound = potential_of(self._transport, sources, sinks, self._workers)
        return potential, self._mass * bound - self.paired.moves.cost

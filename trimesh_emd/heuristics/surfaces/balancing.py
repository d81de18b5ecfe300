"""How much mass each pair of tiles takes, so that little is left over where a nudge would absorb it.

Mass that is left over pays for a whole move of its own, at least a cell long. Spread over the tiles nearby it
shifts their cuts a little, sideways, which adds only in quadrature to the height that they drop anyway.
So each cell gets a pressure, and each pair takes more mass in proportion to the sum of its two:

    mass = first mass + conductance × (pressure of the mover's cell + pressure of the carrier's).

A cell's pressure is what makes it exactly full, up to a limit. Only cells at the limit keep mass over, and
where all do, as when one surface is larger throughout, nothing flows. This is an obstacle problem, solved by
projected over-relaxation (Cryer, 1971).
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.grouping import grouped
from trimesh_emd.geometry.measure import moments
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.runtime.workers import Workers

# All of these were set by trial on the benchmarks.
# The limit, in radii of a usual cell. It is about how far apart a surplus and a lack may be, to cancel.
MOST_PRESSURE = 2.0
# The last sweeps do not overshoot.
SWEEPS, LAST_SWEEPS, OVERSHOOT = 24, 3, 1.7
# A pair that has run empty still steadies its cells' steps with this share of its conductance.
STEADYING = 0.3
# A cell counts as travelling at most this many of its radii. Beyond that, its tiles would be torn apart.
MOST_TRAVEL = 0.3
SLICE = 16_384


class Links(NamedTuple):
    """The pairs of each cell."""

    starts: Ints
    partner: Indices
    mass: Floats
    conductance: Floats


def balanced(
    cells: Cells,
    mover_count: int,
    ends: tuple[Indices, Indices],
    mass: Floats,
    travel: Floats,
    care: float,
    cap: float,
    workers: Workers,
) -> Floats:
    """New masses for pairs between these cells, which overfill none. `travel` is for the mover's cells.

    `care`, from 1 up, multiplies the work, and lets surpluses cancel from farther apart.
    """
    mover, carrier = ends
    variance = moments(cells.corners)[1]
    inertia = variance / cells.mass
    share = mass / np.minimum(cells.mass[mover], cells.mass[carrier])
    travel = np.minimum(travel, MOST_TRAVEL * np.sqrt(variance[:mover_count]))
    conductance = travel[mover] * share / (inertia[mover] + inertia[carrier] + 1e-100)
    # Mass that is left over never pays more than the cap, so no stronger push is worth its cost.
    limit = min(MOST_PRESSURE * care**0.5 * np.sqrt((variance * cells.mass).sum() / 2), cap / 2)

    order, starts = grouped(np.r_[mover, carrier], cells.size)
    links = Links(
        starts, np.r_[carrier, mover][order], *(a.take(order, mode="wrap") for a in (mass, conductance))
    )
    pressure = np.zeros(cells.size)

    def sweep(first: int, count: int, overshoot: float) -> None:
        # Cells of one shape read only the other's pressures, so their order does not matter.
        workers.each(
            lambda a, b: _relax(links, cells.mass, limit, overshoot, first + a, first + b, pressure),
            count,
            SLICE,
        )

    overshoot = 2 - (2 - OVERSHOOT) / care**0.5
    for left in range(int(SWEEPS * care), 0, -1):
        sweep(0, mover_count, overshoot if left > LAST_SWEEPS else 1.0)
        sweep(mover_count, cells.size - mover_count, overshoot if left > LAST_SWEEPS else 1.0)
    mass = np.maximum(
        np.nan_to_num(mass + conductance * (pressure[mover] + pressure[carrier]), posinf=0), 0.0
    )
    for side in ends:
        mass *= (cells.mass / np.maximum(np.bincount(side, mass, cells.size), cells.mass))[side]
    return mass


@kernel
def _relax(
    links: Links, cell_mass: Floats, limit: float, overshoot: float, start: int, stop: int, pressure: Floats
) -> None:
    for cell in range(start, stop):
        left, active, total = cell_mass[cell], 0.0, 1e-100
        for link in range(np.uint64(links.starts[cell]), np.uint64(links.starts[cell + 1])):
            conductance = links.conductance[link]
            mass = links.mass[link] + conductance * (
                pressure[cell] + pressure[np.uint32(links.partner[link])]
            )
            left -= max(mass, 0.0)
            active += conductance * (mass > 0)
            total += conductance
        change = overshoot * left / ((1 - STEADYING) * active + STEADYING * total)
        pressure[cell] = min(pressure[cell] + change, limit)

"""Which elements get an arrow, and how much the arrows are enlarged."""

import numpy as np

from trimesh_emd.adapters.pictures.camera import foremost
from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.measure import norms

# As shares of the view's width.
SPACING, READABLE_LENGTH, NEGLIGIBLE = 0.05, 0.1, 1e-8
# Arrows shorter than this share of the longest are left out.
SHORTEST = 0.35


def magnification(longest: float, span: float) -> float:
    """1, 2 or 5 times a power of ten that makes the longest arrow readable; 1 if it already is."""
    if not NEGLIGIBLE * span < longest < READABLE_LENGTH * span / 2:
        return 1.0
    wanted = READABLE_LENGTH * span / longest
    power = 10.0 ** np.floor(np.log10(wanted))
    return float(power * max(step for step in (1, 2, 5) if step == 1 or step * power <= wanted))


def spread_out(starts: Floats, vectors: Floats, longest: float, span: float) -> Ints:
    """The indices of arrows that are worth drawing and leave each other room."""
    lengths = norms(vectors)
    worthy = np.flatnonzero(lengths > max(SHORTEST * longest, NEGLIGIBLE * span))
    if len(worthy) == 0:
        return worthy
    # The longest of each small screen cell is a candidate; candidates are then taken longest first.
    ranked = np.column_stack([starts[worthy, :2], lengths[worthy]])
    candidates = worthy[foremost(ranked, SPACING * span / 3)[0]]
    chosen: list[int] = []
    for index in candidates[np.argsort(-lengths[candidates], kind="stable")]:
        # Long arrows would bury the shape, so they keep farther apart.
        room = np.clip(0.35 * lengths[index], SPACING * span, 2 * SPACING * span)
        if (norms(starts[chosen, :2] - starts[index, :2]) >= room).all():
            chosen.append(index)
    return np.array(chosen, dtype=np.int64)

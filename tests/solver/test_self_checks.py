"""A fault inside the solver must end in an error, never in a result."""

import numpy as np
import pytest
from shapes import helix, moved, sphere

from trimesh_emd import SimplexSet, emd, emd_l1
from trimesh_emd.bounds import cell_plan
from trimesh_emd.bounds.matching import match
from trimesh_emd.heuristics.surfaces import pairing
from trimesh_emd.solve import cell_potential
from trimesh_emd.solve.l1 import exact


def test_a_matcher_that_uses_too_much_mass_is_caught(monkeypatch):
    honest = match.match_greedily
    monkeypatch.setattr(
        match, "match_greedily", lambda overlay, masses, *rest: honest(overlay, 1.002 * masses, *rest)
    )
    with pytest.raises(RuntimeError, match=r"misplaces 0\.002 of the \w+'s mass"):
        emd(helix(900), helix(400), max_cells=5000)


def test_tiles_that_use_too_much_mass_are_caught(monkeypatch):
    honest = pairing.balanced
    monkeypatch.setattr(pairing, "balanced", lambda *arguments: 1.002 * honest(*arguments))
    with pytest.raises(RuntimeError, match="holds more than its mass"):
        emd(sphere(3), sphere(2), max_cells=5000)


@pytest.mark.parametrize("side", ["source", "target"])
def test_moves_with_the_right_total_but_the_wrong_ends_are_caught(side, monkeypatch):
    honest = cell_plan.leaf_moves

    def faulty(transport):
        found = honest(transport)
        ends = np.maximum(getattr(found.moves, side), 1)
        return found._replace(moves=found.moves._replace(**{side: ends}))

    monkeypatch.setattr(cell_plan, "leaf_moves", faulty)
    with pytest.raises(RuntimeError, match=f"of the {side}'s mass"):
        emd(sphere(1), moved(sphere(0), shift=1))


def test_the_l1_plan_is_checked_too(monkeypatch):
    honest = exact.repaired_plan

    def faulty(*arguments):
        part = honest(*arguments)
        return part._replace(moves=part.moves._replace(mass=part.moves.mass * (1 + 1e-6)))

    monkeypatch.setattr(exact, "repaired_plan", faulty)
    with pytest.raises(RuntimeError, match="misplaces"):
        emd_l1([[0, 1]], ([[0, 0], [4, 0]], [[0, 1]]))


def test_crossed_bounds_are_caught(monkeypatch):
    honest = cell_potential.mean_from_below
    monkeypatch.setattr(cell_potential, "mean_from_below", lambda *arguments: 1.001 * honest(*arguments))
    with pytest.raises(RuntimeError, match="exceeds upper bound"):
        emd(SimplexSet(sphere(1).vertices), SimplexSet(2 * sphere(0).vertices))

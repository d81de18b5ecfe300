"""Branches that only very large inputs or a deadline reach."""

import time
from itertools import count
from types import SimpleNamespace

import pytest
from shapes import assert_intersect, assert_proven, moved, padded, sphere
from spies import calls_of

from trimesh_emd import ConvergenceWarning, SimplexSet, emd
from trimesh_emd.heuristics import dual_ascent
from trimesh_emd.solve import cell_search, match_search
from trimesh_emd.solve.matched_plan import MatchedPlan

pytestmark = pytest.mark.compiling

# In 4-D, since surfaces in 3-D are tiled and not matched.
NEAR = padded(moved(sphere(3), [1, 1, 1.03]), 4), padded(sphere(2), 4)
HOUR = 3600


def set_clock(monkeypatch, module, seconds):
    """Only this module sees the time that `seconds()` gives, so the run itself is never cut short."""
    started = time.monotonic()
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: started + seconds()))


@pytest.fixture(scope="module")
def usual():
    return emd(*NEAR, max_cells=5000)


@pytest.mark.parametrize("cap", [None, 0.01])
def test_the_path_for_very_many_cells(cap, usual, monkeypatch):
    monkeypatch.setattr(match_search, "LARGE", 1500)
    released = calls_of(monkeypatch, MatchedPlan, "release")
    result = emd(*NEAR, max_cells=5000, max_distance=cap)
    assert released
    assert result.gap < 0.5
    assert_proven(result, *NEAR, cap)
    assert_intersect(result, usual if cap is None else emd(*NEAR, max_cells=5000, max_distance=cap))


def test_the_ascent_leaves_half_the_time_to_its_integral(usual, monkeypatch):
    monkeypatch.setattr(dual_ascent, "PLATEAU", 0.0)  # only the clock ends it
    looks = count()
    set_clock(monkeypatch, dual_ascent, lambda: 0.3 * HOUR * next(looks))
    steps = calls_of(monkeypatch, dual_ascent.DualAscent, "_secants")
    result = emd(*NEAR, max_cells=5000, time_limit=HOUR)
    assert len(steps) == 1
    assert result.lower_bound > 0.5 * usual.lower_bound
    assert_intersect(result, usual)
    assert_proven(result, *NEAR)


@pytest.mark.parametrize(("start", "least", "most"), [(0, 3, 0.6), (2 * HOUR, 8, 1)], ids=["early", "late"])
def test_proofs_come_now_and_then_under_a_deadline_and_at_each_step_near_it(start, least, most, monkeypatch):
    looks = count()
    set_clock(monkeypatch, cell_search, lambda: start + next(looks) / 2)
    proofs, steps = (calls_of(monkeypatch, cell_search.CellSearch, name) for name in ("prove", "step"))
    pair = SimplexSet(1.1 * sphere(1).vertices), sphere(2)
    with pytest.warns(ConvergenceWarning, match="max_cells"):
        result = emd(*pair, rtol=0, max_cells=6000, time_limit=HOUR)
    assert least <= len(proofs) <= most * len(steps)
    assert_proven(result, *pair)

"""Large transport is solved region by region. Here the regions are made tiny."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from shapes import assert_intersect, assert_proven, draw, sphere
from spies import calls_of

from trimesh_emd import SimplexSet, emd
from trimesh_emd.solve import cell_search
from trimesh_emd.solve.width_estimate import sampled_width
from trimesh_emd.transport import solver
from trimesh_emd.transport.stitching import Quotes, stitched

BALL = sphere(2)


def scan(count, lowest=-1.0):
    points = draw(BALL, count, np.random.default_rng(0))[0]
    return SimplexSet(points[points[:, 2] >= lowest])


@pytest.fixture
def passes(monkeypatch):
    """The number of regions in each pass."""
    counts, improve = [], solver.improved_by_region
    monkeypatch.setattr(solver, "REGION_ROWS", 400)
    monkeypatch.setattr(solver, "REGION_COLUMNS", 40)
    monkeypatch.setattr(
        solver, "improved_by_region", lambda *args: (counts.append(args[1]), improve(*args))[1]
    )
    return counts


@pytest.mark.parametrize(
    ("lowest", "cap"),
    [(-1, None), (-0.9, None), (-1, 0.06), (0.3, 0.1), (0.3, 0.03)],
    ids=["whole", "holed", "capped", "partial", "mostly capped"],
)
def test_regions_reach_the_tolerance_with_the_same_bits_on_any_threads(lowest, cap, request):
    cloud, options = scan(1200, lowest), {"rtol": 0.04, "max_distance": cap}
    whole = emd(BALL, cloud, **options)
    passes = request.getfixturevalue("passes")
    result, alone = emd(BALL, cloud, threads=3, **options), emd(BALL, cloud, threads=1, **options)
    assert max(passes) >= 8
    assert result.gap <= 0.04
    assert (result.lower_bound, result.value) == (alone.lower_bound, alone.value)
    assert_intersect(result, whole)
    assert_proven(result, BALL, cloud, cap)


def test_regions_lose_little_against_a_whole_solve_between_as_many_cells(request):
    cloud, options = scan(3000), {"max_cells": 12_000}
    whole = emd(BALL, cloud, **options)
    request.getfixturevalue("passes")
    result = emd(BALL, cloud, **options)
    assert result.value != whole.value
    assert result.value < 1.01 * whole.value
    assert result.lower_bound > 0.97 * whole.lower_bound


def chain(column, price):
    """A region's quotes for a run of columns, each the rival of the next."""
    first, ones = np.arange(len(column) - 1, dtype=np.int32), np.ones(len(column))
    return Quotes(column, price, ones, np.zeros(len(column), np.int64), first, first + 1, ones[1:])


def test_stitching_recovers_prices_from_quotes_at_any_levels(workers):
    true = np.random.default_rng(0).random(31)
    runs = [np.arange(start, start + 11) for start in (0, 10, 20)]
    quotes = [chain(run, true[run] + level) for run, level in zip(runs, (5, -3, 1), strict=True)]
    np.testing.assert_allclose(stitched(quotes, true, False, workers), true, atol=1e-9)


def test_stitching_spreads_a_disagreement_round_a_ring(workers):
    runs = [np.arange(start, start + 11) % 30 for start in (0, 10, 20)]
    price = stitched([chain(run, 0.01 * np.arange(11)) for run in runs], np.zeros(30), False, workers)
    assert np.abs(price - np.roll(price, 1)).max() < 0.001, "shifting alone leaves steps of 0.04"


@pytest.mark.parametrize("cap", [None, 0.06])
def test_a_sample_foretells_the_width_of_a_proof(cap, monkeypatch):
    cloud, widths, prove = scan(2000), [], cell_search.CellSearch.prove

    def foretold(search, transport):
        widths.append(sampled_width(transport, search._workers) * search._problem.frame.scale)
        prove(search, transport)

    monkeypatch.setattr(cell_search.CellSearch, "prove", foretold)
    result = emd(BALL, cloud, rtol=0.04, max_distance=cap)
    assert widths[-1] == pytest.approx(result.value - result.lower_bound, rel=0.15)


def test_progress_shows_early_brackets_and_changes_no_result(monkeypatch, capsys):
    monkeypatch.setattr(cell_search, "ROUTINE_CELLS", 2000)
    silent, shown = (emd(BALL, scan(2000), rtol=0.04, progress=progress) for progress in (False, True))
    assert (silent.lower_bound, silent.value) == (shown.lower_bound, shown.value)
    gaps = [float(line.split()[-1].rstrip("%")) for line in capsys.readouterr().err.splitlines()]
    assert gaps == sorted(gaps, reverse=True)
    assert any(10 < gap < 200 for gap in gaps)


def test_under_a_time_limit_every_proof_counts_towards_the_result(monkeypatch):
    monkeypatch.setattr(cell_search, "ROUTINE_CELLS", 2000)
    provers = calls_of(monkeypatch, cell_search.CellSearch, "prove")
    emd(BALL, scan(2000), rtol=0.04, progress=True, time_limit=3600)
    assert len(set(provers)) == 1


def test_passes_that_gain_nothing_never_lead_to_solving_many_rows_whole(passes, monkeypatch):
    monkeypatch.setattr(solver, "MANY_ROWS", 0)
    monkeypatch.setattr(solver, "_slack", lambda *_: 1.0)
    cloud, sizes, solve = scan(2000), [], solver.optimised
    monkeypatch.setattr(solver, "optimised", lambda *args: (sizes.append(args[0].shape[0]), solve(*args))[1])
    result = emd(BALL, cloud, rtol=0.04)
    assert passes
    assert max(sizes) < solver.LEAST_REGIONS * solver.REGION_ROWS
    assert_proven(result, BALL, cloud)


@pytest.mark.parametrize("cap", [None, 0.06])
def test_point_sets_stay_exact_after_passes_by_region(cap, passes, monkeypatch):
    monkeypatch.setattr(solver, "REGION_ROWS", 100)
    monkeypatch.setattr(solver, "MANY_ROWS", 0)
    first, second = np.random.default_rng(0).random((2, 1000, 3))
    cost = np.minimum(cdist(first, second), cap or np.inf)
    expected = cost[linear_sum_assignment(cost)].mean()
    result = emd(first, second, max_distance=cap)
    assert passes
    assert (result.lower_bound, result.value) == pytest.approx((expected, expected), abs=1e-10)

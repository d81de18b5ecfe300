"""Two point sets are solved exactly: POT's dense solver is the oracle."""

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist
from shapes import assert_contains, assert_proven, lattice

from trimesh_emd import ConvergenceWarning, SimplexSet, emd
from trimesh_emd.solve import goal
from trimesh_emd.transport import solver


def by_pot(source, target, cap=None):
    costs = np.minimum(cdist(source.vertices, target.vertices), cap or np.inf)
    return ot.emd2(source.masses.copy(), target.masses.copy(), costs, numItermax=10**7)


def check(source, target, cap=None):
    result, exact = emd(source, target, max_distance=cap), by_pot(source, target, cap)
    assert result.converged
    assert [result.lower_bound, result.value] == pytest.approx([exact, exact], abs=1e-11 * result.diagonal)
    assert_proven(result, source, target, cap, n=1000)
    proven = source.masses @ result.potential(source.vertices) - target.masses @ result.potential(
        target.vertices
    )
    assert proven == pytest.approx(exact, abs=1e-11 * result.diagonal)
    return result


@pytest.mark.parametrize("cap", [None, 0.6])
@pytest.mark.parametrize(
    ("n", "m", "d"),
    [(1, 1, 3), (1, 50, 2), (40, 3, 1), (300, 500, 2), (700, 200, 3), (90, 80, 5), (30, 40, 40)],
)
def test_unequal_sizes_and_weights(n, m, d, cap):
    rng = np.random.default_rng(n)
    check(*(SimplexSet(rng.normal(size=(k, d)) / d**0.5, weights=rng.random(k)) for k in (n, m)), cap)


@pytest.mark.parametrize("cap", [1e-6, 0.03, 0.2, 100])
def test_caps_from_below_every_distance_to_above_all(cap):
    rng = np.random.default_rng(0)
    check(SimplexSet(rng.random((200, 3))), SimplexSet(rng.random((150, 3)) ** 2), cap)


@pytest.mark.parametrize("cap", [None, 1.0])
@pytest.mark.parametrize(
    ("source", "target"),
    [
        pytest.param(lattice(2, 15), lattice(2, 15) + 0.5, id="staggered"),
        pytest.param(lattice(2, 15), lattice(2, 15) + np.array([1, 0]), id="one step"),
        pytest.param(lattice(3, 6), lattice(3, 3) * 2, id="sublattice"),
        pytest.param(lattice(3, 5), lattice(3, 5)[::-1], id="same points"),
        pytest.param(np.repeat(lattice(2, 3), 40, 0), np.tile(lattice(2, 4), (15, 1)), id="duplicates"),
        pytest.param(np.zeros((100, 3)), lattice(3, 4), id="all in one place"),
        pytest.param(np.ones((5, 3)), np.ones((7, 3)), id="both in one place"),
    ],
)
def test_ties(source, target, cap):
    check(SimplexSet(source), SimplexSet(target), cap)


def test_masses_that_differ_by_1e12_are_all_moved():
    rng = np.random.default_rng(0)
    source, target = (SimplexSet(rng.random((n, 3)), weights=rng.choice([1, 1e12], n)) for n in (120, 90))
    matrix = check(source, target).plan.matrix
    np.testing.assert_allclose(matrix.sum(axis=1), source.masses, rtol=1e-3)
    np.testing.assert_allclose(matrix.sum(axis=0), target.masses, rtol=1e-3)


@pytest.mark.parametrize("cap", [None, 1e-6, 0.08, 0.6])
@pytest.mark.parametrize("kind", ["even", "weighted", "ties"])
def test_solving_region_by_region_first_is_exact_too(kind, cap, monkeypatch):
    monkeypatch.setattr(solver, "REGION_ROWS", 20)
    monkeypatch.setattr(solver, "REGION_COLUMNS", 10)
    rng = np.random.default_rng(0)
    points = rng.integers(8, size=(2, 400, 3)) / 8 if kind == "ties" else rng.random((2, 400, 3))
    weights = rng.random(400) ** 4 if kind == "weighted" else None
    source, target = SimplexSet(points[0], weights=weights), SimplexSet(points[1, :310])
    result, alone = check(source, target, cap), emd(source, target, max_distance=cap, threads=1)
    assert (result.plan.matrix != alone.plan.matrix).nnz == 0


def test_larger_sets_stop_at_the_tolerance(monkeypatch):
    monkeypatch.setattr(goal, "EXACT_POINTS", 100)
    rng = np.random.default_rng(0)
    source, target = SimplexSet(rng.random((900, 3))), SimplexSet(rng.random((800, 3)) ** 3)
    result = emd(source, target, rtol=0.2)
    assert 1e-6 < result.gap <= 0.2
    assert_contains(result, by_pot(source, target))
    assert_proven(result, source, target)


@pytest.mark.parametrize("cap", [None, 0.1])
def test_clusters_of_points_bracket_the_exact_value(cap):
    rng = np.random.default_rng(0)
    source, target = SimplexSet(rng.random((300, 3))), SimplexSet(rng.random((200, 3)))
    with pytest.warns(ConvergenceWarning):
        result = emd(source, target, rtol=0, max_cells=250, max_distance=cap)
    assert_contains(result, by_pot(source, target, cap))
    assert_proven(result, source, target, cap)

"""The kernels, each against brute force."""

from math import inf

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from shapes import corners_of, coverage, cube, lattice, quadrature, random_shape

from trimesh_emd.bounds.minorant import mean_from_below
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.bounds.sharing import private_parts
from trimesh_emd.geometry.box_tree import build_tree
from trimesh_emd.geometry.cells import Cells, weld
from trimesh_emd.geometry.integrals import mean_lengths
from trimesh_emd.geometry.kd_order import kd_order
from trimesh_emd.geometry.measure import barycentric_gradients, moments, volumes
from trimesh_emd.geometry.subdivide import bisect_longest, bisect_times, longest_edges
from trimesh_emd.transport.arcs import staircase, whole_units
from trimesh_emd.transport.pricing import cheapest_columns
from trimesh_emd.transport.weighted_points import WeightedPoints

# (k, d): one or more for each way in which the kernels are compiled.
VARIANTS = [(0, 3), (2, 3), (1, 3), (3, 3), (0, 2), (2, 2), (2, 5)]
SIMPLICES = [(k, d) for k, d in VARIANTS if k]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def cells(rng, n, k, d, size=0.3):
    return corners_of(random_shape(rng, n, k, d, size))


@pytest.mark.parametrize("kind", ["random", "lattice", "equal", "single"])
def test_kd_order_halves_each_range_along_its_widest_axis(kind, rng):
    points = {
        "random": rng.normal(size=(333, 3)) * [1, 3, 2],
        "lattice": lattice(2, 13),
        "equal": np.ones((50, 4)),
        "single": np.ones((1, 1)),
    }[kind]
    order = kd_order(points)
    assert sorted(order) == list(range(len(points)))
    pending = [points[order]]
    while pending:
        if len(block := pending.pop()) > 1:
            low, high = np.split(block, [len(block) // 2])
            widest = block.var(axis=0) >= block.var(axis=0).max() - 1e-9
            assert (widest & (low.max(axis=0) <= high.min(axis=0))).any()
            pending += [low, high]


@pytest.mark.parametrize("slope", [0.0, 0.6, 3.0])
@pytest.mark.parametrize(("k", "d"), SIMPLICES)
def test_refraction_finds_the_least_over_a_cell(k, d, slope, rng, workers):
    weights = np.r_[quadrature(k, 11), np.eye(k + 1)]
    for flatness in (1, 1, 1e-7, 0):
        corners = cells(rng, 1, k, d)
        corners[0, 0] += (1 - flatness) * (corners[0, 1:].mean(axis=0) - corners[0, 0])
        values = slope * corners @ rng.normal(size=d) / d**0.5
        x = np.r_[rng.normal(0.5, 0.5, (40, d)), weights[:5] @ corners[0], corners[0]]
        contact = CTransform.of(build_tree(corners), values, inf).contact(x, workers)
        # No point of the cell does better, and the one that is named does as well.
        assert (
            contact.value <= (cdist(x, weights @ corners[0]) + weights @ values[0]).min(axis=1) + 1e-9
        ).all()
        assert contact.weights.min() >= 0
        np.testing.assert_allclose(contact.weights.sum(axis=1), 1)
        reached = contact.weights @ values[0] + np.linalg.norm(x - contact.weights @ corners[0], axis=1)
        np.testing.assert_allclose(contact.value, reached, atol=1e-7)


@pytest.mark.parametrize("slope", [0.0, 0.99, 2.0])
@pytest.mark.parametrize(("k", "d"), VARIANTS)
def test_the_tree_search_misses_no_cell(k, d, slope, rng, workers):
    corners, x = cells(rng, 100 if k else 4000, k, d, size=0.05), rng.normal(0.5, 1, (200, d))
    values = slope * (corners[..., 0] + 0.02 * rng.random(corners.shape[:2]))
    if k:
        alone = (
            CTransform.of(build_tree(c[None]), v[None], inf) for c, v in zip(corners, values, strict=True)
        )
        terms = np.transpose([potential.at(x, workers) for potential in alone])
    else:
        terms = cdist(x, corners[:, 0]) + values[:, 0]
    for cap in (inf, 0.7):
        contact = CTransform.of(build_tree(corners), values, cap).contact(x, workers)
        np.testing.assert_allclose(
            contact.value, np.minimum(terms.min(axis=1), values.min() + cap), atol=1e-12
        )
        np.testing.assert_array_equal(
            contact.cell, np.where(contact.value < values.min() + cap, terms.argmin(1), -1)
        )


@pytest.mark.parametrize(("m", "d"), [(4, 3), (3500, 3), (500, 1), (500, 6)])
def test_pricing_finds_the_cheapest_columns(m, d, rng, workers):
    rows = WeightedPoints(np.ones(150, np.int64), rng.normal(size=(150, d)), 0.01 * rng.random(150))
    centre, variance = rng.random((m, d)), 0.01 * rng.random(m)
    price = 0.9 * centre[:, 0] + 0.05 * rng.random(m)
    every = np.sqrt(cdist(rows.centre, centre) ** 2 + rows.variance[:, None] + variance) + price
    ceiling = np.where(np.arange(150) % 2, inf, every.min(axis=1) + rng.normal(0, 0.01, 150))
    totals, found = cheapest_columns(build_tree(centre[:, None]), variance, price, rows, ceiling, 4, workers)
    least = np.sort(every, axis=1)[:, :4]
    np.testing.assert_allclose(totals, np.minimum(least, ceiling[:, None]), atol=1e-12)
    np.testing.assert_array_equal(found, np.where(least < ceiling[:, None], every.argsort(axis=1)[:, :4], -1))


@pytest.mark.parametrize("cap", [inf, 0.8])
@pytest.mark.parametrize(("k", "d"), SIMPLICES)
def test_mean_lengths_are_bounded_closely_from_above(k, d, cap, rng, workers):
    offsets = cells(rng, 40, k, d) - 0.2
    lengths = np.linalg.norm(quadrature(k) @ offsets, axis=2)
    true = np.minimum(lengths, cap).mean(axis=1)
    assert (mean_lengths(offsets, cap, inf, workers)[0] >= true * (1 - 3e-4)).all()
    bound, capped = mean_lengths(offsets, cap, 1e-3, workers)
    assert (bound >= true * (1 - 3e-4)).all()
    assert (bound <= true * 1.004).all()
    np.testing.assert_allclose(capped, (lengths >= cap).mean(axis=1), atol=0.1)


def test_a_constant_displacement_has_its_own_length(workers):
    offsets = np.repeat([[[3.0, 0, 4]], [[0, 0, 0]]], 3, axis=1)
    assert mean_lengths(offsets, inf, 0.01, workers)[0].tolist() == [5, 0]


@pytest.mark.parametrize("cap", [inf, 0.3])
@pytest.mark.parametrize(
    ("k", "carrier_k", "d"), [(2, 0, 3), (2, 2, 3), (1, 1, 3), (3, 1, 3), (2, 0, 2), (2, 2, 2)]
)
def test_the_mean_of_a_potential_is_bounded_closely_from_below(k, carrier_k, d, cap, rng, workers):
    carrier = cells(rng, 30 if carrier_k else 600, carrier_k, d, size=0.15)
    potential = CTransform.of(build_tree(carrier), 0.2 * rng.random(carrier.shape[:2]), cap)
    mover = Cells(cells(rng, 1, k, d), np.ones(1), np.zeros(1, np.int64))
    true = potential.at(quadrature(k) @ mover.corners[0], workers).mean()
    assert mean_from_below(potential, mover, inf, 1, workers) <= true + 1e-4
    assert true - 1e-3 <= mean_from_below(potential, mover, 1e-3, 10**6, workers) <= true + 1e-4


@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_bisection_tiles_a_simplex_with_equal_parts(k, rng):
    corners, times = cells(rng, 3, k, k), np.array([6, 0, 1])
    parts, origin = bisect_times(corners, times)
    np.testing.assert_allclose(volumes(parts), (volumes(corners) / 2**times)[origin])
    for i, simplex in enumerate(corners):
        assert (coverage(parts[origin == i], simplex, rng) == 1).all()


@pytest.mark.parametrize("k", [1, 2, 3])
def test_cutting_the_longest_edges_keeps_to_its_budget(k, rng):
    corners = cells(rng, 4, k, k)
    parts, origin, share = bisect_longest(corners, 300)
    assert 150 <= len(parts) <= 300
    assert longest_edges(parts)[2].max() < longest_edges(corners)[2].max() / 2
    np.testing.assert_allclose(volumes(parts), share * volumes(corners)[origin])
    for i, simplex in enumerate(corners):
        assert (coverage(parts[origin == i], simplex, rng) == 1).all()


@pytest.mark.parametrize("k", [1, 2, 3])
def test_private_parts_tile_a_simplex_in_proportion_to_mass(k, rng):
    corners, simplex, mass = cells(rng, 3, k, k), np.array([1, 0, 1, 2, 1, 2, 1]), rng.random(7)
    parts = private_parts(corners, simplex, mass, rng.normal(size=(7, k)))
    np.testing.assert_allclose(
        volumes(parts), mass * (volumes(corners) / np.bincount(simplex, mass))[simplex]
    )
    for i, whole in enumerate(corners):
        assert (coverage(parts[simplex == i], whole, rng) == 1).all()


@pytest.mark.parametrize(("k", "d"), SIMPLICES)
def test_moments_and_gradients(k, d, rng):
    corners = cells(rng, 5, k, d)
    points, (centre, variance) = quadrature(k) @ corners, moments(corners)
    np.testing.assert_allclose(centre, points.mean(axis=1), atol=1e-4)
    np.testing.assert_allclose(variance, points.var(axis=1).sum(axis=1), rtol=2e-3)
    inverse = np.linalg.pinv(corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    np.testing.assert_allclose(barycentric_gradients(corners)[:, 1:], inverse, atol=1e-9)


def test_welding_joins_equal_corners_even_of_opposite_zeros():
    corners = corners_of(cube(3, 2))
    corners[::2] = np.where(corners[::2] == 0, -0.0, corners[::2])
    vertices, simplices = weld(corners)
    assert len(vertices) == 27
    np.testing.assert_array_equal(vertices[simplices], corners)


def test_whole_units_lose_no_mass(rng):
    masses = 10 ** rng.uniform(-30, 0, 100), np.ones(7)
    first, second = whole_units(*masses)
    assert first.min() >= 1
    np.testing.assert_allclose(first / first.sum(), masses[0] / masses[0].sum(), atol=1e-15, rtol=0)
    arcs, moved = staircase(first, second), np.zeros((100, 7), np.int64)
    moved[arcs.row, arcs.column] = arcs.units
    np.testing.assert_array_equal(moved.sum(axis=1), first)
    np.testing.assert_array_equal(moved.sum(axis=0), second)

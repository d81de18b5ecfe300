"""The integral against points, its envelope and the cutting of slivers, each against brute force."""

from math import inf

import numpy as np
import pytest
import trimesh
from scipy.spatial.distance import cdist
from shapes import (
    assert_intersect,
    assert_proven,
    corners_of,
    coverage,
    draw,
    lattice,
    quadrature,
    random_shape,
    sheet,
    soup,
)

from trimesh_emd import SimplexSet, emd
from trimesh_emd.bounds import point_minorant
from trimesh_emd.bounds.point_minorant import mean_against_points
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.geometry.box_tree import build_tree
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.measure import volumes
from trimesh_emd.geometry.slivers import without_slivers
from trimesh_emd.geometry.subdivide import longest_edges
from trimesh_emd.solve import cell_shapes

TRIANGLE = np.array([[0.0, 0, 0], [1, 0, 0], [0.25, 0.75, 0]])


def sites(kind, rng):
    """Points and their prices."""
    flat = rng.random((300, 3)) * [1, 1, 0]
    return {
        "on it": (flat, 0.03 * rng.random(300)),
        "around it": (rng.random((300, 3)) - [0, 0, 0.5], 0.2 * rng.random(300)),
        "at its corners": (TRIANGLE, np.zeros(3)),
        "lattice": (lattice(3, 5) / 4 - [0, 0, 0.5], np.zeros(125)),
        "twins": (np.tile(flat[:40], (5, 1)) + 1e-15 * rng.normal(size=(200, 3)), np.zeros(200)),
        "downstream": (flat + np.array([0.5, 0, 0]), flat[:, 0].max() - flat[:, 0]),
    }[kind]


def bound_and_truth(corners, points, price, cap, tolerance, workers):
    potential = CTransform.of(build_tree(points[:, None]), price[:, None], cap)
    mass = volumes(corners) / volumes(corners).sum()
    samples = quadrature(2, 15) @ corners
    true = mass @ [(np.minimum(cdist(some, points), cap) + price).min(axis=1).mean() for some in samples]
    return mean_against_points(
        potential, Cells(corners, mass, np.arange(len(mass))), tolerance, 1e6, workers
    ), true


@pytest.mark.parametrize("cap", [inf, 0.04])
@pytest.mark.parametrize("kind", ["on it", "around it", "at its corners", "lattice", "twins", "downstream"])
def test_the_mean_is_bounded_closely_from_below(kind, cap, workers):
    points, price = sites(kind, np.random.default_rng(0))
    bound, true = bound_and_truth(TRIANGLE[None], points, price, cap, 3e-5, workers)
    assert true - 6e-5 <= bound <= true + 2e-5


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("tolerance", [inf, 1e-4])
def test_several_triangles_in_the_plane_and_in_space(d, tolerance, workers):
    rng = np.random.default_rng(d)
    corners = corners_of(random_shape(rng, 3, 2, d))
    bound, true = bound_and_truth(
        corners, rng.random((200, d)), 0.1 * rng.random(200), inf, tolerance, workers
    )
    assert true - min(tolerance, 5e-3) <= bound <= true + 2e-5


def test_the_envelope_of_far_points_is_exact_however_coarse_the_triangles(workers, monkeypatch):
    """From far away the terms are planes: here ±x and ±y, whose least over a square has the mean −1/3."""
    monkeypatch.setattr(point_minorant, "LEAST_CELLS", 1)
    monkeypatch.setattr(point_minorant, "SLICES", 1)
    square = np.array([[[-1, -1], [1, -1], [1, 1]], [[-1, -1], [1, 1], [-1, 1]]]) / 2
    points = 1e6 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1.0]])
    potential = CTransform.of(build_tree(points[:, None]), np.full((4, 1), -1e6), inf)
    bound = mean_against_points(potential, Cells(square, np.full(2, 0.5), np.arange(2)), inf, 1, workers)
    assert bound == pytest.approx(-1 / 3, abs=1e-6)


def test_crowded_triangles_get_the_general_bound(workers, monkeypatch):
    masses, general = [], point_minorant.mean_of_some
    monkeypatch.setattr(
        point_minorant, "mean_of_some", lambda *a: (masses.append(a[1].mass.sum()), general(*a))[1]
    )
    points = np.r_[np.tile([0.3, 0.2, 0.0], (1000, 1)), np.random.default_rng(0).random((10, 3)) * [1, 1, 0]]
    bound, true = bound_and_truth(TRIANGLE[None], points, np.zeros(1010), inf, 1e-4, workers)
    assert 0.05 < masses[0] < 0.95
    assert true - 2e-4 <= bound <= true + 2e-5


@pytest.mark.parametrize("apex", [0.0, 1e-9, 0.3, 0.5, 1.0])
def test_a_ladder_tiles_a_sliver_with_short_cells(apex):
    rng = np.random.default_rng(0)
    corners = np.array([rng.permutation([[0, 0], [1, 0], [apex, 0.001]]), [[0, 0], [1, 0], [0, 1]]])
    cut = without_slivers(Cells(corners, np.array([0.25, 0.75]), np.array([7, 3])), 0.05, 1000)
    parts, mass = cut.corners[cut.element == 7], cut.mass[cut.element == 7]
    np.testing.assert_array_equal(cut.corners[cut.element == 3], corners[1:])
    np.testing.assert_allclose(mass, 0.25 * volumes(parts) / volumes(corners[:1]), atol=1e-12)
    assert mass.sum() == pytest.approx(0.25, abs=1e-15)
    assert (coverage(parts[mass > 1e-8], corners[0], rng) == 1).all()
    assert len(parts) <= 44
    assert longest_edges(parts)[2].max() < 0.051


def test_ladders_keep_to_their_budget():
    corners = np.tile([[0, 0], [1, 0], [0, 1e-6]], (10, 1, 1))
    assert 150 <= without_slivers(Cells(corners, np.full(10, 0.1), np.arange(10)), 1e-5, 200).size <= 240


def test_a_scan_of_slivers_is_bracketed_closely_with_few_cells(monkeypatch):
    pipe = soup(trimesh.creation.cylinder(0.2, 2, sections=150).triangles)
    cloud = SimplexSet(draw(pipe, 1000, np.random.default_rng(0))[0])
    result = emd(pipe, cloud, max_cells=6000)
    monkeypatch.setattr(cell_shapes, "without_slivers", lambda cells, *_: cells)
    uncut = emd(pipe, cloud, max_cells=6000)
    assert result.gap < 0.08 < 0.2 < uncut.gap
    assert_intersect(result, uncut)
    assert_proven(result, pipe, cloud)


def test_a_few_cells_already_prove_the_distance_to_the_nearest_point():
    square, points = sheet(), np.pad((lattice(2, 50) + 0.5) / 50 - 0.5, ((0, 0), (0, 1)))
    exact = (2**0.5 + np.arcsinh(1)) / 6 / 50  # from the centre of a square to its points
    assert 0.85 * exact < emd(square, points, max_cells=100).lower_bound <= exact

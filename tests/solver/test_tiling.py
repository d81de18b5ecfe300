"""The kernels that bound the distance between two nearby surfaces, each against brute force."""

from math import inf

import numpy as np
import pytest
from scipy.spatial import ConvexHull, HalfspaceIntersection
from shapes import corners_of, moved, sheet, sphere

from trimesh_emd.bounds import surface_minorant
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.bounds.surface_minorant import surface_bound
from trimesh_emd.bounds.tiling.plan import Tiling
from trimesh_emd.bounds.tiling.tiles import Cuts, Stage
from trimesh_emd.geometry.box_tree import build_tree
from trimesh_emd.geometry.cells import Cells, weld
from trimesh_emd.geometry.measure import moments
from trimesh_emd.geometry.neighbours import sift_neighbours
from trimesh_emd.geometry.subdivide import bisect_longest, bisect_times
from trimesh_emd.geometry.triangle_terms import RISE, SLOPE, prepared


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def random_tiling(rng, cut_count=40):
    """Two triangles, cut at random, some tiles more than once, with random masses on any of their tiles."""
    cell, tile = [0, 1], []
    for _ in range(cut_count):
        tile.append(rng.integers(len(cell)))
        cell += [cell[tile[-1]]] * 2
    line = rng.normal(size=(cut_count, 3))
    line[::5, 0] = 0  # along an edge
    line /= np.abs(line[:, :2]).max(axis=1, keepdims=True)
    own, other = (np.flatnonzero(np.array(cell) == side) for side in (0, 1))
    ends = np.c_[rng.choice(own, 60), rng.choice(other, 60)].astype(np.int32)
    cells = Cells(rng.normal(size=(2, 3, 3)) / 4, np.ones(2), np.zeros(2, np.int64))
    cuts, spare = Cuts(2, np.array(tile, np.int32), line), np.r_[own[-3:], other[-3:]]
    mass = 0.7 * rng.dirichlet(np.ones(60))
    return Tiling(cells, 1, cuts, [Stage(np.array([0, cut_count]))], ends, mass, spare, np.full(6, 0.05))


def polygon_of(cuts, tile):
    """By Qhull, from the half-planes."""
    planes = [[-1, 0, 0], [0, -1, 0], [1, 1, -1]]
    while tile >= cuts.cell_count:
        cut, above = divmod(tile - cuts.cell_count, 2)
        planes.append(cuts.line[cut] * [1, 1, -1] * (1 - 2 * above))
        tile = cuts.tile[cut]
    planes = np.array(planes, float)
    crossings = [np.cross(p, q) for p in planes for q in planes]
    points = np.array([c[:2] / c[2] for c in crossings if abs(c[2]) > 1e-12])
    inside = points[(points @ planes[:, :2].T + planes[:, 2] < 1e-12).all(axis=1)].mean(axis=0)
    return HalfspaceIntersection(planes, inside).intersections, planes


@pytest.mark.parametrize("seed", range(4))
def test_any_masses_on_any_tiles_fill_each_cell_evenly(seed, workers):
    rng = np.random.default_rng(seed)
    tiling = random_tiling(rng)
    _, _, rest, within = tiling.settle(inf, 0.01, workers)
    points = rng.dirichlet(np.ones(3), 500)[:, 1:]
    tiles = np.r_[tiling.ends.ravel(), tiling.spare_tile]
    density = np.full(len(points), 2 * (1 - 0.7 - 0.15))  # of both cells, in their own coordinates
    for tile, mass in zip(tiles, np.r_[np.repeat(tiling.mass, 2), tiling.spare_mass], strict=True):
        polygon, planes = polygon_of(tiling.cuts, tile)
        inside = (points @ planes[:, :2].T + planes[:, 2] < 0).all(axis=1)
        density += inside * mass / (2 * ConvexHull(polygon).volume)
    np.testing.assert_allclose(density, 2, rtol=1e-9)
    np.testing.assert_allclose(np.bincount(within, rest.mass), 0.3)


@pytest.mark.parametrize("cap", [inf, 0.4])
@pytest.mark.parametrize("seed", range(3))
def test_each_move_between_tiles_costs_what_its_samples_do(seed, cap, workers):
    rng = np.random.default_rng(seed)
    tiling = random_tiling(rng)
    (moves, fans), _, rest, within = tiling.settle(cap, 0.002, workers)
    count = 20_000
    x, y = (ends.reshape(60, count, 3) for ends in fans.draw(np.repeat(np.arange(60), count), rng))
    paid = np.minimum(np.linalg.norm(x - y, axis=2), cap)
    noise = 5 * paid.std(axis=1) / np.sqrt(count) + 1e-12
    assert (paid.mean(axis=1) - noise <= moves.distance).all()
    assert (moves.distance <= 1.01 * paid.mean(axis=1) + noise).all()
    np.testing.assert_allclose(moves.shift, (y - x).mean(axis=1), atol=0.01)
    for side, ends in enumerate((x, y)):  # with the remainder, the samples have the moments of the cell
        (centre,), (variance,) = moments(tiling.cells.corners[[side]])
        left = rest.take(within == side)
        centres, variances = moments(left.corners)
        np.testing.assert_allclose(moves.mass @ ends.mean(axis=1) + left.mass @ centres, centre, atol=1e-3)
        spread = moves.mass @ ((ends - centre) ** 2).sum(axis=2).mean(axis=1)
        spread += left.mass @ (variances + ((centres - centre) ** 2).sum(axis=1))
        assert spread == pytest.approx(variance, rel=0.01)


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def with_cuts(tiling, **changes):
    return tiling._replace(cuts=tiling.cuts._replace(**changes))


def in_runs(tiling, *stages):
    return tiling._replace(stages=[Stage(np.array(starts)) for starts in stages])


SPOILED = {
    "negative mass": lambda t: t._replace(mass=changed(t.mass, 3, -1e-3)),
    "NaN mass": lambda t: t._replace(mass=changed(t.mass, 3, np.nan)),
    "negative spare mass": lambda t: t._replace(spare_mass=-t.spare_mass),
    "overfull cell": lambda t: t._replace(mass=t.mass * (0.85 + 1e-9) / 0.7),
    "ends swapped": lambda t: t._replace(ends=changed(t.ends, 3, t.ends[3, ::-1])),
    "both ends on the mover": lambda t: t._replace(ends=changed(t.ends, (3, 1), 0), mass=t.mass / 9),
    "no such end": lambda t: t._replace(ends=changed(t.ends, (3, 1), 82)),
    "no such spare tile": lambda t: t._replace(spare_tile=changed(t.spare_tile, 0, 82)),
    "no direction": lambda t: with_cuts(t, line=changed(t.cuts.line, 7, 0)),
    "NaN direction": lambda t: with_cuts(t, line=changed(t.cuts.line, (7, 1), np.nan)),
    "long direction": lambda t: with_cuts(t, line=5 * t.cuts.line),
    "cut of a later tile": lambda t: with_cuts(t, tile=changed(t.cuts.tile, 7, 16)),
    "cut of no tile": lambda t: with_cuts(t, tile=changed(t.cuts.tile, 7, -1)),
    "cuts never placed": lambda t: in_runs(t, [0, 30]),
    "stages out of order": lambda t: in_runs(t, [20, 40], [0, 20]),
    "runs that race": lambda t: in_runs(t, [0, 20, 40]),
}


@pytest.mark.parametrize("fault", SPOILED)
def test_a_tiling_that_is_no_plan_is_refused(fault, rng, workers):
    tiling = random_tiling(rng)
    in_runs(tiling, [0, 20, 20], [20, 40]).settle(inf, 0.1, workers)
    with pytest.raises(RuntimeError, match="please report"):
        SPOILED[fault](tiling).settle(inf, 0.1, workers)


def bound_of(potential, mover, *others):
    return surface_bound(potential, mover, weld(mover.corners)[1], *others)


def carriers(rng):
    """Corners and φ: smooth, at a slope of 1, too steep, in pieces, and on a fan of slivers."""
    ball, flat = corners_of(sphere(2)) / 4, corners_of(sheet(8)) / 2
    angle = np.linspace(0, 1, 601)
    rim = np.c_[np.cos(angle), np.sin(angle), 0 * angle] / 4
    fan = np.stack([0 * rim[1:], rim[1:], rim[:-1]], axis=1)
    near_ball, near_flat = corners_of(moved(sphere(1), 1.05)) / 4, corners_of(sheet(3)) / 2.1
    return {
        "smooth": (near_ball, ball, 0.1 * np.sin(7 * ball[..., 0])),
        "cone": (near_flat, flat, np.linalg.norm(flat - [0.05, 0, 0], axis=2)),
        "too steep": (near_ball, ball, 0.3 * np.sin(9 * ball[..., 1])),
        "in pieces": (
            near_flat + [0, 0, 0.01] * near_flat[..., :1] * 10,
            flat,
            0.02 * rng.random((len(flat), 3)),
        ),
        "fan": (near_flat[9:13], fan, 0.5 * fan[..., 0]),
        "far": (near_flat + 0.4, ball, 0.7 * ball[..., 2]),
    }


@pytest.mark.parametrize("cap", [inf, 0.03])
@pytest.mark.parametrize("kind", carriers(np.random.default_rng(0)))
def test_the_mean_of_a_potential_over_a_surface_is_bounded_closely_from_below(kind, cap, rng, workers):
    above, below, values = carriers(rng)[kind]
    potential = CTransform.of(build_tree(below), values, cap)
    carrier = Cells(below, np.zeros(len(below)), np.arange(len(below)))
    for corners in above[:: 1 + len(above) // 5, None]:
        mover = Cells(corners, np.ones(1), np.zeros(1, np.int64))
        true = potential.at(bisect_times(corners, np.array([14]))[0].mean(axis=1), workers).mean()
        assert bound_of(potential, mover, carrier, 1.0, workers) <= true + 3e-6
        assert true - 5e-4 <= bound_of(potential, mover, carrier, 1e-5, workers) <= true + 3e-6


@pytest.mark.parametrize("factor", [3, np.nan])
@pytest.mark.parametrize("kind", ["smooth", "cone", "in pieces"])
def test_rays_that_are_too_long_or_nan_prove_nothing_false(kind, factor, rng, workers, monkeypatch):
    above, below, values = carriers(rng)[kind]
    potential = CTransform.of(build_tree(below), values, inf)
    terms = prepared(potential.tree)
    terms[:, SLOPE] *= factor
    terms[:, RISE] *= 3
    monkeypatch.setattr(surface_minorant, "prepared", lambda _: terms)
    carrier = Cells(below, np.zeros(len(below)), np.arange(len(below)))
    for corners in above[:: 1 + len(above) // 9, None]:
        mover = Cells(corners, np.ones(1), np.zeros(1, np.int64))
        true = potential.at(bisect_times(corners, np.array([12]))[0].mean(axis=1), workers).mean()
        for tolerance in (1.0, 1e-4):
            assert bound_of(potential, mover, carrier, tolerance, workers) <= true + 2e-5


@pytest.mark.parametrize("offset", [np.nan, inf, 1e15, -1e15])
def test_values_that_rounding_would_swamp_prove_nothing(offset, rng, workers):
    below = corners_of(sheet(3)) / 2
    cells = Cells(below, np.full(18, 1 / 18), np.arange(18))
    potential = CTransform.of(build_tree(below), offset + below[..., 0], inf)
    assert bound_of(potential, cells, cells, 1e-4, workers) == -inf


@pytest.mark.parametrize(("side", "layers"), [(1, 300), (100, 1)], ids=["at a point", "in all"])
def test_a_cell_with_too_many_rivals_gets_the_general_bound(side, layers, monkeypatch, workers):
    below = np.repeat(corners_of(sheet(side)), layers, axis=0) / 2
    n = len(below)
    carrier = Cells(below, np.full(n, 1 / n), np.arange(n))
    mover = Cells(corners_of(sheet(1, 0.02)) / 2, np.full(2, 0.5), np.arange(2))
    asked, general = [], surface_minorant.mean_of_some
    monkeypatch.setattr(surface_minorant, "mean_of_some", lambda *a: asked.append(a[1].size) or general(*a))
    potential = CTransform.of(build_tree(below), np.zeros((n, 3)), inf)
    assert bound_of(potential, mover, carrier, 1e-4, workers) == pytest.approx(0.01)
    assert asked[0] > 0


@pytest.mark.parametrize(("k", "d"), [(1, 1), (2, 3), (3, 4)])
def test_no_neighbour_is_missed(k, d, rng, workers):
    first, second = (rng.random((n, 1, d)) + 0.03 * rng.normal(size=(n, k + 1, d)) for n in (1100, 700))
    found = sift_neighbours(
        build_tree(second), first, np.full(1100, 0.05), lambda i, j: i * 700 + j, 700, workers
    )
    apart = np.linalg.norm(first[:, None, :, None] - second[None, :, None], axis=4).min(axis=(2, 3))
    assert np.isin(np.flatnonzero(apart < 0.05), np.concatenate(found)).all()
    assert sum(map(len, found)) < 0.4 * apart.size


def test_graded_cells_are_smaller_where_it_is_urgent_and_still_meet_edge_to_edge():
    corners = corners_of(sphere(1))
    parts = bisect_longest(corners, 4000, 2 + corners[..., 2] * 1.5)[0]
    assert (parts[:, 0, 2] > 0.5).sum() > 5 * (parts[:, 0, 2] < -0.5).sum()
    simplices = weld(parts)[1]
    edges = np.sort(np.r_[simplices[:, :2], simplices[:, 1:], simplices[:, ::2]], axis=1)
    assert (np.unique(edges, axis=0, return_counts=True)[1] == 2).all()

import json
import pickle
import warnings

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from scans import PART, PLATE, SIDE, plate_points, quick_score, sampled
from scipy.integrate import dblquad
from scipy.spatial import KDTree
from shapes import SQUARE_RADIUS, assert_contains, assert_proven
from trimesh.transformations import rotation_matrix

import trimesh_emd as te

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("seed", range(3))
def test_the_lowest_points_lie_in_a_dent_shallower_than_the_spacing(seed):
    part, rng = trimesh.load_mesh(PART), np.random.default_rng(seed)
    points, normals, spacing = sampled(part, 8000, seed)
    depth, seen = spacing / 2, points[:, 0] > -10
    points, normals = points[seen], normals[seen]
    in_dent = np.linalg.norm(points - points[np.argmax(points[:, 0] + points[:, 2])], axis=1) < 5 * spacing
    points += -depth * in_dent[:, None] * normals + rng.normal(0, depth / 20, points.shape)
    strays = rng.uniform(*part.bounds, (len(points) // 20, 3))
    score = quick_score(np.concatenate([points, strays]), part, tolerance=depth / 2)

    deviation = np.where(score.outliers, np.inf, score.deviation)
    lowest = np.argsort(deviation)[: in_dent.sum()]
    assert np.isin(lowest, np.flatnonzero(in_dent)).mean() >= 0.95
    assert np.median(deviation[lowest]) == pytest.approx(-depth, rel=0.1)
    assert not score.outliers[: len(points)][in_dent].any()
    assert score.outliers[len(points) :].mean() > 0.9
    assert np.nanmin(score.face_deviation) == pytest.approx(-depth, rel=0.2)
    assert 1 - score.within == pytest.approx(in_dent.mean(), rel=0.3)
    assert score.covered == pytest.approx(seen.mean(), abs=0.03)
    assert (score.spacing, score.noise) == pytest.approx((spacing, depth / 20), rel=0.3)


def test_patches_just_inside_and_outside_a_box_have_opposite_signs():
    patch = plate_points()[:, :2] / SIDE - 0.5
    inside, outside = (np.insert(patch, axis, at, axis=1) for axis, at in ((2, 0.999), (0, -1.001)))
    box = trimesh.creation.box([2, 2, 2])
    score = quick_score(np.concatenate([inside, outside]), box)
    assert_allclose(score.deviation, np.repeat([-0.001, 0.001], len(patch)))
    expected = np.select(
        [box.face_normals[:, 2] > 0.5, box.face_normals[:, 0] < -0.5], [-0.001, 0.001], np.nan
    )
    assert_allclose(score.face_deviation, expected)
    assert score.covered == pytest.approx(2 / 24, rel=0.07)


def bell(depth, width):
    return lambda x, y: depth * np.exp(-(x**2 + y**2) / (2 * width**2))


def sparse_half(points):
    x, y = points[:, :2].T.astype(int)
    return points[(x < 12) | ((x % 3 == 0) & (y % 3 == 0))]


def with_more(*columns):
    return np.concatenate([plate_points(), np.column_stack(np.broadcast_arrays(*columns))])


DEFECTS = {
    "deep dent": lambda: plate_points(bell(-15, 2), grid=False),
    "narrow pit": lambda: plate_points(bell(-15, 1), grid=False),
    "pocket of four points": lambda: plate_points(lambda x, y: -10.0 * (np.hypot(x, y) < 1)),
    "scratch": lambda: plate_points(lambda x, y: -1.0 * (x == 0.5)),
    "pin": lambda: with_more(20, 20, np.arange(1, 9)),
    "fin": lambda: with_more(20, *np.mgrid[15:25, 1:6].reshape(2, -1)),
    "loose flake": lambda: with_more(*np.mgrid[15:20, 15:20].reshape(2, -1), 25),
    "bump where the scan is sparse": lambda: sparse_half(plate_points(lambda x, y: bell(2, 4)(x - 6, y))),
    "whole scan off": lambda: plate_points(lambda x, y: 0.7 + 0 * x, grid=False),
}


@pytest.mark.parametrize("defect", DEFECTS)
def test_a_real_defect_is_never_set_aside(defect):
    points = DEFECTS[defect]()
    points[:, 2] += np.random.default_rng(0).normal(0, 0.02, len(points))
    strays = [[3, 3, 6], [3, 30, -1], [5, 18, 1e6]]
    score = quick_score(np.concatenate([points, strays]), PLATE)
    assert not score.outliers[:-3][np.abs(points[:, 2]) > 0.2].any()
    assert score.outliers[-3:].all()
    assert max(score.maximum, -score.minimum) == pytest.approx(np.abs(points[:, 2]).max())
    assert score.settings["max_distance"] > np.abs(points[:, 2]).max()


def test_a_scratch_one_spacing_wide_keeps_its_points_across_their_gaps():
    lost = []
    for seed in range(4):
        points = plate_points(lambda x, y: -1.0 * (np.abs(0.8 * x + 0.6 * y) < 0.5), 0.02, seed, grid=False)
        lost.extend(quick_score(points, PLATE).outliers[points[:, 2] < -0.5])
    assert np.mean(lost) < 0.025


@pytest.mark.parametrize(("seed", "radius"), [(1, 3), (3, 3), (0, 8)])
def test_a_round_dent_of_a_few_points_keeps_its_depth_in_a_noiseless_scan(seed, radius):
    part = trimesh.load_mesh(PART)
    points, normals, _ = sampled(part, 3000, seed)
    depth = 0.5 * np.maximum(1 - ((points - points[0]) ** 2).sum(axis=1) / radius**2, 0)
    score = quick_score(points - depth[:, None] * normals, part)
    assert not score.outliers.any()
    assert depth[np.argsort(score.deviation)[: np.count_nonzero(depth)]].all()
    assert score.minimum == pytest.approx(-0.5, rel=0.02)


def test_very_many_strays_are_warned_of():
    strays = np.random.default_rng(0).uniform([0, 0, 5], [SIDE, SIDE, 90], (400, 3))
    with pytest.warns(te.FrameWarning, match="(19|20)% of the scan's points were set aside") as caught:
        quick_score([*plate_points(), *strays], PLATE)
    assert caught[0].filename.endswith("scans.py")


def test_a_repeated_stray_is_no_company_for_itself_and_can_be_kept():
    points = np.concatenate([plate_points(), np.tile([20, 20, 5], (50, 1))])
    assert_array_equal(quick_score(points, PLATE).outliers, points[:, 2] > 0)
    kept = quick_score(points, PLATE, keep_outliers=True)
    assert (kept.outliers.any(), kept.maximum) == (False, 5)


def test_a_stray_that_lies_on_the_mesh_by_chance_covers_nothing():
    points = plate_points()
    strays = np.random.default_rng(0).uniform([20, 0, -9], [SIDE, SIDE, 9], (40, 3))
    score = quick_score([*points[points[:, 0] < 12], *strays, [33, 20, 0]], PLATE)
    assert score.outliers[-1]
    assert score.covered == pytest.approx(12 / SIDE, abs=0.02)


def test_strays_in_the_box_around_a_thin_part_are_no_sheet():
    wall = trimesh.creation.box(bounds=[[0, 0, -4], [SIDE, SIDE, 0]])
    strays = np.random.default_rng(0).uniform([60, -100, -4], [260, 100, 0], (100, 3))
    score = quick_score([*plate_points(), *strays, [20, 20, -4]], wall)
    assert_array_equal(np.flatnonzero(score.outliers), SIDE**2 + np.arange(101))
    assert np.isnan(score.face_deviation[wall.face_normals[:, 2] < -0.5]).all()


def test_statistics_go_by_area_and_not_by_count():
    points = plate_points(lambda x, y: np.where(x < -10, 0.2, -0.1))
    again = points[points[:, 2] > 0] + [0, 0.5, 0]
    score = quick_score(np.concatenate([points, again]), PLATE, tolerance=0.15)
    assert score.within == pytest.approx(0.75, abs=0.01)
    assert (score.mean, score.rms) == pytest.approx((0.2 / 4 - 0.3 / 4, np.sqrt(0.0175)), abs=0.003)
    assert score.percentiles == pytest.approx({50: 0.1, 95: 0.2, 99: 0.2})
    assert score.weights.sum() == pytest.approx(1)


def test_the_emd_and_its_floor_against_closed_forms():
    points = plate_points(lambda x, y: 0.2 + 0 * x)
    points = points[(points[:, :2] < 12).all(axis=1)]
    plate = (np.multiply(PLATE[0], 12 / SIDE), PLATE[1])
    score = te.score_scan([*points, [6, 6, 9]], plate, rtol=0.02, threads=1)
    # On a grid each point takes its own square, up to the error of the weights.
    error = np.abs(score.weights[:-1] - 1 / len(points)).sum() * score.settings["max_distance"] / 2
    lifted = dblquad(lambda x, y: np.sqrt(x**2 + y**2 + 0.04), -0.5, 0.5, -0.5, 0.5)[0]
    assert error < 0.02
    for result, expected in ((score.emd, lifted), (score.floor, SQUARE_RADIUS)):
        assert_contains(result, expected, error / result.diagonal)
        assert result.gap <= 0.02
    assert_array_equal(score.emd.source.mass > 0, ~score.outliers)


@pytest.mark.parametrize(("height", "noise"), [(bell(-3, 3), 0.0), (lambda x, y: 0.25 + 0 * x, 0.1)])
def test_the_floor_s_estimate_is_near_the_proven_one_and_not_the_emd(height, noise):
    score = te.score_scan(plate_points(height, noise, grid=False), PLATE, threads=1)
    values = score.to_dict()
    assert (values["floor"], "floor" in vars(score)) == (None, False), "a second transport was solved"
    assert values["floor_estimate"] == pytest.approx(score.floor.value, rel=0.04)
    assert score.emd.value > 1.1 * score.floor.value


@pytest.mark.parametrize(("height", "rtol"), [(3.0, 0.1), (0.0, 2.0)])
def test_the_floor_is_proven_where_the_plan_is_too_rough_for_an_estimate(height, rtol):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", te.FrameWarning)
        score = te.score_scan(plate_points(lambda x, y: height + 0 * x), PLATE, rtol=rtol, threads=1)
    values = score.to_dict()
    assert values["floor_estimate"] is None
    assert values["floor"]["lower_bound"] < 1.02 * SQUARE_RADIUS < 1.04 * values["floor"]["value"]


def test_a_thinned_partial_scan_is_proven_against_what_it_names():
    points = plate_points(bell(-2, 3), noise=0.02, grid=False)
    points = points[points[:, 0] < 25]
    score, whole = te.score_scan(points, PLATE, max_points=200, threads=1), quick_score(points, PLATE)
    staying = np.flatnonzero(score.weighted_scan.masses)
    assert 150 < len(staying) <= 200
    handed = np.bincount(KDTree(points[staying]).query(points)[1], score.weights)
    assert_allclose(score.weighted_scan.masses[staying], handed)
    assert_proven(score.emd, score.weighted_scan, score.covered_part, score.settings["max_distance"])
    assert score.emd.gap <= 0.1
    assert (score.within, score.covered, score.minimum) == (whole.within, whole.covered, whole.minimum)


def test_the_covered_part_is_what_lies_within_the_crop_of_a_foot():
    points = plate_points(bell(-9, 3))
    points = points[np.hypot(*(points[:, :2] - [19.3, 21.1]).T) < 12]
    score = quick_score(points, PLATE, crop=2)
    probes = (np.mgrid[:300, :300].reshape(2, -1).T + 0.5) * SIDE / 300
    assert score.covered == pytest.approx((KDTree(points[:, :2]).query(probes)[0] <= 2).mean(), rel=0.015)


def test_a_thin_wall_is_covered_only_on_the_scanned_side():
    wall = trimesh.creation.box(bounds=[[0, 0, -0.1], [SIDE, SIDE, 0]]).subdivide().subdivide()
    front, back = plate_points(noise=0.01), plate_points(noise=0.01, seed=1) - [0.3, 0.3, 0.1]
    score = quick_score(front, wall)
    assert score.covered == pytest.approx(0.5, abs=0.01)
    assert np.isnan(score.face_deviation[wall.face_normals[:, 2] < -0.5]).all()
    both = quick_score(np.concatenate([front, back]), wall, crop=1.5)
    assert both.covered > 0.999
    assert_allclose(both.deviation, np.append(front[:, 2], -0.1 - back[:, 2]), atol=1e-12)


def test_the_rim_of_a_scan_gives_no_value_to_the_large_faces_beside_it():
    box = trimesh.creation.box(bounds=[[0, 0, -SIDE], [SIDE, SIDE, 0]])
    score = quick_score(plate_points(noise=0.01), box, crop=2)
    is_top = box.face_normals[:, 2] > 0.5
    assert not is_top[score.covered_part.original_index].all(), "the rim does not reach the sides"
    assert_array_equal(~np.isnan(score.face_deviation), is_top)


def test_faces_finer_than_the_scan_all_get_a_value():
    fine = trimesh.Trimesh(*PLATE)
    for _ in range(6):
        fine = fine.subdivide()
    points = plate_points(lambda x, y: x / 100)
    degenerate = (fine.vertices, np.concatenate([[[0, 0, 1]], fine.faces]))
    values = quick_score(points[points[:, 1] < 20], degenerate).face_deviation
    x, y, _ = fine.triangles_center.T
    assert_allclose(values[1:][y < 20], (x[y < 20] - 20) / 100, atol=0.006)
    assert np.isnan([values[0], *values[1:][y > 22]]).all()


def test_inconsistent_winding_is_warned_of_even_in_a_soup():
    corners = np.array(PLATE[0])[[[0, 1, 2], [0, 3, 2]]]
    with pytest.warns(te.WindingWarning, match="1 of its edges") as caught:
        score = quick_score(
            plate_points(lambda x, y: 0.1 + 0 * x), (corners.reshape(-1, 3), [[0, 1, 2], [3, 4, 5]])
        )
    assert caught[0].filename.endswith("scans.py")
    assert_allclose(np.abs(score.deviation), 0.1)
    assert score.covered == 1


@pytest.mark.parametrize(("align", "factor"), [(True, 1.0), ("similarity", 25.4)])
def test_a_scan_in_another_pose_is_aligned_or_warned_of(align, factor):
    hull = trimesh.PointCloud(np.random.default_rng(0).normal(size=(20, 3)) * [3, 2, 1]).convex_hull
    points = sampled(hull, 1500)[0]
    turned = factor * trimesh.transform_points(points, rotation_matrix(2, [1, 2, 3], [1, 0, 1]))
    score = quick_score(turned, hull, align=align)
    assert_allclose(score.points, points, atol=1e-3)
    assert_allclose(trimesh.transform_points(turned, score.transform), score.points, atol=1e-12)
    assert score.within == 1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        quick_score(turned, hull)
    assert any("align it" in str(warning.message) for warning in caught)


def test_settings_repeat_the_score_in_any_unit_and_on_any_threads():
    points = plate_points(bell(-1, 3), noise=0.05, grid=False)
    score = quick_score(points, PLATE)
    again = pickle.loads(
        pickle.dumps(te.score_scan(points, PLATE, atol="1000%", threads=3, **score.settings))
    )
    assert json.dumps(again.to_dict(), allow_nan=False) == json.dumps(score.to_dict())
    assert score.tolerance == 3 * score.noise
    far = quick_score(points * 1e-3 + 5e4, (np.multiply(PLATE[0], 1e-3) + 5e4, PLATE[1]), tolerance="1%")
    assert_allclose(far.deviation, 1e-3 * score.deviation, atol=1e-10)
    assert far.settings["crop"] == pytest.approx(1e-3 * score.settings["crop"], rel=1e-4)
    assert far.tolerance == pytest.approx(1e-5 * SIDE * np.sqrt(2))


def test_a_fog_does_not_pass_by_seeming_noisy():
    with pytest.warns(te.FrameWarning):
        score = quick_score(np.random.default_rng(0).uniform(0, SIDE, (500, 3)), PLATE)
    assert score.within < 0.1


def test_a_mesh_as_the_scan_gives_its_vertices():
    ball = trimesh.creation.icosphere(2)
    assert_allclose(quick_score((ball.vertices * 1.01, ball.faces), ball).deviation, np.full(162, 0.01))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scan": PLATE, "mesh": plate_points()}, "the scan comes first"),
        ({"scan": np.eye(2), "mesh": ([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])}, "triangles in 3-D"),
        ({"scan": np.ones((9, 3))}, "3 distinct points"),
        ({"tolerance": 0}, "tolerance"),
        ({"crop": "wide"}, "crop"),
        ({"crop": 1e-6}, "far below the scan's spacing"),
        ({"align": "affine"}, "align"),
        ({"max_points": 0}, "max_points"),
        ({"keep_outliers": "no"}, "keep_outliers"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(te.InputError, match=message):
        quick_score(**{"scan": plate_points(), "mesh": PLATE} | change)


def test_a_mirrored_solid_is_warned_of_and_keeps_the_sign_of_its_normals():
    box = trimesh.creation.box([2, 2, 2])
    outside = plate_points(lambda x, y: 1.001 * SIDE + 0 * x) / SIDE
    with pytest.warns(te.WindingWarning, match="inside out"):
        score = quick_score(outside, (box.vertices * [-1, 1, 1], box.faces))
    assert_allclose(score.deviation, -0.001)

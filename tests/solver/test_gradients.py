"""`EMDResult.gradients` against closed forms, finite differences and the distance's symmetries."""

import pickle

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from shapes import cube, helix, random_shape, sheet, sphere

import trimesh_emd as te
from trimesh_emd.bounds.matching.match import Affine
from trimesh_emd.bounds.plan import Independent
from trimesh_emd.bounds.planar import InPlane
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.bounds.tiling.fans import Fans
from trimesh_emd.geometry.frame import Frame
from trimesh_emd.solve.gradients import flux
from trimesh_emd.solve.gradients.elements import Elements
from trimesh_emd.solve.gradients.quadrature import pair_nodes, simplex_rule


def lump(subdivisions=1, weights=None):
    ball = sphere(subdivisions)
    x, y, z = ball.vertices.T
    return te.SimplexSet(np.c_[1.5 * x, y + 0.3 * x**2, 0.7 * z + 0.2 * x * y], ball.simplices, weights)


def cloud(count=100):
    points = np.random.default_rng(0).normal(size=(count, 3))
    return te.SimplexSet(points / np.linalg.norm(points, axis=1, keepdims=True))


def placed(shape, scale=1.0, shift=0.0):
    return te.SimplexSet(shape.vertices * scale + shift, shape.simplices)


def ring(count, radii=(1, 1)):
    angle, index = 2 * np.pi * np.arange(count) / count, np.arange(count)
    return te.SimplexSet(np.c_[np.cos(angle), np.sin(angle)] * radii, np.c_[index, np.roll(index, 1)])


def twice(shape):
    return te.SimplexSet(shape.vertices, np.r_[shape.simplices, shape.simplices[:, ::-1]])


PAIRS = {
    "mesh, cloud": lambda: (lump(), cloud(), {}),
    "mesh, cloud on it": lambda: (lump(), placed(cloud(), [1.5, 1, 0.7]), {}),
    "weights": lambda: (lump(weights=np.ones(80)), cloud(), {}),
    "cap": lambda: (lump(), cloud(), {"max_distance": 0.4}),
    "meshes apart": lambda: (lump(), placed(sphere(1), shift=[1.5, 1, 0]), {}),
    "meshes near": lambda: (placed(lump(), 1.1), lump(2), {"rtol": 0.03}),
    "two-sided": lambda: (twice(lump()), placed(sphere(1), shift=[1.5, 1, 0]), {}),
    "curves": lambda: (ring(12, (1.3, 0.9)), ring(17), {}),
    "curve, area": lambda: (ring(7, (1.3, 0.9)), cube(2, 2), {}),
    "areas that overlap": lambda: (cube(2, 2), placed(cube(2), [1.2, 0.9], [0.3, 0]), {}),
    "solid, cloud": lambda: (placed(cube(3), 3.0, -1.0), cloud(10), {}),
}


@pytest.fixture(scope="module", params=PAIRS)
def solved(request):
    source, target, options = PAIRS[request.param]()
    options = {"rtol": 0.01, "threads": 1} | options
    return source, target, options, te.emd(source, target, **options)


def test_finite_differences(solved):
    source, target, options, result = solved
    gradient, step = result.gradients()[0], 0.02
    weights = source.masses if source.weighted else None

    def distance(vertices):
        near = te.emd(te.SimplexSet(vertices, source.simplices, weights), target, **options)
        return (near.lower_bound + near.value) / 2

    # Directions in which the distance changes by far more than the gap does.
    stretch = (source.vertices - source.vertices.max(axis=0)) * np.eye(source.ambient_dim)[0]
    for direction in (own / np.abs(own).max() for own in (gradient, stretch)):
        ahead, behind = (distance(source.vertices + sign * step * direction) for sign in (1, -1))
        assert (gradient * direction).sum() == pytest.approx((ahead - behind) / (2 * step), rel=0.03)


def test_no_net_force_or_torque_and_the_distance_scales(solved):
    source, target, options, result = solved
    forces, points = np.concatenate(result.gradients()), np.r_[source.vertices, target.vertices]
    moment = forces.T @ (points - points.mean(axis=0))
    capped = options.get("max_distance", 0) * (result.source.mass * result.source.capped).sum()
    assert np.linalg.norm(forces.sum(axis=0)) <= result.gap
    assert np.abs(moment - moment.T).max() <= result.gap * result.diagonal / 2
    # A cap does not scale with the shapes, and the share that pays it is itself an estimate.
    assert np.trace(moment) + capped == pytest.approx(result.value, rel=0.02 if capped else result.gap)


def test_the_distance_scales_between_curves_that_nearly_coincide():
    """The potential alone is off by many times the gap here: its lever is far longer than the moves."""
    shapes = ring(50, (1.001, 1)), ring(170)
    result = te.emd(*shapes, rtol=0.05, threads=1)
    products = sum(
        (own * shape.vertices).sum() for own, shape in zip(result.gradients(), shapes, strict=True)
    )
    assert products == pytest.approx(result.value, rel=result.gap)


@pytest.mark.parametrize("weights", [None, [3, 1, 0, 2]])
def test_overlapping_segments_on_a_line_against_the_area_between_their_distributions(weights):
    ends, other = np.array([0.0, 0.3, 1.0, 1.2, 2.0]), np.array([0.2, 0.9, 1.7])
    line = np.linspace(-1, 3, 400_001)

    def area(ends):
        mass = np.cumsum(np.r_[0, np.diff(ends) if weights is None else weights])
        return (
            4 * np.abs(np.interp(line, ends, mass / mass[-1]) - np.interp(line, other, [0, 7 / 15, 1])).mean()
        )

    expected = [(area(ends + step) - area(ends - step)) / 2e-4 for step in 1e-4 * np.eye(5)]
    source = te.SimplexSet(ends[:, None], np.c_[:4, 1:5], weights)
    result = te.emd(source, te.SimplexSet(other[:, None], np.c_[:2, 1:3]), rtol=0.001, threads=1)
    assert result.gradients()[0].ravel() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("height", [1e-3, 1e-6, 1e-12])
def test_a_sliver_with_a_given_weight_pulls_as_a_thicker_one_does(height):
    def gradient(height):
        corners = [[0, 0, 0], [1, 0, 0], [0.3, height, 0], [0, -1, 0]]
        shape = te.SimplexSet(corners, [[0, 1, 2], [0, 1, 3]], [1, 1])
        return te.emd(shape, placed(sphere(0), shift=[0, 0, 1]), rtol=0.02, threads=1).gradients()[0]

    assert gradient(height) == pytest.approx(gradient(0.05), abs=0.02)


@pytest.mark.parametrize(("k", "d"), [(1, 2), (2, 3), (3, 3), (3, 5)])
def test_the_geometry_of_elements(k, d):
    shape = random_shape(np.random.default_rng(0), 5, k, d)
    elements = Elements.of(shape, Frame(np.zeros(d), 1.0))
    corners = shape.vertices[shape.simplices]
    edges = corners[:, 1:] - corners[:, :1]
    assert elements.slopes[:, 1:] == pytest.approx(np.linalg.pinv(edges).swapaxes(1, 2))
    assert elements.slopes.sum(axis=1) == pytest.approx(0, abs=1e-9)
    assert elements.size**2 == pytest.approx(np.linalg.det(edges @ edges.swapaxes(1, 2)))
    assert elements.longest == pytest.approx([pdist(own).max() for own in corners])


def test_the_same_bits_on_any_threads_and_after_pickling(solved):
    result = solved[-1]
    for own, other in zip(
        result.gradients(threads=1), pickle.loads(pickle.dumps(result)).gradients(threads=3), strict=True
    ):
        assert np.array_equal(own, other)


@pytest.mark.parametrize(
    ("weights", "expected"), [(None, [1 / 16, 0, 7 / 16]), ([1, 3], [-1 / 8, 1 / 4, 3 / 8])]
)
@pytest.mark.parametrize("side", [0, 1])
def test_masses_follow_size_unless_weights_are_given(weights, expected, side):
    """The line from −1 to 3, cut at 0, against the point 0: (a² + b²) / 2(b − a) if masses follow size."""
    shapes = [te.SimplexSet([[-1.0], [0.0], [3.0]], [[0, 1], [1, 2]], weights), [[0.0]]]
    gradients = te.emd(*shapes[:: 1 - 2 * side], rtol=0.001).gradients()
    assert gradients[side].ravel() == pytest.approx(expected, abs=1e-6)
    assert gradients[1 - side].ravel() == pytest.approx([-1 / 2], abs=1e-6)


def test_points_with_weights_under_a_cap():
    source = te.SimplexSet([[3, 4], [100, 0], [7, 7], [0, 0]], weights=[1, 2, 0, 1])
    own, other = te.emd(source, [[0, 0]], max_distance=10).gradients()
    assert own == pytest.approx(np.array([[0.15, 0.2], [0, 0], [0, 0], [0, 0]]))
    assert other == pytest.approx(np.array([[-0.15, -0.2]]))


def test_vertices_without_mass_have_no_gradient():
    mesh = lump()
    count = len(mesh.vertices)
    spare = [[9, 9, 9], [1e6, 0, 0], [2e6, 0, 0], [3e6, 0, 0]]
    littered = te.SimplexSet(np.r_[mesh.vertices, spare], np.r_[[count + np.arange(1, 4)], mesh.simplices])
    gradient = te.emd(littered, cloud()).gradients()[0]
    assert not gradient[count:].any()
    assert gradient[:count] == pytest.approx(te.emd(mesh, cloud()).gradients()[0], abs=1e-3)


def test_sliding_within_a_plane_changes_nothing():
    square = placed(sheet(4))  # without weights
    gradient = te.emd(square, placed(sheet(3), [1.2, 0.9, 1]), rtol=0.2).gradients()[0]
    inside = (np.abs(square.vertices) < 0.5).all(axis=1)
    assert np.abs(gradient[inside]).max() < 1e-12 < 0.01 < np.abs(gradient[~inside]).max()


@pytest.mark.parametrize("dim", range(4))
def test_equal_shapes_are_at_a_minimum(dim):
    shape = random_shape(np.random.default_rng(0), 5, dim, 3)
    assert not np.any(te.emd(shape, shape).gradients())


def test_l1():
    """|x − y|₁ has the mean 2 + (a² + b²) / 2(b − a), for the ends a = −1 and b = 3."""
    point, ends = te.emd_l1([[0, 0]], ([[-1, 2], [3, 2]], [[0, 1]])).gradients()
    assert point == pytest.approx(np.array([[-0.5, -1]]), abs=1e-3)
    assert ends == pytest.approx(np.array([[1 / 16, 0.5], [7 / 16, 0.5]]), abs=1e-3)


def test_a_normalised_shape_s_masses_still_follow_size():
    mesh, points = lump(), cloud()
    result = te.evaluate(mesh, points, scale_by="diagonal", rtol=0.01).emd
    expected = te.emd(mesh, points, rtol=0.01).gradients()[0]
    assert np.linalg.norm(result.gradients()[0] - expected) < 0.05 * np.linalg.norm(expected)


def test_cropping_keeps_what_masses_follow():
    meshes = lump(), lump(weights=np.ones(80))
    assert [te.crop(mesh, cloud(), 0.3).weighted for mesh in meshes] == [False, True]


def test_bad_threads():
    with pytest.raises(te.InputError, match="threads"):
        te.emd([[0]], [[1]]).gradients(threads=0)


@pytest.mark.parametrize("corners", [1, 2, 3, 7])
@pytest.mark.parametrize("wanted", [1, 64])
def test_a_rule_is_exact_for_quadratics(corners, wanted):
    rule = simplex_rule(corners, wanted)
    assert rule.min() > 0
    assert rule.T @ rule / len(rule) == pytest.approx((1 + np.eye(corners)) / (corners * (corners + 1)))


@pytest.mark.parametrize(
    ("pair", "kind"),
    [
        (lambda: (lump(), cloud()), Independent),
        (lambda: (lump(2), lump(1)), Fans),
        (lambda: (helix(900), helix(400)), Affine),
        (lambda: (placed(cube(2, 3), 1.01), cube(2, 2)), InPlane),
    ],
)
def test_nodes_have_each_move_s_mean_ends(pair, kind):
    plan, rng, kinds = te.emd(*pair(), rtol=0.1).plan, np.random.default_rng(0), []
    for coupling, mass, _ in plan._by_coupling():
        kinds.append(type(coupling))
        if isinstance(coupling, kind):
            moves = np.argsort(mass)[-20:]
            drawn = np.reshape(coupling.draw(np.repeat(moves, 2000), rng), (2, len(moves), 2000, -1))
            for nodes, samples in zip(pair_nodes(coupling, moves, 256), drawn, strict=True):
                error = np.linalg.norm(nodes.mean(axis=1) - samples.mean(axis=1), axis=1)
                assert (error <= 0.1 * np.linalg.norm(samples.std(axis=1), axis=1) + 1e-12).all()
    assert kind in kinds


def test_a_fine_mesh_agrees_with_a_coarse_one_of_the_same_shape():
    """Small elements have a shorter rule."""
    points, moments = placed(cloud(20), 0.5), []
    for square in (placed(sheet(2)), placed(sheet(64))):
        gradient = te.emd(square, points, rtol=0.01).gradients()[0]
        moments.append(gradient.T @ np.c_[square.vertices[:, :2], np.ones(len(gradient))])
    assert np.linalg.norm(moments[1] - moments[0]) < 0.03 * np.linalg.norm(moments[0])


def test_short_edges_need_the_potential_only_at_their_ends(monkeypatch):
    """On a curved mesh, where the flux between neighbours does not cancel."""
    mesh = lump(4)
    result = te.emd(mesh, placed(cloud(30), shift=0.5), threads=1)
    counts, at = [], CTransform.at
    monkeypatch.setattr(CTransform, "at", lambda *given: counts.append(len(given[1])) or at(*given))
    gradient = result.gradients()[0]
    assert len(mesh.vertices) <= sum(counts) < len(mesh)
    monkeypatch.setattr(flux, "LONG_BY_DISTANCE", 0.0)
    monkeypatch.setattr(flux, "NODES", 2**18)
    assert np.linalg.norm(gradient - result.gradients()[0]) < 0.01 * np.linalg.norm(gradient)

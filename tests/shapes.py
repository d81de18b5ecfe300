"""Shapes with known distances, and a check of a result's plan and potential from the outside."""

from itertools import permutations, product

import numpy as np
import trimesh
from bound_check import SIGMAS, assert_bounds_hold, capped_distance
from scipy.stats import qmc

from trimesh_emd import SimplexSet

# Mean distance from the centre of the unit square, and of the unit cube.
SQUARE_RADIUS = (np.sqrt(2) + np.arcsinh(1)) / 6
CUBE_RADIUS = 0.4802959782


def corners_of(shape):
    return shape.vertices[shape.simplices]


def soup(corners, weights=None):
    """A shape from (n, k+1, d) corners, sharing no vertex."""
    n, count, d = np.shape(corners)
    return SimplexSet(np.reshape(corners, (-1, d)), np.arange(n * count).reshape(n, count), weights)


def cube(dim, cuts=1):
    """[−1/2, 1/2]^dim as cuts^dim small cubes of dim! simplices each."""
    steps = np.eye(dim, dtype=int)
    paths = np.array(
        [np.cumsum([0 * steps[0], *steps[list(order)]], 0) for order in permutations(range(dim))]
    )
    nodes = np.array(list(product(range(cuts), repeat=dim)))[:, None, None] + paths
    simplices = np.ravel_multi_index(tuple(nodes.reshape(-1, dim).T), (cuts + 1,) * dim)
    return SimplexSet(lattice(dim, cuts + 1) / cuts - 0.5, simplices.reshape(-1, dim + 1))


def lattice(dim, count):
    return np.array(list(product(range(count), repeat=dim)), float)


def sheet(cuts=1, height=0.0):
    """The unit square in space, centred on the z axis."""
    return moved(padded(cube(2, cuts), 3), shift=[0, 0, height])


def sphere(subdivisions):
    mesh = trimesh.creation.icosphere(subdivisions)
    return SimplexSet(mesh.vertices, mesh.faces)


def helix(segments):
    turn = np.linspace(0, 12, segments + 1)
    return SimplexSet(np.c_[np.cos(turn), np.sin(turn), turn / 6], np.arange(segments)[:, None] + [0, 1])


def random_shape(rng, n, dim, ambient_dim, size=0.3):
    """Overlapping simplices in about the unit cube."""
    return soup(rng.random((n, 1, ambient_dim)) + size * rng.normal(size=(n, dim + 1, ambient_dim)))


def joined(*shapes):
    return soup(np.concatenate([corners_of(shape) for shape in shapes]))


def with_vertices(shape, vertices):
    """The same elements and masses at other places."""
    return SimplexSet(vertices, shape.simplices, shape.masses)


def moved(shape, scale=1.0, shift=0.0):
    return with_vertices(shape, shape.vertices * scale + shift)


def padded(shape, ambient_dim):
    return with_vertices(shape, np.pad(shape.vertices, ((0, 0), (0, ambient_dim - shape.ambient_dim))))


def rigidly_moved(shapes, ambient_dim, seed=0):
    """All the shapes under one random isometry into a space of this dimension."""
    rng = np.random.default_rng(seed)
    rotation, shift = np.linalg.qr(rng.normal(size=(ambient_dim,) * 2))[0], rng.normal(size=ambient_dim)
    return [with_vertices(s, padded(s, ambient_dim).vertices @ rotation + shift) for s in shapes]


def retessellated(shape, seed=0):
    """The same mass as a soup: half the elements cut in two, and elements and corners shuffled."""
    rng = np.random.default_rng(seed)
    corners, mass = rng.permuted(shape.simplices, axis=1), shape.masses.copy()
    corners = shape.vertices[corners]
    if shape.dim:
        cut = rng.permutation(len(shape))[: (len(shape) + 1) // 2]
        t, rest = rng.uniform(0.2, 0.8, len(cut)), corners[cut]
        corners[cut, 1] = rest[:, 0] = rest[:, 0] + t[:, None] * (rest[:, 1] - rest[:, 0])
        corners, mass = np.r_[corners, rest], np.r_[mass, (1 - t) * mass[cut]]
        mass[cut] *= t
    order = rng.permutation(len(mass))
    return soup(corners[order], mass[order])


def draw(shape, n, rng):
    """Points distributed as the shape's mass, and their elements."""
    element = rng.choice(len(shape), n, p=shape.masses)
    weights = rng.exponential(size=(n, shape.dim + 1, 1))
    corners = corners_of(shape)[element]
    offsets = (weights * (corners - corners[:, :1])).sum(axis=1) / weights.sum(axis=1)
    return corners[:, 0] + offsets, element


def quadrature(k, power=14):
    """Barycentric coordinates spread evenly over a simplex."""
    cuts = np.sort(qmc.Sobol(k, seed=0).random_base2(power), axis=1)
    return np.diff(cuts, prepend=0, append=1)


def coverage(parts, simplex, rng):
    """How many of the parts hold each of some random points of a simplex that fills its space."""
    points = rng.dirichlet(np.ones(len(simplex)), 300) @ simplex
    tails = (points - parts[:, :1]) @ np.linalg.inv(parts[:, 1:] - parts[:, :1])
    return ((tails > 0).all(axis=2) & (tails.sum(axis=2) < 1)).sum(axis=0)


def assert_contains(result, distance, slack=1e-9):
    """`slack` is a share of the diagonal."""
    margin = slack * result.diagonal
    assert result.lower_bound - margin <= distance <= result.value + margin, (result, distance)


def assert_intersect(*results, slack=1e-9):
    margin = slack * max(result.diagonal for result in results)
    assert max(r.lower_bound for r in results) <= min(r.value for r in results) + margin, results


def assert_proven(result, source, target, cap=None, n=4000):
    """The plan joins the two shapes at a cost of at most `value`, and the potential is 1-Lipschitz
    and proves `lower_bound`. It starts from n seeded pairs, and draws more while a 1% error could hide.

    Returns whether it ruled that error out; bound_check.py says when it cannot."""
    rng = np.random.default_rng(1)
    x, y, i, j = result.plan.sample(n, seed=2)
    slack = 1e-9 * result.diagonal + 1e-14 * np.abs(x).max()
    assert 0 <= result.lower_bound <= result.value < np.inf
    matrix = result.plan.matrix
    assert matrix.shape == (len(source), len(target))
    assert matrix.min() >= 0
    for shape, flow, axis, points, element in (
        (source, result.source, 1, x, i),
        (target, result.target, 0, y, j),
    ):
        assert np.abs(matrix.sum(axis=axis) - shape.masses).sum() < 1e-9, "the plan loses mass"
        assert abs(flow.cost.sum() - result.value) <= slack
        assert np.isfinite(flow.flow).all()
        _assert_inside(points, corners_of(shape)[element], 10 * slack, rng)
        _assert_distributed_as(shape, points, element, result.diagonal or 1, rng)

    at_x, at_y = result.potential(x), result.potential(y)
    near = x + rng.normal(size=x.shape) * result.diagonal * 10 ** rng.uniform(-6, 0, (n, 1))
    for z, at_z in ((y, at_y), (y[::-1], at_y[::-1]), (near, result.potential(near))):
        allowed = capped_distance(x, z, cap or np.inf) + slack
        assert (np.abs(at_x - at_z) <= allowed).all(), "the potential is too steep"
    return assert_bounds_hold(result, source, target, cap, n, slack)


def _assert_inside(points, corners, slack, rng):
    """No direction may separate a point from its simplex. Well conditioned even for slivers."""
    offsets = corners - points[:, None]
    heights = offsets @ rng.normal(size=(points.shape[1], 32))
    assert (heights.max(axis=1) >= -slack).all(), "a sample is outside its element"
    if corners.shape[1] > 1:
        basis = np.linalg.qr((corners[:, 1:] - corners[:, :1]).swapaxes(1, 2))[0]
        off_plane = offsets[:, 0] - np.einsum("ndk,nek,ne->nd", basis, basis, offsets[:, 0])
        assert np.abs(off_plane).max() <= slack, "a sample is off its element's plane"


def _assert_distributed_as(shape, points, element, diagonal, rng):
    """Compare the means of waves, from the shape's size down to a thirtieth of it, with fair samples."""
    waves = rng.normal(size=(shape.ambient_dim, 24)) * np.geomspace(2, 60, 24) / diagonal
    phase = rng.uniform(0, 2 * np.pi, (len(shape), 24))
    phase[:, ::2] = phase[0, ::2]  # the others also tell elements apart
    seen, fair = (
        np.cos((p - points[0]) @ waves + phase[e])
        for p, e in ((points, element), draw(shape, len(points), rng))
    )
    error = np.sqrt((seen.var(axis=0) + fair.var(axis=0)) / len(points)) + 2 / len(points)
    assert (np.abs(seen.mean(axis=0) - fair.mean(axis=0)) <= SIGMAS * error).all(), "samples are uneven"

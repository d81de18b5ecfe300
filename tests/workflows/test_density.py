import numpy as np
import pytest
import trimesh

import trimesh_emd as te


def on_sphere(count, seed):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.fixture(scope="module")
def uneven():
    """A sphere whose upper half was scanned five times as densely."""
    extra = on_sphere(6000, 1)
    return np.concatenate([on_sphere(1500, 0), extra[extra[:, 2] > 0]])


def test_overlapping_passes_count_once(uneven):
    weights = te.density_weights(uneven)
    assert weights.sum() == pytest.approx(1)
    assert weights.min() > 0
    assert weights[uneven[:, 2] > 0].sum() == pytest.approx(0.5, abs=0.02)


def test_the_weighted_scan_is_nearer_to_its_surface(uneven):
    sphere = trimesh.creation.icosphere(3)
    weighted = te.SimplexSet(uneven, weights=te.density_weights(uneven))
    assert te.emd(weighted, sphere, rtol=0.5).value < te.emd(uneven, sphere, rtol=0.5).lower_bound / 4


@pytest.mark.parametrize("step", [1.0, 3.0])
def test_a_grid_has_even_weights_up_to_its_rim(step):
    grid = np.mgrid[:20, :20].reshape(2, -1).T * [1.0, step]
    assert te.density_weights(grid) * len(grid) == pytest.approx(np.ones(len(grid)), rel=0.15)


def test_equal_points_divide_their_weight():
    points = on_sphere(300, 0)
    single, repeated = (
        te.density_weights(points),
        te.density_weights(np.concatenate([points, *[points[:1]] * 99])),
    )
    assert repeated[1:300] == pytest.approx(single[1:])
    assert repeated[300:] == pytest.approx(np.full(99, single[0] / 100))


def test_stray_points_do_not_get_the_space_around_them(uneven):
    strays = np.random.default_rng(2).uniform(-5, 5, (60, 3))
    assert te.density_weights(np.concatenate([strays, uneven]))[:60].sum() < 0.05


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 5e6)])
def test_units_and_position_do_not_matter(scale, offset):
    points = on_sphere(300, 0)
    assert te.density_weights(offset + scale * points) == pytest.approx(te.density_weights(points), rel=1e-4)


@pytest.mark.parametrize("count", [1, 2, 3, 40])
def test_few_or_collinear_points_get_usable_weights(count):
    weights = te.density_weights(np.outer(np.arange(count), [1.0, 2.0, 3.0]))
    assert weights.shape == (count,)
    assert weights.min() > 0
    assert weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("shape", [trimesh.creation.box(), [[0.0], [1.0]]])
def test_only_clouds_that_can_cover_a_surface_are_taken(shape):
    with pytest.raises(te.InputError, match="need points"):
        te.density_weights(shape)

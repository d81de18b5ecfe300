"""Two meshes in the plane are tiled in space. Their results, against closed forms."""

import pickle

import numpy as np
import pytest
from shapes import assert_proven, corners_of, cube, moved, soup
from spies import calls_of

from trimesh_emd import SimplexSet, emd
from trimesh_emd.solve.surface_search import SurfaceSearch

FINE, COARSE = cube(2, 5), cube(2, 2)
SHIFT, DISTANCE = np.array([0.003, 0.004]), 0.005
COLLAPSED = [[[0, 0], [0.1, 0.1], [0.2, 0.2]], [[0, 0], [0, 0], [0, 0]]]
IS_LEFT = corners_of(COARSE).mean(axis=1)[:, 0] < 0


def half_flipped(shape):
    corners = corners_of(shape).copy()
    corners[::2] = corners[::2, ::-1]
    return soup(corners)


def repeated(shape, times):
    return soup(np.tile(corners_of(shape), (times, 1, 1)))


# In each, all the mass goes one way, so the distance is that between the centroids.
PAIRS = {
    "half flipped": (half_flipped(FINE), moved(COARSE, shift=SHIFT), SHIFT),
    "collapsed faces": (soup(np.r_[corners_of(FINE), COLLAPSED]), moved(COARSE, shift=SHIFT), SHIFT),
    "duplicates, swapped": (repeated(COARSE, 3), moved(repeated(FINE, 2), shift=SHIFT), SHIFT),
    "far from the origin": (moved(FINE, shift=1e5), moved(COARSE, shift=1e5 + SHIFT), SHIFT),
    "weights": (
        SimplexSet(COARSE.vertices, COARSE.simplices, np.where(IS_LEFT, 1.02, 0.98)),
        FINE,
        np.array([DISTANCE, 0]),
    ),
}


@pytest.fixture
def tilings(monkeypatch):
    return calls_of(monkeypatch, SurfaceSearch, "step")


@pytest.mark.parametrize("name", PAIRS)
def test_a_pickled_result_has_the_shift_between_the_centroids(name, tilings):
    source, target, shift = PAIRS[name]
    result = pickle.loads(pickle.dumps(emd(source, target, max_cells=3000)))
    assert tilings
    assert result.lower_bound - 1e-9 <= DISTANCE <= result.value + 1e-9
    assert result.gap < 0.05
    assert_proven(result, source, target)
    np.testing.assert_allclose(result.source.mass @ result.source.flow, shift, atol=1e-9)
    np.testing.assert_allclose(result.gradients()[1].sum(axis=0), shift / DISTANCE, atol=0.02)


def test_a_stretch_costs_a_quarter_of_itself(tilings):
    stretched = SimplexSet(COARSE.vertices * [1.02, 1], COARSE.simplices)
    result = emd(FINE, stretched, max_cells=3000)
    assert tilings
    assert result.lower_bound <= 0.02 / 4 <= result.value
    assert result.gap < 0.05
    assert result.gradients()[1][:, 0] @ COARSE.vertices[:, 0] == pytest.approx(1 / 4, rel=0.05)


@pytest.mark.parametrize("cap", [1e-5, 0.05, 1e300])
def test_under_a_cap_only_the_strip_that_a_shift_uncovers_pays(cap, tilings):
    shifted = moved(COARSE, shift=[DISTANCE, 0])
    result = emd(FINE, shifted, max_distance=cap, max_cells=3000)
    assert tilings
    expected = DISTANCE * min(cap, 1)
    assert 0.95 * expected <= result.lower_bound <= expected + 1e-9
    assert expected <= result.value + 1e-9

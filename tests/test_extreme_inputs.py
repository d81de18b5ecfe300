"""Inputs at the edge of floating point."""

import numpy as np
import pytest
import trimesh

import trimesh_emd as te

TRIANGLE = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]])
UP = np.array([0.0, 0, 1])


def soup(corners, weights=None):
    corners = np.array(corners, float)
    indices = np.arange(corners.shape[0] * corners.shape[1]).reshape(corners.shape[:2])
    return te.SimplexSet(corners.reshape(-1, corners.shape[2]), indices, weights)


@pytest.mark.parametrize("weight", [1e-323, 1e-300, 1e-99])
def test_a_vanishing_mass_is_not_matched_as_if_it_were_there(weight):
    small = 0.1 * TRIANGLE + [0.2, 0.2, 0]
    source = soup([small, small, small + UP, small + UP], [1, 1, 1e-3, 1e-3])
    result = te.emd(source, soup([TRIANGLE, small + UP], [weight, 1]), method="apriori", rtol=0.5)
    assert result.lower_bound - 1e-12 <= 1 / 1.001 <= result.value + 1e-12


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_weights_that_fall_off_like_a_gaussian():
    def weighted(sphere):
        weights = sphere.area_faces * np.exp(-190 * ((sphere.triangles_center - UP) ** 2).sum(axis=1))
        return te.SimplexSet(sphere.vertices, sphere.faces, weights)

    fine, coarse = (weighted(trimesh.creation.icosphere(level)) for level in (3, 2))
    result = te.emd(fine, coarse, max_cells=15_000)
    assert 0 < result.lower_bound <= result.value
    np.testing.assert_allclose(result.plan.matrix.sum(axis=1), fine.masses, atol=1e-10)


def test_segments_that_round_to_points_act_as_points():
    frame = soup([[[0, 0], [1, 0]], [[0, 1], [1, 1]], [[0, 0], [0, 1]]])
    specks = te.emd(frame, soup([[[0, 0], [1e-18, 0]], [[0, 1], [1e-18, 1]]]), rtol=0.01)
    assert specks.converged
    assert specks.lower_bound <= (0.5 + 0.5 + 0.25) / 3 <= specks.value + 1e-12

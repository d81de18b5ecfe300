"""Small shapes, and flows made without the solver so that nothing needs compiling."""

import numpy as np
import pytest

import trimesh_emd as te


@pytest.fixture
def flow_for():
    def make(shape, capped=0.0):
        shape = te.as_simplices(shape)
        vectors = np.random.default_rng(0).normal(size=(len(shape), shape.ambient_dim))
        distance = np.linalg.norm(vectors, axis=1)
        return te.ElementFlow(
            shape.masses, shape.masses * distance, distance, vectors, np.full(len(shape), capped)
        )

    return make


@pytest.fixture
def random_shape():
    def make(dim, ambient_dim, scale=1.0, offset=0.0, seed=1):
        rng = np.random.default_rng(seed)
        simplices = [rng.choice(12, dim + 1, replace=False) for _ in range(7)]
        return te.SimplexSet(offset + scale * rng.random((12, ambient_dim)), simplices)

    return make

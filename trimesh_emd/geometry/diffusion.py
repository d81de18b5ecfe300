"""Approximate solutions of the sparse, symmetric systems that steer the heuristics."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, splu

from trimesh_emd.arrays import Floats
from trimesh_emd.runtime.workers import Workers

# Systems up to this size are factored. By trial.
DIRECT_SIZE = 4000
# A rough solution steers as well as an exact one. By trial.
MAX_ITERATIONS, TOLERANCE = 30, 3e-3
# What SuperLU advises for a positive definite matrix.
SYMMETRIC = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


class DiffusionSolver:
    """Conjugate gradients with smoothed aggregation multigrid (Vaněk, Mandel and Brezina, 1996)."""

    def __init__(self, matrix: csr_array, workers: Workers) -> None:
        diagonal = matrix.diagonal()
        self._matrix = csr_array(matrix + diags_array(1e-10 * diagonal + 1e-14 * diagonal.mean() + 1e-100))
        self._workers = workers
        self._cycle = _preconditioner(self._matrix)

    def roughly(self, load: Floats) -> Floats:
        """One cycle, which is linear in the load."""
        return self._cycle @ load

    def solve(self, load: Floats) -> Floats:
        return conjugate_gradients(
            self._matrix.dot, self.roughly, load, MAX_ITERATIONS, TOLERANCE, self._workers
        )


def conjugate_gradients(
    product: Callable[[Floats], Floats],
    preconditioner: Callable[[Floats], Floats],
    load: Floats,
    steps: int,
    tolerance: float,
    workers: Workers,
) -> Floats:
    """By hand, as scipy's version sums through BLAS, whose last bits depend on its threads."""
    solution, residual, direction = np.zeros_like(load), load.copy(), np.zeros_like(load)
    first = energy = 0.0
    for _ in range(steps):
        workers.check_clock()
        correction = preconditioner(residual)
        previous, energy = energy, float((residual * correction).sum())
        first = first or energy
        if not energy > tolerance**2 * first:
            break
        direction = correction + (energy / previous if previous else 0.0) * direction
        response = product(direction)
        curvature = float((direction * response).sum())
        if not curvature > 0:
            break
        solution += energy / curvature * direction
        residual -= energy / curvature * response
    return solution


def _preconditioner(matrix: csr_array) -> LinearOperator:
    try:
        from pyamg import smoothed_aggregation_solver  # slow to import, and most jobs never get here
    except ImportError:  # it has no wheel for Linux on ARM; factoring costs more on large systems
        return LinearOperator(matrix.shape, splu(matrix.tocsc(), **SYMMETRIC).solve, dtype=np.float64)
    return smoothed_aggregation_solver(
        matrix,
        smooth=("jacobi", {"weighting": "local"}),  # the default draws from numpy's global generator
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        improve_candidates=None,
        max_coarse=DIRECT_SIZE,
        coarse_solver=("splu", SYMMETRIC),
    ).aspreconditioner()

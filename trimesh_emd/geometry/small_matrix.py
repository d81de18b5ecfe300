"""Linear algebra on matrices of a few rows, inside kernels, where LAPACK's call costs too much."""

from trimesh_emd.arrays import Floats
from trimesh_emd.runtime.jit import step


@step
def invert(matrix: Floats, inverse: Floats, spare: Floats, size: int) -> float:
    """Gauss-Jordan elimination with row pivoting. Returns |determinant|; 0 leaves `inverse` unset."""
    for i in range(size):
        for j in range(size):
            spare[i, j], inverse[i, j] = matrix[i, j], 1.0 if i == j else 0.0
    determinant = 1.0
    for column in range(size):
        pivot = column
        for i in range(column + 1, size):
            if abs(spare[i, column]) > abs(spare[pivot, column]):
                pivot = i
        lead = spare[pivot, column]
        if not abs(lead) > 1e-100:
            return 0.0
        determinant *= abs(lead)
        lead = 1 / lead
        for j in range(size):
            spare[pivot, j], spare[column, j] = spare[column, j], spare[pivot, j] * lead
            inverse[pivot, j], inverse[column, j] = inverse[column, j], inverse[pivot, j] * lead
        for i in range(size):
            if i != column:
                factor = spare[i, column]
                for j in range(size):
                    spare[i, j] -= factor * spare[column, j]
                    inverse[i, j] -= factor * inverse[column, j]
    return determinant


@step
def multiply(left: Floats, right: Floats, product: Floats, size: int) -> None:
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += left[i, k] * right[k, j]
            product[i, j] = total


@step
def is_beyond_a_facet(coordinates: Floats, size: int, tolerance: float) -> bool:
    """Whether points, given as rows of barycentric coordinates, all have one coordinate ≤ tolerance."""
    for facet in range(size):
        beyond = True
        for point in range(size):
            beyond &= coordinates[point, facet] <= tolerance
        if beyond:
            return True
    return False


@step
def determinant(matrix: Floats, size: int) -> float:
    """Gaussian elimination with row pivoting, in place."""
    product = 1.0
    for column in range(size):
        for i in range(column + 1, size):
            if abs(matrix[i, column]) > abs(matrix[column, column]):
                product = -product
                for j in range(column, size):
                    matrix[i, j], matrix[column, j] = matrix[column, j], matrix[i, j]
        product *= matrix[column, column]
        if product == 0:
            break
        for i in range(column + 1, size):
            factor = matrix[i, column] / matrix[column, column]
            for j in range(column + 1, size):
                matrix[i, j] -= factor * matrix[column, j]
    return product

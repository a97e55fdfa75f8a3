"""Wishart draws and the little linear algebra that they need, on square grids of lanes."""

from salmon_kernels.jit import inline, internal
from salmon_kernels.vector.grids import Grid, Record
from salmon_kernels.vector.lane_math import exp, sqrt
from salmon_kernels.vector.lanes import Lanes
from salmon_kernels.vector.streams import log_gamma_draw, normal


@inline
def dot(left: Grid, right: Grid, start: int, stop: int) -> Lanes:
    """Σ left[i] · right[i] from `start` up to `stop`, in two sums that do not wait for each other."""
    even, odd = 0.0, 0.0
    i = start
    while i + 1 < stop:
        even += left[i] * right[i]
        odd += left[i + 1] * right[i + 1]
        i += 2
    if i < stop:
        even += left[i] * right[i]
    return even + odd


@internal
def cholesky(matrix: Grid, factor: Grid) -> None:
    """Write the lower triangle of `factor`, so that factor · factorᵀ = matrix. The two may be one grid."""
    for j in range(matrix.shape[0]):
        factor[j, j] = sqrt(matrix[j, j] - dot(factor[j], factor[j], 0, j))
        inverse = 1.0 / factor[j, j]
        for i in range(j + 1, matrix.shape[0]):
            factor[i, j] = (matrix[i, j] - dot(factor[i], factor[j], 0, j)) * inverse


@internal
def invert_factor(factor: Grid, inverse: Grid) -> None:
    """Write the upper triangle of `inverse` with the transposed inverse of the lower triangle of `factor`."""
    for i in range(factor.shape[0]):
        pivot = 1.0 / factor[i, i]
        inverse[i, i] = pivot
        for j in range(i):
            inverse[j, i] = -pivot * dot(factor[i], inverse[j], j, i)


@internal
def square_upper(upper: Grid, product: Grid) -> None:
    """Write product = upper · upperᵀ, reading only the upper triangle."""
    size = upper.shape[0]
    for i in range(size):
        for j in range(i + 1):
            product[i, j] = product[j, i] = dot(upper[i], upper[j], i, size)


@internal
def draw_wishart(stream: Record, degrees: int, scatter: Grid, work: Grid, precision: Grid) -> None:
    """Draw precision ~ Wishart(scatter⁻¹, degrees). Reads the lower triangle of `scatter`, and overwrites it.

    With scatter = L·Lᵀ and Bartlett's factor A taken upper triangular, the draw is B·Bᵀ for the upper
    triangular B that solves Lᵀ·B = A. Nothing is inverted, so it stays positive definite.
    """
    size = scatter.shape[0]
    cholesky(scatter, scatter)
    for i in range(size):
        for j in range(i):
            scatter[j, i] = scatter[i, j]
    columns = precision  # Until the end, row j holds column j of B.
    for i in range(size - 1, -1, -1):
        pivot = 1.0 / scatter[i, i]
        chi_squared = 2.0 * exp(log_gamma_draw(stream, 0.5 * (degrees - size + 1 + i)))
        work[i, i] = columns[i, i] = sqrt(chi_squared) * pivot
        for j in range(i + 1, size):
            work[i, j] = columns[j, i] = (normal(stream) - dot(scatter[i], columns[j], i + 1, j + 1)) * pivot
    square_upper(work, precision)

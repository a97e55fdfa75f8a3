"""Exact draws of the precision matrices of correlated walks."""

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.sampler.block import Block, Own
from salmon_kernels.life_cycle.sampler.levels import (
    first_step,
)
from salmon_kernels.vector.wishart import draw_wishart


@inline
def _draw_precision(block: Block, own: Own, walk: int) -> None:
    """Draw the precision matrix of a walk given its steps e: Wishart((scale + eᵀe)⁻¹, R + m)."""
    years, units = block.constants[0].years, block.constants[0].units
    scatter, steps = own.matrices[0], block.steps[walk]
    for i in range(units):
        for j in range(i + 1):
            scatter[i, j] = own.scale[i, j]
    t = first_step(block, walk)
    while t < years:  # Four years a pass; the steps past the last year are 0.
        a, b, c, d = steps[t], steps[t + 1], steps[min(t + 2, years)], steps[min(t + 3, years)]
        for i in range(units):
            row, ai, bi, ci, di = scatter[i], a[i], b[i], c[i], d[i]
            for j in range(i + 1):
                row[j] = row[j] + ai * a[j] + bi * b[j] + ci * c[j] + di * d[j]
        t += 4
    degrees = units + max(years - first_step(block, walk), 0)
    draw_wishart(block.stream[0], degrees, scatter, own.matrices[1], block.precisions[walk])


@routine
def draw_precisions(block: Block, own: Own) -> None:
    for walk in range(2):
        _draw_precision(block, own, walk)

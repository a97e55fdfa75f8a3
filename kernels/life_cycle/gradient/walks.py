"""The two random walks, with their precisions integrated out, kept, or diagonal.

Each takes the steps E (R, years) from `work.steps[0]`, and leaves their slopes in `work.steps[1]`.
"""

import math

from salmon_kernels.jit import inline
from salmon_kernels.life_cycle.gradient.problem import INTEGRATED, KEPT, Problem, Work
from salmon_kernels.life_cycle.gradient.strips import WIDTH, add_up, scalars
from salmon_kernels.vector.grids import Grid


@inline
def _dot(left: Grid, right: Grid, span: int) -> float:
    total = 0.0
    for t in range(0, span, WIDTH):
        total += left[t] * right[t]
    return add_up(total)


@inline
def _fill_scatter(problem: Problem, work: Work) -> None:
    """The scale + E Eᵀ, four columns at a time so that each strip that is read serves several."""
    units, steps, matrix = problem.sizes.units, work.steps[0], scalars(work.matrix)
    for i in range(units):
        for j in range(i - i % 4, units, 4):
            a = b = c = d = 0.0
            for t in range(0, problem.sizes.span, WIDTH):
                step = steps[i, t]
                a += step * steps[j, t]
                b += step * steps[j + 1, t]
                c += step * steps[j + 2, t]
                d += step * steps[j + 3, t]
            for k, total in enumerate((add_up(a), add_up(b), add_up(c), add_up(d))):
                matrix[i, j + k] = matrix[j + k, i] = total
    for i in range(units):
        for j in range(units):
            matrix[i, j] += problem.tables.wishart_scale[i, j]


@inline
def _integrated(problem: Problem, work: Work, with_slopes: bool) -> float:
    """−(R + m)/2 · log det(S + E Eᵀ) for the scale S, whose slopes are −(R + m) (S + E Eᵀ)⁻¹ E."""
    units, rows, matrix = problem.sizes.units, work.matrix, scalars(work.matrix)
    degrees = units + problem.sizes.steps
    _fill_scatter(problem, work)
    log_determinant = 0.0
    for i in range(units):  # Gauss-Jordan elimination in place. The determinant needs only the rows below.
        log_determinant += math.log(matrix[i, i])
        inverse = 1.0 / matrix[i, i]
        for j in range(0 if with_slopes else i + 1, units):
            if j != i:
                multiple = matrix[j, i] * inverse
                for k in range(0, units, WIDTH):
                    rows[j, k] -= multiple * rows[i, k]
                matrix[j, i] = -multiple
        for k in range(0, units, WIDTH):
            rows[i, k] *= inverse
        matrix[i, i] = inverse

    steps, slopes = work.steps[0], work.steps[1]
    for i in range(0, units if with_slopes else 0, 4):
        for t in range(0, problem.sizes.span, WIDTH):
            a = b = c = d = 0.0
            for j in range(units):
                step = steps[j, t]
                a += matrix[j, i] * step
                b += matrix[j, i + 1] * step
                c += matrix[j, i + 2] * step
                d += matrix[j, i + 3] * step
            slopes[i, t], slopes[i + 1, t] = -degrees * a, -degrees * b
            slopes[i + 2, t], slopes[i + 3, t] = -degrees * c, -degrees * d
    return -0.5 * degrees * log_determinant


@inline
def _kept(problem: Problem, work: Work, walk: int, with_slopes: bool) -> float:
    """The precision is L Lᵀ. The coordinates are the lower triangle of L, with the log of its diagonal."""
    units, span = problem.sizes.units, problem.sizes.span
    root, root_slopes = scalars(work.values.roots[walk]), scalars(work.slopes.roots[walk])
    steps, scores = work.steps[0], work.steps[1]
    total = 0.0
    for j in range(units):
        power = units - j + problem.sizes.steps  # of L[j, j]: from the prior, its Jacobian and the steps
        total += power * root[j, j]
        root[j, j] = math.exp(root[j, j])
        for t in range(0, span, WIDTH):
            score = 0.0
            for i in range(j, units):
                score += root[i, j] * steps[i, t]
            scores[j, t] = score
        total -= 0.5 * _dot(scores[j], scores[j], span)
        for i in range(j, units):
            scaled = 0.0
            for k in range(j, units):
                scaled += problem.tables.wishart_scale[i, k] * root[k, j]
            total -= 0.5 * root[i, j] * scaled
            if with_slopes:
                root_slopes[i, j] = -scaled - _dot(steps[i], scores[j], span)
        root_slopes[j, j] = root_slopes[j, j] * root[j, j] + power

    if with_slopes:  # −L · scores, from the last row up so that it can overwrite them.
        for i in range(units - 1, -1, -1):
            for t in range(0, span, WIDTH):
                slope = 0.0
                for j in range(i + 1):
                    slope -= root[i, j] * scores[j, t]
                scores[i, t] = slope
    return total


@inline
def _independent(problem: Problem, work: Work, walk: int) -> float:
    """The coordinates are the logits of the sds, on the diagonal of `roots`."""
    span, count = problem.sizes.span, problem.sizes.steps
    logits, logit_slopes = scalars(work.values.roots[walk]), scalars(work.slopes.roots[walk])
    total = 0.0
    for unit in range(problem.sizes.units):
        steps = work.steps[0, unit]
        sd = 1.0 / (1.0 + math.exp(-logits[unit, unit]))
        precision = 1.0 / (sd * sd)
        squares = precision * _dot(steps, steps, span)
        total += (2 - count) * math.log(sd) - logits[unit, unit] - 0.5 * squares
        logit_slopes[unit, unit] = (2 - count + squares) * (1.0 - sd) - 1.0
        for t in range(0, span, WIDTH):
            work.steps[1, unit, t] = -precision * steps[t]
    return total


@inline
def random_walk(problem: Problem, work: Work, walk: int, with_slopes: bool) -> float:
    """The density of one walk's levels. A step is kept under the year in which it ends."""
    sizes, series, complexes = problem.sizes, problem.series, problem.tables.complex_of_unit
    levels, steps, slopes = work.values.levels[walk], work.steps[0], work.steps[1]
    effects, effect_slopes = scalars(work.values.effects), scalars(work.slopes.effects)
    covariates = range(sizes.covariates if walk == 0 else 0)
    squares = 0.0
    for unit in range(sizes.units):
        for t in range(0, sizes.span, WIDTH):
            squares += series.independent[t] * levels[unit, t] * levels[unit, t]
            step = levels[unit, t] - levels[unit, t - 1]  # Before year 0 lies the margin of another row.
            for covariate in covariates:
                step -= effects[covariate, complexes[unit]] * series.covariate_steps[covariate, unit, t]
            steps[unit, t] = step * (series.in_data[t] - series.independent[t])

    if sizes.precisions == INTEGRATED:
        total = _integrated(problem, work, with_slopes)
    elif sizes.precisions == KEPT:
        total = _kept(problem, work, walk, with_slopes)
    else:
        total = _independent(problem, work, walk)

    if with_slopes:
        for unit in range(sizes.units):
            for t in range(0, sizes.span, WIDTH):
                start = series.independent[t] * levels[unit, t]
                work.slopes.levels[walk, unit, t] = slopes[unit, t] - slopes[unit, t + 1] - start
            for covariate in covariates:
                changes = series.covariate_steps[covariate, unit]
                effect_slopes[covariate, complexes[unit]] -= _dot(slopes[unit], changes, sizes.span)
    return total - 0.5 * add_up(squares)

"""The priors of the levels of survival and maturing, seen from one unit or from one year."""

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.sampler.block import SURVIVAL, Block
from salmon_kernels.life_cycle.sampler.records import LevelPrior, Spread, Width
from salmon_kernels.vector.grids import Grid, copy
from salmon_kernels.vector.lane_math import log
from salmon_kernels.vector.lanes import Lanes
from salmon_kernels.vector.records import Grid1
from salmon_kernels.vector.wishart import cholesky, dot


@inline
def coupled(block: Block) -> bool:
    """Whether the units' steps have a joint precision matrix."""
    return block.precisions.shape[1] > 0


@inline
def first_step(block: Block, walk: int) -> int:
    """The first level that is a step from the one before."""
    return block.constants[0].independent_years + (walk == SURVIVAL)


@inline
def _record_steps(block: Block, unit: int, walk: int, first: int, stop: int) -> None:
    levels = block.levels[unit, walk]
    for t in range(first, stop if coupled(block) else 0):
        step = levels[t] - levels[t - 1]
        block.steps[walk, t, unit] = (
            step - block.level_priors[unit, walk, t].mean if block.constants[0].drifts else step
        )


@internal
def record_steps(block: Block, unit: int) -> None:
    """Bring a unit's steps up to date with its levels."""
    for walk in range(2):
        _record_steps(block, unit, walk, first_step(block, walk), block.constants[0].years)


@inline
def record_level(block: Block, unit: int, walk: int, t: int) -> None:
    """Bring a unit's steps to and from year `t` up to date with its levels."""
    _record_steps(block, unit, walk, max(t, first_step(block, walk)), min(t + 2, block.constants[0].years))


@inline
def _condition_steps(block: Block, unit: int, walk: int, first: int, stop: int) -> None:
    levels, row = block.levels[unit, walk], block.precisions[walk, unit]
    units, variance = block.constants[0].units, 1.0 / row[unit]
    for t in range(first, stop):
        prior = block.conditionals[walk, t]
        prior.mean = levels[t] - levels[t - 1] - variance * dot(row, block.steps[walk, t], 0, units)
        prior.ar, prior.precision = 1.0, row[unit]


@internal
def condition_on_others(block: Block, unit: int) -> None:
    """Fill `conditionals`. Given the other units, the steps of this one are independent normals."""
    years = block.constants[0].years
    for walk in range(2):
        first = min(first_step(block, walk), years) if coupled(block) else years
        for t in range(first):
            copy(block.level_priors[unit, walk, t], block.conditionals[walk, t])
        if first < years:
            _condition_steps(block, unit, walk, first, years)


@inline
def refresh_conditionals(block: Block, unit: int, walk: int, t: int) -> None:
    """Bring `conditionals` up to date with the other units' levels of year `t`."""
    if coupled(block):
        stop = min(t + 2, block.constants[0].years)
        _condition_steps(block, unit, walk, max(t, first_step(block, walk)), stop)


@inline
def residual(prior: LevelPrior, level: Lanes, level_before: Lanes) -> Lanes:
    """How far a level lies from where its prior expects it."""
    return level - prior.mean - prior.ar * level_before


@inline
def level_gradient(priors: Grid, levels: Grid, t: int) -> tuple[Lanes, Lanes]:
    """The gradient and the curvature of a series' log density in one level, in which it is quadratic."""
    own, after = priors[t], priors[t + 1]
    carried = after.precision * after.ar
    gradient = carried * residual(after, levels[t + 1], levels[t])
    gradient -= own.precision * residual(own, levels[t], levels[max(t - 1, 0)])
    return gradient, own.precision + carried * after.ar


@internal
def kalman_filter(
    values: Grid, offsets: Grid, first: int, stop: int, spread: Spread, widths: Grid1[Width]
) -> tuple[Lanes, Lanes, Lanes]:
    """The log density of `values` less `offsets`, up to a constant, with all that is hidden integrated out.

    Also returns the mean and the precision of the long-run mean, given the values.
    """
    mean, variance, ar = spread.start, spread.start_variance, spread.persistence
    total, product, score, slope = 0.0 * mean, 1.0 + 0.0 * mean, 0.0 * mean, 0.0 * mean
    information = 1.0 / variance
    for t in range(first, stop):
        noise = spread.passing * widths[t].passing
        innovation, weight = values[t] - offsets[t] - mean, 1.0 / (variance + noise)
        gain = variance * weight
        total -= weight * innovation * innovation
        score += weight * slope * innovation  # The slope is that of `mean` in the long-run mean.
        information += weight * slope * slope
        mean = spread.start + ar * (mean + gain * innovation - spread.start)
        slope = ar * slope * (1.0 - gain) + (1.0 - ar)
        variance = ar * ar * gain * noise + spread.drift * widths[t + 1].drift
        product *= weight
        if t % 3 == 0:  # One logarithm serves three years.
            total, product = total + log(product), 1.0 + 0.0 * mean
    shift = score / information
    return 0.5 * (total + score * shift + log(product / information)), spread.start + shift, information


@internal
def series_log_density(block: Block, slot: int, unit: int, walk: int) -> Lanes:
    """Of the levels in row `slot`, given the other units, up to a constant. Needs the unit's `conditionals`.

    Where a series has a spread, the hidden walk that its `conditionals` are given is integrated out. So
    a move that is judged by this must be followed by the update that draws it anew.
    """
    levels, total, years = block.levels[slot, walk], 0.0, block.constants[0].years
    stop = years if coupled(block) else int(walk == SURVIVAL)
    for t in range(stop):
        distance = residual(block.conditionals[walk, t], levels[t], levels[max(t - 1, 0)])
        total -= 0.5 * block.conditionals[walk, t].precision * distance * distance
    if not coupled(block):
        offsets = block.shared[unit, walk]
        total += kalman_filter(
            levels, offsets, stop, years, block.spreads[unit, walk], block.widths[unit, walk]
        )[0]
    return total


@inline
def collapses(block: Block) -> bool:
    """Whether a unit's whole series is judged with the Wishart precision matrices integrated out.

    With about as many units as years, the other units' steps can be fitted closely to any unit's. Given the
    precisions, its steps are then held far tighter than in the posterior, and a gap would mix slowly.
    """
    return block.wishart_weights.shape[0] > 0


@internal
def factor_others(block: Block, unit: int) -> None:
    """Fill `factors` with the Cholesky factors of I + X W Xᵀ, for the other units' steps X (year, unit)."""
    units, years, weighted = block.constants[0].units, block.constants[0].years, block.vectors[0]
    for walk in range(2):
        steps, matrix = block.steps[walk], block.factors[walk]
        for t in range(years):  # Outside the walk the steps are 0, which leaves the identity.
            for other in range(units):
                weighted[other] = steps[t, other] * (block.wishart_weights[other] * (other != unit))
            for before in range(t + 1):
                matrix[t, before] = dot(weighted, steps[before], 0, units)
            matrix[t, t] = matrix[t, t] + 1.0
        cholesky(matrix, matrix)


@internal
def collapsed_log_density(block: Block, slot: int, unit: int, walk: int) -> Lanes:
    """Like `series_log_density`, after `factor_others`. The precisions must be drawn anew before any use."""
    units, years = block.constants[0].units, block.constants[0].years
    levels, factor, solved = block.levels[slot, walk], block.factors[walk], block.scores
    first, total, squares = min(first_step(block, walk), years), 0.0 * levels[0], 0.0 * levels[0]
    for t in range(first):
        prior = block.level_priors[unit, walk, t]
        distance = residual(prior, levels[t], levels[t])
        total -= 0.5 * prior.precision * distance * distance
    for t in range(first, years):
        step = levels[t] - levels[t - 1] - block.level_priors[unit, walk, t].mean
        solved[t] = (step - dot(factor[t], solved, first, t)) / factor[t, t]
        squares += solved[t] * solved[t]
    return total - 0.5 * (units + years - first) * log(1.0 + block.wishart_weights[unit] * squares)


@inline
def _links(block: Block, walk: int, t: int) -> int:
    """How many coupled steps lead to or from the levels of year `t`."""
    first = first_step(block, walk)
    return (t >= first) + (first <= t + 1 < block.constants[0].years) if coupled(block) else 0


@inline
def _own_gradient(block: Block, unit: int, walk: int, t: int) -> tuple[Lanes, Lanes]:
    """The gradient and the curvature, in one level, of the terms that are not coupled."""
    priors, levels = block.level_priors[unit, walk], block.levels[unit, walk]
    if not coupled(block):
        return level_gradient(priors, levels, t)
    if t >= first_step(block, walk):
        return 0.0 * levels[t], 0.0 * levels[t]
    return priors[t].precision * (priors[t].mean - levels[t]), priors[t].precision


@inline
def gradients_in_year(
    block: Block, walk: int, t: int, first: int, stop: int, gradients: Grid, work: Grid
) -> None:
    """Fill `gradients`, by unit, with the gradient in the levels of year `t` of `members[first:stop]`."""
    units = block.precisions.shape[1]
    for unit in range(units):
        work[unit] = block.steps[walk, t + 1, unit] - block.steps[walk, t, unit]
    for member in range(first, stop):
        unit = block.members[member].unit
        gradients[unit] = (
            dot(block.precisions[walk, unit], work, 0, units) + _own_gradient(block, unit, walk, t)[0]
        )


@inline
def _member_span(block: Block, first: int, stop: int) -> tuple[int, int]:
    """The range of units that holds `members[first:stop]`."""
    low, high = block.constants[0].units, 0
    for member in range(first, stop):
        low, high = min(low, block.members[member].unit), max(high, block.members[member].unit + 1)
    return low, high


@inline
def clear_span(block: Block, first: int, stop: int, values: Grid) -> None:
    """Set `values`, by unit, to 0 over the range that holds `members[first:stop]`."""
    low, high = _member_span(block, first, stop)
    for unit in range(low, high):
        values[unit] = 0.0


@inline
def curvature_along(block: Block, walk: int, t: int, first: int, stop: int, slopes: Grid) -> Lanes:
    """The curvature of the walk's log density when the members' levels move at these rates.

    `slopes` is by unit, and 0 for the other units.
    """
    (low, _), links, total = _member_span(block, first, stop), _links(block, walk, t), 0.0
    for member in range(first, stop):
        unit = block.members[member].unit
        row, bend = block.precisions[walk, unit], _own_gradient(block, unit, walk, t)[1] * slopes[unit]
        if links:
            bend += links * (2.0 * dot(row, slopes, low, unit) + row[unit] * slopes[unit])
        total += slopes[unit] * bend
    return total


@inline
def update_gradients(
    block: Block, walk: int, t: int, first: int, stop: int, changes: Grid, gradients: Grid
) -> Lanes:
    """Update `gradients` for these changes of the members' levels. Returns the change in log density.

    `changes` is by unit, and 0 for the other units.
    """
    (low, high), links, total = _member_span(block, first, stop), _links(block, walk, t), 0.0
    for member in range(first, stop):
        unit = block.members[member].unit
        bend = _own_gradient(block, unit, walk, t)[1] * changes[unit]
        if links:
            bend += links * dot(block.precisions[walk, unit], changes, low, high)
        total += changes[unit] * (gradients[unit] - 0.5 * bend)
        gradients[unit] = gradients[unit] - bend
    return total


@inline
def shift_level(block: Block, unit: int, walk: int, t: int, change: Lanes) -> None:
    """Change one level, and the steps to and from it."""
    block.levels[unit, walk, t] = block.levels[unit, walk, t] + change
    if coupled(block) and t >= first_step(block, walk):
        block.steps[walk, t, unit] = block.steps[walk, t, unit] + change
    if coupled(block) and first_step(block, walk) <= t + 1 < block.constants[0].years:
        block.steps[walk, t + 1, unit] = block.steps[walk, t + 1, unit] - change

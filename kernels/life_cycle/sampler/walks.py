"""The two multivariate random walks, seen from one unit or from one year."""

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.sampler.block import SURVIVAL, Block
from salmon_kernels.vector.grids import Grid
from salmon_kernels.vector.lanes import Lanes
from salmon_kernels.vector.wishart import dot


@inline
def first_step(block: Block, walk: int) -> int:
    """The first level that is a step from the one before."""
    return block.constants[0].independent_years + (walk == SURVIVAL)


@inline
def drift(block: Block, unit: int, t: int) -> Lanes:
    """The mean that the covariates give to the step of survival."""
    total = 0.0
    for covariate in range(block.covariates.shape[0]):
        total += (
            block.effects[covariate, block.unit_facts[unit].complex] * block.covariates[covariate, t, unit]
        )
    return total


@inline
def _record_steps(block: Block, unit: int, walk: int, first: int, stop: int) -> None:
    levels = block.levels[unit, walk]
    for t in range(first, stop):
        step = levels[t] - levels[t - 1]
        block.steps[walk, t, unit] = step - drift(block, unit, t) if walk == SURVIVAL else step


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
        pull = block.pulls[walk, t]
        pull.mean = levels[t] - levels[t - 1] - variance * dot(row, block.steps[walk, t], 0, units)
        pull.precision = row[unit]


@internal
def condition_on_others(block: Block, unit: int) -> None:
    """Fill `pulls`. Given the other units, each step of this one is normal and independent of the rest."""
    years = block.constants[0].years
    for walk in range(2):
        for t in range(min(first_step(block, walk), years)):
            pull, prior = block.pulls[walk, t], block.level_priors[unit, walk, t]
            pull.mean, pull.precision = prior.mean, prior.precision
        _condition_steps(block, unit, walk, first_step(block, walk), years)


@inline
def refresh_pulls(block: Block, unit: int, walk: int, t: int) -> None:
    """Bring `pulls` up to date with the other units' levels of year `t`."""
    _condition_steps(block, unit, walk, max(t, first_step(block, walk)), min(t + 2, block.constants[0].years))


@inline
def residual(block: Block, walk: int, t: int, level: Lanes, level_before: Lanes) -> Lanes:
    """How far a level lies from where `pulls` expects it."""
    distance = level - block.pulls[walk, t].mean
    return distance - level_before if t >= first_step(block, walk) else distance


@inline
def force_on_level(block: Block, unit: int, walk: int, t: int) -> tuple[Lanes, Lanes]:
    """The gradient and the curvature of the walk's log density in one level, in which it is quadratic."""
    levels = block.levels[unit, walk]
    curvature = block.pulls[walk, t].precision
    gradient = -curvature * residual(block, walk, t, levels[t], levels[max(t - 1, 0)])
    if t + 1 >= first_step(block, walk):  # Past the last year the precision is 0.
        after = block.pulls[walk, t + 1]
        gradient += after.precision * (levels[t + 1] - levels[t] - after.mean)
        curvature += after.precision
    return gradient, curvature


@inline
def _links(block: Block, walk: int, t: int) -> int:
    """How many steps of the walk lead to or from the levels of year `t`."""
    return (t >= first_step(block, walk)) + (first_step(block, walk) <= t + 1 < block.constants[0].years)


@inline
def _own_precision(block: Block, unit: int, walk: int, t: int) -> float:
    return block.level_priors[unit, walk, t].precision if t < first_step(block, walk) else 0.0


@inline
def forces_in_year(block: Block, walk: int, t: int, first: int, stop: int, forces: Grid, work: Grid) -> None:
    """Fill `forces`, by unit, with the walk's gradient in the levels of year `t` of `members[first:stop]`."""
    units = block.constants[0].units
    for unit in range(units):
        work[unit] = block.steps[walk, t + 1, unit] - block.steps[walk, t, unit]
    for member in range(first, stop):
        unit = block.members[member].unit
        distance = block.levels[unit, walk, t] - block.level_priors[unit, walk, t].mean
        forces[unit] = (
            dot(block.precisions[walk, unit], work, 0, units)
            - _own_precision(block, unit, walk, t) * distance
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
def stiffness(block: Block, walk: int, t: int, first: int, stop: int, slopes: Grid) -> Lanes:
    """The curvature of the walk's log density when the members' levels move at these rates.

    `slopes` is by unit, and 0 for the other units.
    """
    (low, _), links, total = _member_span(block, first, stop), _links(block, walk, t), 0.0
    for member in range(first, stop):
        unit = block.members[member].unit
        row, own = block.precisions[walk, unit], _own_precision(block, unit, walk, t)
        total += slopes[unit] * (
            2.0 * links * dot(row, slopes, low, unit) + (links * row[unit] + own) * slopes[unit]
        )
    return total


@inline
def add_forces(block: Block, walk: int, t: int, first: int, stop: int, changes: Grid, forces: Grid) -> Lanes:
    """Update `forces` for these changes of the members' levels. Returns the change in log density.

    `changes` is by unit, and 0 for the other units.
    """
    (low, high), links, total = _member_span(block, first, stop), _links(block, walk, t), 0.0
    for member in range(first, stop):
        unit = block.members[member].unit
        resistance = links * dot(block.precisions[walk, unit], changes, low, high)
        resistance += _own_precision(block, unit, walk, t) * changes[unit]
        total += changes[unit] * (forces[unit] - 0.5 * resistance)
        forces[unit] = forces[unit] - resistance
    return total


@inline
def shift_level(block: Block, unit: int, walk: int, t: int, change: Lanes) -> None:
    """Change one level, and the steps to and from it."""
    block.levels[unit, walk, t] = block.levels[unit, walk, t] + change
    if t >= first_step(block, walk):
        block.steps[walk, t, unit] = block.steps[walk, t, unit] + change
    if first_step(block, walk) <= t + 1 < block.constants[0].years:
        block.steps[walk, t + 1, unit] = block.steps[walk, t + 1, unit] - change

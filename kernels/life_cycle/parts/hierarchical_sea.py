"""Updates and gradient of the drifting levels and passing year effects at sea.

Given survival and maturing, all of this is linear and normal. Each hidden level is drawn by forward filtering
and backward sampling, and its scales are updated first, with the level integrated out.

Arrays of the form go by year, which for survival is one less than the index of `Block.levels`. Their scope 0
is shared by all units, and scope 1 + c by those of complex c.
"""

import math

from salmon_kernels.jit import inline, internal, routine
from salmon_kernels.life_cycle.parts.pooling import (
    judge,
    pooled,
    pooled_change,
    pooled_with_slope,
)
from salmon_kernels.life_cycle.sampler.block import SURVIVAL, Block, Own, turn_of
from salmon_kernels.life_cycle.sampler.levels import (
    filtered_log_density,
)
from salmon_kernels.vector.grids import Grid, Record
from salmon_kernels.vector.lane_math import exp, sqrt
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.streams import bactrian, normal

DRIFT, PASSING = 0, 1  # the components
ALL, COMPLEX = 0, 1  # how far a shared component reaches
MEAN_SD = (0.1, 0.2)  # by component, of the gamma priors of shape 2 on the shared and the typical sds
UNIT_SCALE = 0.25  # of the units' log sds around the typical one
START_MEAN, START_SD = (-2.0, 0.0), (1.0, 1.5)  # of a unit's first level, by series


@inline
def _sd_prior(log_sd: Lanes, component: int) -> Lanes:
    return 2.0 * log_sd - exp(log_sd) * (2.0 / MEAN_SD[component])


@inline
def _own_levels(own: Own, walk: int) -> Grid:
    return own.survival_level if walk == SURVIVAL else own.maturing_level


@inline
def _lag(walk: int) -> int:
    return int(walk == SURVIVAL)


@internal
def _draw_path(block: Block, own: Own, values: Grid, offsets: Grid, first: int, spread: Record) -> None:
    """Draw the hidden walk of `filtered_log_density` into `own.path`."""
    years, path, variances = block.constants[0].years, own.path, own.variances
    mean, variance = spread.start, spread.start_variance
    for t in range(first, years):
        gain = variance / (variance + spread.passing)
        mean = path[t] = mean + gain * (values[t] - offsets[t] - mean)
        variances[t] = gain * spread.passing
        variance = variances[t] + spread.drift
    for t in range(years - 1, first - 1, -1):
        mean, variance = path[t], variances[t]
        if t < years - 1:
            gain = variance / (variance + spread.drift)
            mean, variance = mean + gain * (path[t + 1] - mean), gain * spread.drift
        path[t] = mean + sqrt(variance) * normal(block.stream[0])


@internal
def _unit_density(block: Block, own: Own, unit: int, walk: int, drift: Lanes, passing: Lanes) -> Lanes:
    """Of a unit's series, with its log sds changed by so much. Leaves that in its spread."""
    spread, offsets = block.spreads[unit, walk], block.shared[block.unit_facts[unit].complex, walk]
    spread.drift = exp(2.0 * (own.log_unit_sd[walk, DRIFT, unit] + drift))
    spread.passing = exp(2.0 * (own.log_unit_sd[walk, PASSING, unit] + passing))
    return filtered_log_density(
        block.levels[unit, walk], offsets, _lag(walk), block.constants[0].years, spread
    )


@inline
def _set_spread(block: Block, own: Own, unit: int, walk: int) -> None:
    spread = block.spreads[unit, walk]
    spread.start, spread.start_variance = START_MEAN[walk], START_SD[walk] ** 2
    spread.drift = exp(2.0 * own.log_unit_sd[walk, DRIFT, unit])
    spread.passing = exp(2.0 * own.log_unit_sd[walk, PASSING, unit])


@internal
def _draw_own_level(block: Block, own: Own, unit: int, walk: int) -> None:
    _set_spread(block, own, unit, walk)
    offsets, lag = block.shared[block.unit_facts[unit].complex, walk], _lag(walk)
    _draw_path(block, own, block.levels[unit, walk], offsets, lag, block.spreads[unit, walk])
    for t in range(lag, block.constants[0].years):
        _own_levels(own, walk)[t - lag, unit] = own.path[t]


@internal
def _fill_priors(block: Block, own: Own, unit: int, walk: int) -> None:
    """Let the smaller of the unit's two components stay as it is, so that the larger gives way to the moves.

    Given its year effects the series is a random walk, and given its level its years are independent.
    """
    spread, levels, lag = block.spreads[unit, walk], block.levels[unit, walk], _lag(walk)
    shared, hidden = block.shared[block.unit_facts[unit].complex, walk], _own_levels(own, walk)
    walks, one = spread.drift > spread.passing, 1.0 + 0.0 * spread.drift
    precision = 1.0 / where(walks, spread.drift, spread.passing)
    for t in range(lag, block.constants[0].years):
        prior, level = block.level_priors[unit, walk, t], hidden[t - lag, unit]
        if t == lag:
            prior.mean = where(walks, levels[t] - level + spread.start, level + shared[t])
            prior.precision = where(walks, 1.0 / spread.start_variance, precision)
        else:
            rest = (levels[t] - level) - (levels[t - 1] - hidden[t - 1 - lag, unit])
            prior.mean = where(walks, rest, level + shared[t])
            prior.memory, prior.precision = where(walks, one, 0.0), precision


@routine
def move_unit_scales(block: Block, own: Own) -> None:
    """Steps in the sds of each unit that has a turn."""
    stream, schedule = block.stream[0], block.schedule[0]
    for unit in range(block.constants[0].units):
        for walk in range(2 if turn_of(block, unit) >= 0 else 0):
            zero = 0.0 * stream.precision
            now = _unit_density(block, own, unit, walk, zero, zero)
            for component in range(2):
                step, sds = own.unit_sd_steps[walk, component, unit], own.log_unit_sd[walk, component]
                change, distance = (
                    step.size * bactrian(stream),
                    sds[unit] - own.log_typical_sd[walk, component],
                )
                new = _unit_density(block, own, unit, walk, change * (1 - component), change * component)
                prior = pooled(distance + change, UNIT_SCALE) - pooled(distance, UNIT_SCALE)
                accepted = judge(stream, step, new - now + prior)
                sds[unit], now = sds[unit] + where(accepted, change, 0.0), where(accepted, new, now)
            _set_spread(block, own, unit, walk)
            if schedule.round + 1 < schedule.rounds:  # After the last round, `update_shared` does this.
                _draw_own_level(block, own, unit, walk)
                _fill_priors(block, own, unit, walk)


@inline
def _move_typical_sd(block: Block, own: Own, walk: int, component: int) -> None:
    """One step alone, and one with all the units' sds."""
    stream, sds, typicals = block.stream[0], own.log_unit_sd[walk, component], own.log_typical_sd[walk]
    for together in range(2):
        step, typical = own.typical_sd_steps[walk, component, together], typicals[component]
        change = step.size * bactrian(stream)
        log_ratio = _sd_prior(typical + change, component) - _sd_prior(typical, component)
        if together:
            for unit in range(block.constants[0].units):
                new = _unit_density(block, own, unit, walk, change * (1 - component), change * component)
                log_ratio += new - _unit_density(block, own, unit, walk, 0.0 * change, 0.0 * change)
        else:
            log_ratio += pooled_change(sds, typical, change, UNIT_SCALE)
        change = where(judge(stream, step, log_ratio), change, 0.0)
        typicals[component] = typical + change
        for unit in range(block.constants[0].units * together):
            sds[unit] = sds[unit] + change


@inline
def _shared_variance(own: Own, walk: int, component: int, reach: int) -> Lanes:
    return exp(2.0 * own.log_shared_sd[walk, component, reach])


@internal
def _average_by_complex(block: Block, own: Own, walk: int, component: int) -> None:
    """Fill `means` with the weighted mean over each complex's units, and `errors` with its variance.

    For `PASSING` they are of a series less its own level, and for `DRIFT` of the steps of its whole level.
    """
    years, lag, hidden = block.constants[0].years, _lag(walk), _own_levels(own, walk)
    shared = own.shared_level[walk]
    for scope in range(1, own.means.shape[0]):
        own.errors[scope] = 0.0
        for t in range(years):
            own.means[scope, t] = 0.0
    for unit in range(block.constants[0].units):
        scope, spread = 1 + block.unit_facts[unit].complex, block.spreads[unit, walk]
        weight, means = 1.0 / (spread.passing if component == PASSING else spread.drift), own.means[scope]
        own.errors[scope] = own.errors[scope] + weight
        for t in range(lag + (component == DRIFT), years):
            before = hidden[t - lag - 1, unit] if component == DRIFT else hidden[t - lag, unit]
            now = hidden[t - lag, unit] if component == DRIFT else block.levels[unit, walk, t]
            means[t] = means[t] + weight * (now - before)
    for scope in range(1, own.means.shape[0]):
        own.errors[scope] = 1.0 / own.errors[scope]
        for t in range(years):
            own.means[scope, t] = own.means[scope, t] * own.errors[scope]
            if component == DRIFT and t > lag:
                now, before = shared[t - lag], shared[t - lag - 1]
                own.means[scope, t] = (
                    own.means[scope, t] + (now[0] - before[0]) + (now[scope] - before[scope])
                )


@inline
def _shared_spread(own: Own, walk: int, reach: int, scope: int) -> Record:
    spread = own.spread[0]
    spread.drift = _shared_variance(own, walk, DRIFT, reach)
    spread.passing = _shared_variance(own, walk, PASSING, reach) + own.errors[scope]
    return spread


@internal
def _draw_shared(block: Block, own: Own, walk: int, reach: int, first: int, stop: int) -> None:
    """Update the sds, and then the levels and year effects, of the scopes whose noisy sums are in `means`."""
    stream, years, lag = block.stream[0], block.constants[0].years, _lag(walk)
    sds, now = own.log_shared_sd[walk], 0.0 * stream.precision
    for attempt in range(5):  # The first only finds the present density.
        component = attempt % 2
        step, old = own.shared_sd_steps[walk, component, reach], sds[component, reach]
        sds[component, reach] = old + step.size * bactrian(stream) * (attempt > 0)
        new = 0.0 * now
        for each in range(2):
            new += _sd_prior(sds[each, reach], each)
        for scope in range(first, stop):
            spread = _shared_spread(own, walk, reach, scope)
            new += filtered_log_density(own.means[scope], own.zeros, lag, years, spread)
        if attempt:
            accepted = judge(stream, step, new - now)
            sds[component, reach], new = (
                where(accepted, sds[component, reach], old),
                where(accepted, new, now),
            )
        now = new
    for scope in range(first, stop):
        spread = _shared_spread(own, walk, reach, scope)
        _draw_path(block, own, own.means[scope], own.zeros, lag, spread)
        share = _shared_variance(own, walk, PASSING, reach) / spread.passing
        for t in range(lag, years):
            own.shared_level[walk, t - lag, scope] = own.path[t]
            effect = share * (own.means[scope, t] - own.path[t]) + sqrt(share * own.errors[scope]) * normal(
                stream
            )
            own.shared_year_effect[walk, t - lag, scope] = effect


@inline
def _draw_given_own_levels(block: Block, own: Own, walk: int) -> None:
    """First what all share, with the complexes' year effects integrated out, and then what those share."""
    years, lag, scopes = block.constants[0].years, _lag(walk), own.means.shape[0]
    levels, effects, means = own.shared_level[walk], own.shared_year_effect[walk], own.means
    _average_by_complex(block, own, walk, PASSING)
    between, total = _shared_variance(own, walk, PASSING, COMPLEX), 0.0
    for scope in range(1, scopes):
        total += 1.0 / (between + own.errors[scope])
    own.errors[0] = 1.0 / total
    for t in range(lag, years):
        total = 0.0
        for scope in range(1, scopes):
            total += (means[scope, t] - levels[t - lag, scope]) / (between + own.errors[scope])
        means[0, t] = total * own.errors[0]
    _draw_shared(block, own, walk, ALL, 0, 1)
    for scope in range(1, scopes):
        for t in range(lag, years):
            means[scope, t] = means[scope, t] - levels[t - lag, 0] - effects[t - lag, 0]
    _draw_shared(block, own, walk, COMPLEX, 1, scopes)


@inline
def _draw_given_whole_levels(block: Block, own: Own, walk: int) -> None:
    """Share out each year's drift anew among all, the complexes and the units."""
    stream, years, lag = block.stream[0], block.constants[0].years, _lag(walk)
    levels, hidden, means, scopes = (
        own.shared_level[walk],
        _own_levels(own, walk),
        own.means,
        own.means.shape[0],
    )
    _average_by_complex(block, own, walk, DRIFT)
    between = _shared_variance(own, walk, DRIFT, COMPLEX)
    for year in range(1, years - lag):
        weight, total = 1.0 / _shared_variance(own, walk, DRIFT, ALL), 0.0
        for scope in range(1, scopes):
            weight += 1.0 / (between + own.errors[scope])
            total += means[scope, year + lag] / (between + own.errors[scope])
        common = total / weight + normal(stream) / sqrt(weight)
        moved = levels[year - 1, 0] + common - levels[year, 0]
        levels[year, 0] = levels[year, 0] + moved
        for scope in range(1, scopes):
            share = between / (between + own.errors[scope])
            step = share * (means[scope, year + lag] - common) + sqrt(share * own.errors[scope]) * normal(
                stream
            )
            new = levels[year - 1, scope] + step
            means[scope, year + lag], levels[year, scope] = moved + new - levels[year, scope], new
        for unit in range(block.constants[0].units):
            hidden[year, unit] = hidden[year, unit] - means[1 + block.unit_facts[unit].complex, year + lag]


@routine
def fill(block: Block, own: Own) -> None:
    """Give the sweep its priors, from the form's unknowns."""
    for walk in range(2):
        lag, levels, effects = _lag(walk), own.shared_level[walk], own.shared_year_effect[walk]
        for scope in range(1, own.means.shape[0]):
            for year in range(block.constants[0].years - lag):
                common = levels[year, 0] + effects[year, 0]
                block.shared[scope - 1, walk, year + lag] = (
                    common + levels[year, scope] + effects[year, scope]
                )
        for unit in range(block.constants[0].units):
            _set_spread(block, own, unit, walk)
            _fill_priors(block, own, unit, walk)


@routine
def update_shared(block: Block, own: Own) -> None:
    """Draw every hidden level and year effect. `fill` must follow."""
    for walk in range(2):
        _move_typical_sd(block, own, walk, block.schedule[0].sweeps % 2)
        for unit in range(block.constants[0].units):
            _draw_own_level(block, own, unit, walk)
        _draw_given_own_levels(block, own, walk)
        _draw_given_whole_levels(block, own, walk)


@inline
def _sd_prior_with_slope(log_sd: float, component: int) -> tuple[float, float]:
    scaled = 2.0 * math.exp(log_sd) / MEAN_SD[component]
    return 2.0 * math.log(scaled) - scaled, 2.0 - scaled


@internal
def density_with_slopes(
    x: Grid,
    slopes: Grid,
    series: Grid,
    series_slopes: Grid,
    walk: int,
    years: int,
    complexes: Grid,
    work: Grid,
) -> float:
    """For the gradient: the log density of one series (R, years) and of its own coordinates `x`.

    Those are the log sds (shared, typical, units'), and then standard normals behind the shared steps, the
    shared year effects and the units' levels. Adds to `slopes`, but for the normals' own, and fills
    `series_slopes`. `work` is (2, scopes + 1, years).
    """
    units, scopes = complexes.shape[0], work.shape[1] - 1
    steps = 6 + 2 * units
    effects = steps + scopes * (years - 1)
    hidden, total = effects + scopes * years, 0.0
    for index in range(6):
        density, slope = _sd_prior_with_slope(x[index], index // 2 if index < 4 else index - 4)
        total, slopes[index] = total + density, slopes[index] + slope
    for index in range(6, steps):
        typical = 4 + (index - 6) // units
        density, slope = pooled_with_slope(x[index] - x[typical], UNIT_SCALE)
        total, slopes[index], slopes[typical] = (
            total + density,
            slopes[index] + slope,
            slopes[typical] - slope,
        )

    for scope in range(scopes):
        level, drift, passing = 0.0, math.exp(x[min(scope, 1)]), math.exp(x[2 + min(scope, 1)])
        for t in range(years):
            level += drift * x[steps + scope * (years - 1) + t - 1] if t else 0.0
            work[0, scope, t], work[1, scope, t] = level + passing * x[effects + scope * years + t], 0.0
    for unit in range(units):
        scope, first, pulls = 1 + complexes[unit], hidden + unit * years, work[0, scopes]
        drift, weight = math.exp(x[6 + unit]), math.exp(-2.0 * x[6 + units + unit])
        level, squares, later = START_MEAN[walk], 0.0, 0.0
        for t in range(years):
            level += (drift if t else START_SD[walk]) * x[first + t]
            miss = series[unit, t] - level - work[0, 0, t] - work[0, scope, t]
            pulls[t], series_slopes[unit, t] = weight * miss, -weight * miss
            squares += weight * miss * miss
        total -= 0.5 * squares + years * (x[6 + units + unit] + 0.5 * math.log(2.0 * math.pi))
        slopes[6 + units + unit] += squares - years
        for t in range(years - 1, -1, -1):
            later += pulls[t]
            work[1, 0, t] += pulls[t]
            work[1, scope, t] += pulls[t]
            slopes[first + t] += later * (drift if t else START_SD[walk])
            slopes[6 + unit] += later * drift * x[first + t] if t else 0.0
    for scope in range(scopes):
        later, reach = 0.0, min(scope, 1)
        drift, passing = math.exp(x[reach]), math.exp(x[2 + reach])
        for t in range(years - 1, -1, -1):
            later += work[1, scope, t]
            effect, step = effects + scope * years + t, steps + scope * (years - 1) + t - 1
            slopes[effect] += work[1, scope, t] * passing
            slopes[2 + reach] += work[1, scope, t] * passing * x[effect]
            if t:
                slopes[step] += later * drift
                slopes[reach] += later * drift * x[step]
    return total

"""Small simulated cases that have every feature of the two companion models."""

import math
from dataclasses import replace

import numpy as np

from salmon_mcmc.rivers import simulation as river_simulation
from salmon_mcmc.rivers.data import COUNT_KINDS, RiverData, RiverPriors
from salmon_mcmc.tags import simulation as tag_simulation
from salmon_mcmc.tags.data import TagData, TagSettings
from salmon_mcmc.tags.packing import point_of

LARGEST_SHARE = 1 - 2.5e-7  # JAGS prints six digits, so a share may come out as 1, which has no logit

_KINDS = dict(zip(".xebp", range(len(COUNT_KINDS)), strict=True))
# A line for each river, with the 1SW and the MSW count of each year.
_COUNTS = ("xx xx x. xp ee .x", "pp pp p. .p pe pp", "bb b. ee e. .b bb", ".. .. .. .. .. ..")


def river_design(*, years=6, rivers=4, area=30.0, priors=None):
    """All kinds of count, closed periods and an unknown catch."""
    random = np.random.default_rng(5)
    kinds = np.array([[[_KINDS[c] for c in year] for year in line.split()] for line in _COUNTS]).T
    kinds = kinds[:, :years, :rivers]
    days = np.round(np.array([90, 60, 30])[:, None, None] * np.exp(random.normal(0, 0.4, (3, years, rivers))))
    days[2, 0], days[0, 1, 1], days[1, 2, -1], days[1, 0, 0] = 0, 0, 0, 0
    catches = np.zeros(kinds.shape)
    catches[0, 1, -1] = catches[1, 0, 1] = np.nan
    return RiverData(
        title="Simulated rod catches, a small case",
        simulated=True,
        priors=priors or RiverPriors(mean_sd=1.5, precision_shape=3.0, precision_rate=0.6),
        years=np.arange(2001, 2001 + years),
        rivers=("01", "NA", "Élorn", "=Scorff")[:rivers],
        regions=("east", "east", "west", "west")[:rivers],
        areas=np.round(area * random.uniform(0.7, 1.4, (years, rivers)), 1),
        days=days,
        flows=np.exp(random.normal(1, 0.5, (3, years))).round(2),
        catches=catches,
        count_kinds=kinds,
        counts=np.where(kinds == _KINDS["b"], np.round(0.35 * area), np.where(kinds > 0, 0.0, np.nan)),
        count_cvs=np.where(kinds == _KINDS["e"], 0.25, np.nan),
    )


def small_rivers(seed=1, **design):
    """Data, and the point that they were drawn from."""
    data, random = river_design(**design), np.random.default_rng(seed)
    parameters = {
        **{name: np.full_like(values, 0.4) for name, values in river_simulation.PUBLISHED.items()},
        "coefficient_mean": np.array([[-1.2, 0.4, 0.2], [-1.8, 0.0, 0.7], [-2.0, 0.1, 0.3]]),
        "mean_log_density": np.array(0.2),
    }
    point = river_simulation.draw_point(data, parameters, random)
    return river_simulation.draw_observations(data, point, random), point


def draw_river_parameters(priors, random):
    """The means and sds, from their priors."""
    return {
        name: random.gamma(priors.precision_shape, 1 / priors.precision_rate, values.shape) ** -0.5
        if name.endswith("_sd")
        else random.normal(0, priors.mean_sd, values.shape)
        for name, values in river_simulation.PUBLISHED.items()
    }


def tag_design(*, zones=3, fleets=2, released=150, tracked=8, **settings):
    """Four groups over six half years from a winter, with a series that is once 0."""
    step_years, step_seasons = np.divmod(np.arange(2 * 2001 + 1, 2 * 2004 + 1), 2)
    release_steps, tracks = np.array([0, 0, 1, 3]), np.zeros((4, 6, zones))
    for later in range(3):
        tracks[np.arange(4), release_steps + later, 0] = tracked
    series = np.random.default_rng(2).uniform(20, 60, (6, zones, fleets)).round(1)
    series[2, 0, 0] = 0
    return TagData(
        title="Simulated tag recaptures, a small case",
        simulated=True,
        settings=replace(TagSettings(fishing="seasonal"), **settings),
        seasons=("summer", "winter"),
        zones=("NA", "01", "=sud")[:zones],
        fleets=("nets", "rods")[:fleets],
        reporting_rates=np.array([0.9, 0.6])[:fleets],
        step_years=step_years,
        step_seasons=step_seasons,
        groups=("a", "b", "c", "d"),
        released=np.full(4, float(released)),
        release_steps=release_steps,
        release_zones=np.arange(4) % zones,
        recaptures=np.zeros((4, 6, zones, fleets)),
        tracks=tracks,
        series=series,
    )


def small_tags(seed=1, **design):
    """Data, and the point that they were drawn from."""
    data, random = tag_design(**design), np.random.default_rng(seed)
    weights = random.gamma(2 + 10 * np.eye(len(data.zones)), size=data.transfer_shape)
    point = point_of(
        data, random.uniform(0.04, 0.2, data.fishing_shape), weights / weights.sum(axis=-1, keepdims=True)
    )
    return tag_simulation.draw_observations(data, point, random), point


def draw_tag_point(data, random):
    """From the priors."""
    settings = data.settings
    mean = settings.fishing_prior_mean / len(data.seasons)
    fishing = random.gamma(
        settings.fishing_prior_shape, mean / settings.fishing_prior_shape, data.fishing_shape
    )
    return point_of(
        data,
        fishing,
        random.dirichlet([settings.transfer_prior_weight] * len(data.zones), data.transfer_shape[:2]),
    )


def lane(points, index):
    """One chain's point."""
    return {name: values[..., index] for name, values in points.items()}


def draws_of(model, *, draws, thin, warmup, seed=1):
    """By variable, the draws (chain, draw, ...) of one block of chains."""
    sampler = model.sampler()
    state = sampler.start(seed, 0)
    sampler.warm_up(state, 0, warmup, warmup)
    stored, first, found = sampler.draw(state, draws, thin).transpose(2, 0, 1), 0, {}
    for variable in model.variables:
        shape = [len(model.coords[dim]) for dim in variable.dims]
        found[variable.name] = stored[..., first : first + math.prod(shape)].reshape(
            *stored.shape[:2], *shape
        )
        first += math.prod(shape)
    return found

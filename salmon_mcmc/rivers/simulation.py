"""Exact draws from the river model, and the made-up rivers of the bundled set."""

from dataclasses import replace

import numpy as np

from salmon_mcmc.engine.points import Point, logistic
from salmon_mcmc.rivers import density as definition
from salmon_mcmc.rivers.data import COUNT_KINDS, RiverData, RiverPriors

PUBLISHED: Point = {
    "coefficient_mean": np.array([[-1.96, 0.41, -0.04], [-4.05, 0.02, 0.70], [-3.49, 0.08, -0.12]]),
    "coefficient_sd": np.array([[5.67, 15.91, 1.94], [1.41, 8.58, 2.46], [1.93, 11.0, 0.78]]) ** -0.5,
    "fishing_sd": np.array([14.5, 1.70, 3.87]) ** -0.5,
    "mean_log_density": np.array(-1.23),
    "mean_logit_share": np.array(1.30),
    "share_sd": np.array(9.61**-0.5),
    "density_sd": np.array(4.07**-0.5),
    "year_sd": np.array(11.61**-0.5),
    "river_sd": np.array(3.43**-0.5),
}
"""The published posterior means for 18 rivers of Brittany. Densities are in fish for 100 m² of riffles."""

EXTRA_SDS: Point = {
    "river_scatter_sd": np.array(0.4),
    "river_share_sd": np.array(0.7),
    "year_fishing_sd": np.array(0.3),
}
"""Round values for the effects that the paper lacks, near those of 28 Norwegian rivers."""


def draw_point(data: RiverData, parameters: Point, random: np.random.Generator) -> Point:
    """Every variable below the means and sds, which `parameters` gives."""
    used, rivers = data.used_terms, len(data.rivers)
    point = {name: parameters[name] for name in PUBLISHED}
    for name, size in data.extra_effects.items():
        point[f"{name}_sd"] = (EXTRA_SDS | parameters)[f"{name}_sd"]
        point[name] = random.normal(0, point[f"{name}_sd"], size)
    point["coefficient_mean"] = mean = parameters["coefficient_mean"] * used
    point["coefficient_sd"] = sd = parameters["coefficient_sd"] * used
    point["fishing_sd"] = parameters["fishing_sd"] * used[:, 0]
    point["year_effect"] = random.normal(0, parameters["year_sd"], len(data.smolt_years))
    point["river_effect"] = random.normal(0, parameters["river_sd"], rivers)
    point["coefficient"] = random.normal(mean[..., None], sd[..., None], (*used.shape, rivers))
    freedom, shape = data.fishing_freedom, data.open.shape
    noise = random.standard_t(freedom, shape) if freedom < np.inf else random.standard_normal(shape)
    log_mortality = definition.expected_log_mortality(data, point) + definition.fishing_scales(point) * noise
    point["fishing_mortality"] = np.exp(log_mortality) * data.open
    point["exploitation_rate"] = rate = definition.exploitation_rates(point["fishing_mortality"])
    density = np.exp(random.normal(definition.expected_log_density(point), point["density_sd"]))
    share = logistic(random.normal(definition.expected_logit_share(point), point["share_sd"], density.shape))
    point["density"], point["share_1sw"] = density, share
    point["returns"] = random.poisson(definition.expected_returns(data, density, share)).astype(float)
    msw_efficiency = random.uniform(rate[1], 1)
    efficiency = np.stack([random.uniform(msw_efficiency, 1), msw_efficiency]) * data.has_efficiency
    point["counter_efficiency"] = efficiency[..., data.partial_rivers]
    return point


def draw_observations(data: RiverData, point: Point, random: np.random.Generator) -> RiverData:
    """New catches and counts, wherever the data have them.

    A lower bound stays where the returns reach it. Where they do not, and where an estimate would be of no
    fish, the count becomes exact.
    """
    returns = point["returns"].astype(np.int64)
    catches = random.binomial(returns, point["exploitation_rate"])
    estimates = returns * np.exp(random.normal(0, np.nan_to_num(data.count_log_sds)))
    partial_counts = random.binomial(returns, definition.efficiencies(data, point))
    exact = data.counted("exact") | (data.counted("lower_bound") & (returns < data.counts))
    exact |= data.counted("estimate") & (returns == 0)
    kinds = [exact, data.counted("estimate"), data.counted("partial")]
    return replace(
        data,
        simulated=True,
        catches=np.where(np.isnan(data.catches), np.nan, catches),
        count_kinds=np.where(exact, COUNT_KINDS.index("exact"), data.count_kinds),
        counts=np.select(kinds, [returns, estimates, partial_counts], data.counts),
        count_cvs=np.where(exact, np.nan, data.count_cvs),
        warnings=(),
        notes=(),
    )


def example_design() -> RiverData:
    """18 made-up rivers over 31 years, one with each kind of count. The fish are yet to be drawn."""
    random = np.random.default_rng(0)
    years, rivers = np.arange(1987, 2018), 18
    shape = (len(years), rivers)
    areas = np.round(np.exp(random.normal(7.3, 0.7, rivers)), -1)
    days = np.round(np.array([95, 70, 30])[:, None, None] * np.exp(random.normal(0, 0.2, (3, *shape))))
    days[:2] *= random.random((2, *shape)) > 0.015
    days[2] *= (years[:, None] >= random.integers(1993, 2012, rivers)) & (random.random(shape) < 0.85)
    kinds = np.zeros((2, *shape), np.int64)
    counters = {"estimate": (16, 1994), "exact": (9, 2007), "partial": (11, 1999), "lower_bound": (0, 1996)}
    for kind, (river, first_year) in counters.items():
        kinds[:, years >= first_year, river] = COUNT_KINDS.index(kind)
    kinds[1, years == 2007, 9] = COUNT_KINDS.index("partial")
    bounds = np.round(areas * np.array([0.04, 0.01])[:, None, None] * random.uniform(0.5, 1.5, kinds.shape))
    bounded, estimated = kinds == COUNT_KINDS.index("lower_bound"), kinds == COUNT_KINDS.index("estimate")
    return RiverData(
        title="Simulated rod catches, 18 rivers, 1987-2017",
        simulated=True,
        priors=RiverPriors(),
        years=years,
        rivers=tuple(f"R{number:02}" for number in range(1, rivers + 1)),
        regions=("north",) * 9 + ("west",) * 4 + ("south",) * 5,
        areas=np.broadcast_to(areas, shape).astype(float),
        days=days,
        flows=np.round(np.array([[7.0], [2.0], [2.5]]) * np.exp(random.normal(0, 0.4, (3, len(years)))), 2),
        catches=np.zeros(kinds.shape),
        count_kinds=kinds,
        counts=np.where(kinds > 0, bounds * bounded, np.nan),
        count_cvs=np.where(estimated, np.array([0.07, 0.15])[:, None, None], np.nan),
    )

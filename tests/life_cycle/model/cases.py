"""Tiny simulated data sets that between them use every feature and every variant of the model.

`case(name)` gives one of `CASES`, and `tiny_dataset(...)` one to order. `plausible_point(model, seed)` is a
point with a finite density and moderate values; with seed 0 it is the truth behind the observations.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from salmon_mcmc.life_cycle.data.dataset import (
    Dataset,
    Fishery,
    ModelSettings,
    Objective,
    OriginSplit,
    Quota,
    Rule,
)
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.model.generative import draw_observations, draw_point, grow_cohorts
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES

FEATURES = {
    "full": {},  # three units, sequential fisheries, origins, three home catches, stocking, gaps, closures
    "no_fisheries": {"fisheries": False},
    "no_gaps": {"gaps": False},
    "one_unit": {"units": 1},
    "fewer_years_than_units": {"units": 5, "years": 3},
    "three_independent_years": {"independent_years": 3},
    "beta_in_gaps": {"unobserved_rates": "prior"},
    "varying_inputs": {"varying_inputs": True},  # by year and unit, in place of the settings
}
VARIANTS = {
    "independent_walks": {"walks": "independent"},
    "covariates": {"covariates": ("temperature", "index")},
    "density_dependence": {"density_dependence": True},
    "mortality_table": {"mortality": "table"},
    "mortality_walk": {"mortality": "walk"},
    "smolt_ages_by_cohort": {"ages_by_cohort": True},
    "harvest_by_unit": {"harvest_by_unit": True},
    "uncertain_smolt_ages": {"smolt_age_sample_size": 30.0},
}
_TOGETHER = {key: value for options in VARIANTS.values() for key, value in options.items()}
HIERARCHICAL = {
    "beverton_holt": {"fresh_water": "hierarchical"},
    "hierarchical_sea": {"at_sea": "hierarchical"},
    "hierarchical_harvest": {"harvest": "hierarchical"},
    "fixed_slope": {"fresh_water": "hierarchical", "recruitment_slope": 0.3},
    "shared_sea_rates": {"harvest": "hierarchical", "harvest_by_unit": True, "with_origins": False},
    "hierarchical_covariates": {"preset": "hierarchical", "covariates": ("temperature", "index")},
    "hierarchical_without_shared_error": {
        "preset": "hierarchical",
        "shared_returns_error": False,
        "lasting_shared_levels": False,
    },
    "hierarchical": {"preset": "hierarchical", "varying_inputs": True},
}
UNCERTAIN_MORTALITY = {
    "uncertain_mortality": {"natural_mortality_cv": 0.4},
    "hierarchical_uncertain_mortality": {"natural_mortality_cv": 0.4, "preset": "hierarchical"},
}
CASES = {**FEATURES, **VARIANTS, **HIERARCHICAL, **UNCERTAIN_MORTALITY, "all_variants": _TOGETHER}


@cache
def case(name):
    """One of `CASES`. It is shared between tests, so leave its arrays as they are."""
    return tiny_dataset(**CASES[name])


def plausible_point(model, seed=0):
    structure, random = model.structure, np.random.default_rng(seed)
    point = draw_point(structure, random)
    units, shape = structure.units, (structure.years, structure.units)
    for walk, centre in zip(structure.walks, (-1.5, structure.walks[1].start), strict=True):
        point[walk.series] = (
            centre + random.normal(0, 0.3, units) + random.normal(0, 0.15, shape).cumsum(axis=0)
        )
        if walk.precision not in point:
            point[f"{walk.name}_level"] = point[walk.series] + random.normal(0, 0.1, shape)
            continue
        shared = 0.0 if structure.settings.walks == "independent" else 0.01
        point[walk.precision] = np.linalg.inv(np.diag(random.uniform(0.01, 0.03, units)) + shared)
    for name, (mean, _) in structure.parts.first_year.priors.items():
        point[name] = random.normal(mean - 0.8, 0.3)
    for name in (*HOME_RATES, "sea_harvest_rate"):
        point[name] = (point[name] > 0) * random.uniform(0.05, 0.3, point[name].shape)
    grow_cohorts(structure, point, 0.7 * random.standard_normal(point["log_cohort_smolts"].shape))
    return point


def tiny_dataset(
    *,
    units=3,
    years=9,
    seed=0,
    fisheries=True,
    gaps=True,
    ages_by_cohort=False,
    harvest_by_unit=False,
    varying_inputs=False,
    with_origins=True,
    **settings,
):
    """A small data set. Other keywords are fields of `ModelSettings`."""
    random, model = np.random.default_rng(seed), ModelSettings(**settings)
    codes = tuple("ABCDEFGHIJKL"[:units])
    complexes = tuple("east" if unit % 3 == 2 else "west" for unit in range(units))
    groups = {code: (unit,) for unit, code in enumerate(codes)}
    groups |= {name: tuple(u for u in range(units) if complexes[u] == name) for name in complexes}
    shape = (2, years, units)

    def with_gaps(values, share):
        return np.where(gaps & (random.random(values.shape) < share), np.nan, values)

    ages = np.zeros((years, units, 6))
    for unit in range(units):
        ages[:, unit] = [(0.5, 0.3, 0.2, 0, 0, 0), (0, 0.1, 0.2, 0.4, 0.2, 0.1), (0, 1, 0, 0, 0, 0)][unit % 3]
    if ages_by_cohort:
        ages *= random.uniform(0.5, 1.5, ages.shape)

    home_catches = np.zeros((3, *shape))
    home_catches[0] = with_gaps(np.ones(shape), 0.15)
    home_catches[0, 1, years // 2 :, -1] = 0
    home_catches[1, :, 1:, -1] = with_gaps(np.ones((2, years - 1)), 0.15)
    home_catches[2, :, 1:, 0] = with_gaps(np.ones((2, years - 1)), 0.15)
    prop_delayed, stocked = np.zeros(shape), np.zeros(shape)
    prop_delayed[:, :, 0] = random.uniform(0.1, 0.4, (2, years))
    stocked[1, 1:, -1] = 50
    returns_log_sd = with_gaps(random.choice([0.02, 0.1, 0.2, 0.3], shape), 0.2)
    smolts_log_sd = with_gaps(np.full((years, units), 0.15), 0.3)
    smolts_log_sd[:, 1:] = np.nan
    initial_eggs = np.round(random.uniform(2e6, 8e6, units))

    data = Dataset(
        title="A tiny simulated data set",
        simulated=True,
        model=model,
        years=np.arange(2001, 2001 + years),
        units=codes,
        unit_names=tuple(f"River {code}" for code in codes),
        unit_complexes=complexes,
        groups=groups,
        initial_eggs=initial_eggs,
        return_month=np.array([[8.0] * units, [18.0 if name == "west" else 17.5 for name in complexes]]),
        smolt_ages=ages / ages.sum(axis=2, keepdims=True),
        prop_female=random.uniform(0.4, 0.7, shape),
        eggs_per_female=random.uniform(0.9, 1.1, shape) * np.array([2500, 5000])[:, None, None],
        prop_delayed=prop_delayed,
        prespawn_survival=random.uniform(0.85, 1, shape),
        stocked=stocked,
        returns_log_mean=0 * returns_log_sd,
        returns_log_sd=returns_log_sd,
        smolts_log_mean=0 * smolts_log_sd,
        smolts_log_sd=smolts_log_sd,
        home_catches=home_catches,
        fisheries=(),
        sea_open=np.zeros((years, 0), dtype=bool),
        sea_log_mean=np.zeros((years, 0)),
        sea_log_sd=np.zeros((years, 0)),
        objectives=tuple(
            Objective(code, sea_age, share * eggs)
            for code, eggs in zip(codes, initial_eggs.tolist(), strict=True)
            for sea_age, share in (("2SW", 0.25), ("total", 0.5))
        ),
        egg_capacity=3 * initial_eggs if model.density_dependence else None,
        mortality_table=random.uniform(0.02, 0.04, (2, years)) if model.mortality == "table" else None,
        covariates={name: random.normal(0, 0.2, (years, units)) for name in model.covariates},
    )
    if fisheries:
        data = _with_fisheries(data, harvest_by_unit, with_gaps)
    if not with_origins:
        data = replace(data, origins=())
    if varying_inputs:
        data = _with_varying_inputs(data, random)
    if model.is_hierarchical("fresh_water"):  # By default they would change with the simulated returns.
        data = replace(data, inputs={**data.inputs, "reference_eggs": 0.7 * initial_eggs})
    pattern = LifeCycleModel(data)
    return draw_observations(pattern.structure, plausible_point(pattern), random)


def _with_fisheries(data, harvest_by_unit, with_gaps):
    """They are listed out of order of month; two share a month, one lags a year, and one misses a complex."""
    years, complexes = len(data.years), data.complexes
    fisheries = (
        Fishery("winter", 1, 14, complexes),
        Fishery("feeding", 1, 9, data.units if harvest_by_unit else complexes),
        Fishery("coast", 0, 7, ("west",)),
        Fishery("local", 0, 7, data.units[:2]),
    )
    is_open = np.ones((years, len(fisheries)), dtype=bool)
    is_open[0, 0] = False
    is_open[years // 2, 1] = False
    is_open[years - 2 :, 2] = False
    log_sd = with_gaps(np.where(is_open, 0.2, np.nan), 0.15)

    def split(year, fishery, name, groups):
        return OriginSplit(year, fishery, name, groups, (1 / len(groups),) * len(groups))

    origins = [
        split(year, fishery, "origin", fisheries[fishery].groups)
        for year in range(years)
        for fishery in (0, 1, 3)
        if is_open[year, fishery] and (year + fishery) % 3
    ]
    if harvest_by_unit:  # Also splits into unions of the fishery's groups, and among only some of them.
        open_years = np.flatnonzero(is_open[:, 1]).tolist()
        origins += [split(year, 1, "complex", complexes) for year in open_years[::2]]
        origins += [split(year, 1, "pair", data.units[:2]) for year in open_years[1::2]]
    origins.sort(key=lambda split: (split.year, split.fishery, split.name))
    rule = Rule(0.75, data.units, ("2SW",), together=True)
    return replace(
        data,
        fisheries=fisheries,
        sea_open=is_open,
        sea_log_mean=0 * log_sd,
        sea_log_sd=log_sd,
        origins=tuple(split for split in origins if len(split.groups) > 1),
        quotas=(Quota("offshore", 0.5, 3.0, 0.1, {"feeding": 0.7, "winter": 0.3}, rule),),
    )


def _with_varying_inputs(data, random):
    years, units = len(data.years), len(data.units)
    root = np.eye(units) + random.uniform(-0.3, 0.3, (units, units))
    early_ages = data.smolt_ages[0] * random.uniform(0.5, 1.5, (7, units, 6))
    inputs = {
        "egg_to_smolt_survival": random.uniform(0.004, 0.012, (years + 7, units)),
        "egg_to_smolt_cv": random.uniform(0.2, 0.6, units),
        "initial_eggs_cv": random.uniform(0.4, 1.0, units),
        "initial_2sw_log_mean": random.uniform(7, 8, units),
        "initial_2sw_log_sd": random.uniform(0.5, 1.5, units),
        "early_smolt_ages": early_ages / early_ages.sum(axis=2, keepdims=True),
        "origin_sample_size": random.uniform(30, 200, years),
        "wishart_scale": 0.3 * root @ root.T,
    }
    months = 14 + np.linspace(-1.5, 1.5, units)
    fisheries = (replace(data.fisheries[0], unit_months=tuple(months)), *data.fisheries[1:])
    return replace(data, inputs=inputs, fisheries=fisheries)

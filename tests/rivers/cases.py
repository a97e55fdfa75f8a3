"""Small simulated cases that have every feature of the river model."""

from pathlib import Path

import numpy as np

from salmon_mcmc.rivers import simulation
from salmon_mcmc.rivers.data import COUNT_KINDS, EXTRA_EFFECTS, RiverData, RiverPriors

REFERENCE = Path(__file__).parent / "reference"  # a small case, and JAGS's posterior for it

FILES = {
    "rivers.toml": "[model]\n",
    "rivers.csv": "river,region\nA,west\nB,\n",
    "areas.csv": "river,year,area\nA,,100\nB,,50\nB,2002,60\n",
    "catches.csv": "year,river,sea_age,catch\n2001,A,1SW,10\n2001,A,MSW,4\n"
    "2002,A,1SW,0\n2002,B,MSW,\n2002,B,1SW,0\n",
    "seasons.csv": "river,period,year,days\nA,1,,90\nA,2,,60\nB,1,,80\nB,2,2001,50\nB,2,2002,0\n",
    "flows.csv": "year,period,flow\n2001,1,2\n2002,1,8\n",
    "counts.csv": "year,river,sea_age,kind,count,cv\n2001,A,1SW,exact,70,\n2001,A,MSW,estimate,20.5,0.1\n",
}

_KINDS = dict(zip(".xebp", range(len(COUNT_KINDS)), strict=True))
# A line for each river, with the 1SW and the MSW count of each year.
_COUNTS = ("xx xx x. xp ee .x", "pp pp p. .p pe pp", "bb b. ee e. .b bb", ".. .. .. .. .. ..")


def river_design(*, years=6, rivers=4, area=30.0, priors=None, extras=()):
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
        extras=frozenset(extras),
    )


def small_rivers(seed=1, **design):
    """Data, and the point that they were drawn from."""
    data, random = river_design(**design), np.random.default_rng(seed)
    parameters = {
        **{name: np.full_like(values, 0.4) for name, values in simulation.PUBLISHED.items()},
        "coefficient_mean": np.array([[-1.2, 0.4, 0.2], [-1.8, 0.0, 0.7], [-2.0, 0.1, 0.3]]),
        "mean_log_density": np.array(0.2),
    }
    point = simulation.draw_point(data, parameters, random)
    return simulation.draw_observations(data, point, random), point


def draw_river_parameters(priors, random, extras=()):
    """The means and sds, from their priors."""
    extra_sds = {f"{name}_sd": np.ones(()) for name in extras if name in EXTRA_EFFECTS}
    return {
        name: random.gamma(priors.precision_shape, 1 / priors.precision_rate, values.shape) ** -0.5
        if name.endswith("_sd")
        else random.normal(0, priors.mean_sd, values.shape)
        for name, values in (simulation.PUBLISHED | extra_sds).items()
    }

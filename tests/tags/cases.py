"""Small simulated cases that have every feature of the tag model."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from salmon_mcmc.tags import simulation
from salmon_mcmc.tags.data import TagData, TagSettings
from salmon_mcmc.tags.packing import observation_point, point_of

REFERENCE = Path(__file__).parent / "reference"  # a small case, and JAGS's posterior for it

FILES = {
    "tags.toml": 'seasons = ["summer", "winter"]\nzones = ["N", "S"]\nfleets = ["nets", "rods"]\n'
    'last_year = 2002\nlast_season = "summer"\n[model]\n',
    "releases.csv": "group,year,season,zone,released\na,2001,summer,N,10\nb,2001,winter,S,20\n",
    "recaptures.csv": "group,year,season,zone,fleet,recaptured\na,2001,summer,N,nets,4\n"
    "a,2001,winter,S,rods,3\n",
    "tracks.csv": "group,year,season,zone,present\na,2001,winter,N,2\na,2001,winter,S,4\n",
    "series.csv": "year,zone,value\n2001,N,1\n2001,S,2\n2002,N,3\n2002,S,4\n",
}


EVERY_OPTION = {
    "overdispersion": True,
    "move_at_release": False,
    "mixing_steps": 1,
    "initial_tag_loss": 0.35,
    "tag_loss": 0.3,
    "max_years_at_liberty": 2,
    "reporting_sd": 0.15,
}


def tag_design(*, zones=3, fleets=2, released=150, tracked=8, reporting_sd=0.0, **settings):
    """Four groups over six half years from a winter, with a series that is once 0."""
    step_years, step_seasons = np.divmod(np.arange(2 * 2001 + 1, 2 * 2004 + 1), 2)
    release_steps, tracks = np.array([0, 0, 1, 3]), np.zeros((4, 6, zones))
    for later in range(3):
        tracks[np.arange(4), release_steps + later, 0] = tracked
    series = np.random.default_rng(2).uniform(20, 60, (6, zones, fleets)).round(1)
    series[2, 0, 0] = 0
    recaptures = np.zeros((4, 6, zones, fleets))
    recaptures[np.arange(4), release_steps, 0, -1] = 2 * bool(settings.get("mixing_steps"))
    return TagData(
        title="Simulated tag recaptures, a small case",
        simulated=True,
        settings=replace(TagSettings(fishing="seasonal"), **settings),
        seasons=("summer", "winter"),
        zones=("NA", "01", "=sud")[:zones],
        fleets=("nets", "rods")[:fleets],
        reporting_rates=np.array([0.9, 0.6])[:fleets],
        reporting_sds=np.array([0.0, reporting_sd])[-fleets:],
        step_years=step_years,
        step_seasons=step_seasons,
        groups=("a", "b", "c", "d"),
        released=np.full(4, float(released)),
        release_steps=release_steps,
        release_zones=np.arange(4) % zones,
        recaptures=recaptures,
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
    point |= observation_point(data, 2.5)
    return simulation.draw_observations(data, point, random), point


def draw_tag_point(data, random):
    """From the priors."""
    settings = data.settings
    mean = settings.fishing_prior_mean / len(data.seasons)
    fishing = random.gamma(
        settings.fishing_prior_shape, mean / settings.fishing_prior_shape, data.fishing_shape
    )
    transfer = random.dirichlet([settings.transfer_prior_weight] * len(data.zones), data.transfer_shape[:2])
    others, reporting_rates = observation_point(data, 1 / random.random()), data.reporting_rates.copy()
    if len(data.uncertain_fleets):
        reporting_rates[data.uncertain_fleets] = random.beta(*data.reporting_shapes)
        others["reporting_rate"] = reporting_rates
    return point_of(data, fishing * data.reporting_rates / reporting_rates, transfer) | others

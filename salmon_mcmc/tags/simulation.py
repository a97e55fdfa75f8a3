"""Exact draws from the tag model, and the design of the bundled set."""

from dataclasses import replace

import numpy as np

from salmon_mcmc.companions.sampling import Point
from salmon_mcmc.tags.data import TagData, TagSettings
from salmon_mcmc.tags.density import chances, with_last_cell

PUBLISHED: Point = {
    "fishing_mortality": np.array([[0.032, 0.009], [0.035, 0.012]]),
    "transfer": np.array(
        [[[1 - 0.122, 0.122], [0.097, 1 - 0.097]], [[1 - 1.55e-8, 1.55e-8], [0.007, 1 - 0.007]]]
    ),
}
"""Published half-yearly rates for European sea bass: by zone and fleet, and by season and zone."""

_ZONES = ("north", "south")
# The published releases, all in summer: year, zone and number of fish.
_RELEASES = (
    *(
        (2010, 0, 98),
        (2011, 0, 74),
        (2012, 0, 74),
        (2012, 1, 13),
        (2014, 0, 150),
        (2014, 0, 152),
        (2014, 1, 123),
    ),
    *(
        (2014, 1, 143),
        (2015, 0, 89),
        (2015, 1, 179),
        (2015, 0, 16),
        (2015, 1, 132),
        (2016, 0, 129),
        (2016, 1, 107),
    ),
)
_TRACKED_SHARES = (0.3, 0.22, 0.15, 0.08)  # made up: of a group, in each step of its tags' two years


def draw_observations(data: TagData, point: Point, random: np.random.Generator) -> TagData:
    """New recaptures and tracks. As many fish are tracked as in `data`, if so many are still at large."""
    found = chances(data, point)
    shares = with_last_cell(found.recaptured, found.never_recaptured)
    fates = random.multinomial(data.released.astype(np.int64), shares / shares.sum(axis=1, keepdims=True))
    drawn = replace(
        data,
        simulated=True,
        recaptures=fates[:, :-1].reshape(data.recaptures.shape).astype(float),
        warnings=(),
        notes=(),
    )
    tracked = np.minimum(data.tracks.sum(axis=2), drawn.at_large).astype(np.int64)
    return replace(drawn, tracks=random.multinomial(tracked, found.present).astype(float))


def example_design() -> TagData:
    """14 releases in two zones, fished by two fleets until 2021. The fates are yet to be drawn."""
    years, zones, released = np.transpose(_RELEASES)
    step_years, step_seasons = np.divmod(np.arange(2 * 2010, 2 * 2021 + 1), 2)
    release_steps = 2 * (years - years[0])
    tracks = np.zeros((len(years), len(step_years), len(_ZONES)))
    for later, share in enumerate(_TRACKED_SHARES):
        tracks[np.arange(len(years)), release_steps + later, zones] = np.round(share * released)
    rise_and_fall = 0.1 + 0.15 * np.exp(-(((step_years[:, None] - [2013, 2015]) / 3) ** 2))
    return TagData(
        title="Simulated tag recaptures, 2 zones, 2010-2021",
        simulated=True,
        settings=TagSettings(),
        seasons=("summer", "winter"),
        zones=_ZONES,
        fleets=("commercial", "recreational"),
        reporting_rates=np.ones(2),
        step_years=step_years,
        step_seasons=step_seasons,
        groups=tuple(f"G{number:02}" for number in range(1, len(years) + 1)),
        released=released * 1.0,
        release_steps=release_steps,
        release_zones=zones,
        recaptures=np.zeros((*tracks.shape, 2)),
        tracks=tracks,
        series=np.repeat(rise_and_fall.round(3)[..., None], 2, axis=-1),
    )

"""Exact draws from the tag model."""

from dataclasses import replace

import numpy as np

from salmon_mcmc.engine.points import Floats, Point
from salmon_mcmc.tags.data import TagData
from salmon_mcmc.tags.density import chances, concentration_of, shares_of, when_and_where, with_last_cell

PUBLISHED: Point = {
    "fishing_mortality": np.array([[0.032, 0.009], [0.035, 0.012]]),
    "transfer": np.array(
        [[[1 - 0.122, 0.122], [0.097, 1 - 0.097]], [[1 - 1.55e-8, 1.55e-8], [0.007, 1 - 0.007]]]
    ),
}
"""Published half-yearly rates for European sea bass: by zone and fleet, and by season and zone."""


def _draw_counts(fish: Floats, shares: Floats, concentration: float, random: np.random.Generator) -> Floats:
    """A multinomial along the last axis, or with a finite concentration a Dirichlet-multinomial."""
    if concentration < np.inf:
        shares = shares.copy()
        for at in map(tuple, np.argwhere(fish > 0)):
            possible = (*at, shares[at] > 0)
            shares[possible] = random.dirichlet(concentration * fish[at] * shares[possible])
    return random.multinomial(fish.astype(np.int64), shares).astype(float)


def draw_observations(data: TagData, point: Point, random: np.random.Generator) -> TagData:
    """New recaptures and tracks. As many fish are tracked as in `data`, if so many are still at large.

    The model takes the recaptures of the mixing period as given, so they stay as they are.
    """
    found, concentration = chances(data, point), concentration_of(point)
    if concentration < np.inf:
        when, where = map(shares_of, when_and_where(found.recaptured, found.never_recaptured))
        by_step = _draw_counts(data.followed, when, concentration, random)[:, :-1]
        fates = _draw_counts(by_step, where, concentration, random)
    else:
        shares = shares_of(with_last_cell(found.recaptured, found.never_recaptured))
        fates = _draw_counts(data.followed, shares, concentration, random)[:, :-1]
    recaptures = fates.reshape(data.recaptures.shape) + data.early_recaptures
    drawn = replace(data, simulated=True, recaptures=recaptures, warnings=(), notes=())
    tracked = np.minimum(data.fitted_tracks.sum(axis=2), drawn.at_large)
    return replace(drawn, tracks=_draw_counts(tracked, found.present, concentration, random))

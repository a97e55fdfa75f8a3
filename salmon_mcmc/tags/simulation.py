"""Exact draws from the tag model."""

from dataclasses import replace

import numpy as np

from salmon_mcmc.engine.points import Point
from salmon_mcmc.tags.data import TagData
from salmon_mcmc.tags.density import chances, with_last_cell

PUBLISHED: Point = {
    "fishing_mortality": np.array([[0.032, 0.009], [0.035, 0.012]]),
    "transfer": np.array(
        [[[1 - 0.122, 0.122], [0.097, 1 - 0.097]], [[1 - 1.55e-8, 1.55e-8], [0.007, 1 - 0.007]]]
    ),
}
"""Published half-yearly rates for European sea bass: by zone and fleet, and by season and zone."""


def draw_observations(data: TagData, point: Point, random: np.random.Generator) -> TagData:
    """New recaptures and tracks. As many fish are tracked as in `data`, if so many are still at large."""
    found = chances(data, point)
    shares = with_last_cell(found.recaptured, found.never_recaptured)
    fates = random.multinomial(data.released.astype(np.int64), shares / shares.sum(axis=1, keepdims=True))
    recaptures = fates[:, :-1].reshape(data.recaptures.shape).astype(float)
    drawn = replace(data, simulated=True, recaptures=recaptures, warnings=(), notes=())
    tracked = np.minimum(data.tracks.sum(axis=2), drawn.at_large).astype(np.int64)
    return replace(drawn, tracks=random.multinomial(tracked, found.present).astype(float))

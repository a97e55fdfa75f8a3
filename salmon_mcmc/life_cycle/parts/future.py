"""The futures of some draws, as the forms fill them in. Year 0 is the last year of the data."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS, Facts
from salmon_mcmc.life_cycle.parts.maths import floats

_OWN_STREAMS = 1_000_000  # beyond any unit's number


def carried_on(values: Floats, past: int, years: int, later: Floats | None = None) -> Floats:
    """The last `past` rows, and then so many `years`: as `later` gives them, or else at the recent mean."""
    ahead = np.repeat(values[-RECENT_YEARS:].mean(axis=0)[None], years, axis=0)
    if later is not None:
        given = ahead[: len(later)]
        np.copyto(given, later[:years], where=~np.isnan(later[:years]))
    return np.concatenate([values[-past:], ahead])


class Future:
    """`K` futures of `Y` years. What is given follows its later rows, or else its recent mean."""

    logits: dict[str, Floats]  # (K, Y + 1, R) by the name of each series at sea, on its unbounded scale
    egg_survival: Floats  # (K, Y + 1, R)
    capacity: Floats  # (K, R), like the next
    cohort_log_sd: Floats

    def __init__(
        self, facts: Facts, draws: int, replicates: int, years: int, stream: Callable[..., Generator]
    ) -> None:
        """`stream(year, ...)` gives the one generator of that key."""
        self.count, self.years, self.stream = draws * replicates, years, stream
        self._replicates, self.logits = replicates, {}
        # (K, 3, Y, R) standard normals, for the two series at sea and for the cohorts.
        self.noise = np.stack(
            [stream(year).standard_normal((self.count, 3, facts.units)) for year in range(years)], axis=2
        )
        later = facts.data.later
        table = later.mortality_table if later and facts.settings.mortality == "table" else None
        rows = None if table is None else table.T[..., None]
        mortality = carried_on(facts.mortality.swapaxes(0, 1), 1, years, rows).swapaxes(0, 1)
        ages = carried_on(facts.data.smolt_ages, 1, years, later.smolt_ages if later else None)[1:]
        ages = np.concatenate([facts.smolt_ages[-EARLY_COHORTS - 1 :], ages])
        self.mortality = np.repeat(mortality[None], self.count, axis=0)  # (K, 2, Y + 1, R)
        self.smolt_ages = np.repeat(ages[None], self.count, axis=0)  # (K, Y + 8, R, 6)

    def repeated(self, values: ArrayLike) -> Floats:
        """From one row a draw to one a future."""
        return np.repeat(floats(values), self._replicates, axis=0)

    def drawn(self, key: int, draw: Callable[..., Floats], shape: tuple[int, ...]) -> Floats:
        """(K, Y, ...) further noise, from `draw(generator, shape)`. Each use needs a key of its own."""
        streams = (self.stream(year, _OWN_STREAMS + key) for year in range(self.years))
        return np.stack([draw(stream, (self.count, *shape)) for stream in streams], axis=1)

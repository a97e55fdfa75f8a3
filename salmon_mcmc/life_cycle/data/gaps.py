"""What the model makes of missing catches and returns, unless `unobserved_rates` is "prior"."""

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import ZERO_LOG_MEAN, ZERO_LOG_SD, Dataset, Floats


def home_closed(data: Dataset) -> NDArray[np.bool_]:
    """(3, 2, n, R) the closed home fisheries. One that was closed stays so until a catch is given."""
    closed = data.home_catches == 0
    if data.model.unobserved_rates != "prior":
        closed[-1, :, 0] = False  # The first delayed catch is closed by the model, and says nothing.
        for year in range(1, len(data.years)):
            closed[:, :, year] |= closed[:, :, year - 1] & np.isnan(data.home_catches[:, :, year])
    return closed | (data.home_catches == 0)


def absent_ages(data: Dataset) -> NDArray[np.bool_]:
    """(2, R) the sea ages that a unit lacks: never estimated or caught, while the other age is seen."""
    seen = ~np.isnan(data.returns_log_mean).all(axis=1)
    caught = (data.home_catches > 0).any(axis=(0, 2))
    return ~seen & ~caught & np.flip(seen, axis=0) & (data.model.unobserved_rates != "prior")


def observed_returns(data: Dataset) -> tuple[Floats, Floats]:
    """The log means and log sds (2, n, R), with next to no fish of an absent sea age."""
    absent = absent_ages(data)[:, None] & ~np.isnan(data.returns_log_mean[::-1])
    return (
        np.where(absent, ZERO_LOG_MEAN, data.returns_log_mean),
        np.where(absent, ZERO_LOG_SD, data.returns_log_sd),
    )

"""How much a data set observes."""

import numpy as np
from numpy.typing import ArrayLike

from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats


def observation_counts(data: Dataset) -> dict[str, dict[str, int]]:
    """For each kind of observation that the data set has, how many are observed, missing and closed."""

    def count(values: Floats, closed: ArrayLike = False) -> dict[str, int]:
        shut = np.broadcast_to(closed, values.shape)
        missing = np.isnan(values) & ~shut
        return {
            "observed": int((~missing & ~shut).sum()),
            "missing": int(missing.sum()),
            "closed": int(shut.sum()),
        }

    home, supplementary, delayed = (count(catches, catches == 0) for catches in data.home_catches)
    counts = {
        "returns": count(data.returns_log_mean),
        "homewater_catches": home,
        "supplementary_catches": supplementary,
        "delayed_catches": delayed,
        "sea_catches": count(data.sea_log_mean, ~data.sea_open),
        "catch_origins": {"observed": len(data.origins), "missing": 0, "closed": 0},
        "smolt_counts": count(data.smolts_log_mean),
    }
    if not counts["smolt_counts"]["observed"]:
        del counts["smolt_counts"]
    return {name: states for name, states in counts.items() if states["observed"] or states["missing"]}

"""What `fit` and `assess` make of a data set or its path."""

import logging
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset

if TYPE_CHECKING:
    from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel

logger = logging.getLogger("salmon_mcmc")


def model_of_data(data: object, overrides: Mapping[str, Any] | None) -> LifeCycleModel:
    """Warnings about data read from files are logged. Bad data are refused before Numba is imported."""
    if isinstance(data, str | os.PathLike):
        from salmon_mcmc.life_cycle.data.loading import load_dataset
        from salmon_mcmc.life_cycle.data.reading.slips import require_usable
        from salmon_mcmc.tables.findings import in_brief

        data = load_dataset(data, overrides=overrides)
        require_usable(data, for_advice=False)
        brief = in_brief(data.warnings)
        if len(brief) < len(data.warnings):
            brief[-1] += " `salmon-mcmc check --all-warnings` lists every warning."
        for warning in brief:
            logger.warning("Warning: %s", warning)
    elif not isinstance(data, Dataset):
        raise InputError(f"`fit` takes a data set, its path or a model, not {type(data).__name__}.")
    elif overrides:
        from salmon_mcmc.life_cycle.data.editing import with_overrides

        data = with_overrides(data, overrides)
    from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel

    return LifeCycleModel(data)

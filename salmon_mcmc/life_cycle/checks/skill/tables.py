"""Which forecaster would have done best over the last years of a data set?"""

from collections.abc import Mapping

import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.checks.refits import Refit, Refitter, starting_peel
from salmon_mcmc.life_cycle.checks.results import Check, Tables, joined_rows
from salmon_mcmc.life_cycle.checks.skill.hindcast import hindcast, peels_of
from salmon_mcmc.life_cycle.checks.skill.scores import not_scored, ranking
from salmon_mcmc.life_cycle.checks.skill.simple import simple_forecasts
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.paper.tidy import stacked

PUBLISHED, HIERARCHICAL = PRESETS = ("published", "hierarchical")


def skill_of(data: Dataset, presets: Mapping[str, Dataset], peels: int, refitter: Refitter) -> Check:
    """`presets` holds the same data under each preset that is to be scored."""
    forecasts = {preset: _forecasts(own, peels, refitter) for preset, own in presets.items()}
    table = stacked("forecaster", forecasts | simple_forecasts(data, peels, refitter.seed))
    if table.empty:
        raise InputError(
            f"No series of returns was observed above zero both in the last {peels} years and before them."
        )
    tables = {"skill": ranking(table), "skill_forecasts": table, "skill_not_scored": not_scored(data, peels)}
    return refitter.check(tables, peels=peels, simulated=data.simulated)


def _forecasts(data: Dataset, peels: int, refitter: Refitter) -> pd.DataFrame:
    def forecasts(_: Refit, peel: Run) -> Tables:
        return {"forecasts": hindcast([peel], data)}

    preset = data.model.preset
    refits = [
        Refit(f"{peel.label} ({preset})", f"{preset}-{peel.name}", peel.data)
        for peel in peels_of(data, peels)
    ]
    found = refitter.each(refits, forecasts, given=digest(data), start=starting_peel(refits))
    return joined_rows(tables["forecasts"] for tables in found.values())

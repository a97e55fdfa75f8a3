"""A forecast in brief: the headlines of its advice, and the rows of `Run.summary` for its years."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from salmon_mcmc.engine.diagnostics.convergence import Targets
from salmon_mcmc.engine.diagnostics.statistics import statistics_of
from salmon_mcmc.engine.diagnostics.table import summary_table
from salmon_mcmc.engine.diagnostics.totals import Totals
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.source import ArraySource, DrawSource
from salmon_mcmc.life_cycle.advice.projection import Projection
from salmon_mcmc.life_cycle.advice.results import Forecast
from salmon_mcmc.life_cycle.sentences.forecast import WordedForecast
from salmon_mcmc.life_cycle.surplus import surplus_of

STATUS = "forecast"


def headlines(run: Run, forecast: WordedForecast) -> list[str]:
    """A sentence on each quota, and one on the surplus if that is the advice or was asked for."""
    surplus = surplus_of(run, forecast)
    return [*(verdict.headline for verdict in forecast.verdicts), *([surplus.headline] if surplus else [])]


def forecast_summary(run: Run, forecast: Forecast, name: str, by: Sequence[str] = ()) -> pd.DataFrame | None:
    """With every quota at zero, and "forecast" as the `status`. None for a variable that is not forecast."""
    if name not in Projection.KEPT:
        return None
    fitted, draws = run.layout, forecast.draws(name)
    variable = replace(fitted.variable(name), shape=draws.shape[2:], first=0, constant=())
    layout = Layout([variable], {**fitted.coords, "year": forecast.years}, fitted.groups)
    source: DrawSource = ArraySource(draws.reshape(*draws.shape[:2], -1))
    if by:
        source = totals = Totals(source, layout, name, by)
        layout = totals.layout
    targets = Targets.of(run.record.settings)
    table = summary_table(statistics_of(source, range(layout.entries)), layout.variables, layout, targets)
    return table.assign(status=STATUS)

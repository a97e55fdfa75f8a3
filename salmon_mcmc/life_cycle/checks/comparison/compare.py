"""What changed from one assessment to another."""

from collections.abc import Mapping

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice.options import default_tonnes
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.checks.comparison.revisions import revised_inputs, revisions
from salmon_mcmc.life_cycle.checks.comparison.side_by_side import (
    catch_options,
    log_scores,
    own_forecast,
    sharing_observations,
    side_by_side,
    surplus_tables,
    tables_of,
)
from salmon_mcmc.life_cycle.checks.results import Check, unconverged
from salmon_mcmc.life_cycle.paper.tidy import stacked
from salmon_mcmc.life_cycle.sentences.forecast import WordedForecast
from salmon_mcmc.life_cycle.surplus import surplus_of


def compare_runs(runs: Mapping[str, Run], forecasts: Mapping[str, WordedForecast]) -> Check:
    """Each run gives its own advice: that of its entry in `forecasts`, or else of its own forecast.

    A run with neither borrows the options of the first that has one.
    """
    data = {label: life_cycle_of(run).data for label, run in runs.items()}
    base, scored = min(runs, key=lambda label: data[label].years[-1]), sharing_observations(data)
    own = {label: forecasts.get(label) or own_forecast(run) for label, run in runs.items()}
    lender = next((label for label in runs if own[label]), next(iter(runs)))
    lent = catch_options(runs[lender], own[lender])

    each, about, revised = {}, {}, {}
    for label, run in runs.items():
        tonnes = {
            quota.name: lent["quotas"].get(quota.name) or default_tonnes(data[label], quota)
            for quota in data[label].quotas
        }
        options = catch_options(run, own[label]) if own[label] else lent | {"quotas": tonnes}
        each[label] = tables_of(run, options, own[label]) | surplus_tables(surplus_of(run, own[label]))
        if label in scored:
            each[label]["scores"] = log_scores(run)
        about[label] = {
            "path": run.path and str(run.path.resolve()),
            "fingerprint": run.fingerprint,
            "simulated": run.record.simulated,
            "forecast": options,
            "own_forecast": own[label] is not None,
        }
        if label != base:
            table, inputs = revisions(runs[base], run), revised_inputs(data[base], data[label])
            revised[label] = table.assign(against=base, inputs_changed=table["unit"].isin(inputs["unit"]))
    tables = side_by_side("compare", each, scored, base) | {"compare_revisions": stacked("run", revised)}
    return Check("compare", tables, (), {"forecast": lent, "runs": about, "base": base}, unconverged(runs))

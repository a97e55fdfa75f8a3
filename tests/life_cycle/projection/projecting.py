"""Short projections of made-up runs."""

import salmon_mcmc as sm
from salmon_mcmc.engine.fitting import run_from_draws
from tests.life_cycle.runs import draws_of

AS_FITTED = {"world": {"as-fitted": {}}}
UNITS = ["A", "B", "C"]


def run_of(data, draws=4):
    model = sm.LifeCycleModel(data)
    return run_from_draws(model, {name: values[None] for name, values in draws_of(model, draws).items()})


def project(run, rules=None, worlds=None, **options):
    plan = {"world": worlds} if worlds else AS_FITTED
    return sm.project(run, plan=plan, rules=rules, **{"years": 6, "workers": 1, "progress": False} | options)


def mean_fish(found, variable, rule="closed", world="as-fitted"):
    """(year, unit, sea age)"""
    rows = found.abundance.query("variable == @variable and rule == @rule and world == @world")
    rows = rows[rows["group"].isin(UNITS) & (rows["sea_age"] != "total")]
    return rows["mean"].to_numpy().reshape(-1, len(UNITS), 2)

"""The report's section on the sampler: whether the chains agree, and where they are slowest."""

import math
from itertools import islice

import numpy as np
import pandas as pd

from salmon_mcmc.engine.diagnostics.convergence import CONSTANT, OK
from salmon_mcmc.engine.run import Run
from salmon_mcmc.pages.blocks import Block, Finding, Section, Table
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Points

_TRACED_VARIABLES = 6
_TRACED_CHAINS = 4
_SEARCHED_CHAINS = 16
_TRACE_LENGTH = 250


def _convergence_finding(run: Run) -> Finding:
    found, record, settings = run.convergence, run.record, run.record.settings
    if run.converged:
        headline = "The fit has converged."
        sentences = [f"All {found.entries:,} estimated quantities meet both targets."]
    else:
        missed = sum(shortfall.entries for shortfall in found.shortfalls)
        headline = "The fit has not converged." if record.complete else "The fit is unfinished."
        sentences = [f"Of the {found.entries:,} estimated quantities, {missed:,} miss a target."]
    if found.max_rhat is not None:
        sentences.append(
            f"The highest R-hat is {found.max_rhat:.3f}, for {found.max_rhat_entry}; "
            f"the target is under {settings.target_rhat:g}."
        )
    if found.min_ess is not None:
        sentences.append(
            f"The lowest effective sample size is {int(found.min_ess):,}, for {found.min_ess_entry}; "
            f"the target is over {settings.target_ess:,g}."
        )
    if not run.converged and record.sampler_version is not None:
        # A run that was given its number of draws goes on only when it is given a target.
        how = ", with a target for the effective sample size" if record.state == "finished" else ""
        sentences.append(f"To sample for longer, resume the run{how}.")
    return Finding(headline, " ".join(sentences), "good" if run.converged else "bad")


def _by_variable(run: Run, free: pd.DataFrame) -> Table:
    by_variable = free.assign(missed=free["status"] != OK).groupby("variable", sort=False)
    table = pd.DataFrame(
        {
            "Meaning": pd.Series({variable.name: variable.description for variable in run.model.variables}),
            "Quantities": by_variable.size(),
            "Highest R-hat": by_variable["r_hat"].max(),
            "Lowest ESS": by_variable["ess_bulk"].min(),
            "Missing a target": by_variable["missed"].sum(),
        },
        index=list(by_variable.groups),
    )
    return Table(
        "Convergence by variable",
        table.rename_axis("Variable").reset_index(),
        caption="Quantities that the data fix, such as the harvest rates of closed fisheries, are left out.",
        formats={"Quantities": ",", "Highest R-hat": ".3f", "Lowest ESS": ",.0f", "Missing a target": ","},
        tones=(table[["Missing a target"]] > 0).map(lambda missed: "bad" if missed else "neutral"),
        folded=run.converged,
    )


def _spread(free: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    r_hat = free[np.isfinite(free["r_hat"])].groupby(keys, sort=False)["r_hat"]
    return r_hat.agg(lowest="min", median="median", highest="max").reset_index()


def _r_hat_figures(run: Run, free: pd.DataFrame) -> list[Figure]:
    target = run.record.settings.target_rhat
    figures = [
        Figure(
            "R-hat by variable",
            _spread(free, ["variable"]),
            x="median",
            layers=[Points("variable", x_interval=("lowest", "highest"))],
            caption="The median over each variable's quantities, from the lowest to the highest.",
            x_axis=Axis("R-hat"),
            guides=[Guide("x", target, "Target")],
        )
    ]
    if "year" in free:
        by_year = Figure(
            "R-hat by variable and year",
            _spread(free, ["variable", "year"]).sort_values("year", kind="stable"),
            x="year",
            layers=[Line("median", bands=[("lowest", "highest")])],
            caption="The median over a year's quantities, with the range from the lowest to the highest.",
            y_axis=Axis("R-hat"),
            guides=[Guide("y", target, "Target")],
            panels="variable",
            panel_order=list(run.variables),
            panels_across=4,
        )
        figures.append(by_year)
    return [figure for figure in figures if len(figure.table)]


def _trace(run: Run, entry: pd.Series) -> pd.DataFrame:
    """Of the first chains, those with the lowest and the highest mean, and some evenly between."""
    name, step = entry["variable"], math.ceil(run.draws_per_chain / _TRACE_LENGTH)
    draws = np.arange(0, run.draws_per_chain, step)
    slabs = islice(run.iter_draws([name], len(draws), step=step), _SEARCHED_CHAINS)
    chains = np.array([slab[name].reshape(len(draws), -1)[:, entry["place"]].tolist() for slab in slabs])
    ranks = np.unique(np.linspace(0, len(chains) - 1, _TRACED_CHAINS).round().astype(int))
    labels = ", ".join(str(entry[dim]) for dim in run.variables[name])
    title = f"{name}{f' [{labels}]' * bool(labels)}: ESS {entry['ess_bulk']:,.0f}, R-hat {entry['r_hat']:.3f}"
    return pd.concat(
        pd.DataFrame(
            {"quantity": title, "line": "ABCD"[line], "chain": chain, "draw": draws, "value": chains[chain]}
        )
        for line, chain in enumerate(np.argsort(chains.mean(axis=1))[ranks])
    )


def _traces(run: Run, free: pd.DataFrame) -> Figure:
    slowest = free.sort_values("ess_bulk", na_position="first", kind="stable").drop_duplicates("variable")
    return Figure(
        "Traces of the slowest variables",
        pd.concat(_trace(run, entry) for _, entry in slowest.head(_TRACED_VARIABLES).iterrows()),
        x="draw",
        layers=[Line("value", colour="line", split="chain", style="faint")],
        caption="For each variable, the quantity with the lowest ESS. Of the first "
        f"{min(run.chains, _SEARCHED_CHAINS)} chains, a panel has those with the lowest and the highest "
        "mean, and up to two between. Chains that have converged cover the same range, with no trend.",
        x_axis=Axis("Draw"),
        y_axis=Axis(shared=False),
        panels="quantity",
        panels_across=2,
        panel_height=130,
    )


def convergence_section(run: Run) -> Section:
    summary = run.summary()
    free = summary.assign(place=summary.groupby("variable").cumcount())[summary["status"] != CONSTANT]
    blocks: list[Block] = [
        _convergence_finding(run),
        f"The estimates come from {run.chains:,} separate series of random draws, called chains, with "
        f"{run.draws_per_chain:,} draws each. R-hat compares the chains, and is close to 1 when they agree. "
        "The effective sample size (ESS) is the number of independent draws that they are worth. Convergence "
        "is about the computation. It does not say that the model or the data are right.",
        _by_variable(run, free),
        *_r_hat_figures(run, free),
        _traces(run, free),
    ]
    return Section("Convergence", blocks)

"""What every model's report says of its run: the flags, the convergence and the provenance."""

from datetime import UTC, datetime

import pandas as pd

from salmon_mcmc import __version__
from salmon_mcmc.engine.diagnostics.convergence import CONSTANT, OK
from salmon_mcmc.engine.run import Run
from salmon_mcmc.pages.blocks import Block, Facts, Finding, Section, Table

SIMULATED = Finding(
    "Simulated data.", "These results show the method. They say nothing of real fish.", "warning"
)


def run_flags(run: Run) -> list[Finding]:
    """What a reader must know before any result."""
    flags = [SIMULATED] if run.record.simulated else []
    if not run.converged:
        cause = "The sampler missed its targets" if run.record.complete else "The fit is unfinished"
        flags.append(
            Finding(
                "Not converged.",
                f"{cause}, so these results may be wrong. Do not base advice on them.",
                "bad",
            )
        )
    return flags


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
        target = f" --target-ess {settings.target_ess:g}" if record.state == "finished" else ""
        sentences.append(f"To sample for longer, run “salmon-mcmc resume RUN{target}”.")
    return Finding(headline, " ".join(sentences), "good" if run.converged else "bad")


def _by_variable(run: Run) -> Table:
    summary = run.summary()
    free = summary[summary["status"] != CONSTANT]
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


def convergence_section(run: Run) -> Section:
    blocks: list[Block] = [
        _convergence_finding(run),
        f"The estimates come from {run.chains:,} separate series of random draws, called chains, with "
        f"{run.draws_per_chain:,} draws each. R-hat compares the chains, and is close to 1 when they agree. "
        "The effective sample size (ESS) is the number of independent draws that they are worth. Convergence "
        "is about the computation. It does not say that the model or the data are right.",
        _by_variable(run),
    ]
    return Section("Convergence", blocks)


def provenance_section(run: Run) -> Section:
    record, settings = run.record, run.record.settings
    facts = {
        "Data": f"{record.title} (simulated)" if record.simulated else record.title,
        "Data digest": record.digest,
        "Model": record.kind.replace("_", " "),
        "Seed": record.seed,
        "Chains": f"{run.chains:,} of {run.draws_per_chain:,} draws",
        "Sweeps": f"{record.origin:,} before the first draw, and {record.thin:,} between draws",
        "Targets": f"bulk ESS over {settings.target_ess:,g}, R-hat under {settings.target_rhat:g}",
        "Fingerprint of the draws": run.fingerprint,
        "Fit begun": record.created,
        "Versions": ", ".join(f"{name} {version}" for name, version in record.versions.items()),
        "This report": f"{datetime.now(UTC).isoformat(timespec='seconds')}, by salmon-mcmc {__version__}",
    }
    return Section(
        "Provenance", ["The same data, settings, seed and versions give the same results.", Facts(facts)]
    )

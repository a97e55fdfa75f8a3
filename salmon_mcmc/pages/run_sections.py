"""What every model's report says of its run: the flags and the provenance."""

from datetime import UTC, datetime

from salmon_mcmc import __version__
from salmon_mcmc.engine.run import Run
from salmon_mcmc.pages.blocks import Finding, NamedValues, Section

SIMULATED = Finding(
    "Simulated data.", "These results show the method. They say nothing of real fish.", "warning"
)


def run_flags(run: Run) -> list[Finding]:
    """What a reader must know before any result."""
    flags = [SIMULATED] if run.record.simulated else []
    if not run.converged:
        cause = "The sampler missed its targets" if run.record.complete else "The fit is unfinished"
        detail = f"{cause}, so these results may be wrong. Do not base advice on them."
        flags.append(Finding("Not converged.", detail, "bad"))
    return flags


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
        "Provenance",
        ["The same data, settings, seed and versions give the same results.", NamedValues(facts)],
    )

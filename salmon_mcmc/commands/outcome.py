"""How a fit went, in words."""

from pathlib import Path

from salmon_mcmc.engine.storage.folder import LOST_POSTERIOR, resume_command
from salmon_mcmc.engine.storage.progress import figures
from salmon_mcmc.engine.storage.record import Record, Shortfall

_VARIABLES_NAMED = 8
_FAULTS = {"frozen": "never moves", "not a number": "is not a number in some draws"}


def outcome(folder: Path, record: Record, draws: int) -> list[str]:
    """What the run holds, and its worst diagnostics."""
    if record.complete and not draws:
        return [f"{folder} {LOST_POSTERIOR}"]
    settings, verdict = record.settings, record.convergence
    if not record.complete or verdict is None:
        headline = "Out of time" if record.state == "out of time" else "Unfinished"
    else:
        headline = "Not converged" if verdict.shortfalls else "Converged"
    kept = f"{draws:,} draws, {record.thin:,} sweeps apart" if draws else "no draws yet"
    simulated = " The data are simulated." if record.simulated else ""
    lines = [
        f"{headline}: {folder} has {settings.chains} chains with {kept} (seed {record.seed}).{simulated}"
    ]
    if verdict and verdict.draws == draws:
        if stuck := next((each for each in verdict.shortfalls if each.status in _FAULTS), None):
            lines.append(f"{stuck.worst} {_FAULTS[stuck.status]}. Such entries have no ESS or R-hat.")
        if (ess := verdict.min_ess) is not None:
            target = f"{settings.target_ess:,.10g}" + ", missed" * (ess <= settings.target_ess)
            lines.append(f"Lowest bulk ESS {int(ess):,} (target {target}): {verdict.min_ess_entry}")
        if (r_hat := verdict.max_rhat) is not None:
            target = f"{settings.target_rhat:g}" + ", missed" * (r_hat >= settings.target_rhat)
            lines.append(f"Highest R-hat {r_hat:.3f} (target {target}): {verdict.max_rhat_entry}")
    return lines


def advice(folder: Path, record: Record) -> list[str]:
    """Which variables fall short, and what to do. Nothing for a run that converged."""
    shortfalls = record.convergence.shortfalls if record.convergence else []
    lines = ["These variables miss the targets:"] if shortfalls else []
    lines += [f"  {_described(shortfall)}" for shortfall in shortfalls[:_VARIABLES_NAMED]]
    if len(shortfalls) > _VARIABLES_NAMED:
        lines.append(
            f"  and {len(shortfalls) - _VARIABLES_NAMED} more: see the column `status` of summary.csv"
        )
    if any(shortfall.status in _FAULTS for shortfall in shortfalls):
        lines.append(
            "More draws seldom mend an entry that never moves or is not a number. "
            "Look for extreme values in the data that bear on it."
        )
    if record.sampler_version is None:
        return lines
    if record.state == "short":
        lines.append(f"To sample for longer: {resume_command(folder)}")
        lines.append("If R-hat stays high, fit afresh with a longer --warmup or a larger --thin.")
    elif not record.complete:
        lines.append(f"To go on: {resume_command(folder)}")
    elif shortfalls:
        target = f"--target-ess {record.settings.target_ess:g}"
        lines.append(f"To sample until they are met: {resume_command(folder)} {target}")
    return lines


def _described(shortfall: Shortfall) -> str:
    fault = _FAULTS.get(shortfall.status) or f"has {figures(shortfall.ess_bulk, shortfall.r_hat)}"
    entries = "1 entry" if shortfall.entries == 1 else f"{shortfall.entries:,} entries"
    return f"{shortfall.variable}, in {entries}: {shortfall.worst} {fault}"

"""The checks' part of the report: the residuals always, and each other check that has been run."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from numpy.linalg import LinAlgError

from salmon_mcmc.engine.run import Run, open_run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.checks.comparison import section as side_by_side_section
from salmon_mcmc.life_cycle.checks.residuals import section as residual_section
from salmon_mcmc.life_cycle.checks.residuals.api import residuals_of
from salmon_mcmc.life_cycle.checks.results import Check, load
from salmon_mcmc.life_cycle.checks.retro import section as retro_section
from salmon_mcmc.life_cycle.checks.selftest import section as selftest_section
from salmon_mcmc.life_cycle.checks.synchrony import section as synchrony_section
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.blocks import Block, Finding, Section

_SECTIONS: dict[str, tuple[str, Callable[[Check, Dataset], list[Block]]]] = {
    "residuals": ("Residuals", residual_section.blocks),
    "retro": ("Retrospective", retro_section.blocks),
    "selftest": ("Self-test", selftest_section.blocks),
    "sensitivity": ("Sensitivity", side_by_side_section.blocks),
    "compare": ("Comparison with other runs", side_by_side_section.blocks),
    "synchrony": ("Synchrony", synchrony_section.blocks),
}
_MOST_WORK = 3_000_000  # units times years squared, beyond which the residuals would hold up every report


def sections(run: Run) -> list[Section]:
    """A check that is out of date keeps its section, which says so and shows none of its results."""
    data, found = life_cycle_of(run).data, []
    for name, (title, blocks) in _SECTIONS.items():
        try:
            check = _residuals(run, data) if name == "residuals" else _stored(run, name)
        except (InputError, LinAlgError) as error:  # No check is worth losing the report for.
            found.append(Section(title, [Finding("This check is left out.", str(error), "warning")]))
            continue
        if check is not None:
            found.append(Section(title, [*check.conclusions, *blocks(check, data)], flags=_flags(check)))
    return found


def _residuals(run: Run, data: Dataset) -> Check:
    with suppress(InputError):
        if check := load(run, "residuals"):
            return check
    if len(data.units) * len(data.years) ** 2 > _MOST_WORK:
        raise InputError(
            "For data this large the residuals take some time. `salmon-mcmc residuals` adds them."
        )
    return residuals_of(run)


def _stored(run: Run, name: str) -> Check | None:
    """A comparison stays true if another of its runs is removed, but not if that one changes."""
    check = load(run, name)
    for label, other in (check.settings.get("runs", {}) if check else {}).items():
        fingerprint = other["fingerprint"]
        with suppress(InputError, OSError):
            fingerprint = open_run(Path(other["path"])).fingerprint
        if other["fingerprint"] not in (fingerprint, run.fingerprint):
            raise InputError(
                f"The draws of {label} have changed since it was made. Run `salmon-mcmc {name}` again."
            )
    return check


def _flags(check: Check) -> list[Finding]:
    if check.name == "residuals" and check.tables["residuals_tests"]["flagged"].any():
        return [Finding("Some data do not fit the model.", "The section on residuals says which.", "warning")]
    return []

"""How a run's past chances came true, in one sentence to stand beside its advice."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from salmon_mcmc.engine.run import Run
from salmon_mcmc.words import counted, year_span


def record_sentence(run: Run) -> str | None:
    """None unless the run has a `retro` of its present draws that could judge an objective.

    It only reads what that stored. The report's own section tells of one that is out of date or damaged.
    """
    if run.path is None:
        retro: Any = run.results.get("retro")
        return record_in_words(retro.settings.get("record"), retro.converged) if retro else None
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads((run.path / "checks" / "retro.json").read_bytes())
        if stored["fingerprint"] == run.fingerprint:
            return record_in_words(stored["settings"].get("record"), not stored["unconverged"])
    return None


def record_in_words(record: Mapping[str, Any] | None, converged: bool = True) -> str | None:
    if not record:
        return None
    years, cases = year_span([record["first_year"], record["last_year"]]), record["forecasts"]
    sentence = (
        f"Forecasting {years} a year ahead{'' if converged else ', from fits that did not all converge'}, "
        f"this model gave stocks a mean chance of {record['mean_probability']:.0%} of reaching their "
        f"objectives with no home catch, and they did in {record['met']:,} of {counted(cases, 'case')} "
        f"({record['met'] / cases:.0%})"
    )
    if count := record["surpluses"]:
        sentence += (
            f"; the runs would have borne {record['surpluses_met']:,} of its {count:,} "
            f"{'surplus' if count == 1 else 'surpluses'} at {record['surplus_probability']:.0%} "
            f"({record['surpluses_met'] / count:.0%})"
        )
    return f"{sentence}."

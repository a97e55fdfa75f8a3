"""`open_forecast`: a forecast's numbers, with the sentences that go with them."""

import os
from functools import cached_property
from pathlib import Path

from salmon_mcmc.engine.run import RunLike, as_run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import FORECAST_FILE, Forecast, Projected, life_cycle_of
from salmon_mcmc.life_cycle.sentences.assumptions import Note, in_lines, notes_on, partial_sums, recruitment
from salmon_mcmc.life_cycle.sentences.doubts import doubt_findings
from salmon_mcmc.life_cycle.sentences.verdicts import WordedVerdict, worded
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.words import how_often

_OLDER_SUMS = Finding(
    "The chances of a complex are too hopeful.",
    "This forecast is from an earlier version, which counted units without an objective. Forecast again.",
    "bad",
)


class WordedForecast(Forecast):
    """The results of `forecast`, as tables and in words."""

    @cached_property
    def verdicts(self) -> list[WordedVerdict]:
        """For each quota, the largest option that passes its rule while the other quotas are zero."""
        return [worded(self, quota, self._verdict(quota)) for quota in self.data.quotas]

    @cached_property
    def doubts(self) -> list[Finding]:
        """What is not to be believed, one finding to a kind."""
        is_older = "sums" not in self.settings and bool(partial_sums(self.data))
        return [*[_OLDER_SUMS] * is_older, *doubt_findings(self._run, self.zero_catch_means)]

    @cached_property
    def notes(self) -> list[Note]:
        """What the forecast takes for granted, one note to a kind."""
        notes = notes_on(life_cycle_of(self._run).structure, self._arrays["tonnes"], self.settings)
        notes += recruitment(self._run, len(self.years))
        # With no quota set, every catch is one that the forecast assumes or is given.
        if (often := self._arrays["probability_capped"][0].max()) > 0:
            text = (
                "A catch outside the quotas can exceed the fish present, and is then capped: "
                f"the chance of that is {how_often(often)} in the worst year."
            )
            notes.append(Note(text, "detail"))
        return notes

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        """Up to three lines: on the forecast and its doubts, on recent gaps, and on what the data assume."""
        doubts = [Note(f"{doubt.headline} {doubt.detail}", "warning") for doubt in self.doubts]
        return in_lines([*self.notes, *doubts])


def open_forecast(run: RunLike, *, folder: str | os.PathLike[str] | None = None) -> WordedForecast:
    """The run's forecast, or the one that `forecast(run, out=folder)` wrote."""
    run = as_run(run)
    if (where := run.path if folder is None else folder) is not None:
        return WordedForecast(Path(where) / FORECAST_FILE, run)
    if not isinstance(projected := run.results.get("forecast"), Projected):
        raise InputError("The run in memory has no forecast. Make one with `forecast(run)`.")
    return WordedForecast(projected, run)

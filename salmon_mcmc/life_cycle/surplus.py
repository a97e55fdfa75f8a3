"""`surplus`: how many fish home waters may kill next season, and where that is kept."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run, RunLike, as_run
from salmon_mcmc.engine.storage.file_sets import finish_writes
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.escapement import surplus_is_the_advice
from salmon_mcmc.life_cycle.advice.results import Forecast, life_cycle_of
from salmon_mcmc.life_cycle.advice.surplus import PROBABILITY, Surplus, SurplusOptions, surplus_of_run
from salmon_mcmc.life_cycle.forecasting import checked_seed, replacing_results
from salmon_mcmc.life_cycle.sentences.surplus import WordedSurplus
from salmon_mcmc.tables.formats.safe_csv import write_csv

TABLE_FILE = "surplus.csv"
SURPLUS_FILE = "surplus.json"
FORMAT_VERSION = 1


def surplus(
    run: RunLike,
    *,
    probability: float = PROBABILITY,
    release: str | None = None,
    release_mortality: float | None = None,
    quotas: Mapping[str, float | str] | None = None,
    other_fisheries: str = "zero",
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Work out the fish that each stock can spare in home waters, and return the table of `surplus.csv`.

    Args:
        run: a fit of the life cycle model, or its folder. It needs no forecast.
        probability: the chance with which a stock must still meet all its objectives on spawners.
        release: the sea age that is put back, "1SW" or "2SW". The surplus then counts the fish that are kept.
        release_mortality: the share of the released fish that die; by default 0.07.
        quotas: by name, the tonnes a season that are taken at sea first. The others stay at zero.
        other_fisheries: what the sea fisheries under no quota take: "zero", or "recent" for their mean catch.
        seed: for the process noise; by default the run's own.
        out: a folder for the results, which leaves the run's own surplus as it is.

    A run in memory keeps its surplus there, and no file is written unless `out` is given.
    """
    run = as_run(run)
    data = life_cycle_of(run).data
    options = SurplusOptions.checked(data, probability, release, release_mortality, quotas, other_fisheries)
    kept = _worked_out(run, options, checked_seed(run, seed))
    if out is None and run.path is None:
        run.results["surplus"] = kept
    else:
        kept.write(run, None if out is None else Path(out))
    return kept.surplus.table


@dataclass(frozen=True)
class _Stored:
    """What `surplus.json` holds."""

    surplus: Surplus
    seed: int
    fingerprint: str  # of the draws

    def write(self, run: Run, folder: Path | None = None) -> None:
        content = {"format_version": FORMAT_VERSION, "data_digest": run.record.digest, **asdict(self)}
        text = json.dumps(
            content, default=lambda values: np.where(np.isnan(values), np.array(None), values).tolist()
        )
        with replacing_results(folder or run.folder, run, [TABLE_FILE, SURPLUS_FILE]) as staged:
            write_csv(self.surplus.table, staged / TABLE_FILE)
            (staged / SURPLUS_FILE).write_text(text, encoding="utf-8")


def _worked_out(run: Run, options: SurplusOptions, seed: int) -> _Stored:
    return _Stored(surplus_of_run(run, options, seed=seed), seed, run.fingerprint)


def _read(path: Path, run: Run) -> _Stored | None:
    finish_writes(path.parent)
    again = "Run `salmon-mcmc surplus` again."
    try:
        content = json.loads(path.read_bytes())
        if (version := content["format_version"]) != FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}. Upgrade salmon-mcmc to read it.")
        if content["data_digest"] != run.record.digest:
            raise InputError(f"{path} was made from other data. {again}")
        stored = content["surplus"]
        options, groups, years = (stored.pop(name) for name in ("options", "groups", "years"))
        arrays = {name: np.array(values, dtype=float) for name, values in stored.items()}
        found = Surplus(SurplusOptions(**options), groups, years, **arrays)
        return _Stored(found, content["seed"], content["fingerprint"])
    except FileNotFoundError:
        return None
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). {again}") from error


def surplus_of(
    run: Run, forecast: Forecast | None = None, folder: Path | None = None
) -> WordedSurplus | None:
    """The surplus to show: the last one asked for in `folder`, or else beside the forecast or with the run.

    It is worked out anew if the draws have changed since. If none was asked for, data whose advice is the
    surplus get the default one, in the futures of the `forecast`. Nothing is written.
    """
    data = life_cycle_of(run).data
    where = folder or (forecast.path.parent if forecast and forecast.path else run.path)
    kept = _read(where / SURPLUS_FILE, run) if where else run.results.get("surplus")
    if not isinstance(kept, _Stored):
        if not surplus_is_the_advice(data):
            return None
        settings = forecast.settings if forecast else {}
        options = SurplusOptions(other_fisheries=settings.get("other_fisheries", "zero"))
        kept = _worked_out(run, options, settings.get("seed", run.record.seed))
    elif kept.fingerprint != run.fingerprint:
        kept = _worked_out(run, kept.surplus.options, kept.seed)
    return WordedSurplus(data, kept.surplus)

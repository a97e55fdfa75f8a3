"""A stored forecast, as tidy tables."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.engine.run import Run, RunLike, as_run
from salmon_mcmc.engine.storage.hdf5 import open_to_read
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.assumptions import assumptions_of
from salmon_mcmc.life_cycle.advice.doubts import doubts_of
from salmon_mcmc.life_cycle.advice.seasons import Reach
from salmon_mcmc.life_cycle.advice.targets import rule_targets
from salmon_mcmc.life_cycle.advice.verdicts import Verdict, how_often, verdict_on
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.tables.findings import quoted, suggestion

FORECAST_FILE = "forecast.h5"
FORMAT_VERSION = 1
HOME_WATERS = "(home waters)"
TARGET_LABELS = ("quota", "group", "sea_age", "scope")


def life_cycle_of(run: Run) -> LifeCycleModel:
    if not isinstance(run.model, LifeCycleModel):
        raise InputError(
            f"{run.path} is a fit of the {run.model.kind} model. This needs one of the life cycle model."
        )
    return run.model


def require_draws(run: Run) -> None:
    if run.draws_per_chain == 0:
        raise InputError(f"{run.path} has no draws yet. Go on with `salmon-mcmc resume`.")


def _read(stored: h5py.Dataset) -> NDArray[Any]:
    return stored.asstr()[...] if h5py.check_string_dtype(stored.dtype) else stored[...]


@dataclass(frozen=True, eq=False)
class Projected:
    """What `forecast.h5` holds."""

    arrays: Mapping[str, NDArray[Any]]  # its group `advice`, with the labels of the dimensions
    settings: Mapping[str, Any]
    fingerprint: str  # of the draws
    converged: bool
    predictions: Mapping[str, NDArray[np.float32]] | None = None  # None while they stay in a file


def _read_forecast(path: Path, run: Run) -> Projected:
    try:
        with open_to_read(path) as file:
            if (version := int(file.attrs["format_version"])) != FORMAT_VERSION:
                raise InputError(
                    f"{path} has forecast format version {version}, and this salmon-mcmc reads version "
                    f"{FORMAT_VERSION}. Upgrade salmon-mcmc, or run `salmon-mcmc forecast` again."
                )
            if file.attrs["data_digest"] != run.record.digest:
                raise InputError(f"{path} was made from other data. Run `salmon-mcmc forecast` again.")
            arrays = {name: _read(stored) for name, stored in file["advice"].items()}
            settings = {"seasons": None} | json.loads(file.attrs["settings"])
            return Projected(arrays, settings, file.attrs["fingerprint"], bool(file.attrs["converged"]))
    except FileNotFoundError:
        raise InputError(f"{path.parent} has no forecast. Make one with `salmon-mcmc forecast`.") from None
    except PermissionError:
        raise
    except (OSError, KeyError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is damaged ({error}). `salmon-mcmc forecast` makes it again.") from error


class Forecast:
    """The results of `forecast`. Each table starts with a column `NAME_t` of tonnes for each quota."""

    def __init__(self, path: Path | Projected, run: Run) -> None:
        self._run, self._data = run, life_cycle_of(run).data
        self.path = path if isinstance(path, Path) else None
        self._projected = _read_forecast(path, run) if isinstance(path, Path) else path
        self._arrays, self.settings = self._projected.arrays, self._projected.settings
        self.converged = self._projected.converged
        self.years: list[int] = self._arrays["year"].tolist()

    def __repr__(self) -> str:
        return f"<Forecast {self.years[0]}-{self.years[-1]}, {len(self.options)} catch options>"

    @property
    def out_of_date(self) -> bool:
        """Whether the run's draws have changed since the forecast was made."""
        return self._projected.fingerprint != self._run.fingerprint

    @cached_property
    def options(self) -> pd.DataFrame:
        """The catch options, zero first."""
        by_quota = zip(self._arrays["quota"], self._arrays["tonnes"].T, strict=True)
        columns = {f"{name}_t": t.astype(np.int64) if np.all(t % 1 == 0) else t for name, t in by_quota}
        return pd.DataFrame(columns, index=range(len(self._arrays["tonnes"])))

    def _table(self, labels: pd.DataFrame, names: Sequence[str], decimals: int = 6) -> pd.DataFrame:
        """A row for each option, year and label. The index of `labels` says where each lies in the arrays."""
        shape = (len(self.options), len(self.years), len(labels))
        option, year, label = np.indices(shape).reshape(3, -1)
        parts = self.options.iloc[option], labels.iloc[label]
        table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
        table.insert(len(self.options.columns), "year", np.array(self.years)[year])
        for name in names:
            values = self._arrays[name].reshape(*shape[:2], -1)
            table[name] = values[:, :, labels.index.to_numpy(dtype=int)].ravel().round(decimals)
        return table

    @property
    def _targets(self) -> pd.DataFrame:
        return pd.DataFrame({label: self._arrays[f"target_{label}"] for label in TARGET_LABELS}, dtype=str)

    @cached_property
    def advice(self) -> pd.DataFrame:
        """The probability of meeting each objective, with its Monte Carlo error."""
        targets = self._targets
        return self._table(targets[targets["quota"] == ""].drop(columns="quota"), ["probability", "mcse"])

    @cached_property
    def _reach(self) -> dict[str, Reach]:
        years, seasons = len(self.years), self.settings["seasons"]
        return {quota.name: Reach(self._data, quota, years, seasons) for quota in self._data.quotas}

    @cached_property
    def rules(self) -> pd.DataFrame:
        """The same for what the rule of each quota asks, and whether that is reached.

        Only the rows that are `judged` decide a verdict: the quota's catch does not reach the others.
        """
        targets = self._targets
        table = self._table(targets[targets["quota"] != ""], ["probability", "mcse"])
        required = {quota.name: quota.rule.probability for quota in self._data.quotas if quota.rule}
        table["required"] = table["quota"].map(required).astype(float)
        table["passes"] = table["probability"] >= table["required"].round(6)
        judged = [
            any(self._reach[quota.name].votes(year, target.objectives))
            for year in self.years
            for quota in self._data.quotas
            for target in rule_targets(self._data, quota)
        ]
        table["judged"] = np.tile(np.array(judged, dtype=bool), len(self.options))
        return table

    @cached_property
    def egg_shares(self) -> pd.DataFrame:
        """The mean share of the eggs that 2SW fish lay."""
        return self._table(pd.DataFrame({"group": self._arrays["group"]}), ["share_2sw"])

    @cached_property
    def catches(self) -> pd.DataFrame:
        """The mean fish asked of each fishery and caught, and how often some were not there to catch."""
        fisheries = pd.DataFrame({"fishery": self._arrays["fishery"]})
        fishing = fisheries[self._arrays["fish_asked"].any(axis=(0, 1))]
        table = self._table(fishing, ["fish_asked", "fish_caught", "probability_capped"])
        return table.round({"fish_asked": 3, "fish_caught": 3})

    @cached_property
    def abundance(self) -> pd.DataFrame:
        """The mean returns, spawners and eggs."""
        labels = pd.MultiIndex.from_product(
            [self._arrays["sea_age"], self._arrays["unit"]], names=["sea_age", "unit"]
        )
        return self._table(labels.to_frame(index=False), ["mean_returns", "mean_spawners", "mean_eggs"])

    @cached_property
    def verdicts(self) -> list[Verdict]:
        """For each quota, the largest option that passes its rule while the other quotas are zero."""
        return [
            verdict_on(self._data, quota, self._reach[quota.name], self.options, self.rules, self.catches)
            for quota in self._data.quotas
        ]

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        """Up to three lines: on the forecast years, on recent gaps in the data, and on what they assume."""
        first, *others = assumptions_of(
            life_cycle_of(self._run).structure,
            self._arrays["tonnes"],
            self.settings,
            doubts_of(self._run, self._data, self._arrays),
        )
        # With no quota set, every catch is one that the forecast assumes or is given.
        if (often := self._arrays["probability_capped"][0].max()) > 0:
            first += (
                " A catch outside the quotas can exceed the fish present, and is then capped: "
                f"the chance of that is {how_often(often)} in the worst year."
            )
        return (first, *others)

    def draws(self, name: str, *, step: int = 1) -> NDArray[np.float32]:
        """A variable of the posterior in the forecast years, with all quotas at zero: (chain, draw, ...).

        With `step`, only every so many draws of each chain are read.
        """
        with open_to_read(self.path) if self.path else nullcontext() as file:
            predictions = file["predictions"] if file else self._projected.predictions or {}
            known = [key for key, stored in predictions.items() if stored.ndim > 1]
            if name not in known:
                raise InputError(f"The forecast has no variable {quoted(name)}. {suggestion(name, known)}")
            return predictions[name][:, ::step]


def open_forecast(run: RunLike, *, folder: str | os.PathLike[str] | None = None) -> Forecast:
    """The run's forecast, or the one that `forecast(run, out=folder)` wrote."""
    run = as_run(run)
    return Forecast(Path(run.path if folder is None else folder) / FORECAST_FILE, run)

"""A stored forecast, as tidy tables."""

import json
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.storage.file_sets import finish_writes
from salmon_mcmc.engine.storage.hdf5 import open_to_read
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.seasons import Reach
from salmon_mcmc.life_cycle.advice.targets import rule_targets, without_sharing
from salmon_mcmc.life_cycle.advice.verdicts import Verdict, capping, only_varying, verdict_on
from salmon_mcmc.life_cycle.data.dataset import Floats, Quota
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.tables.findings import quoted, suggestion

FORECAST_FILE = "forecast.h5"
FORMAT_VERSION = 1
HOME_WATERS = "(home waters)"
TARGET_LABELS = ("quota", "group", "sea_age", "scope")
_CHANCE = ("probability", "mcse")
_MATERIAL_SHORTFALL = 0.01  # of the mean catch that is asked: less may be the cap of one tiny group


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
    finish_writes(path.parent)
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
        self._run, self.data = run, life_cycle_of(run).data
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

    def _table(self, labels: pd.DataFrame, names: Sequence[str], prefix: str = "") -> pd.DataFrame:
        """A row for each option, year and label. The index of `labels` says where each lies in the arrays."""
        shape = (len(self.options), len(self.years), len(labels))
        option, year, label = np.indices(shape).reshape(3, -1)
        parts = self.options.iloc[option], labels.iloc[label]
        table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
        table.insert(len(self.options.columns), "year", np.array(self.years)[year])
        for name in names:
            values = self._arrays[prefix + name].reshape(*shape[:2], -1)
            table[name] = values[:, :, labels.index.to_numpy(dtype=int)].ravel().round(6)
        return table

    @property
    def _targets(self) -> pd.DataFrame:
        return pd.DataFrame({label: self._arrays[f"target_{label}"] for label in TARGET_LABELS}, dtype=str)

    @cached_property
    def advice(self) -> pd.DataFrame:
        """The probability of meeting each objective, with its Monte Carlo error."""
        targets = self._targets
        return self._table(targets[targets["quota"] == ""].drop(columns="quota"), _CHANCE)

    @cached_property
    def reach(self) -> dict[str, Reach]:
        years, seasons = len(self.years), self.settings["seasons"]
        return {quota.name: Reach(self.data, quota, years, seasons) for quota in self.data.quotas}

    def _supplied(self, quota: Quota, required: float) -> NDArray[np.bool_]:
        """For each option, whether in the quota's seasons the fish are there with the `required` chance."""
        seasons = np.isin(self.years, self.reach[quota.name].seasons)
        asked, caught, capped = (
            self._arrays[name][:, seasons] for name in ("fish_asked", "fish_caught", "probability_capped")
        )
        short = (capped > 1 - required) & (caught < (1 - _MATERIAL_SHORTFALL) * asked)
        return np.asarray(~(short & (asked[0] == 0)).any(axis=(1, 2)))  # No quota sets what option 0 takes.

    def _rules(self, prefix: str = "") -> pd.DataFrame:
        """The arrays with a `prefix` hold the targets of the rules alone."""
        targets = self._targets[self._targets["quota"] != ""]
        table = self._table(targets.reset_index(drop=True) if prefix else targets, _CHANCE, prefix)
        ruled = [(quota, quota.rule.probability) for quota in self.data.quotas if quota.rule]
        table["required"] = table["quota"].map({quota.name: p for quota, p in ruled}).astype(float)
        table["passes"] = table["probability"] >= table["required"].round(6)
        for quota, required in ruled:
            supplied = np.repeat(self._supplied(quota, required), len(self.years) * len(targets))
            table["passes"] &= supplied | (table["quota"] != quota.name)
        judged = [
            any(self.reach[quota.name].votes(year, target.objectives))
            for year in self.years
            for quota in self.data.quotas
            for target in rule_targets(self.data, quota)
        ]
        table["judged"] = np.tile(np.array(judged, dtype=bool), len(self.options))
        return table

    @cached_property
    def rules(self) -> pd.DataFrame:
        """The same for what the rule of each quota asks, and whether that is reached.

        Only the rows that are `judged` decide a verdict: the quota's catch does not reach the others. No row
        `passes` under an option that the fish cannot supply.
        """
        return self._rules()

    @property
    def other_level(self) -> str:
        """What home waters take in a second answer. A forecast that does not say had their recent catch."""
        unsaid = "recent" if self.settings["homewater"] == "zero" else "zero"
        return str(self.settings.get("other_homewater", unsaid))

    @cached_property
    def other_rules(self) -> pd.DataFrame | None:
        """`rules` under the `other_level`, if that was forecast too."""
        return self._rules("other_") if "other_probability" in self._arrays else None

    def judged(self, quota: Quota, rules: pd.DataFrame | None = None) -> pd.DataFrame:
        """The rows that decide the quota's verdict, of `other_rules` or by default of `rules`."""
        rules = only_varying(self.rules if rules is None else rules, self.options, quota.name)
        return rules[(rules["quota"] == quota.name) & rules["judged"]]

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

    @property
    def zero_catch_means(self) -> Floats:
        """(2 years, sea age, unit) the returns and then the eggs, with all quotas at zero."""
        return np.concatenate([self._arrays["mean_returns"][0], self._arrays["mean_eggs"][0]])

    def _verdict(self, quota: Quota) -> Verdict:
        reach, capped = (
            self.reach[quota.name],
            capping(quota, only_varying(self.catches, self.options, quota.name)),
        )
        if quota.rule is None or not reach.seasons:
            return Verdict(quota.name, capped=capped)
        stocks = judged = self.judged(quota)
        if together := quota.rule.together:
            stocks = only_varying(self.advice[self.advice["scope"] == "sum"], self.options, quota.name)
            stocks = stocks[stocks.set_index(["year", "group", "sea_age"]).index.isin(reach.returns)]
        other = None
        if self.other_rules is not None and quota in without_sharing(self.data):
            rows = self.judged(quota, self.other_rules)
            other = verdict_on(quota, reach.seasons, rows, None if together else rows)
        return replace(verdict_on(quota, reach.seasons, judged, stocks), capped=capped, other=other)

    @cached_property
    def verdicts(self) -> Sequence[Verdict]:
        """For each quota, the largest option that passes its rule while the other quotas are zero."""
        return [self._verdict(quota) for quota in self.data.quotas]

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

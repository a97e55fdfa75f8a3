"""Which catches stand for a closed fishery. How the database writes one is not known."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.exchange.salmoglob.account import Account
from salmon_mcmc.life_cycle.exchange.salmoglob.variables import HOME_CATCHES, SEA_CATCHES
from salmon_mcmc.words import listed, significant

_ROUNDING = 0.01  # of a logarithm


@dataclass(frozen=True)
class _Waters:
    name: str
    variables: tuple[str, ...]
    too_few: float  # no open fishery takes so few fish
    tokens: tuple[int, ...]  # these stand for none too, if they are a variable's lowest value and recur
    repeats: int


SEA = _Waters("sea", tuple(f"{catch.stem}_mu" for catch in SEA_CATCHES.values()), 2, (10, 100), 2)
HOME = _Waters(
    "home", tuple(f"{stem}_mu" for pair in HOME_CATCHES.values() for stem in pair), 0.9, (1, 10), 5
)


@dataclass(frozen=True)
class Closures:
    largest: dict[str, float]  # by var_mod: the largest logarithm that means closed
    gaps: bool  # a catch without a value is closed too
    sure: bool  # the user said so. Otherwise a gap at the end may be a figure that is only late

    def closed(self, name: str, logs: Floats) -> NDArray[np.bool_]:
        """`logs` has the years first. A fishery that was closed stays so until it has a value again."""
        gap, closed = np.isnan(logs), logs <= self.largest[name]
        if self.gaps:
            end = len(logs) if self.sure else len(logs) - 1
            if logs.ndim > 1 and not self.sure:  # No unit has a value after the variable's last year.
                end = min(end, int(np.flatnonzero(~gap.all(axis=1)).max(initial=-1)) + 1)
            closed[:end] |= gap[:end]
        for year in range(1, len(logs)):
            closed[year] |= gap[year] & closed[year - 1]
        return closed


def infer_closures(rows: pd.DataFrame, waters: _Waters, account: Account) -> Closures:
    choices = account.choices
    given = choices.closed_at_sea if waters is SEA else choices.closed_at_home
    logs = {name: rows["value"][rows["var_mod"] == name].dropna().to_numpy() for name in waters.variables}
    fish = waters.too_few if given is None else given
    largest = dict.fromkeys(logs, math.log(max(fish, 1e-300)) + _ROUNDING)
    for token in map(math.log, waters.tokens if given is None else ()):
        lowest = [name for name, own in logs.items() if abs(own.min(initial=np.inf) - token) < _ROUNDING]
        if sum((logs[name] < token + _ROUNDING).sum() for name in lowest) >= waters.repeats:
            largest |= dict.fromkeys(lowest, token + _ROUNDING)
    found = {
        significant(math.exp(log), 2) for name, own in logs.items() for log in set(own[own <= largest[name]])
    }
    if found and given is None:
        account.infer(
            f"Catches at {waters.name} of {listed(f'{fish:g}' for fish in sorted(found))} fish were taken "
            f"for closed fisheries. --closed-at-{waters.name} FISH sets the largest that is.",
            unusual=max(found) > SEA.too_few,
        )
    gaps = choices.gaps == "closed" if choices.gaps else not found and given is None
    if gaps and not choices.gaps and rows["var_mod"].isin(waters.variables).any():
        account.infer(
            f"No catch at {waters.name} is small enough to stand for a closed fishery, so any year without a "
            "value was taken for one. --gaps unobserved overrules that.",
            unusual=True,
        )
    return Closures(largest, gaps, choices.gaps == "closed")

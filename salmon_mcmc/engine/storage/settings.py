"""The settings that decide a run's draws."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from salmon_mcmc.errors import InputError

DEFAULT_CHAINS = 32
DEFAULT_TARGET_ESS = 1000.0
DEFAULT_TARGET_RHAT = 1.05

_WHOLE_NUMBERS = {
    "seed": (0, 2**63 - 1),
    "chains": (1, 4096),
    "warmup": (0, 10**9),
    "draws": (1, 10**8),
    "thin": (1, 10**6),
    "max_draws": (4, 10**8),
    "workers": (1, 4096),
}
OPTIONS = (*_WHOLE_NUMBERS, "target_ess", "target_rhat", "max_time")


@dataclass(frozen=True)
class Settings:
    """What the user asked for. `draws`, `thin` and `max_draws` are None where the fit is to choose."""

    seed: int
    chains: int
    warmup: int
    draws: int | None = None
    thin: int | None = None
    target_ess: float = DEFAULT_TARGET_ESS
    target_rhat: float = DEFAULT_TARGET_RHAT
    max_draws: int | None = None
    workers: int | None = None  # has no effect on the draws, but is kept for `resume`


def checked_options(**options: object) -> dict[str, Any]:
    """The numeric options that are not None, as plain numbers. Lists all that are out of range."""
    checked: dict[str, Any] = {}
    problems = []
    for name, value in options.items():
        if value is None:
            continue
        flag = "--" + name.replace("_", "-")
        if name in _WHOLE_NUMBERS:
            low, high = _WHOLE_NUMBERS[name]
            if isinstance(value, Integral) and low <= int(value) <= high:
                checked[name] = int(value)
            else:
                problems.append(f"{flag} must be a whole number from {low} to {high:,}, not {value!r}.")
        else:
            floor = 1 if name == "target_rhat" else 0
            if isinstance(value, Real) and floor < float(value) < math.inf:
                checked[name] = float(value)
            else:
                problems.append(f"{flag} must be a number above {floor}, not {value!r}.")
    if "draws" in checked and "max_draws" in checked:
        problems.append("Give --draws, which keeps exactly that many, or --max-draws, but not both.")
    if problems:
        raise InputError(*problems)
    return checked

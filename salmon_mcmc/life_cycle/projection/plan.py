"""A plan: worlds, which say what nature does, and rules, which say what people do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from salmon_mcmc.life_cycle.advice.assumptions import offspring_years
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats, ModelSettings

FIVE_YEAR_MEAN, TRUE_RETURNS, ADVICE = "five-year mean", "true returns", "advice"
REFIT_ESS = 100
DEFAULT_RULES: dict[str, dict[str, Any]] = {
    "closed": {},
    "half": {"home_harvest": 0.5},
    "today": {"home_harvest": 1},
}
_SLOPES = (0.05, 0.25, 0.45)
_SEAS = {"": {}, "-poor-sea": {"sea_survival": 0.8}}

type RuleFunction = Callable[[Dataset], Any]


@dataclass(frozen=True, eq=False)
class World:
    """An operating model."""

    name: str
    keys: Mapping[str, Any]  # as the plan has them
    model: ModelSettings
    sea_survival: Floats  # (R,) times, for the smolts of the forecast years
    covariates: Mapping[str, Floats]  # each (Y, R), and NaN where the data's own future holds


@dataclass(frozen=True, eq=False)
class CatchRule:
    """The arrays are by unit, but for `tonnes`, which is by quota."""

    name: str
    keys: Mapping[str, Any]  # as the plan has them
    home_harvest: Floats  # times the recent rate
    home_rate: Floats
    release: str | None  # the sea age that is put back
    release_mortality: float
    habitat: Floats
    stocked_smolts: Floats
    tonnes: Floats
    implementation_cv: float

    # With feedback
    home_surplus: float | str | None  # the probability of a refit, or what stands in for the refit
    advised_quotas: tuple[str, ...]
    refit_ess: int
    function: RuleFunction | None

    @property
    def refits(self) -> bool:
        return isinstance(self.home_surplus, float) or bool(self.advised_quotas)

    @property
    def has_feedback(self) -> bool:
        return self.refits or self.home_surplus is not None or self.function is not None

    @property
    def is_closed(self) -> bool:
        """Whether people do nothing at all."""
        amounts = self.home_harvest, self.home_rate, self.stocked_smolts, self.tonnes, self.habitat - 1
        return not self.has_feedback and not any(map(np.any, amounts))


@dataclass(frozen=True)
class Plan:
    """At least one of its rules is closed."""

    years: int
    worlds: tuple[World, ...]
    rules: tuple[CatchRule, ...]

    @property
    def closed(self) -> CatchRule:
        return next(rule for rule in self.rules if rule.is_closed)

    @property
    def has_feedback(self) -> bool:
        return any(rule.has_feedback for rule in self.rules)


def default_worlds(data: Dataset, years: int) -> dict[str, dict[str, Any]]:
    """The data hardly know the slope of recruitment. So where it matters, several are tried.

    A variant that needs the published walks at sea keeps them.
    """
    if years < offspring_years(data)[0]:
        return {"as-fitted": {}}
    model: dict[str, Any] = {}
    if not data.model.is_hierarchical("fresh_water"):
        model = {"preset": "hierarchical", "fresh_water": "preset", "density_dependence": False}
        if ModelSettings(**vars(data.model) | model).conflicts():
            model["at_sea"] = "published"
    return {
        f"slope-{slope:g}{suffix}": {"model": model | {"recruitment_slope": slope}, **sea}
        for slope in _SLOPES
        for suffix, sea in _SEAS.items()
    }

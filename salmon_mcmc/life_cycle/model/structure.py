"""The model on one data set: its fixed arrays, and the form of each of its parts."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, SMOLT_AGES
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, Floats
from salmon_mcmc.life_cycle.parts import shared_error
from salmon_mcmc.life_cycle.parts.choice import choose_parts
from salmon_mcmc.life_cycle.parts.facts import Facts
from salmon_mcmc.life_cycle.parts.form import Draws, Point, Unknown


class Structure(Facts):
    def __init__(self, data: Dataset) -> None:
        super().__init__(data)
        self.parts = choose_parts(self)
        self.smolts_log_sd = np.hypot(data.smolts_log_sd, self.parts.fresh_water.count_log_sd)
        self.forms = [form for form in self.parts if form is not None]

    def __reduce__(self) -> tuple[type, tuple[Dataset]]:
        return type(self), (self.data,)

    @cached_property
    def unknowns(self) -> dict[str, Unknown]:
        """Those that the forms add to a point."""
        return {key: unknown for form in self.forms for key, unknown in form.unknowns().items()}

    @cached_property
    def coords(self) -> dict[str, Sequence[str] | Sequence[int]]:
        """The labels of every dimension that a variable may have."""
        data, years = self.data, self.data.years.tolist()
        early_years = list(range(years[0] - EARLY_COHORTS, years[0]))
        return {
            "year": years,
            "unit": data.units,
            "unit2": data.units,
            "sea_age": SEA_AGES,
            "fishery_group": data.fishery_groups,
            "early_year": early_years,
            **{dim: labels for form in self.forms for dim, labels in form.coords().items()},
            "complex": data.complexes,
            "cohort": early_years + years,
            "smolt_age": list(range(1, SMOLT_AGES + 1)),
        }

    def shape_of(self, dims: Sequence[str]) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in dims)

    @cached_property
    def mortality_variables(self) -> list[str]:
        """The stored variables that `mortality_of` reads."""
        form = self.parts.mortality
        return [unknown.name for unknown in form.unknowns().values() if unknown.name] if form else []

    def mortality_of(self, draws: Draws) -> Floats:
        """(draw or 1, 2, n, R) natural mortality a month, by sea age at return and PFA year."""
        form = self.parts.mortality
        return form.rates(form.restored(draws))["mortality"] if form else self.mortality[np.newaxis]

    def shared_log_sd(self, point: Point) -> Floats:
        """(2, n, R) of the error that both sea ages' estimates share: 0 where there is none."""
        ratio, weights = np.exp(point.get(shared_error.KEY, -np.inf)), self.score_weights
        return np.divide(ratio, weights, out=np.zeros_like(weights), where=weights > 0)

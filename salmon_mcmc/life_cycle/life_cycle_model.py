"""The life cycle model on one data set."""

from __future__ import annotations  # for `inspect.signature`, as some names are only for type checkers

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from salmon_kernels.life_cycle.dynamics import Biology, Fisheries, Rates, States
from salmon_kernels.life_cycle.likelihood import Observations
from salmon_mcmc.engine.folder_model import FolderModel, PathLike
from salmon_mcmc.engine.protocol import Variable
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.model import density, variables
from salmon_mcmc.life_cycle.model.points import checked_point, initial_states, rates_of, states_of
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Point

if TYPE_CHECKING:
    from salmon_mcmc.life_cycle.gradient.unconstrained import Target
    from salmon_mcmc.life_cycle.sampler.embedding import Chains
    from salmon_mcmc.life_cycle.sampler.sampler import LifeCycleSampler


class KernelInputs(NamedTuple):
    """The arguments of `salmon_kernels.advance_year` and `likelihood_terms`."""

    biology: Biology
    fisheries: Fisheries
    rates: Rates
    states: States
    observations: Observations


class LifeCycleModel(FolderModel[Dataset]):
    """The model's density, states and sampler.

    A *point* maps the names of the unknowns to arrays. A *draw* does so for the variables that a run stores.
    """

    kind = "life_cycle"

    def __init__(self, data: Dataset) -> None:
        if not isinstance(data, Dataset):
            raise InputError(
                f"LifeCycleModel needs a data set from load_dataset, not a {type(data).__name__}."
            )
        super().__init__(data)
        self.structure = Structure(data)

    @staticmethod
    def read(folder: PathLike, overrides: Mapping[str, Any]) -> Dataset:
        from salmon_mcmc.life_cycle.data.loading import load_dataset

        return load_dataset(folder, overrides=overrides)

    @classmethod
    def of_stored_run(cls, folder: Path) -> LifeCycleModel:
        """A run that was stored before a setting existed keeps the priors of its day, and its digest."""
        from salmon_mcmc.life_cycle.data.model_settings import as_fitted
        from salmon_mcmc.life_cycle.data.schemas import SETTINGS_FILE

        model = cls.from_folder(folder)
        settings = as_fitted(model.data.model, (folder / SETTINGS_FILE).read_text(encoding="utf-8-sig"))
        if settings == model.data.model:
            return model
        older = cls(replace(model.data, model=settings))
        older.digest = model.digest
        return older

    def __repr__(self) -> str:
        return f"<LifeCycleModel {self.title!r}: {self.structure.units} units, {self.structure.years} years>"

    @cached_property
    def digest(self) -> str:
        from salmon_mcmc.life_cycle.data.digest import digest

        return digest(self.data)

    @cached_property
    def variables(self) -> Sequence[Variable]:
        return variables.stored_variables(self.structure)

    @cached_property
    def coords(self) -> Mapping[str, Sequence[str] | Sequence[int]]:
        used = {dim for variable in self.variables for dim in variable.dims}
        return {dim: labels for dim, labels in self.structure.coords.items() if dim in used}

    @property
    def groups(self) -> Mapping[str, Mapping[str, Sequence[int]]]:
        return {"unit": self.data.groups}

    def sampler(self) -> LifeCycleSampler:
        from salmon_mcmc.life_cycle.data.reading.slips import require_logarithms
        from salmon_mcmc.life_cycle.sampler.sampler import LifeCycleSampler

        require_logarithms(self.data)
        return LifeCycleSampler(self.data, self.variables)

    def write_data(self, folder: Path) -> None:
        from salmon_mcmc.life_cycle.data.writing import write_dataset

        write_dataset(self.data, folder)

    def log_density_terms(self, point: Mapping[str, ArrayLike]) -> dict[str, float]:
        """The normalised terms of the joint log density. A term is minus infinity outside its support."""
        return density.log_density_terms(self.structure, checked_point(self.structure, point))

    def states(self, point: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        """The `smolts`, `pfa`, `returns`, `spawners` and `eggs` that follow from the point."""
        states = states_of(self.structure, checked_point(self.structure, point))
        return {name: getattr(states, name) for name in ("smolts", "pfa", "returns", "spawners", "eggs")}

    def draw_of(self, point: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        """Every stored variable at the point."""
        quantities = variables.quantities_of(self.structure, checked_point(self.structure, point))
        return {variable.name: np.array(quantities[variable.name]) for variable in self.variables}

    def point_of(self, draw: Mapping[str, ArrayLike]) -> Point:
        """The point behind one draw: the inverse of `draw_of`."""
        return variables.point_of(self.structure, self.variables, draw)

    def unconstrained(self, *, keep_precisions: bool = False) -> Target:
        """The posterior over one flat vector of reals, with a compiled gradient, for other samplers.

        The walks' precision matrices are integrated out, unless `keep_precisions` is true.
        """
        from salmon_mcmc.life_cycle.gradient.unconstrained import Target

        return Target(self.structure, keep_precisions=keep_precisions)

    def kernel_inputs(self, point: Mapping[str, ArrayLike]) -> KernelInputs:
        """Fresh arrays for `salmon_kernels`. The states hold only the first year's PFA and 2SW returns."""
        structure, checked = self.structure, checked_point(self.structure, point)
        rates, states = rates_of(structure, checked), initial_states(structure, checked)
        return deepcopy(
            KernelInputs(structure.biology, structure.fisheries, rates, states, structure.observations)
        )

    def chains(self, *, seed: int = 0, warmup: int | None = None) -> Chains:
        """A block of chains for `salmon_kernels.sweep_chains`, started and tuned as in a fit."""
        from salmon_mcmc.life_cycle.sampler.embedding import Chains

        return Chains(self, self.sampler(), seed, warmup)

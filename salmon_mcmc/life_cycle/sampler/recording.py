"""Turns the present state of a block into one stored draw."""

from collections.abc import Sequence
from math import lgamma, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.sampler.record import COLUMNS, record
from salmon_mcmc.engine.protocol import Variable
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Arrays, Form, lanes_last
from salmon_mcmc.life_cycle.parts.maths import log_normal
from salmon_mcmc.life_cycle.sampler import chains
from salmon_mcmc.life_cycle.sampler.sweep import Sweep


def _likelihood_constant(structure: Structure) -> float:
    seen, origins = structure.observations, structure.origins
    normals = [
        (seen.returns_log_mean, seen.returns_log_sd),
        (seen.smolts_log_mean, seen.smolts_log_sd),
        (seen.home_log_mean, seen.home_log_sd),
        (seen.sea_log_mean, seen.sea_log_sd),
    ]
    total = sum(np.nansum(log_normal(mean, mean, sd)) for mean, sd in normals)
    return (
        total
        + sum(map(lgamma, structure.origin_sample_size[origins.year]))
        - np.log(origins.proportions).sum()
    )


class Recorder:
    """Kernels record the dynamics, and any form that has a `record`. The others use their plain methods."""

    def __init__(self, structure: Structure, variables: Sequence[Variable]) -> None:
        self._structure, self._spans, self.width = structure, {}, 0
        self.columns = np.full(1, -1, COLUMNS)
        for variable in variables:
            first, self.width = self.width, self.width + prod(structure.shape_of(variable.dims))
            self._spans[variable.name] = slice(first, self.width)
            if variable.name in (COLUMNS.names or ()):
                self.columns[variable.name] = first
        self._constant = _likelihood_constant(structure) + sum(
            form.swept_constant() for form in structure.forms
        )

    def fill(self, row: NDArray[Any], sweep: Sweep, finish: bool) -> None:
        """With `finish`, what the sweep leaves out is first drawn anew. The log density comes last."""
        draw, arrays, density = row["lanes"], sweep.arrays, self._constant
        stored: Arrays = {}
        for form, call in sweep.records.items():
            call(finish)
            stored |= form.recorded(arrays)
            density = density + arrays["density"]["lanes"][0].astype(float)
        if plain := [form for form in self._structure.forms if form.unknowns() and form not in sweep.records]:
            density = density + self._add_plain(plain, arrays, finish, stored)
        record(sweep.block, self.columns, row)
        for name, values in stored.items():
            draw[self._spans[name]] = values.reshape(-1, draw.shape[1])
        draw[-1] = arrays["scores"]["lanes"][0].astype(float) + density

    def _add_plain(self, forms: list[Form], arrays: Arrays, finish: bool, stored: Arrays) -> Any:
        """Add their variables to `stored`, and return their log density."""
        points = chains.read_points(self._structure, arrays, with_rates=False)
        if finish:  # Nothing feeds back from this, so the streams only seed it.
            random = np.random.default_rng(
                np.concatenate([arrays["stream"][word][0] for word in ("word0", "word3")])
            )
            for form in forms:
                form.finish(points, random)
            chains.write_plain(self._structure, points, arrays)
        for form in forms:
            stored |= {
                each.name: lanes_last(each.stored(points[key]))
                for key, each in form.unknowns().items()
                if each.name
            }
        return sum(term for form in forms for term in form.log_density(points).values())

"""One sweep: the kernels that this model needs, in order, on one block's arrays.

A form's kernel file has its updates. It may have `fill`, which sets the arrays of priors from its unknowns,
and `record`, which does for a stored draw what the form's plain methods would, and leaves a `density`.
"""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple, cast

from salmon_kernels.life_cycle.sampler.block import SHIFT_SWEEPS, Block
from salmon_kernels.life_cycle.sampler.move_unit import shift_units
from salmon_kernels.life_cycle.sampler.rebuild import rebuild
from salmon_kernels.life_cycle.sampler.turns import move_fisheries, move_units
from salmon_kernels.vector.bundles import Bundle
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Arrays, Form, Update


def _kernels(name: str) -> ModuleType:
    return import_module(f"salmon_kernels.life_cycle.parts.{name}")


class Call(NamedTuple):
    update: Update
    run: partial[None]


class Sweep:
    """Bound to these very arrays: the state, the facts and the working space."""

    def __init__(self, structure: Structure, arrays: Arrays) -> None:
        self.arrays, self.records = arrays, dict[Form, partial[None]]()
        self.block = block = cast(Block, Bundle({name: arrays[name] for name in Block._fields}))
        self._schedule, self._rounds = arrays["schedule"][0], int(arrays["unit_rounds"].max())
        self.calls = [Call(Update("move_units", by_unit=True), partial(move_units, block))]
        if structure.sea_open.any():
            self.calls.append(Call(Update("move_fisheries"), partial(move_fisheries, block)))
        self._own_moves = len(self.calls)
        self._fills: list[partial[None]] = []
        for form in (form for form in structure.forms if form.kernels):
            if form is structure.parts.at_sea and (arrays["shift_every"].any() or arrays["spreads"].size):
                # Shifts integrate out what this form's updates then draw anew.
                self.calls.append(
                    Call(Update("shift_units", every=SHIFT_SWEEPS), partial(shift_units, block))
                )
            kernels = _kernels(form.kernels)
            names = [name for each in (form, *form.borrows) for name in each.sampler_names]
            own = Bundle({name: arrays[name] for name in names if name not in Block._fields})
            self.calls += [
                Call(each, partial(getattr(_kernels(each.kernels or form.kernels), each.name), block, own))
                for each in form.updates
            ]
            if hasattr(kernels, "fill"):
                self._fills.append(partial(kernels.fill, block, own))
            if hasattr(kernels, "record"):
                self.records[form] = partial(kernels.record, block, own)

    def kernels(self) -> Iterator[partial[None]]:
        """All that may be called, with their arguments, the slowest to compile first."""
        yield from (run for _, run in self.calls)
        yield from (partial[None](call, True) for call in self.records.values())
        yield partial(shift_units, self.block)
        yield partial(rebuild, self.block)
        yield from self._fills

    def refresh(self) -> None:
        """Derive the priors and the caches, after the unknowns were set from outside."""
        for fill in self._fills:
            fill()
        rebuild(self.block)

    def _in_round(self, number: int) -> list[tuple[int, Callable[[], Any]]]:
        """What is not by unit runs once: the sweep's own in the first round, the rest in the last."""
        return [
            (call.update.every, call.run)
            for index, call in enumerate(self.calls)
            if call.update.by_unit or number == (0 if index < self._own_moves else self._rounds - 1)
        ]

    def run(self, sweeps: int) -> None:
        schedule, rounds = self._schedule, [self._in_round(number) for number in range(self._rounds)]
        first, rebuild_every = int(schedule["sweeps"]), int(schedule["rebuild_every"])
        schedule["rounds"] = self._rounds
        for sweep in range(first, first + sweeps):
            for schedule["round"], calls in enumerate(rounds):
                for every, run in calls:
                    if sweep % every == 0:
                        run()
            schedule["sweeps"] = sweep + 1
            if rebuild_every and (sweep + 1) % rebuild_every == 0:
                rebuild(self.block)

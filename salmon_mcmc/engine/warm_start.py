"""Beginning a fit where the chains of another ended."""

from dataclasses import dataclass
from typing import Any

from salmon_mcmc.engine.protocol import BlockState, Model
from salmon_mcmc.errors import InputError


@dataclass(frozen=True)
class LastStates:
    """All that a warm start needs of a run, without its draws."""

    model: Model
    states: list[tuple[BlockState, int]]  # by block, with the version of the sampler that left it
    thin: int | None  # as a pilot chose it
    source: dict[str, Any]  # for the new run's record

    def carried_to(self, model: Model, sampler: Any, seed: int, blocks: int) -> tuple[list[BlockState], int]:
        """The first state of each block, and the sweeps of warm-up that they need."""
        refusal = f"This fit cannot start from {self.source['run'] or 'that run'}: %s. Fit without --start."
        if model.kind != self.model.kind:
            raise InputError(refusal % f"that is a fit of the {self.model.kind.replace('_', ' ')} model")
        if not hasattr(sampler, "warm_start"):
            raise InputError(refusal % f"the {model.kind} model has no warm start")
        if any(version > sampler.version for _, version in self.states):
            raise InputError(refusal % "a later version of salmon-mcmc made it")
        earlier: Any = self.model.sampler()
        states = [
            own if version == earlier.version else earlier.adopt(own, version) for own, version in self.states
        ]
        try:
            return sampler.warm_start(earlier, [states[block % len(states)] for block in range(blocks)], seed)
        except InputError as error:
            raise InputError(refusal % error.problems[0]) from None

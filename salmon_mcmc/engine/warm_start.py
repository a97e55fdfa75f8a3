"""Beginning a fit where the chains of another ended."""

from dataclasses import dataclass
from typing import Any

from salmon_mcmc.engine.protocol import BlockState, Model
from salmon_mcmc.errors import InputError


class UnsuitableStartError(InputError):
    def __init__(self, reason: str) -> None:
        super().__init__(f"This fit cannot start from that run: {reason}. Fit without --start.")


@dataclass(frozen=True)
class LastStates:
    """All that a warm start needs of a run, without its draws."""

    model: Model
    states: list[tuple[BlockState, int]]  # by block, with the version of the sampler that left it
    thin: int | None  # as a pilot chose it
    source: dict[str, Any]  # for the new run's record

    def carried_to(self, model: Model, sampler: Any, seed: int, blocks: int) -> tuple[list[BlockState], int]:
        """The first state of each block, and the sweeps of warm-up that they need."""
        if model.kind != self.model.kind or not hasattr(sampler, "warm_start"):
            raise UnsuitableStartError(
                "only the life cycle model can start from a run, and only from its own"
            )
        if any(version > sampler.version for _, version in self.states):
            raise UnsuitableStartError("a later version of salmon-mcmc made it")
        states = []
        for block in range(blocks):
            state, version = self.states[block % len(self.states)]
            earlier: Any = version < sampler.version and self.model.sampler()
            states.append(earlier.adopt(state, version) if earlier else state)
        return sampler.warm_start(self.model, states, seed)

"""What a sampler hands back."""

from dataclasses import dataclass, field

from benchmarks.traces import Draws


@dataclass(frozen=True)
class Outcome:
    """Times are in CPU seconds of a process that has one core to itself."""

    draws: Draws
    seconds: float  # to make the draws
    start_seconds: float  # to import, and to read the data
    compile_seconds: float
    warmup_seconds: float
    details: dict[str, float] = field(default_factory=dict)

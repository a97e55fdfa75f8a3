"""Compile the sweep from nothing, for this processor or another, and look at the code that comes out."""

import re
from collections import Counter
from time import process_time

from benchmarks.moves import seconds_per_sweep
from benchmarks.records import Results
from benchmarks.samplers.sweep import warmed_up
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.sampler.sampler import LifeCycleSampler

WIDTHS = ("512-bit", "256-bit", "128-bit", "scalar")
_X86 = re.compile(r"\s+v?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)([ps])[sd]\s(.*)")
_ARM = re.compile(r"\s+f(?:add|sub|n?mul|div|sqrt|min|max|ml[as]|n?madd|n?msub)(?:nm)?(\.\w+)?\s+(\w)")


def count_arithmetic(assembly: str) -> dict[str, int]:
    """The floating-point arithmetic instructions in x86-64 or ARM64 assembly, by width."""
    counts: Counter[str] = Counter()
    for line in assembly.splitlines():
        if found := _X86.match(line):
            packed = "512-bit" if "zmm" in found[2] else "256-bit" if "ymm" in found[2] else "128-bit"
            counts[packed if found[1] == "p" else "scalar"] += 1
        elif found := _ARM.match(line):
            counts["128-bit" if found[1] or found[2] == "v" else "scalar"] += 1
    return {width: counts[width] for width in WIDTHS}


def build(data: str, lanes: int = 16) -> Results:
    """A job for a process whose NUMBA_CACHE_DIR is empty: cached code has no assembly to show."""
    model = LifeCycleModel.from_folder(data)
    sampler = LifeCycleSampler(model.data, model.variables, lanes=lanes)
    began = process_time()
    sampler.compile()
    compile_seconds = process_time() - began
    kernels = {call.func for call in sampler.sweep_of(sampler.start(1, 0)).kernels()}
    assembly = "\n".join(text for each in kernels for text in each.inspect_asm().values())  # type: ignore[attr-defined]
    return {"compile_seconds": compile_seconds, "instructions": count_arithmetic(assembly)}


def time_sweep(data: str, lanes: int) -> float:
    model = LifeCycleModel.from_folder(data)
    sampler = LifeCycleSampler(model.data, model.variables, lanes=lanes)
    return seconds_per_sweep(sampler, warmed_up(sampler))

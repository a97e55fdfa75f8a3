"""Run measurements in fresh processes, each pinned to its cores and held to one thread a core."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any, NamedTuple

import psutil

from benchmarks.options import ROOT

CAN_PIN = hasattr(psutil.Process, "cpu_affinity")  # macOS cannot
_ONE_THREAD = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")},
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "JAX_PLATFORMS": "cpu",
}
_WATCH_SECONDS = 0.2


class MeasurementError(Exception):
    """A measuring process ended badly."""


@dataclass(frozen=True)
class Job:
    """A call of `module:function`. Its keyword arguments and its result travel as JSON."""

    function: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    environment: Mapping[str, str] = field(default_factory=dict)


class Finished(NamedTuple):
    status: int
    output: str
    seconds: float  # of wall time
    peak_bytes: int  # of the largest process
    total_bytes: int  # the sum of every process's peak
    stopped: bool = False  # at its limit of time


def usable_cores() -> list[int]:
    return psutil.Process().cpu_affinity() if CAN_PIN else list(range(psutil.cpu_count() or 1))


@contextmanager
def _started(
    command: Sequence[str], cores: Sequence[int], environment: Mapping[str, str], **streams: Any
) -> Iterator[psutil.Popen]:
    """The process inherits its cores, so it never sees more. It ends with the block, children and all."""
    usable = usable_cores()
    try:
        if CAN_PIN:
            psutil.Process().cpu_affinity(list(cores))
        process = psutil.Popen(command, cwd=ROOT, env={**os.environ, **_ONE_THREAD, **environment}, **streams)
    finally:
        if CAN_PIN:
            psutil.Process().cpu_affinity(usable)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for member in (*process.children(recursive=True), process):
                member.kill()
        process.wait()


def run_jobs(jobs: Sequence[Job]) -> list[Any]:
    """Run the jobs side by side, one a core, and give their results. Any beyond the cores wait their turn."""
    cores, results = usable_cores(), []
    for first in range(0, len(jobs), len(cores)):
        with TemporaryDirectory() as folder, ExitStack() as stack:
            running = []
            for core, job in zip(cores, jobs[first:], strict=False):
                result, log = Path(folder, f"{core}.json"), stack.enter_context(TemporaryFile())
                command = [
                    sys.executable,
                    "-m",
                    __name__,
                    job.function,
                    json.dumps(job.arguments),
                    str(result),
                ]
                process = stack.enter_context(
                    _started(command, [core], job.environment, stdout=log, stderr=log)
                )
                running.append((job, process, result, log))
            for job, process, result, log in running:
                if status := process.wait():
                    log.seek(0)
                    said = log.read().decode(errors="replace")[-3000:]
                    raise MeasurementError(f"{job.function} ended with status {status}:\n{said}")
                results.append(json.loads(result.read_text(encoding="utf-8")))
    return results


def run_job(function: str, **arguments: Any) -> Any:
    return run_jobs([Job(function, arguments)])[0]


def run_command(
    arguments: Sequence[str],
    cores: int,
    environment: Mapping[str, str] | None = None,
    *,
    statuses: Sequence[int] = (0,),
    most_seconds: float | None = None,
) -> Finished:
    """Run `python` with these arguments on so many cores, timing it and watching its memory."""
    peaks, over = {0: 0}, threading.Event()

    def watch() -> None:
        while not over.wait(_WATCH_SECONDS):
            with suppress(psutil.Error, OSError):
                for member in (process, *process.children(recursive=True)):
                    peaks[member.pid] = max(peaks.get(member.pid, 0), peak_bytes(member))

    began, pipes = time.perf_counter(), {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command, environment = [sys.executable, *arguments], {"PYTHONIOENCODING": "utf-8", **(environment or {})}
    with _started(command, usable_cores()[:cores], environment, encoding="utf-8", **pipes) as process:
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            output, errors = process.communicate(timeout=most_seconds)
        except subprocess.TimeoutExpired:
            return Finished(
                0, "", time.perf_counter() - began, max(peaks.values()), sum(peaks.values()), True
            )
        finally:
            over.set()
        seconds = time.perf_counter() - began
        watcher.join()
    if process.returncode not in statuses:
        raise MeasurementError(
            f"{' '.join(arguments)} ended with status {process.returncode}:\n{errors[-3000:]}"
        )
    return Finished(process.returncode, output, seconds, max(peaks.values()), sum(peaks.values()))


def peak_bytes(process: psutil.Process) -> int:
    """The most memory that it has held so far; on macOS, what it holds now."""
    if psutil.LINUX:
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8"))
        return 1024 * int(found[1]) if found else 0
    memory = process.memory_info()
    return int(getattr(memory, "peak_wset", memory.rss))


def _serve(function: str, arguments: str, result: str) -> None:
    module, _, name = function.partition(":")
    found = getattr(import_module(module), name)(**json.loads(arguments))
    Path(result).write_text(json.dumps(found), encoding="utf-8")


if __name__ == "__main__":
    _serve(*sys.argv[1:])

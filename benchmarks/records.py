"""Each part's results, saved as JSON with the machine and the versions that gave them."""

import json
import math
import platform
import re
import shutil
import subprocess
from dataclasses import asdict
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil
from llvmlite import binding

from benchmarks.options import ROOT, Options
from benchmarks.processes import CAN_PIN, usable_cores
from salmon_mcmc.engine.storage.atomic import write_text

FORMAT_VERSION = 3
_PACKAGES = ("salmon-mcmc", "numba", "numpy", "jax", "numpyro", "nutpie")

Results = dict[str, Any]


def machine() -> dict[str, Any]:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text("utf-8")) if listing.exists() else None
    return {
        "processor": f"{named[1] if named else platform.processor()} ({binding.get_host_cpu_name()})",
        "cores": len(usable_cores()),
        "pinned": CAN_PIN,
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
    }


def _said_by(*command: str) -> str:
    if not shutil.which(command[0]):
        return ""
    return subprocess.run(command, input="exit\n", capture_output=True, encoding="utf-8", cwd=ROOT).stdout


@cache
def versions() -> dict[str, str]:
    found = {"Python": platform.python_version()}
    for package in _PACKAGES:
        for distribution in metadata.distributions(name=package):
            found[package] = distribution.version
    if jags := re.search(r"JAGS ([\d.]+)", _said_by("jags")):
        found["JAGS"] = jags[1]
    if commit := _said_by("git", "describe", "--always", "--dirty").strip():
        found["commit"] = commit
    return found


def _plain(value: Any) -> Any:
    """JSON has no infinity or NaN, so they become null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def save(options: Options, part: str, results: Results, *, run: str, seconds: float) -> None:
    """`run` is when the command began: parts that share it were measured in one run."""
    record = {
        "format_version": FORMAT_VERSION,
        "run": run,
        "seconds": round(seconds),
        "machine": machine(),
        "versions": versions(),
        "options": {name: value for name, value in asdict(options).items() if name not in ("out", "shared")},
        "results": _plain(results),
    }
    write_text(options.out / f"{part}.json", json.dumps(record, indent=1) + "\n")


def load(folder: Path, part: str) -> dict[str, Any] | None:
    """The part's record, unless it is absent or of another format."""
    path = folder / f"{part}.json"
    record = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    return record if record.get("format_version") == FORMAT_VERSION else None

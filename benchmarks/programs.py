"""The programs whose commands are timed: this checkout, and an earlier commit installed from git."""

import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks.options import ROOT, DataSet
from benchmarks.processes import Finished, MeasurementError, run_command

CORES = 2
_DONE_OR_SHORT = (0, 3)


@dataclass(frozen=True)
class Program:
    """Both use this Python and its libraries, and each has a compile cache of its own."""

    source: Path | None  # the folder of its packages, unless they are this checkout's
    cache: Path

    def run(self, words: Sequence[str], cores: int = CORES, most_seconds: float | None = None) -> Finished:
        environment = {"NUMBA_CACHE_DIR": str(self.cache), "PYTHONDONTWRITEBYTECODE": ""}
        if self.source:
            environment |= {"PYTHONPATH": str(self.source), "PYTHONSAFEPATH": "1"}
        command = ["-m", "salmon_mcmc", *words]
        return run_command(command, cores, environment, statuses=_DONE_OR_SHORT, most_seconds=most_seconds)

    def run_warm(
        self, words: Sequence[str], cores: int = CORES, most_seconds: float | None = None
    ) -> Finished:
        """A command that had to compile anything is run again."""
        before = set(self.cache.rglob("*.nbc"))
        finished = self.run(words, cores, most_seconds)
        return finished if set(self.cache.rglob("*.nbc")) == before else self.run(words, cores, most_seconds)

    def folder_of(self, data_set: DataSet) -> Path:
        """An earlier commit reads its own copy of a bundled set, as it may not know this one's keys."""
        own = self.source and self.source / "salmon_mcmc" / "bundled" / data_set.name
        return own if own and own.is_dir() else data_set.folder

    def empty_cache(self) -> None:
        shutil.rmtree(self.cache, ignore_errors=True)


@cache
def this_checkout(out: Path) -> Program:
    _compile_python(ROOT / "salmon_mcmc", ROOT / "kernels")
    return Program(None, out / "caches" / "checkout")


@cache
def earlier_commit(out: Path, name: str) -> Program:
    """It is installed in `out` once, and kept."""
    commit = _commit_of(name)
    source = out / "earlier" / commit
    if not source.exists():
        install = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", str(source)]
        run_command([*install, f"git+{ROOT.resolve().as_uri()}@{commit}"], CORES)
    _compile_python(source)
    return Program(source, out / "caches" / commit)


def _commit_of(name: str) -> str:
    command = ["git", "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}"]
    try:
        return subprocess.check_output(command, cwd=ROOT, encoding="ascii", stderr=subprocess.DEVNULL).strip()
    except OSError, subprocess.CalledProcessError:
        raise MeasurementError(f"git finds no commit {name} in this checkout: see --earlier") from None


def _compile_python(*folders: Path) -> None:
    """To bytecode, as an installation does."""
    run_command(["-m", "compileall", "-q", *map(str, folders)], CORES)

"""A conversation with the `jags` program."""

import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil

from salmon_mcmc.life_cycle.data.dataset import Floats

_PADDING = " " * 16384  # JAGS reads a pipe in whole blocks, and would wait for the rest of one


def r_dump(nodes: Mapping[str, Any]) -> str:
    """R's `dump` format, in which arrays run along their first axis. Empty arrays are left out."""
    lines = []
    for name, value in nodes.items():
        if isinstance(value, str):
            lines.append(f'"{name}" <- "{value}"')
        elif (array := np.asarray(value, dtype=float)).size:
            numbers = f"c({','.join(map(repr, array.ravel(order='F').tolist())).replace('nan', 'NA')})"
            shaped = f"structure({numbers}, .Dim = c({','.join(map(str, array.shape))}))"
            lines.append(f'"{name}" <- {shaped if array.ndim > 1 else numbers}')
    return "\n".join(lines) + "\n"


class Session:
    def __init__(self, process: psutil.Popen, folder: Path) -> None:
        self._process, self._folder = process, folder

    def tell(self, *commands: str) -> None:
        """Run the commands and wait for their end, which the answer to `pwd` marks."""
        self._process.stdin.write("\n".join([*commands, "pwd", _PADDING]))
        self._process.stdin.flush()
        said = ""
        for line in self._process.stdout:
            said += line
            if line.rstrip().endswith(self._folder.name):
                if "error" not in said.lower() and "failed" not in said.lower():
                    return
                break
        raise RuntimeError(f"JAGS did not carry out {commands}:\n{said}")

    def load(self, model: Path, data: Mapping[str, Any], start: Mapping[str, Any]) -> None:
        """Compile one chain, and start it from these values."""
        for name, text in (
            ("model.bug", model.read_text(encoding="utf-8")),
            ("data.R", r_dump(data)),
            ("start.R", r_dump(start)),
        ):
            (self._folder / name).write_text(text, encoding="utf-8")
        self.tell("model in model.bug", "data in data.R", "compile, nchains(1)")
        self.tell("parameters in start.R", "initialize")

    def seconds(self) -> float:
        """The CPU time that JAGS has used. The command may be a script that starts the real program."""
        return sum(
            sum(one.cpu_times()[:2]) for one in (self._process, *self._process.children(recursive=True))
        )

    def monitored(self, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Floats]:
        """The draws (draw, ...) of the monitored nodes, to six digits. NaN where JAGS gives none."""
        self.tell("coda *")
        index = [line.split() for line in (self._folder / "CODAindex.txt").read_text("utf-8").splitlines()]
        values = np.loadtxt(self._folder / "CODAchain1.txt", usecols=1, encoding="utf-8").reshape(
            len(index), -1
        )
        draws = {name: np.full((values.shape[1], *shape), np.nan) for name, shape in shapes.items()}
        for (label, _, _), series in zip(index, values, strict=True):
            name, _, place = label.rstrip("]").partition("[")
            entry = tuple(int(i) - 1 for i in (place or "1").split(","))
            np.moveaxis(draws[name], 0, -1)[entry] = series
        return draws


@contextmanager
def open_jags() -> Iterator[Session]:
    with TemporaryDirectory(prefix="jags-") as folder:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with psutil.Popen(["jags"], cwd=folder, encoding="utf-8", **pipes) as process:
            try:
                yield Session(process, Path(folder))
            finally:
                process.kill()

"""What long runs cost: the share of time that goes on checkpoints, and memory at ten times the draws.

    python scripts/long_run_costs.py checkpoints [--data data/atlantic]
    python scripts/long_run_costs.py memory [--data data/atlantic] [--draws 1100] [--thin N]

Either exits 1 if its limit is passed. `memory` needs Linux or macOS, and about 7 GB of temporary disk.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click

from salmon_mcmc.engine.fitting import fit
from salmon_mcmc.engine.sampling import stores
from salmon_mcmc.engine.storage.batches import Batch, write_batch

SHARE_LIMIT = 0.05
MEMORY_LIMIT = 10**9

main = click.Group(help=__doc__)
data_option = click.option("--data", default=str(Path(__file__).parents[1] / "data" / "atlantic"))


@main.command()
@data_option
def checkpoints(data: str) -> None:
    """Time a default fit, and then write each of its checkpoints again without its draws."""
    states, batch_seconds = [], []

    def timed(folder: Path, block: int, sweeps: range, state: Any, version: int, draws: Any) -> Batch:
        began = time.perf_counter()
        batch = write_batch(folder, block, sweeps, state, version, draws)
        batch_seconds.append(time.perf_counter() - began)
        states.append(state)
        return batch

    with tempfile.TemporaryDirectory() as scratch, patch.object(stores, "write_batch", timed):
        began = time.perf_counter()
        run = fit(data, out=Path(scratch, "run"), seed=1, progress=False)
        whole = time.perf_counter() - began
        began = time.perf_counter()
        for number, state in enumerate(states):
            write_batch(run.path, number, range(0), state, 1, [])
        alone = time.perf_counter() - began
    click.echo(f"The fit took {whole:.1f} s.")
    click.echo(f"Its {len(states)} checkpoints take {alone:.2f} s to write and flush: {alone / whole:.1%}.")
    click.echo(f"With their draws they took {sum(batch_seconds):.2f} s, in threads beside the sampling.")
    sys.exit(alone / whole >= SHARE_LIMIT)


@main.command()
@data_option
@click.option("--draws", default=1100, help="For each chain: at least ten times the default.")
@click.option("--thin", type=int, help="A small number saves time, and does not change the memory.")
def memory(data: str, draws: int, thin: int | None) -> None:
    """The peak resident memory of the largest process of each command."""
    peaks = []
    with tempfile.TemporaryDirectory() as scratch:
        run = f"{scratch}/run"
        length = ["--draws", str(draws), *(["--thin", str(thin)] if thin else [])]
        commands = {
            "fit": ["fit", data, "--out", run, "--seed", "1", "--no-progress", *length],
            "summary": ["summary", run],
            "summary --by": ["summary", run, "--by", "NAC"],
            "forecast": ["forecast", run],
            "report": ["report", run],
        }
        for name, words in commands.items():
            with subprocess.Popen(
                [sys.executable, "-m", "salmon_mcmc", *words], stdout=subprocess.DEVNULL
            ) as process:
                _, status, usage = os.wait4(process.pid, 0)  # which covers the workers too
            if status:
                raise click.ClickException(f"{name} failed.")
            peaks.append(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
            click.echo(f"{name:<14}{peaks[-1] / 1e6:6.0f} MB")
        click.echo(f"posterior.h5 holds {Path(run, 'posterior.h5').stat().st_size / 1e9:.1f} GB.")
    sys.exit(max(peaks) >= MEMORY_LIMIT)


if __name__ == "__main__":
    main()

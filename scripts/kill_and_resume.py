"""Kill fits at random moments, resume them, and compare every draw with an unbroken fit's.

    python scripts/kill_and_resume.py [--kills 50] [--data data/small]

Each run is killed several times on its way, so resumed fits are killed too. Writes are too brief to hit
by chance, so some kills wait for one to begin. The tally is of what the kills were found to have cut short.
"""

import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np

from salmon_mcmc.engine.run import Run, open_run
from salmon_mcmc.engine.storage.progress import Progress

COMMAND = [sys.executable, "-m", "salmon_mcmc"]
WRITES = {
    "writing a batch": "checkpoints/.block*",
    "writing run.json": ".run.*",
    "assembling posterior.h5": ".posterior.*",
    "writing summary.csv": ".summary.*",
}
# What to wait for, in the order of a fit, and the most seconds to wait after it.
MOMENTS = {
    "starting": 0.3,
    "warm-up": 0.5,
    "pilot": 0.3,
    "checking": 0.05,
    "writing run.json": 0.0,
    "sampling": 0.6,
    "assembling posterior.h5": 0.03,
    "writing summary.csv": 0.0,
    "writing a batch": 0.003,
}


def doing(folder: Path, earlier: set[Path]) -> list[str]:
    """The writes under way, and then the phase."""
    writes = [name for name, pattern in WRITES.items() if set(folder.glob(pattern)) - earlier]
    progress = Progress.read(folder)
    return writes + ([progress.phase] if progress else [])


def kill_at(moment: str, words: list[str], folder: Path, delay: Callable[[float], float]) -> str | None:
    """Returns what the fit was doing when it was killed, or None if it ended first."""
    earlier = set(folder.rglob(".*"))
    Progress.clear(folder)
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and moment not in doing(folder, earlier):
            time.sleep(0.001)
        time.sleep(delay(MOMENTS[moment]))
        if process.poll() is not None:
            return None
        process.kill()
    return next(iter(doing(folder, earlier)), "ending")


def is_same(run: Run, unbroken: Run) -> bool:
    summaries = [(one.path / "summary.csv").read_bytes() for one in (run, unbroken)]
    draws = (np.array_equal(run.draws(name), unbroken.draws(name)) for name in [*unbroken.variables, "lp"])
    return summaries[0] == summaries[1] and all(draws)


@click.command(help=__doc__)
@click.option("--kills", default=50)
@click.option("--data", default=str(Path(__file__).parents[1] / "data" / "small"))
@click.option("--seed", default=1)
def main(kills: int, data: str, seed: int) -> None:
    chance = random.Random(seed)
    tally: Counter[str] = Counter()
    runs = failures = 0
    with tempfile.TemporaryDirectory() as scratch:
        fit = [*COMMAND, "fit", data, "--seed", str(seed), "--no-progress", "--out"]
        subprocess.run([*fit, f"{scratch}/unbroken"], check=True)
        unbroken = open_run(f"{scratch}/unbroken")
        while tally.total() < kills:
            runs += 1
            folder = Path(scratch, f"run{runs}")
            resume = [*COMMAND, "resume", str(folder), "--no-progress"]
            chosen = chance.sample(list(MOMENTS), min(6, kills - tally.total()))
            hits = []
            for moment in (moment for moment in MOMENTS if moment in chosen):
                words = resume if folder.exists() else [*fit, str(folder)]
                if (hit := kill_at(moment, words, folder, lambda most: chance.uniform(0, most))) is None:
                    break
                hits.append(hit)
            tally.update(hits)
            resumed = subprocess.run(resume, stdout=subprocess.DEVNULL).returncode == 0
            same = resumed and is_same(open_run(folder), unbroken)
            failures += not same
            click.echo(f"Run {runs}: {'identical' if same else 'DIFFERENT'} after kills in {', '.join(hits)}")
    for moment, count in tally.most_common():
        click.echo(f"{count:4} {moment}")
    click.echo(f"{tally.total()} kills in {runs} runs, of which {failures} differed.")
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()

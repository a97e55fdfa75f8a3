"""The river model's worst ESS a second on the bundled set, against JAGS's in the same run."""

import json
import shutil
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from benchmarks import markdown
from benchmarks.companions.peer import river_problem, run_chain
from benchmarks.efficiency import Worst, worst_ess
from salmon_mcmc.engine.points import Point
from salmon_mcmc.rivers.model import RiverModel

_JAGS_CHAINS = 4
_JAGS_DRAWS = 500  # about, for each chain
_JAGS_SWEEPS_A_SECOND = 80  # only to choose the thinning


class Measured(NamedTuple):
    sampler: str
    sweeps: int  # over all chains
    seconds: float  # of CPU
    worst: Worst


def _ours(model: RiverModel, draws: int) -> tuple[Measured, Point]:
    """One block of chains, with its start and warm-up on the clock. Also gives where the chains ended."""
    sampler = model.sampler()
    sampler.compile()
    began = time.process_time()
    state = sampler.start(seed=1, block=0)
    sampler.warm_up(state, 0, sampler.warmup, sampler.warmup)
    stored = sampler.draw(state, draws, sampler.thin)[:, :-1].transpose(2, 0, 1)
    seconds = time.process_time() - began
    ends = sampler.points(state)
    free = np.concatenate(
        [
            np.ones(ends[v.name][..., 0].size, bool) if v.constant is None else ~v.constant.ravel()
            for v in model.variables
        ]
    )
    return Measured(
        "salmon-mcmc", sampler.lanes * draws * sampler.thin, seconds, worst_ess(stored[..., free])
    ), ends


def _jags(model: RiverModel, starts: Point, seconds: float, *, summed_out: bool) -> Measured:
    """Its chains start from draws of the posterior, and its adaptation is off the clock."""
    thin, spent = max(1, round(seconds * _JAGS_SWEEPS_A_SECOND / _JAGS_DRAWS)), 0.0
    chains: list[np.ndarray] = []
    for chain in range(_JAGS_CHAINS):
        problem = river_problem(
            model.data, {name: values[..., chain] for name, values in starts.items()}, summed_out=summed_out
        )
        limit = {"draws": len(chains[0])} if chains else {"seconds": seconds}
        draws, used = run_chain(problem, chain + 1, thin, **limit)
        chains.append(np.column_stack([values.reshape(len(values), -1) for values in draws.values()]))
        spent += used
    stored = np.stack(chains)
    moving = np.ptp(stored, axis=(0, 1)) > 0
    name = "JAGS, returns summed out, block samplers" if summed_out else "JAGS, as published"
    return Measured(name, stored.shape[0] * stored.shape[1] * thin, spent, worst_ess(stored[..., moving]))


def _page(rows: list[Measured]) -> str:
    ours = rows[0].worst.ess / rows[0].seconds
    cells = []
    for row in rows:
        # Ours is the least estimate of ESS, and a peer's the held-out one, which errs in its favour.
        ess = row.worst.ess if row is rows[0] else row.worst.held_out_ess
        ratio = (
            ""
            if row is rows[0]
            else ("" if row.worst.converged else "over ") + markdown.number(ours * row.seconds / ess)
        )
        numbers = map(markdown.number, (row.sweeps, row.seconds, ess, row.worst.r_hat, ess / row.seconds))
        cells.append([row.sampler, *numbers, ratio])
    header = [
        "Sampler",
        "Sweeps",
        "CPU seconds",
        "Worst ESS",
        "Worst R-hat",
        "Worst ESS a second",
        "Ours is faster by",
    ]
    text = (
        "The river model on the bundled, simulated set of 18 rivers and 31 years, on one core.\n\n"
        + markdown.table(header, cells)
    )
    if len(rows) == 1:
        return text + "\n\nJAGS was skipped: the program `jags` is not installed."
    if not all(row.worst.converged for row in rows):
        text += (
            "\n\n“Over” marks chains that had not converged. They owe much of their ESS to their independent "
            "starts from the posterior, so a longer run gives a larger ratio."
        )
    return text


@click.command()
@click.option("--quick", is_flag=True, help="Short chains, to see that it works.")
@click.option("--seconds", type=float, help="For each of JAGS's eight chains.  [default: 150, or 3 if quick]")
@click.option("--out", type=click.Path(path_type=Path), help="A folder for companions.json.")
def main(quick: bool, seconds: float | None, out: Path | None) -> None:
    """Print the comparison as Markdown."""
    model = RiverModel(
        replace(RiverModel.read(RiverModel.example_path(), {}), extras=frozenset())
    )  # as published
    ours, ends = _ours(model, draws=60 if quick else 400)
    rows = [ours]
    if shutil.which("jags"):
        rows += [
            _jags(model, ends, seconds or (3 if quick else 150), summed_out=form) for form in (False, True)
        ]
    click.echo(_page(rows))
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
        records = [{**row._asdict(), "worst": row.worst._asdict()} for row in rows]
        (out / "companions.json").write_text(
            json.dumps({"format": 1, "rows": records}, indent=2), encoding="utf-8"
        )


if __name__ == "__main__":
    main()

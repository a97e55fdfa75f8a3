"""The real command with the toy model added, as `python -m tests.engine.command toy DATA --out RUN`."""

import subprocess
import sys
import time
from pathlib import Path

import click

from salmon_mcmc.commands import main
from salmon_mcmc.commands.fit import fit_options, out_option, print_outcome
from salmon_mcmc.engine import registry
from salmon_mcmc.engine.fitting import fit
from salmon_mcmc.engine.run import run_status
from salmon_mcmc.engine.sampling import stores
from salmon_mcmc.errors import InputError
from tests.engine.toy import REGISTRY_ENTRY, ToyModel

ROOT = Path(__file__).parents[2]


@click.command()
@click.argument("data", type=click.Path(path_type=Path))
@out_option
@fit_options
@click.pass_context
def toy_command(context, data, **options):
    context.exit(print_outcome(fit(ToyModel.from_folder(data), **options)))


class _WithToy(type(main)):
    def get_command(self, ctx, cmd_name):
        return toy_command if cmd_name == "toy" else super().get_command(ctx, cmd_name)


command = _WithToy()


def launch(*arguments, **options):
    words = [sys.executable, "-m", "tests.engine.command", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen(words, cwd=ROOT, **pipes | options)


def launch_fit(model, out, *arguments, **options):
    data = out.with_name(out.name + "-data")
    data.mkdir()
    model.write_data(data)
    return launch("toy", data, "--out", out, "--seed", 1, *arguments, **options)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def has_reached(folder, phase, draws=0):
    try:
        progress = run_status(folder).progress
    except InputError:
        return False
    return (
        progress is not None and progress.phase == phase and progress.draws >= draws and progress.fraction > 0
    )


if __name__ == "__main__":
    registry.MODELS["toy"] = REGISTRY_ENTRY
    stores.BATCH_BYTES = 2**16  # so that a toy fit commits draws on its way
    command()

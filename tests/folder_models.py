"""What the tests of the river and the tag model share."""

import math

import numpy as np
from click.testing import CliRunner

from salmon_mcmc.commands import main
from salmon_mcmc.engine.points import stacked
from salmon_mcmc.engine.protocol import LANES

LARGEST_SHARE = 1 - 2.5e-7  # JAGS prints six digits, so a share may come out as 1, which has no logit
QUICK = {"seed": 3, "warmup": 42, "thin": 2, "workers": 1, "progress": False}
LIMIT = 4.5  # of the joint test's largest z


def command(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def written(files, folder):
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def edit(path, old, new):
    """Replace the first occurrence of some text in a file, or with no `old`, add a line."""
    text = path.read_text(encoding="utf-8")
    assert old is None or old in text
    path.write_text(f"{text}{new}\n" if old is None else text.replace(old, new, 1), encoding="utf-8")


def assert_refused(kind, folder, place, cause):
    errors = command(kind, "fit", folder, "--out", folder / "run", status=2).stderr.splitlines()
    assert any(place in line and cause in line for line in errors), errors
    assert not (folder / "run").exists()


def lane(points, index):
    """One chain's point."""
    return {name: values[..., index] for name, values in points.items()}


def draws_of(model, *, draws, thin, warmup, seed=1):
    """By variable, the draws (chain, draw, ...) of one block of chains."""
    sampler = model.sampler()
    state = sampler.start(seed, 0)
    sampler.warm_up(state, 0, warmup, warmup)
    stored, first, found = sampler.draw(state, draws, thin).transpose(2, 0, 1), 0, {}
    for variable in model.variables:
        shape = [len(model.coords[dim]) for dim in variable.dims]
        found[variable.name] = stored[..., first : first + math.prod(shape)].reshape(
            *stored.shape[:2], *shape
        )
        first += math.prod(shape)
    return found


def joint_test(draw_case, statistics, *, replicates, sweeps, spoil=lambda sampler: None):
    """The largest z of any statistic's change, and the median correlation of before with after.

    This is a joint-distribution test, after Geweke (2004), in independent replicates. A point from the prior
    is a draw from the posterior for data drawn from it. Right moves therefore leave the joint distribution as
    it is, and any statistic has the same mean after them as before.
    """
    random, before, after = np.random.default_rng(1), [], []
    for replicate in range(replicates):
        model, point = draw_case(random)
        sampler = model.sampler()
        spoil(sampler)
        state, points = sampler.start_at([point] * LANES, replicate, 0), stacked([point] * LANES)
        sampler.sweep(state, sweeps)
        before.append(statistics(model.data, points))
        after.append(statistics(model.data, sampler.points(state)))
    before, after = np.array(before), np.array(after)
    varies = before[..., 0].std(axis=0) > 0
    centre, spread = before.mean(axis=0)[varies], before.std(axis=0)[varies]
    before, after = (np.tanh((values[:, varies] - centre) / spread) for values in (before, after))
    changes = np.concatenate([after - before, after**2 - before**2], axis=1).mean(axis=2)
    changes = changes[:, changes.std(axis=0) > 1e-9]
    z = changes.mean(axis=0) / changes.std(axis=0) * np.sqrt(replicates)
    memory = (before * after).mean(axis=(0, 2)) / (before**2).mean(axis=(0, 2))
    return np.abs(z).max(), np.median(memory)

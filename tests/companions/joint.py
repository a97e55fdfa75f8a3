"""A joint-distribution test, after Geweke (2004), in independent replicates.

A point from the prior is a draw from the posterior for data drawn from it. Right moves therefore leave the
joint distribution as it is, and any statistic has the same mean after them as before.
"""

import numpy as np

from salmon_mcmc.companions.sampling import LANES, stacked

LIMIT = 4.5


def joint_test(draw_case, statistics, *, replicates, sweeps, spoil=lambda sampler: None):
    """The largest z of any statistic's change, and the median correlation of before with after."""
    random, before, after = np.random.default_rng(1), [], []
    for replicate in range(replicates):
        model, point = draw_case(random)
        sampler = model.sampler()
        spoil(sampler)
        state, points = sampler.empty_state(replicate, 0), stacked([point] * LANES)
        sampler.set_points(state, points)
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

"""The log likelihood of each chain of a block, from the states that the sweep has cached."""

from math import lgamma

import numpy as np

from salmon_kernels.life_cycle.dynamics import DELAYED, MAIN, SUPPLEMENTARY
from salmon_kernels.life_cycle.sampler.block import NOW, OBSERVED
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Arrays
from salmon_mcmc.life_cycle.parts.maths import log_normal


class Likelihood:
    def __init__(self, structure: Structure, facts: Arrays) -> None:
        data, catches = structure.data, facts["catch_facts"]
        self._normals = []  # of the returns, the smolts and each kind of home catch: where, means and weights
        sds = [data.sea_log_sd[np.isfinite(data.sea_log_mean)]]
        for mean, sd in [
            (structure.returns_log_mean.T, structure.returns_log_sd.T),
            (data.smolts_log_mean.T, structure.smolts_log_sd.T),
            *(
                (np.where(own["status"] == OBSERVED, own["log_catch"], np.nan), structure.home_catch_log_sd)
                for own in np.moveaxis(catches, -1, 0)
            ),
        ]:
            seen = np.nonzero(np.isfinite(mean))
            sds.append(np.broadcast_to(sd, mean.shape)[seen])
            self._normals.append((seen, mean[seen][:, None], -0.5 * sds[-1] ** -2))
        sizes = structure.origin_sample_size[structure.origins.year]
        self._constant = log_normal(0.0, 0.0, np.concatenate(sds)).sum() + sum(map(lgamma, sizes))
        self._constant -= np.log(structure.origins.proportions).sum()
        self._open = facts["seasons"]["open"] != 0

    def of(self, state: Arrays) -> Floats:
        homes, (returned, counted, *caught) = state["homes"], (seen for seen, _, _ in self._normals)
        logs = [homes["log_returns"][returned], np.log(state["smolts"]["lanes"][:, 1:][counted], dtype=float)]
        for kind, field in ((MAIN, "rate"), (SUPPLEMENTARY, "supplementary_rate"), (DELAYED, "delayed_rate")):
            left = 1 if kind == MAIN else 1 - homes["rate"][caught[kind]]
            logs.append(np.log(homes[field][caught[kind]] * left) + homes["log_returns"][caught[kind]])
        total = state["likelihoods"]["lanes"][NOW][self._open].sum(axis=0, dtype=float) + self._constant
        return total + sum(
            weights @ (own - mean) ** 2 for own, (_, mean, weights) in zip(logs, self._normals, strict=True)
        )

"""The mode of the unconstrained density, found with SciPy.

python examples/mode.py DATA
"""

import sys
from typing import Any

import numpy as np
from scipy.optimize import minimize

import salmon_mcmc as sm


def find_mode(target: Any, seed: int = 1) -> np.ndarray:
    start = target.initial(seed=seed)
    # A line search cannot back away from infinity, so outside the support it gets a cost above the start's.
    ceiling = 1.0 - target.logp(start)

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = target.logp_and_grad(x)
        return (-logp if logp > -np.inf else ceiling), -gradient

    return minimize(cost, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-14, "maxfun": 100_000}).x


if __name__ == "__main__":
    model = sm.LifeCycleModel(sm.load_dataset(sys.argv[1]))
    target = model.unconstrained()
    mode = find_mode(target)
    print(
        f"Log density at the mode: {target.logp(mode):.2f}. Pre-fishery abundance in {model.data.years[-1]}:"
    )
    for unit, pfa in zip(model.data.units, model.states(target.constrain(mode))["pfa"][-1], strict=True):
        print(f"{unit:>10} {pfa:12,.0f}")

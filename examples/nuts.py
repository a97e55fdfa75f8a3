"""NUTS from nutpie on the compiled gradient, ending in a run folder.

pip install nutpie
python examples/nuts.py DATA RUN
"""

import sys
from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

import salmon_mcmc as sm


def sample(target: Any, **options: Any) -> Any:
    """nutpie's trace, with the vectors as `trace.posterior["x"]`. The options go to `nutpie.sample`."""
    compiled = from_pyfunc(
        target.dim,
        make_logp_fn=lambda: target.logp_and_grad,
        make_expand_fn=lambda *seeds: lambda x: {"x": x.copy()},
        expanded_dtypes=[np.dtype("float64")],
        expanded_shapes=[(target.dim,)],
        expanded_names=["x"],
        make_initial_point_fn=target.initial,
    )
    return nutpie.sample(compiled, progress_bar=False, **options)


def main(data: str, out: str, chains: int = 4, draws: int = 1000) -> Any:
    model = sm.LifeCycleModel(sm.load_dataset(data))
    target = model.unconstrained()
    trace = sample(target, chains=chains, tune=400, draws=draws, seed=1)
    print(f"{int(trace.sample_stats['diverging'].sum())} divergences")
    points = (map(target.constrain, chain) for chain in trace.posterior["x"].values)
    return sm.run_from_points(model, points, out=out)


if __name__ == "__main__":
    print(main(*sys.argv[1:3]).summary("pfa"))

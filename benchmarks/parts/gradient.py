"""The cost of the log density and of its gradient: `model.unconstrained()` against the JAX peer."""

from importlib.util import find_spec

from benchmarks.markdown import number, table
from benchmarks.options import Options
from benchmarks.processes import Job, run_job, run_jobs
from benchmarks.records import Results

TITLE = "Density and gradient"
_OURS = "Ours, float64"
_JAX = {"JAX, float64": "1", "JAX, float32": "0"}


def measure(options: Options) -> Results:
    data_set = options.data_sets("atlantic")[0]
    data = str(data_set.folder)
    times = {_OURS: run_job("benchmarks.gradients:time_ours", data=data)}
    for label, is_double in _JAX.items():
        job = Job("benchmarks.gradients:time_jax", {"data": data}, {"JAX_ENABLE_X64": is_double})
        times[label] = run_jobs([job])[0] if find_spec("jax") else None
    return {"data_set": data_set.name, "times": times}


def describe(results: Results) -> str:
    rows, ours = [], results["times"][_OURS]
    for label, time in results["times"].items():
        if time is None:
            rows.append([label, "skipped: jax is not installed"])
            continue
        ahead = "" if label == _OURS else f"**{number(time['both'] / ours['both'])}×**"
        cost = f"{number(time['both'] / time['density'])}×"
        rows.append([label, number(1e6 * time["density"]), number(1e6 * time["both"]), cost, ahead])
    return (
        table(["Code", "Density (µs)", "With gradient (µs)", "Over the density", "We lead by"], rows)
        + f"\n\nOn `{results['data_set']}` and one core. Ours is called from Python, JAX in a compiled loop."
    )

"""The worst ESS per second and core after warm-up: our sweep and its peers."""

import logging
import shutil
from importlib.util import find_spec
from statistics import fmean
from typing import Any, NamedTuple

from benchmarks.contest import REFERENCE_HEADER, measure_sampler, reference_text, sweep_settings
from benchmarks.markdown import absent_note, number, table
from benchmarks.options import WITH_REFERENCES, DataSet, Options
from benchmarks.processes import MeasurementError
from benchmarks.records import Results

TITLE = "Effective draws per second and core"
OURS = "sweep"
logger = logging.getLogger("benchmarks")


class Entrant(NamedTuple):
    label: str
    module: str  # of `benchmarks.samplers`
    needs: str | None = None
    share: float = 1.0  # of the time budget


ENTRANTS = {
    OURS: Entrant("Our sweep", "sweep"),
    "nuts": Entrant("NumPyro NUTS, dense metric by unit", "numpyro_nuts", "numpyro"),
    "nuts-diagonal": Entrant("NumPyro NUTS, diagonal metric", "numpyro_nuts", "numpyro", 0.5),
    "our-gradient": Entrant("nutpie NUTS on our gradient", "our_gradient", "nutpie", 0.5),
    "jags": Entrant("JAGS", "jags", "jags"),
}
_SHARE_OF_DATA_SET = {"rivers": 0.7, "small": 0.2}


def reason_to_skip(name: str) -> str | None:
    needs = ENTRANTS[name].needs
    if needs and not (shutil.which(needs) if name == "jags" else find_spec(needs)):
        return f"{needs} is not installed"
    return None


def _settings(name: str, data_set: DataSet, options: Options) -> dict[str, Any]:
    if name == OURS:
        return sweep_settings(data_set, options.quick)
    if name == "jags":
        return {"seconds": options.jags_seconds}
    seconds = options.nuts_seconds * ENTRANTS[name].share * _SHARE_OF_DATA_SET.get(data_set.name, 1)
    if name == "nuts" and data_set.name == "rivers":  # At 0.8 its gaps make 7% of the draws diverge.
        return {"seconds": seconds, "acceptance": 0.9}
    return {"seconds": seconds} | ({"by_unit": False} if name == "nuts-diagonal" else {})


def _row(name: str, data_set: DataSet, options: Options) -> Results:
    if reason := reason_to_skip(name):
        return {"skipped": reason}
    logger.info("  %s: %s", data_set.name, ENTRANTS[name].label)
    environment = {"JAX_COMPILATION_CACHE_DIR": str(options.out / "jax-cache")}
    try:
        return measure_sampler(
            ENTRANTS[name].module, data_set, _settings(name, data_set, options), environment
        )
    except MeasurementError as error:
        logger.error("%s", error)
        return {"failed": str(error).strip().splitlines()[-1]}


def measure(options: Options) -> Results:
    names = [name for name in ENTRANTS if name in (options.sampler_names or ENTRANTS)]
    found = {
        each.name: {name: _row(name, each, options) for name in names}
        for each in options.data_sets(*WITH_REFERENCES)
    }
    return {"data_sets": found, "absent": options.absent(*WITH_REFERENCES)}


def lead(ours: Results, peer: Results) -> float:
    """Our lower estimate over the peer's higher one."""
    return float(ours["rate"] / peer["held_out_rate"])


def _cells(name: str, row: Results, ours: Results) -> list[str]:
    if "rate" not in row:
        return ["; ".join(f"{what}: {why}" for what, why in row.items())]
    bound = "" if row["converged"] else "≤ "
    ahead = ""
    if name != OURS and ours.get("converged"):
        ahead = f"{'' if row['converged'] else '≥ '}**{number(lead(ours, row))}×**"
    return [
        number(row["rate"]) if row["converged"] else "not converged",
        bound + number(row["held_out_rate"]),
        ahead,
        reference_text(row) if row["converged"] else "",
    ]


def _details(row: Results) -> list[str]:
    def mean(key: str) -> float:
        return fmean({**process, **process["details"]}[key] for process in row["processes"])

    known = row["processes"][0]["details"]
    if "gradients_per_draw" in known:
        cost = f"{mean('gradients_per_draw'):.0f} gradients, {mean('divergent_share'):.1%} divergent"
    else:
        cost = f"{mean('thin'):.0f} {'iterations' if 'iterations' in known else 'sweeps'}"
    times = (number(mean(key)) for key in ("warmup_seconds", "seconds"))
    size = f"{row['chains']} × {row['draws']:,}"
    return [size, cost, *times, number(row["ess"]), number(row["r_hat"]), f"`{row['slowest']}`"]


def describe(results: Results) -> str:
    rates, runs = [], []
    for data_set, rows in results["data_sets"].items():
        for name, row in rows.items():
            labels = [f"`{data_set}`", ENTRANTS[name].label]
            rates.append(labels + _cells(name, row, rows.get(OURS, {})))
            if "rate" in row:
                runs.append(labels + _details(row))
    rate_header = ["Data", "Sampler", "Worst ESS/s/core", "Held out", "We lead by", REFERENCE_HEADER]
    run_header = ["Data", "Sampler", "Chains × draws", "A draw", "Warm-up (s)", "Sampling (s)", "Worst ESS"]
    return "\n\n".join(
        [
            table(rate_header, rates) + absent_note(results["absent"]),
            "The worst ESS is the least estimate over all stored variables, which errs low. "
            "The held-out figure errs high. Our lead sets our low figure against the peer's high one. "
            "A run with an R-hat of 1.05 or more, or an ESS under 100, has not converged and gives a bound.",
            table([*run_header, "Worst R-hat", "Slowest entry"], runs),
        ]
    )

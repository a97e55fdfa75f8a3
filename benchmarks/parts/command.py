"""The time from command to convergence on two cores. The peers' times come from the part `samplers`."""

from benchmarks import records
from benchmarks.contest import REFERENCE_HEADER, reference_text
from benchmarks.fits import fill_compile_cache, time_fit
from benchmarks.markdown import absent_note, number, table
from benchmarks.options import Options
from benchmarks.parts.samplers import ENTRANTS, OURS
from benchmarks.records import Results

TITLE = "From command to convergence on two cores"
CORES = 2


def measure(options: Options) -> Results:
    sampled = records.load(options.out, "samplers")
    found = {}
    for data_set in options.data_sets:
        fill_compile_cache(data_set)
        seeds = (1, 2, 3) if data_set == options.data_sets[0] and not options.quick else (1,)
        rows = sampled["results"]["data_sets"].get(data_set.name, {}) if sampled else {}
        found[data_set.name] = {
            "fits": [time_fit(data_set, CORES, {"seed": seed}, check=seed == 1) for seed in seeds],
            "peers": {name: row for name, row in rows.items() if name != OURS and "rate" in row},
        }
    return {"data_sets": found, "absent": options.absent_data_sets, "peers_run": sampled and sampled["run"]}


def middle_fit(fits: list[Results]) -> Results:
    return sorted(fits, key=lambda fit: fit["seconds"])[len(fits) // 2]


def _peer_cells(peer: Results, fit: Results) -> list[str]:
    bound = "" if peer["converged"] else "≥ "
    basis = "extrapolated" if peer["extrapolated"] else "measured"
    ahead = f"{bound}**{number(peer['seconds_to_converge'] / fit['seconds'])}×**" if fit["converged"] else ""
    return [bound + number(peer["seconds_to_converge"]), basis, ahead]


def describe(results: Results) -> str:
    times, fit_rows = [], []
    for name, found in results["data_sets"].items():
        fits, fit = found["fits"], middle_fit(found["fits"])
        basis = "measured" if len(fits) == 1 else f"median of {', '.join(number(f['seconds']) for f in fits)}"
        if short := sum(not each["converged"] for each in fits):
            basis += f"; **{short} stopped short of the targets**"
        times.append([f"`{name}`", "`salmon-mcmc fit`", number(fit["seconds"]), basis])
        times += [
            [f"`{name}`", ENTRANTS[key].label, *_peer_cells(row, fit)] for key, row in found["peers"].items()
        ]
        phases = ", ".join(f"{phase} {seconds:.1f}" for phase, seconds in fit["phases"].items())
        megabytes = number(max(each["peak_bytes"] for each in fits) / 1e6)
        fit_rows.append(
            [f"`{name}`", phases, f"{fit['draws']} × {fit['thin']}", megabytes, reference_text(fits[0])]
        )
    source = f"the run of {results['peers_run']}" if results["peers_run"] else "the part `samplers` (not run)"
    return "\n\n".join(
        [
            table(["Data", "Sampler", "Seconds", "Basis", "We lead by"], times)
            + absent_note(results["absent"]),
            "The targets are R-hat under 1.05 and bulk ESS over 1,000 for every stored variable. "
            "Our time is the whole command's, with a warm compile cache. "
            f"The peers' come from {source}, with two chains on two cores: start-up, warm-up and sampling, "
            "but no compiling, derived variables, diagnostics or writing. "
            "Where a run ended short of the targets, its time is extrapolated from the held-out rate.",
            table(["Data", "Phases (s)", "Draws × sweeps", "Peak MB a process", REFERENCE_HEADER], fit_rows),
        ]
    )

"""The Markdown page of every part that has saved results."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from benchmarks import records
from benchmarks.markdown import table
from salmon_mcmc.engine.storage.atomic import write_text

PARTS = ("samplers", "command", "workers", "scaling", "gradient", "lanes", "processors", "companions")
PAGE_FILE, PLOT_FILE = "results.md", "results.png"


def part_named(name: str) -> ModuleType:
    return import_module(f"benchmarks.parts.{name}")


def problems_in(results: Any) -> list[str]:
    """Every failure and every mismatch with a reference, at any depth."""
    if isinstance(results, list):
        return [problem for item in results for problem in problems_in(item)]
    if not isinstance(results, dict):
        return []
    found = [results["failed"]] if "failed" in results else []
    found += [f"{name} does not match its reference" for name in results.get("mismatched", ())]
    return found + problems_in(list(results.values()))


def _provenance(saved: Mapping[str, dict[str, Any]]) -> str:
    """One row for each run that the parts come from."""
    runs: dict[str, list[str]] = {}
    for name, record in saved.items():
        runs.setdefault(record["run"], []).append(name)
    rows = []
    for run, names in runs.items():
        record = saved[names[0]]
        machine = "{processor}, {cores} cores, {memory_gb} GB, {system}".format(**record["machine"])
        rows.append(
            [
                run + (", quick mode" if record["options"]["quick"] else ""),
                ", ".join(f"{name} ({saved[name]['seconds']} s)" for name in names),
                machine + ("" if record["machine"]["pinned"] else "; processes could not be pinned"),
                ", ".join(f"{name} {version}" for name, version in record["versions"].items()),
            ]
        )
    return table(["Run", "Parts", "Machine", "Versions"], rows)


def write_page(folder: Path) -> str:
    """Write the page and its plot, and give the page's text."""
    from benchmarks.plot import draw

    saved = {name: record for name in PARTS if (record := records.load(folder, name))}
    pieces = ["# Benchmark results", "`atlantic` and `small` are simulated data sets. `rivers` is real."]
    measured = {}
    for name, record in saved.items():
        part, results = part_named(name), record["results"]
        if stopped := [
            f"{key.capitalize()}: {results[key]}" for key in ("skipped", "failed") if key in results
        ]:
            pieces += [f"## {part.TITLE}", *stopped]
        else:
            measured[name] = results
            pieces += [f"## {part.TITLE}", part.describe(results)]
    if draw(measured, folder / PLOT_FILE):
        pieces.insert(2, f"![Speed against the peers, and growth with size]({PLOT_FILE})")
    text = "\n\n".join([*pieces, "## Machine and versions", _provenance(saved)]) + "\n"
    write_text(folder / PAGE_FILE, text)
    return text

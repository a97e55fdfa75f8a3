"""The Markdown page of every part that has saved results."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from benchmarks import records
from benchmarks.markdown import table
from salmon_mcmc.engine.storage.atomic import write_text

USUAL_PARTS = ("cold", "command", "hierarchical", "nutpie")  # The first leaves the caches warm for the rest.
PARTS = (
    *USUAL_PARTS,
    "release",
    "advice",
    "projection",
    "feedback",
    "calibration",
    "samplers",
    "workers",
    "scaling",
    "gradient",
    "lanes",
    "processors",
    "companions",
)
PAGE_FILE = "results.md"
_BEGIN, _END = "<!-- written by the benchmarks: begin -->", "<!-- written by the benchmarks: end -->"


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


def _tables(folder: Path, parts: Iterable[str] = PARTS) -> str:
    saved = {name: record for name in parts if (record := records.load(folder, name))}
    pieces = []
    for name, record in saved.items():
        part, results = part_named(name), record["results"]
        stopped = [f"{key.capitalize()}: {results[key]}" for key in ("skipped", "failed") if key in results]
        pieces += [f"## {part.TITLE}", *(stopped or [part.describe(results)])]
    return "\n\n".join([*pieces, "## Machine and versions", _provenance(saved)])


def write_page(folder: Path) -> str:
    """Write the page, and give its text."""
    text = f"# Benchmark results\n\n`atlantic` and `small` are simulated data sets.\n\n{_tables(folder)}\n"
    write_text(folder / PAGE_FILE, text)
    return text


def has_place_for_tables(manual: Path) -> bool:
    return manual.is_file() and _END in manual.read_text(encoding="utf-8").partition(_BEGIN)[2]


def write_manual(folder: Path, manual: Path) -> None:
    """Replace the tables in a page of the manual, and leave the words around them."""
    before, _, rest = manual.read_text(encoding="utf-8").partition(_BEGIN)
    parts = (name for name in PARTS if getattr(part_named(name), "IN_THE_MANUAL", True))
    write_text(manual, f"{before}{_BEGIN}\n\n{_tables(folder, parts)}\n\n{_END}{rest.partition(_END)[2]}")

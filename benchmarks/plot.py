"""One picture of the results: speed against the peers, time to convergence, and growth with size."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from benchmarks import moves
from benchmarks.markdown import number
from benchmarks.parts.command import middle_fit
from benchmarks.parts.samplers import ENTRANTS, OURS
from benchmarks.records import Results

_OUR_COLOUR, _PEER_COLOUR, _GRID_COLOUR = "#d55e00", "#33597f", "#e4e4e4"
_MOVE_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8c6d31", "#999999")
_SHOWN_SHARE = 0.03


class Mark(NamedTuple):
    sampler: str
    value: float
    bound: str  # "≤" or "≥" where the run did not converge
    note: str = ""


def _dots(axes: Axes, title: str, marks: Mapping[str, list[Mark]]) -> None:
    """A dot for each sampler under each data set. Bars would mislead on a log scale."""
    labels: list[str] = []
    for data_set, group in marks.items():
        labels.append(data_set)
        for mark in group:
            colour = _OUR_COLOUR if mark.sampler == OURS else _PEER_COLOUR
            shape = {"": "o", "≤": "<", "≥": ">"}[mark.bound]
            face = "white" if mark.bound else colour
            axes.plot(mark.value, len(labels), shape, color=colour, markerfacecolor=face, markersize=7)
            text = f"{mark.bound} {number(mark.value)}{mark.note}".strip()
            axes.annotate(text, (mark.value, len(labels)), (8, 0), textcoords="offset points", va="center")
            labels.append(ENTRANTS[mark.sampler].label)
    axes.set_yticks(range(len(labels)), labels)
    for label in axes.get_yticklabels():
        label.set_fontweight("bold" if label.get_text() in marks else "normal")
    values = [mark.value for group in marks.values() for mark in group]
    span = max(10.0, max(values) / min(values))
    axes.set(xscale="log", xlim=(min(values) / span**0.08, max(values) * span**0.25), ylim=(len(labels), -1))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="x", color=_GRID_COLOUR)
    axes.set_title(title, loc="left")


def _rates(results: Results) -> dict[str, list[Mark]]:
    return {
        data_set: [
            Mark(name, row["rate" if name == OURS else "held_out_rate"], "" if row["converged"] else "≤")
            for name, row in rows.items()
            if "rate" in row
        ]
        for data_set, rows in results["data_sets"].items()
    }


def _times(results: Results) -> dict[str, list[Mark]]:
    marks = {}
    for data_set, found in results["data_sets"].items():
        fit = middle_fit(found["fits"])
        marks[data_set] = [Mark(OURS, fit["seconds"], "" if fit["converged"] else "≥")] + [
            Mark(name, row["seconds_to_converge"], "" if row["converged"] else "≥", "*" * row["extrapolated"])
            for name, row in found["peers"].items()
        ]
    return marks


def _growth(axes: Axes, results: Results) -> None:
    sizes = results["sizes"]
    shares = [moves.shares(size["moves"]) for size in sizes]
    shown = list(dict.fromkeys(name for each in shares for name in each if each[name] >= _SHOWN_SHARE))
    labels = [f"{size['units']} units, {size['years']} years" for size in sizes]
    totals = [1e6 * size["seconds"] / (size["units"] * size["years"]) for size in sizes]
    left = [0.0] * len(sizes)
    for name, colour in zip(shown, _MOVE_COLOURS, strict=False):
        widths = [total * each.get(name, 0.0) for total, each in zip(totals, shares, strict=True)]
        axes.barh(labels, widths, 0.7, left, label=name, color=colour)
        left = [start + width for start, width in zip(left, widths, strict=True)]
    rest = [total - start for total, start in zip(totals, left, strict=True)]
    axes.barh(labels, rest, 0.7, left, label="other", color=_GRID_COLOUR)
    axes.invert_yaxis()
    axes.legend(frameon=False, ncols=5, loc="upper left", bbox_to_anchor=(0, -0.18), columnspacing=1)
    axes.set_title("Microseconds a sweep for each unit and year, by move (simulated data)", loc="left")


def draw(results: Mapping[str, Results], path: Path) -> bool:
    """Draw a panel for each part that has one. Says whether there was any."""
    panels = {}
    if "samplers" in results:
        panels["Worst ESS per second and core (peers: their higher estimate)"] = _rates(results["samplers"])
    if "command" in results:
        panels["Seconds to convergence on two cores (* extrapolated)"] = _times(results["command"])
    panels = {title: marks for title, marks in panels.items() if any(marks.values())}
    heights = [1 + sum(len(group) + 1 for group in marks.values()) for marks in panels.values()]
    if "scaling" in results:
        heights.append(2 + len(results["scaling"]["sizes"]))
    if not heights:
        return False
    figure = Figure((9.5, 0.22 * sum(heights) + 0.8 * len(heights)), layout="constrained")
    every_axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for axes in every_axes:
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(axis="y", length=0)
    for axes, (title, marks) in zip(every_axes, panels.items(), strict=False):
        _dots(axes, title, marks)
    if "scaling" in results:
        _growth(every_axes[-1], results["scaling"])
    figure.savefig(path, dpi=130)
    return True

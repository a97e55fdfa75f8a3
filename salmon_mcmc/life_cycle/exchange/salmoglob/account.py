"""The account of an import: what was read, inferred, assumed and left out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from salmon_mcmc.life_cycle.exchange.long_reading import UNTRIED
from salmon_mcmc.life_cycle.exchange.salmoglob.choices import Choices
from salmon_mcmc.life_cycle.exchange.salmoglob.variables import VARIABLES
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.labels import one_line
from salmon_mcmc.words import listed, year_ranges

_MARKUP = re.compile(r"[\\`*<>\[\]|&]")


@dataclass
class Account:
    choices: Choices  # what need not be inferred
    findings: Findings
    uses: dict[str, str] = field(default_factory=dict)  # by var_mod: where it went
    left_out: dict[str, str] = field(default_factory=dict)  # by var_mod: why
    missed: set[str] = field(default_factory=set)  # the variables whose gaps have had their warning
    inferred: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)  # these also stand beside the advice
    closed: list[str] = field(default_factory=list)

    def infer(self, sentence: str, *, unusual: bool = False) -> None:
        self.inferred.append(sentence)
        (self.findings.warn if unusual else self.findings.note)(sentence)

    def text(self, source: str, rows: pd.DataFrame, assumed: Iterable[str]) -> str:
        """In Markdown. `rows` are those that were read."""
        read = dict(iter(rows.groupby("var_mod")))
        reasons: dict[str, list[str]] = {}
        for name, reason in self.left_out.items():
            reasons.setdefault(reason, []).append(name)
        sections = {
            "Assumed": assumed,
            "Inferred": self.inferred,
            "Warnings": (text for text in self.findings.warnings if text not in (UNTRIED, *self.inferred)),
            "Closed fisheries": self.closed,
            "Left out": (f"{listed(names, 100)}: {reason}." for reason, names in reasons.items()),
        }
        lines = ["# Account of the import", "", _plain(f"From {source}. {UNTRIED}")]
        for title, sentences in sections.items():
            lines += ["", f"## {title}", "", *([f"- {_plain(text)}" for text in sentences] or ["None."])]
        lines += ["", "## Variables", ""]
        lines += ["| var_mod | Version | Entered | Years | Rows | Use |", "|---" * 6 + "|"]
        for name in VARIABLES:
            use = self.uses.get(name, "left out")
            cells = [*_facts(read[name]), use] if name in read else ["", "", "", "0", "missing"]
            lines.append(f"| {' | '.join(map(_plain, [name, *cells]))} |")
        return "\n".join(lines) + "\n"


def _facts(rows: pd.DataFrame) -> list[str]:
    counts = rows["version"].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    versions = [f"{counts.index[0]:g}"]
    for version in counts.index[1:]:
        areas = listed(sorted(set(rows["area"][rows["version"] == version]) - {""}), 25)
        versions.append(f"{version:g} for {areas or 'some rows'}")
    days = sorted({f"{day:%Y-%m-%d}" for day in rows["day"].dropna().unique()})
    years = rows["year"].dropna().to_numpy()
    return ["; ".join(versions), listed(days), year_ranges(years) if len(years) else "", f"{len(rows):,}"]


def _plain(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", one_line(text))

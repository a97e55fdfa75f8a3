"""What a change would do to the latest version: its faults, its conflicts and the data that result."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.overview import observation_counts, recent_gaps
from salmon_mcmc.life_cycle.data.tidy import clean_files
from salmon_mcmc.tables.findings import counted
from salmon_mcmc.workspace.cells import Cells, cells_of, load_cells
from salmon_mcmc.workspace.changes import Change, cells_up_to, changed_data, outdated_copies
from salmon_mcmc.workspace.merging import Clash, merge, same
from salmon_mcmc.workspace.store import Version, Workspace, read_contents


@dataclass(frozen=True)
class Conflict(Clash):
    """A clash, with the version that gave the cell its present value."""

    version: Version
    keep: str | None  # "mine" or "theirs", once that is decided

    def __str__(self) -> str:
        base, theirs, mine = (text or "empty" for text in (self.base, self.theirs, self.mine))
        return (
            f"{self.cell}: {self.version.author} changed it from {base} to {theirs} in version "
            f"{self.version.number}, and you have {mine}."
        )


@dataclass(frozen=True)
class Review:
    latest: int | None  # the version that the change would follow
    data: Dataset | None = None  # None if there are problems
    problems: tuple[str, ...] = ()
    conflicts: tuple[Conflict, ...] = ()
    warnings: tuple[str, ...] = ()  # those that the latest version does not have already
    changes_nothing: bool = False

    @property
    def open_conflicts(self) -> list[Conflict]:
        return [conflict for conflict in self.conflicts if conflict.keep is None]

    @property
    def old_warnings(self) -> list[str]:
        """Those that the change leaves as they were."""
        return [text for text in self.data.warnings if text not in self.warnings] if self.data else []

    @property
    def gaps(self) -> list[str]:
        """What is not observed in the last years, in sentences."""
        return recent_gaps(self.data) if self.data else []

    @property
    def conclusion(self) -> str:
        """On data that can be saved. The warnings that the latest version has already count too."""
        warnings = len(self.warnings) + len(self.old_warnings)
        empty = sum(each["missing"] for each in observation_counts(self.data).values()) if self.data else 0
        counts = {"warning": warnings, "missing value": empty}
        doubts = [counted(count, noun) for noun, count in counts.items() if count]
        doubts += ["recent gaps"] * (bool(self.gaps) and not empty)
        if not doubts:
            return "The data pass every check"
        return f"The data can be saved, but have {' and '.join(doubts)}"

    @property
    def obstacles(self) -> list[str]:
        """Why the change cannot be saved as it is."""
        found = [*self.problems, *map(str, self.open_conflicts)]
        if not found and self.changes_nothing:
            return [f"There is nothing to save: version {self.latest} already has these values."]
        return found


def starting_point(workspace: Workspace, base: int | None, change: Change) -> Dataset:
    """The data to which the change's edits apply."""
    return _uploaded(workspace.path, *change.files.items()) if change.files else workspace.dataset(base)


@lru_cache(4)
def _uploaded(folder: Path, *files: tuple[str, str]) -> Dataset:
    return load_files(read_contents(folder, dict(files)))


def drafted(start: Dataset, change: Change) -> Dataset:
    """The result of `changed_data`. Every page of a draft needs it, so the last few are kept."""
    return _drafted(start, replace(change, comment="", decisions={}).to_json())


@lru_cache(4)
def _drafted(start: Dataset, change: str) -> Dataset:
    return changed_data(start, Change.from_json(change))


def review(workspace: Workspace, base: int | None, change: Change) -> Review:
    """Check the change against `base`, which its author saw, and merge it with all that was saved since."""
    latest = workspace.latest()
    conflicts: tuple[Conflict, ...] = ()
    try:
        if base is None and latest is not None:
            raise InputError(
                f"{workspace.version(1).author} has imported a data set meanwhile. Start from it."
            )
        start = starting_point(workspace, base, change)
        data = drafted(start, change)
        warnings = data.warnings
        if base is not None and latest is not None and base != latest:
            cells, conflicts = _merged(workspace, range(base, latest + 1), data, change)
            try:
                data = load_cells(cells)
            except InputError as error:
                lead = f"Your change is sound on its own, but not together with version {latest}."
                return Review(latest, problems=(lead, *error.problems), conflicts=conflicts)
            warnings += data.warnings
        warnings += tuple(outdated_copies(start, change, data))
    except InputError as error:
        return Review(latest, problems=error.problems)
    if latest is None:
        return Review(latest, data, warnings=warnings)
    known = set()
    if warnings:
        known = {text for number in {base, latest} for text in _warnings(workspace.dataset(number))}
    fresh = tuple(text for text in dict.fromkeys(warnings) if text not in known)
    unchanged = clean_files(data) == workspace.files(latest)
    return Review(latest, data, conflicts=conflicts, warnings=fresh, changes_nothing=unchanged)


@lru_cache(4)
def _warnings(data: Dataset) -> tuple[str, ...]:
    """In the words of `load_cells`."""
    return load_cells(cells_of(data)).warnings if data.warnings else ()


def _merged(
    workspace: Workspace, versions: range, mine: Dataset, change: Change
) -> tuple[Cells, tuple[Conflict, ...]]:
    base, theirs = workspace.dataset(versions[0]), workspace.dataset(versions[-1])
    clashes: list[Clash] = []

    def settle(clash: Clash) -> str:
        clashes.append(clash)
        return clash.mine if change.decisions.get(clash.name) == "mine" else clash.theirs

    # Where both added a year, what it starts with is no one's edit.
    shared_years = int(min(mine.years[-1], theirs.years[-1]))
    cells = merge(cells_up_to(base, shared_years), cells_of(theirs), cells_of(mine), settle)
    return cells, tuple(
        Conflict(**vars(clash), version=version, keep=change.decisions.get(clash.name))
        for clash, version in _authors(workspace, versions, clashes)
    )


def _authors(workspace: Workspace, versions: range, clashes: list[Clash]) -> Iterator[tuple[Clash, Version]]:
    """Each clash with the last version that changed its cell."""
    for number in reversed(versions[1:]):
        if not clashes:
            return
        before, version, earlier = cells_of(workspace.dataset(number - 1)), workspace.version(number), []
        for clash in clashes:
            if number > versions[1] and same(clash.cell, clash.cell.text_in(before), clash.theirs):
                earlier.append(clash)
            else:
                yield clash, version
        clashes = earlier

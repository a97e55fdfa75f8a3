"""What a change would do to the latest version: its faults, its conflicts and the data that result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.overview import observation_counts, recent_gaps
from salmon_mcmc.life_cycle.data.schemas import SETTINGS_FILE
from salmon_mcmc.life_cycle.data.tidy import clean_files, settings_text
from salmon_mcmc.tables.findings import Message, counted
from salmon_mcmc.tables.precision import number_text
from salmon_mcmc.workspace.cells import (
    TWINS,
    Cell,
    cells_of,
    last_year_of,
    row_name,
    same,
    settings_file,
)
from salmon_mcmc.workspace.changes import (
    Change,
    Sheets,
    cells_up_to,
    checked,
    edited,
    leaps,
    outdated_copies,
)
from salmon_mcmc.workspace.comments import comments_in, merged_comments, with_comments
from salmon_mcmc.workspace.merging import Clash, Merge
from salmon_mcmc.workspace.store import Version, Workspace, read_contents

_ORPHANS = "changes to what is removed"
_CACHED = 8  # Every page of a draft needs its sheets, so the last few are kept.


@dataclass(frozen=True)
class Conflict(Clash):
    """A clash, with the version that gave the cells their present values."""

    version: Version
    keep: str | None  # "mine" or "theirs", once that is decided

    def __str__(self) -> str:
        base, theirs, mine = (
            ", ".join(text or "empty" for text in side) for side in (self.base, self.theirs, self.mine)
        )
        return (
            f"{' and '.join(map(str, self.cells))}: {self.version.author} changed it from {base} to {theirs} "
            f"in version {self.version.number}, and you have {mine}."
        )


@dataclass(frozen=True)
class Review:
    latest: int | None  # the version that the change would follow
    data: Dataset | None = None  # None if they cannot be read
    settings: str = ""  # their file, with its comments
    problems: tuple[str, ...] = ()
    conflicts: tuple[Conflict, ...] = ()
    warnings: tuple[str, ...] = ()  # those that the latest version does not have already
    old_warnings: tuple[str, ...] = ()  # those that the change leaves as they were
    changes_nothing: bool = False

    @property
    def open_conflicts(self) -> list[Conflict]:
        return [conflict for conflict in self.conflicts if conflict.keep is None]

    @property
    def files(self) -> dict[str, bytes]:
        """Those of the new version."""
        return clean_files(self.data) | {SETTINGS_FILE: self.settings.encode()} if self.data else {}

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


def review(workspace: Workspace, base: int | None, change: Change) -> Review:
    """Check the change against `base`, which its author saw, and merge it with all that was saved since."""
    latest = workspace.latest()
    try:
        if base is None and latest is not None:
            raise InputError(
                f"{workspace.version(1).author} has imported a data set meanwhile. Start from it."
            )
        result, conflicts = _outcome(workspace, base, change, latest)
    except InputError as error:
        return Review(latest, problems=error.problems)
    if result.problems:
        return Review(latest, problems=result.problems, conflicts=conflicts)
    known = set() if latest is None else set(saved_sheets(workspace, latest).warnings)
    fresh = [text for text in doubts_in(workspace, base, change, result, latest) if text not in known]
    found = Review(
        latest,
        result.data,
        with_comments(settings_text(result.data), comments_in(result.settings)),
        problems=tuple(text for text in fresh if text.blocks == "fit"),
        conflicts=conflicts,
        warnings=tuple(text for text in fresh if text.blocks != "fit"),
        old_warnings=tuple(text for text in result.warnings if text in known),
    )
    if latest is None:
        return found
    if change.restores and base is not None:
        undone = (workspace.version(number) for number in range(base + 1, latest + 1))
        notices = (f"This also undoes version {v.number}, which {v.author} saved meanwhile." for v in undone)
        found = replace(found, warnings=(*map(Message, notices), *found.warnings))
    saved = saved_sheets(workspace, latest)
    same_comments = comments_in(saved.settings) == comments_in(found.settings)
    old, new = (
        [list(rows.items()) for rows in cells.values()] for cells in (saved.cells, cells_of(result.data))
    )
    return replace(found, changes_nothing=same_comments and old == new)


def doubts_in(
    workspace: Workspace, base: int | None, change: Change, result: Sheets, latest: int | None
) -> list[Message]:
    """What `check` says of the result, and what only shows beside the data that it came from."""
    cells, first = cells_of(result.data), change
    while first.earlier:
        base, first = first.earlier
    copies = outdated_copies(starting_point(workspace, base, first).cells, change.all_edits, cells)
    changed = () if latest is None else leaps(saved_sheets(workspace, latest).cells, cells)
    doubted = {each.cell for each in result.warnings}
    return list(
        dict.fromkeys([*result.warnings, *copies, *(each for each in changed if each.cell not in doubted)])
    )


def as_shown(workspace: Workspace, base: int | None, change: Change) -> tuple[int | None, Change]:
    """The same change, made from the newest version with which nothing is left to choose.

    The editor works on that, so it shows what would be saved, and a fault of the merge can be mended there.
    """
    target = workspace.latest()
    if base is None or target is None or change.restores or drafted(workspace, base, change).problems:
        return base, change
    while target > base:
        conflicts = _outcome(workspace, base, change, target)[1]
        if not (undecided := [each.version.number for each in conflicts if each.keep is None]):
            return target, continued(base, change)
        target = min(undecided) - 1
    return base, change


def continued(base: int, change: Change) -> Change:
    """A change to a later version, which starts from the merge of this one."""
    return Change(earlier=(base, change), remarks=change.remarks, comment=change.comment)


def saved_sheets(workspace: Workspace, number: int | None) -> Sheets:
    return _stored(workspace.path, *workspace.version(number).files.items())


def starting_point(workspace: Workspace, base: int | None, change: Change) -> Sheets:
    """That to which the change's edits apply."""
    if change.earlier:
        return _outcome(workspace, *change.earlier, base)[0]
    return _stored(workspace.path, *change.files.items()) if change.files else saved_sheets(workspace, base)


def drafted(workspace: Workspace, base: int | None, change: Change) -> Sheets:
    """The change on its own, before any merge with later versions."""
    start = starting_point(workspace, base, change)
    typed = Change(last_year=change.last_year, edits=change.edits, settings=change.settings)
    return start if typed == Change() else _drafted(start, typed.to_json())


@lru_cache(_CACHED)
def _stored(folder: Path, *checksums: tuple[str, str]) -> Sheets:
    files = read_contents(folder, dict(checksums))
    data = load_files(files)
    cells, settings = (
        cells_of(data),
        with_comments(settings_text(data), comments_in(files[SETTINGS_FILE].decode())),
    )
    warnings = checked(cells, settings, data).warnings if data.warnings else ()  # with their cells
    return Sheets(data, cells, settings, warnings=warnings)


@lru_cache(_CACHED)
def _drafted(start: Sheets, typed: str) -> Sheets:
    result = edited(start, change := Change.from_json(typed))
    retyped = {
        (*cell[:2], name) for cell in change.edits for name in (cell.column, TWINS.get(cell.column), "")
    }
    return _with_passing(result, [each for each in start.passing if each.cell not in retyped])


def _outcome(
    workspace: Workspace, base: int | None, change: Change, target: int | None
) -> tuple[Sheets, tuple[Conflict, ...]]:
    """The change merged with the version `target`."""
    mine = drafted(workspace, base, change)
    if base is None or target is None or mine.problems or change.restores:
        return mine, ()
    sides = saved_sheets(workspace, base), saved_sheets(workspace, target), mine
    result, clashes = _merged(*sides, target, tuple(change.decisions.items()), bool(change.files))
    return result, tuple(_conflicts(workspace, range(base, target + 1), clashes, change.decisions))


@lru_cache(_CACHED)
def _merged(
    base: Sheets,
    theirs: Sheets,
    mine: Sheets,
    target: int,
    decisions: tuple[tuple[str, str], ...],
    upload: bool,
) -> tuple[Sheets, list[Clash]]:
    """Even where no one else has saved, this gives back their last digits to values that were not changed."""
    cells = cells_of(mine.data)
    for key, eggs in zip(base.cells["units"], base.data.initial_eggs, strict=True):
        cell = Cell("units", key, "initial_eggs")
        if not cell.text_in(base.cells) and cell.text_in(cells) == number_text(eggs):
            cells["units"][key]["initial_eggs"] = ""  # An export has derived eggs as if they were given.
    # Where both added a year, what it starts with is no one's edit.
    start = cells_up_to(base.cells, min(map(last_year_of, (cells, theirs.cells))))
    old, their, my = (_names(side.data) for side in (base, theirs, mine))
    gone = {key: names - (their[key] & my[key]) for key, names in old.items()}
    merge = Merge(start, theirs.cells, cells, dict(decisions), gone)
    my_settings = base.settings if upload and not comments_in(mine.settings) else mine.settings
    comments = merged_comments(base.settings, theirs.settings, my_settings)
    settings = with_comments(settings_file(merge.cells), comments)
    if merge.cells == cells_of(mine.data) and base is theirs:
        return replace(mine, cells=merge.cells, settings=settings), []
    result = checked(merge.cells, settings, theirs.data)
    if result.problems:
        lead = Message(f"Your change is sound on its own, but not together with version {target}.")
        return replace(result, problems=(lead, *result.problems)), merge.clashes
    lost = {
        c[:2] for clash in merge.clashes if dict(decisions).get(clash.name) != "mine" for c in clash.cells
    }
    settled = {_about(each) for each in (*base.warnings, *result.warnings)}
    passing = [
        each
        for each in mine.warnings
        if _about(each) not in settled and not (each.cell and each.cell[:2] in lost)
    ]
    passing += (
        Message(
            f"{row_name(*row)}: its change is left out, as its unit, group or fishery is removed.", _ORPHANS
        )
        for row in merge.orphans
    )
    return _with_passing(result, passing), merge.clashes


def _with_passing(sheets: Sheets, passing: list[Message]) -> Sheets:
    return replace(sheets, warnings=(*passing, *sheets.warnings), passing=tuple(passing))


def _names(data: Dataset) -> dict[str, set[str]]:
    """By the key under which they stand in a table, or in the settings."""
    units, fisheries = set(data.units), {fishery.name for fishery in data.fisheries}
    return {"unit": units, "unit2": units, "group": set(data.groups), "fishery": fisheries}


def _about(message: Message) -> object:
    """Equal for two messages that say the same of one value, on whichever scale."""
    if not (cell := message.cell):
        return message
    return cell.table, cell.key, min(cell.column, TWINS.get(cell.column, cell.column)), message.kind


def _conflicts(
    workspace: Workspace, versions: range, clashes: list[Clash], decisions: Mapping[str, str]
) -> Iterator[Conflict]:
    """Each clash with the last version that changed its cells."""
    for number in reversed(versions[1:]):
        if not clashes:
            return
        before, after = (saved_sheets(workspace, each).cells for each in (number - 1, number))
        version, earlier = workspace.version(number), []
        for clash in clashes:
            if number > versions[1] and all(
                same(c, c.text_in(before), c.text_in(after)) for c in clash.cells
            ):
                earlier.append(clash)
            else:
                yield Conflict(**vars(clash), version=version, keep=decisions.get(clash.name))
        clashes = earlier

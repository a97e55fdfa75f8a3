"""What a reader has to tell the user: every fault in one go, then warnings and notes."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Literal, NamedTuple, Self

from salmon_mcmc.errors import InputError
from salmon_mcmc.words import counted as counted
from salmon_mcmc.words import listed as listed

_SHOWN_OF_A_KIND = 20
_KEPT_OF_A_KIND = 1000


class Address(NamedTuple):
    """Where a value stands in a data set, however its file is laid out."""

    table: str  # the name of its schema
    key: tuple[str, ...]  # in the order of the schema's keys, with "" for one that is not given
    column: str  # "" for the whole row


Blocks = Literal["", "advice", "fit"]


class Message(str):
    """A sentence that knows what it is about."""

    kind: str  # what such messages have in common, as in "rows of returns.csv that repeat a key"
    cell: Address | None
    blocks: Blocks  # what cannot be done with these data, which are read so that they can be mended
    stands_for: Sequence[Message] = ()  # those that it counts, where a kind is cut short

    def __new__(cls, text: str, kind: str = "", cell: Address | None = None, blocks: Blocks = "") -> Self:
        message = super().__new__(cls, text)
        message.kind, message.cell, message.blocks = kind, cell, blocks
        return message

    def reworded(self, text: str) -> Message:
        return Message(text, self.kind, self.cell, self.blocks)


def as_message(text: str) -> Message:
    return text if isinstance(text, Message) else Message(text)


def in_brief(messages: Iterable[str]) -> list[str]:
    """A line for each kind: its first message, and how many more there are."""
    by_kind: dict[str, list[str]] = {}
    for message in map(as_message, messages):
        by_kind.setdefault(message.kind or message, []).append(message)
    return [
        f"{first} In all, there are {len(rest) + 1:,} {kind}." if rest and kind != first else first
        for kind, (first, *rest) in by_kind.items()
    ]


class Messages:
    """Sentences in order of arrival. One kind is cut short at `most`, so that it hides no other."""

    def __init__(self, most: float = math.inf) -> None:
        self._most = most
        self._shown: dict[Message, None] = {}
        self._kinds: Counter[str] = Counter()
        self._hidden: dict[str, list[Message]] = defaultdict(list)
        self.count = 0

    def add(self, text: str, kind: str = "", blocks: Blocks = "") -> None:
        self.count += 1
        if text in self._shown:
            return
        self._kinds[kind] += 1
        given = as_message(text)
        message = Message(text, kind or given.kind, given.cell, blocks or given.blocks)
        if not kind or self._kinds[kind] <= self._most:
            self._shown[message] = None
        elif len(self._hidden[kind]) < _KEPT_OF_A_KIND:
            self._hidden[kind].append(message)

    def __iter__(self) -> Iterator[Message]:
        yield from self._shown
        for kind, hidden in self._hidden.items():
            rest = Message(f"There are {self._kinds[kind] - self._most:,} more {kind}.")
            rest.stands_for = hidden
            yield rest


class Findings:
    """Problems stop the work. Warnings mark values that look wrong. Notes say what was inferred."""

    def __init__(self) -> None:
        self.problems = Messages(_SHOWN_OF_A_KIND)
        self.warnings = Messages()
        self.notes = Messages(_SHOWN_OF_A_KIND)
        self._suspects = Messages(_SHOWN_OF_A_KIND)

    def problem(self, message: str, kind: str = "") -> None:
        self.problems.add(message, kind)

    def warn(self, message: str, kind: str = "", *, blocks: Blocks = "") -> None:
        self.warnings.add(message, kind, blocks)

    def note(self, message: str, kind: str = "") -> None:
        self.notes.add(message, kind)

    def suspect(self, message: str, kind: str = "") -> None:
        """A warning that is also listed with the problems, if there are any, as it may be their cause."""
        self.warnings.add(message, kind)
        self._suspects.add(message, kind)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an `InputError` raised in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.problem(problem)

    def raise_problems(self) -> None:
        if self.problems.count:
            raise InputError(*self.problems, *(f"Perhaps related: {text}" for text in self._suspects))


def quoted(value: object) -> str:
    """A user's value as it is shown in a message: short, and with control characters spelt out."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word[:100].casefold(), list(names)[:200], n=1):
        return f"Did you mean {quoted(names[nearest[0]])}?"
    return f"The known ones are {listed(names.values(), 14)}." if names else "None is defined."

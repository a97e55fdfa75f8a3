"""What a reader has to tell the user: every fault in one go, then warnings and notes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from salmon_mcmc.errors import InputError

_SHOWN_OF_A_KIND = 20


class Messages:
    """Sentences in order of arrival. A long run of one kind is cut short, so that it hides no other."""

    def __init__(self) -> None:
        self._shown: dict[str, None] = {}
        self._kinds: Counter[str] = Counter()
        self.count = 0

    def add(self, message: str, kind: str = "") -> None:
        """`kind` names what such messages have in common, as in "rows of returns.csv that repeat a key"."""
        self.count += 1
        if message in self._shown:
            return
        self._kinds[kind] += 1
        if not kind or self._kinds[kind] <= _SHOWN_OF_A_KIND:
            self._shown[message] = None

    def __iter__(self) -> Iterator[str]:
        yield from self._shown
        for kind, count in self._kinds.items():
            if kind and count > _SHOWN_OF_A_KIND:
                yield f"There are {count - _SHOWN_OF_A_KIND:,} more {kind}."


class Findings:
    """Problems stop the work. Warnings mark values that look wrong. Notes say what was inferred."""

    def __init__(self) -> None:
        self.problems = Messages()
        self.warnings = Messages()
        self.notes = Messages()
        self._suspects = Messages()

    def problem(self, message: str, kind: str = "") -> None:
        self.problems.add(message, kind)

    def warn(self, message: str, kind: str = "") -> None:
        self.warnings.add(message, kind)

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


def listed(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word[:100].casefold(), list(names)[:200], n=1):
        return f"Did you mean {quoted(names[nearest[0]])}?"
    return f"The known ones are {listed(names.values(), 14)}." if names else "None is defined."

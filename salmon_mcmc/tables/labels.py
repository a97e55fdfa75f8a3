"""Matching names as people type them, whatever their letter case and spacing."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad"))
_GAP = re.compile(r"[\s_.\-\u2010-\u2015\u2212]+")
_GAP_OUTSIDE_NUMBERS = re.compile(r"(?<!\d)_|_(?!\d)")
_CODE_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")


def tidy_text(text: str) -> str:
    """The text without invisible marks or outer spaces, with its accents composed."""
    return (text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))).strip()


def one_line(text: str) -> str:
    """Free text without line breaks or control characters, which a workbook cannot hold."""
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())


def fold(name: str) -> str:
    """What spellings of one name share: `Sea age`, `sea.age` and `SeaAge` agree, `1.1` and `11` do not."""
    plain = unicodedata.normalize("NFKC", tidy_text(name)).casefold()
    return _GAP_OUTSIDE_NUMBERS.sub("", _GAP.sub("_", plain)) or plain


def _code_number(name: str) -> str | None:
    match = _CODE_NUMBER.fullmatch(name)
    return match[1] if match else None


class Labels:
    """A closed set of names. An exact spelling wins, and a loose one counts if only one name fits it."""

    def __init__(self, names: Iterable[str], aliases: Mapping[str, Iterable[str]] | None = None) -> None:
        self.names = tuple(names)
        self.positions = {name: position for position, name in enumerate(self.names)}
        self._by_fold: dict[str, set[str]] = {}
        self._by_number: dict[str | None, set[str]] = {}
        for name in self.names:
            for spelling in (name, *(aliases or {}).get(name, ())):
                self._by_fold.setdefault(fold(spelling), set()).add(name)
            if number := _code_number(name):
                self._by_number.setdefault(number, set()).add(name)

    def find(self, text: str) -> str | None:
        """The name that `text` stands for. A code such as `01` is found when a spreadsheet made it `1`."""
        if text in self.positions:
            return text
        fits = self._by_fold.get(fold(text)) or self._by_number.get(_code_number(text), set())
        return next(iter(fits)) if len(fits) == 1 else None

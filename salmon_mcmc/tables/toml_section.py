"""Typed, checked access to a TOML file. A faulty value is recorded, and a stand-in lets the reading go on."""

import math
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import Findings, quoted, suggestion
from salmon_mcmc.tables.labels import Labels, tidy_text
from salmon_mcmc.tables.precision import DIGITS
from salmon_mcmc.tables.schema import ANY, Bounds
from salmon_mcmc.tables.source import Source
from salmon_mcmc.words import listed

_STRING_OR_COMMENT = re.compile(r"""["](?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*""")
_DEEP_KEY = re.compile(r"(?:\.[^.=,\n]*+){30}")


class TomlTable:
    """One table of a TOML file. A getter without a default reads a key that must be there."""

    def __init__(self, values: Mapping[str, Any], file: str, findings: Findings, path: str = "") -> None:
        self.values = values
        self.file = file
        self.findings = findings
        self.path = path

    def place(self, key: str = "") -> str:
        """Such as "assessment.toml, model.natural_mortality"."""
        return ", ".join(filter(None, (self.file, self._path_to(key))))

    def _path_to(self, key: str) -> str:
        return ".".join(filter(None, (self.path, key if key.isprintable() else quoted(key))))

    def problem(self, key: str, cause: str) -> None:
        self.findings.problem(f"{self.place(key)}: {cause}", f"faults in {self.file}")

    def allow(self, keys: Collection[str]) -> None:
        """Refuse every other key."""
        for key in self.values:
            if key not in keys:
                self.problem(key, f"unknown key {quoted(key)}. {suggestion(key, keys)}")

    def _get(self, key: str, types: tuple[type, ...], wanted: str, required: bool) -> Any:
        value = self.values.get(key)
        if value is None:
            if required:
                self.problem(key, f"the key is missing. It must be {wanted}.")
        elif not isinstance(value, types) or (isinstance(value, bool) and bool not in types):
            shown = str(value).lower() if isinstance(value, bool) else value
            self.problem(
                key, f"it must be {wanted}, not {'the text ' * isinstance(value, str)}{quoted(shown)}."
            )
            return None
        return value

    def number(self, key: str, bounds: Bounds = ANY, default: float | None = None) -> float:
        value = self._get(key, (int, float), "a number", default is None)
        if value is not None:
            if abs(value) < 1e300 and value in bounds:
                return float(f"{value:.{DIGITS}g}")
            self.problem(key, f"{quoted(value)} is out of range: it must be {bounds}.")
        return math.nan if default is None else default

    def integer(self, key: str, bounds: Bounds = ANY, default: int | None = None) -> int:
        value = self.number(key, bounds, default)
        if math.isfinite(value) and value != int(value):
            self.problem(key, f"it must be a whole number, not {value:g}.")
        return int(value) if math.isfinite(value) else 0

    def flag(self, key: str, default: bool = False) -> bool:
        value = self._get(key, (bool,), "true or false", False)
        return default if value is None else value

    def text(self, key: str, default: str | None = None) -> str:
        value = self._get(key, (str,), "text in quotes", default is None)
        return (default or "") if value is None else tidy_text(value)

    def choice(self, key: str, choices: Labels, default: str | None = None) -> str:
        """One of the choices, in its own spelling. The stand-in is the default, or else empty."""
        value = self._get(key, (str, int), f"one of {listed(choices.names)}", default is None)
        found = [] if value is None else self.find(key, [str(value)], choices, "value")
        return found[0] if found else default or ""

    def names(self, key: str, default: tuple[str, ...] | None = None) -> tuple[str, ...]:
        """A list of names. One name may stand alone."""
        value = self._get(key, (list, tuple, str), "a list of names", default is None)
        if value is None:
            return default or ()
        names = [value] if isinstance(value, str) else value
        if not all(isinstance(name, str) for name in names):
            self.problem(key, 'every name in the list must be in quotes, as in ["01", "02"].')
            return ()
        if not names and default is None:
            self.problem(key, "the list is empty.")
        return tuple(map(tidy_text, names))

    def find(self, key: str, texts: Iterable[str], known: Labels, noun: str) -> tuple[str, ...]:
        """The known names that `texts`, found under `key`, stand for.

        Unknown and repeated ones are refused.
        """
        found: dict[str, None] = {}
        for text in texts:
            if (name := known.find(text)) is None:
                hint = suggestion(text, known.names) if self.findings.problems.count < 200 else ""
                self.problem(key, f"unknown {noun} {quoted(text)}. {hint}")
            elif name in found:
                self.problem(key, f"{quoted(name)} is listed twice.")
            else:
                found[name] = None
        return tuple(found)

    def section(self, key: str, required: bool = False) -> TomlTable:
        values = self._get(key, (dict,), "a table of keys and values", required)
        return TomlTable(values or {}, self.file, self.findings, self._path_to(key))

    def sections(self, key: str) -> list[TomlTable]:
        """The tables headed `[[key]]`. Messages call each by its `name`, or else by its number."""
        tables = self._get(key, (list,), f"a list of tables, each headed [[{key}]]", False) or []
        if not all(isinstance(table, dict) for table in tables):
            self.problem(key, f"it must be a list of tables, each headed [[{key}]].")
            return []
        return [
            TomlTable(
                table, self.file, self.findings, f"{self._path_to(key)}[{quoted(table.get('name', number))}]"
            )
            for number, table in enumerate(tables, 1)
        ]

    def require_format(self, supported: int) -> None:
        """Stop at once if the file is of another format, since no other message would then make sense."""
        version = self.integer("format", default=supported)
        if version != supported:
            raise InputError(
                f"{self.place('format')}: this version of salmon-mcmc reads format {supported}, "
                f"not {version}."
            )


def parse_toml(text: str, name: str, findings: Findings) -> TomlTable:
    if _DEEP_KEY.search(_STRING_OR_COMMENT.sub("", text)):  # it would cost the square of its depth
        raise InputError(f"{name}: its keys are nested too deeply.")
    try:
        plain = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")  # pasted no-break spaces
        return TomlTable(tomllib.loads(plain), name, findings)
    except RecursionError:
        raise InputError(f"{name}: its lists or tables are nested too deeply.") from None
    except ValueError as error:
        hint = " Quotes must be straight, not curly." if {"“", "”", "‘", "’"} & set(text) else ""
        raise InputError(f"{name} is not valid TOML: {error}.{hint}") from None


def read_toml(source: Source, name: str) -> TomlTable:
    """The file `name` of a source. Raises `InputError` if it is missing or is not TOML."""
    shown, text = source.text(name)
    return parse_toml(text, shown, source.findings)

"""From bytes to text, whichever encoding a file was saved in."""

import codecs
import re

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import Findings, quoted

_MARKS = (  # that of UTF-32 starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
)
_CODE_PAGES = {"Windows-1252": "cp1252", "Mac Roman": "mac_roman", "DOS 850": "cp850"}
_NORTH_ATLANTIC_LETTERS = frozenset("áàâäåæçéèêëíîïñóôöøúùûüýðþßÁÅÄÆÉÍÓÖØÚÞ\xa0–—’°")
_CYRILLIC_WORD = re.compile(rb"[\xc0-\xff]{4}")
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_SAMPLE = 100_000


def decode(content: bytes, name: str, findings: Findings) -> str:
    """The text of a file. A code page cannot be known for sure, so the guess comes with a warning."""
    if encoding := _wide_encoding(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"{name}: it looks like {encoding} text, but is broken at byte {error.start}."
            ) from None
        findings.note(f"{name}: read as {encoding}.")
    else:
        content = content.rstrip(b"\0")
        if b"\0" in content:
            raise InputError(
                f"{name}: it holds zero bytes, so it is not a text file. Save it as CSV, "
                "or as an .xlsx workbook."
            )
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            text = _decode_legacy(content, name, findings)
    return text.lstrip("\ufeff").removeprefix("ï»¿").rstrip("\0\x1a")  # DOS ends a file with Ctrl-Z


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each ASCII character.
    sample = content[:2000]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 50:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None


def _decode_legacy(content: bytes, name: str, findings: Findings) -> str:
    """What is valid UTF-8 is read as such: files get joined from parts that were saved differently."""
    text = content.decode("utf-8", "surrogateescape")
    first = next(_NOT_UTF8.finditer(text)).start()
    sample = b" ".join(map(_bytes_of, _NOT_UTF8.findall(text, first, first + _SAMPLE)))
    title, codec = max(
        _CODE_PAGES.items(),
        key=lambda page: sum(map(_NORTH_ATLANTIC_LETTERS.__contains__, sample.decode(page[1], "replace"))),
    )
    if _CYRILLIC_WORD.search(sample):
        title, codec = "Windows-1251", "cp1251"
    text = text.translate({0xDC00 + byte: bytes([byte]).decode(codec, "replace") for byte in range(128, 256)})
    row = max(text.count("\n", 0, first), text.count("\r", 0, first)) + 1
    shown = (
        re.split(r"[\r\n]", text[max(0, first - 25) : first])[-1]
        + re.split(r"[\r\n]", text[first : first + 25])[0]
    )
    findings.warn(
        f"{name}, row {row}: the file is not UTF-8, so its encoding was taken to be {title}. "
        f"If {quoted(shown)} is wrong, save the file as UTF-8."
    )
    return text


def _bytes_of(escaped: str) -> bytes:
    return escaped.encode("utf-8", "surrogateescape")

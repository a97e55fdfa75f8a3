"""The comments in the settings. They are no part of the data, and so are carried beside them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

Place = tuple[str, int, str]  # a table's header, how many such came before, and a key or "" for the header
Comment = tuple[Place, str]

_TOP: Place = ("", 0, "")
_LINE = re.compile(
    r"""((?:\"\"\"[\s\S]*?\"\"\"|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|[^#\n])*+)(#.*)?(?:\n|\Z)"""
)


def _lines(settings: str) -> Iterator[tuple[Place, str, str]]:
    """Each line's place, its TOML and its comment. A line with no key has the place of the one before."""
    headers: Counter[str] = Counter()
    place = _TOP
    for code, comment in _LINE.findall(settings):
        bare = "".join(code.split())
        if bare.startswith("["):
            place = (bare, headers[bare], "")
            headers[bare] += 1
        elif "=" in bare:
            place = (*place[:2], bare.partition("=")[0])
        yield place, code, comment.rstrip()


def comments_in(settings: str) -> list[Comment]:
    """A comment belongs to its own line, or else to the next."""
    found: list[Comment] = []
    waiting: list[str] = []
    for place, code, comment in _lines(settings):
        waiting += [comment] * bool(comment)
        if code.strip():
            found += [(place, text) for text in waiting]
            waiting = []
    return found + [(_TOP, text) for text in waiting]


def merged_comments(base: str, theirs: str, mine: str) -> list[Comment]:
    """Theirs, without those that I removed and with those that I added."""
    old, their, my = map(comments_in, (base, theirs, mine))
    kept = [each for each in their if each in my or each not in old]
    return kept + [each for each in my if each not in old and each not in their]


def with_comments(settings: str, comments: Iterable[Comment]) -> str:
    """Clean settings with each comment above its line, or at the top if that is gone."""
    above = defaultdict(list)
    for place, text in comments:
        above[place].append(text)
    lines = [line for place, code, _ in _lines(settings) for line in (*above.pop(place, ()), code)]
    return "\n".join([*(text for texts in above.values() for text in texts), *lines]).rstrip("\n") + "\n"

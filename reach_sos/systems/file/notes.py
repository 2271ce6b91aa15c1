"""Notes on formulas that have a meaning, though perhaps not the one that their writer saw."""

import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from ...support.messages import printable
from .parser import TextPlace

_NUMBER = r"[0-9.]++(?:[eE][-+]?[0-9]++)?"
_DOUBTFUL = re.compile(
    r"`[^`]*+`"
    r"|(?<![\w.])(?!\d++[·⋅∙•]10\s*(?:[\^ˆ⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]|\*\*))"
    r"(?P<whole>[0-9]++)[·⋅∙•](?P<decimals>[0-9]++)(?!\.)"
    rf"|^\s*+(?P<lo>[-+–]?{_NUMBER})\s*+–\s*+(?P<hi>{_NUMBER})\s*+$"
)
"""A raised dot between digits, but not in 2·10⁻³, or a range with an en dash."""


def note_doubtful(top: Mapping[str, Any]) -> None:
    """Warn of the first such place in a file's tables, once they have been read without error."""
    if doubts := list(_doubts(top, "")):
        others = f" ({len(doubts)} places are in doubt)" * (len(doubts) > 1)
        warnings.warn(printable(doubts[0] + others), stacklevel=4)


def _doubts(value: Any, place: str) -> Iterator[str]:
    if isinstance(value, Mapping):
        for key, entry in value.items():
            if place or key not in ("name", "variables"):
                yield from _doubts(entry, f"{place}{printable(key, 60)}: ")
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from _doubts(entry, place)
    elif isinstance(value, str) and not value.isascii():
        for match in _DOUBTFUL.finditer(value):
            if match.lastgroup:
                yield f"{place}{TextPlace(value, match.start())}: {_reading(match)}"


def _reading(match: re.Match[str]) -> str:
    if match["whole"]:
        a, b = match["whole"], match["decimals"]
        return f"{match[0]} is read as the product {a}*{b}; for a decimal, write {a}.{b}"
    a, b = match["lo"], match["hi"]
    return f"{match[0]} is read as the difference {a} - {b}; for an interval, write [{a}, {b}]"

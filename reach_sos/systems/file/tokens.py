"""The words of a formula, as people type them or paste them from a PDF."""

import re
import unicodedata
from collections.abc import Iterator
from enum import Enum
from functools import lru_cache
from typing import NamedTuple


class Kind(Enum):
    NUMBER = "number"
    NAME = "name"
    QUOTED = "quoted"
    """Any name, between backticks. A backtick in it is doubled."""
    BUILT_IN = "built_in"
    """A function or `pi` after an @, which reaches it even if the file declares that name."""
    RAISED = "raised"
    """An exponent in superscript digits."""
    SIGN = "sign"
    OTHER = "other"
    END = "end"


class Token(NamedTuple):
    kind: Kind
    text: str
    position: int


RELATIONS = ("<=", ">=", "==", "<", ">")

_SPELLINGS = {
    "-": "−–‐‑‒﹣－",
    "+": "＋",
    "*": "×·⋅∙•∗＊",
    "/": "÷∕⁄",
    "^": "ˆ",
    "(": "（",
    ")": "）",
    ",": "，",
    "≤": "⩽≦",
    "≥": "⩾≧",
    " ": "\u200b\ufeff\u2060",
}
_PLAIN = str.maketrans({odd: plain for plain, all_odd in _SPELLINGS.items() for odd in all_odd})
_SIGNS = {"**": "^", "≤": "<=", "≥": ">=", "=": "=="}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻⁺", "0123456789-+")
_NAME = rf"[^\W\d{_RAISED}](?:[^\W{_RAISED}]|[\u0300-\u036f])*+"
_KINDS = {kind.value: kind for kind in Kind}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)"
    rf"|(?P<name>{_NAME})"
    rf"|(?P<built_in>@{_NAME})"
    r"|(?P<quoted>`(?:[^`]|``)++`)"
    rf"|(?P<raised>[⁻⁺]?[{_RAISED}]++)"
    r"|(?P<sign>\*\*|[<>=]=|[-+*/^(),<>=≤≥])"
    r"|(?P<other>\S)"
)


def tokenize(text: str) -> Iterator[Token]:
    """The tokens of `text` in their plain spelling, and one more for its end."""
    for match in _TOKEN.finditer(text.translate(_PLAIN)):
        kind, word = _KINDS[match.lastgroup or ""], match.group()
        if kind is Kind.QUOTED:
            word = text[match.start() + 1 : match.end() - 1].replace("``", "`")
        elif kind is Kind.BUILT_IN:
            word = word[1:]
        elif kind is Kind.RAISED:
            word = word.translate(_LOWERED)
        elif kind is Kind.SIGN:
            word = _SIGNS.get(word, word)
        yield Token(kind, word, match.start())
    yield Token(Kind.END, "", len(text))


def folded(name: str) -> str:
    """What names that look alike have in common."""
    return unicodedata.normalize("NFKC", name).strip()


@lru_cache(maxsize=1024)
def spelt(name: str) -> str:
    """A name as a formula must spell it."""
    if next(tokenize(name)) == Token(Kind.NAME, name, 0):
        return name
    return "`" + name.replace("`", "``") + "`"

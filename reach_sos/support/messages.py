"""Pieces of one-line messages, safe to print whatever text a user gave."""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from .errors import InputError

_JOINERS = "\u200c\u200d"
_ALIKE = 0.82
"""Of difflib's ratio. At 0.8, start would pass for state, and safe for unsafe."""


def printable(text: object, width: int | None = None) -> str:
    """`text` on one line, without control characters, and cut to `width`."""
    whole = str(text)
    cut = whole if width is None or len(whole) <= width else whole[: width - 3] + "..."
    return "".join(c if c.isprintable() or c in _JOINERS else " " for c in cut)


def quoted(text: object) -> str:
    return f'"{printable(text, 60)}"'


def suggestion(word: str, known: Iterable[str]) -> str:
    """The known word of which this is a misspelling, or else all of them."""
    folded = {name.casefold(): name for name in known}
    typed = word.casefold()[:80].strip(" ./")
    numbered_alike = [name for name in folded if _digits(name) == _digits(typed)]
    swapped = [name for name in numbered_alike if len(typed) > 2 and sorted(name) == sorted(typed)]
    if close := difflib.get_close_matches(typed, numbered_alike, 1, _ALIKE) or swapped:
        return f"did you mean {quoted(folded[close[0]])}?"
    return (
        f"choose from {printable(', '.join(folded.values()), 200)}" if folded else "there are none"
    )


def _digits(name: str) -> list[int]:
    return [unicodedata.digit(c) for c in name if c.isdigit()]


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` in front of any input error that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {printable(error)}") from None
    except OverflowError:
        raise InputError(f"{place}: the numbers are too large or too small; rescale") from None

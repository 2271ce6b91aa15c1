"""From the bytes of a problem file to its TOML tables."""

import codecs
import os
import re
import tomllib
from itertools import pairwise
from typing import Any

from ...support.errors import InputError
from ...support.files import user_path
from .. import limits
from .syntax import explained
from .tokens import spelt

RESPELT = {"\u2212": "-", "\u00a0": " ", "\ufeff": ""}
"""Characters that come with pasted text, and that TOML would refuse outside a string."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{limits.MAX_NESTING}}}", re.MULTILINE)
"""tomllib takes quadratic time and memory on a long dotted key."""
_LEXEME = re.compile(
    r"#[^\n]*+"
    r'|"""(?:[^"\\]|\\.|"(?!""))*+"*+|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'*+|'[^'\n]*+'?"
    r"|[\w\u0300-\u036f-]++(?P<key>(?=[ \t]*+=))?",
    re.DOTALL,
)
"""A comment, a string of any of TOML's four kinds, or a bare word, which may be a key."""


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, decoded as `decode` does."""
    try:
        with user_path(path).open("rb") as file:
            return decode(file.read(limits.MAX_FILE_BYTES + 1))
    except OSError as error:
        raise InputError(f"can't read the file: {(error.strerror or 'failed').lower()}") from None


def decode(data: bytes) -> str:
    """UTF-8, 16 or 32. Bytes of a legacy code page become surrogates, which only comments take."""
    _check_size(len(data))
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) > 1 and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        raise InputError("this is not a text file, or it is damaged: save it as UTF-8") from None


def parse_tables(text: str) -> dict[str, Any]:
    """The TOML document, with each float kept as its text so that it stays exact.

    Unlike in plain TOML, a name in any alphabet may be a key without quotes.
    """
    _check_size(len(text))
    text = re.sub(r"\r+\n?", "\n", text.translate(str.maketrans(RESPELT))).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("this is not a text file; a problem file is TOML")
    too_deep = f"the nesting is past the limit of {limits.MAX_NESTING}"
    if _DEEP_KEY.search(text):
        raise InputError(too_deep)
    cuts = _missing_quotes(text)
    toml = '"'.join(text[start:end] for start, end in pairwise([0, *cuts, len(text)]))
    try:
        return tomllib.loads(toml, parse_float=lambda number: Literal(number.replace("_", "")))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {_located(str(error)[-200:], text, cuts)}") from None
    except RecursionError:
        raise InputError(too_deep) from None
    except ValueError:
        raise InputError(f"a number is past the limit of {limits.MAX_DIGITS} digits") from None


class Literal(str):
    """A TOML float, as it was written."""


def _check_size(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"the file is past the limit of {limits.MAX_FILE_BYTES} bytes")


def _missing_quotes(text: str) -> list[int]:
    """Both ends of each bare key that is a name but not ASCII. Valid TOML has none."""
    keys = (match for match in _LEXEME.finditer(text) if match.lastgroup)
    names = (key for key in keys if not key[0].isascii() and spelt(key[0]) == key[0])
    return [] if text.isascii() else [end for name in names for end in name.span()]


def _located(message: str, text: str, cuts: list[int]) -> str:
    """tomllib's message, with the column as it was before a quote went in at each cut."""
    if not (place := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", message)):
        return message
    number, column = int(place[2]), int(place[3])
    *above, line = text.split("\n")[:number]
    start = sum(map(len, above)) + len(above)
    for cut in cuts:
        column -= start <= cut < start + column - 1
    return explained(place[1], line, number, column)

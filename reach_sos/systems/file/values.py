"""The plain values of a problem file: text, numbers and lists of them."""

from collections.abc import Iterator
from typing import Any

from ...algebra.exact import Rational
from ...support.errors import InputError
from ...support.messages import quoted
from .. import limits
from .scope import Scope


def vector_of(value: Any, length: int, scope: Scope) -> list[Rational]:
    entries = listed(value)
    comma = len(entries) > length and sum(type(entry) is int for entry in entries) > 1
    what = "numbers (with a decimal point, not a comma)" if comma else "numbers"
    return [number_of(entry, scope) for entry in sized(entries, length, what)]


def number_of(value: Any, scope: Scope) -> Rational:
    return scope.number(formula_text(value))


def formula_text(value: Any) -> str:
    if type(value) is int:
        if abs(value) > limits.MAX_MAGNITUDE:
            raise InputError(f"a number is past the limit of {limits.MAX_MAGNITUDE:.0e}")
        return str(value)
    return text_of(value, "a number, or a formula in quotes")


def text_of(value: Any, expected: str = "text in quotes") -> str:
    if not isinstance(value, str):
        kinds = {dict: "a table", list: "a list", bool: "true or false", int: "a number"}
        raise InputError(f"expected {expected}, not {kinds.get(type(value), 'a date or time')}")
    if any("\ud800" <= character <= "\udfff" for character in value):
        raise InputError(f"{quoted(value)} is in an unknown code page: save the file as UTF-8")
    return value


def listed(value: Any) -> list[Any]:
    """A list, for which its only entry may stand."""
    return value if isinstance(value, list) else [value]


def sized(value: Any, length: int, what: str) -> list[Any]:
    if len(entries := listed(value)) != length:
        raise InputError(f"expected {length} {what}, not {len(entries)}")
    return entries


def entries_of(table: dict[str, Any], key: str) -> Iterator[tuple[str, Any]]:
    """The entries under `key`, each with its place for a message."""
    entries = listed(table.get(key, []))
    limits.check_count(len(entries), f"entries in {key}")
    for number, entry in enumerate(entries, 1):
        yield (f"{key} {number}" if len(entries) > 1 else key), entry

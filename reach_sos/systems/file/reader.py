"""The problem file. Nothing in it is ignored, and every number is read exactly."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import sympy as sp

from ...algebra.conditions import Condition
from ...algebra.exact import Rational, rational
from ...algebra.formula import Formula
from ...algebra.sets import Ball, Box, Ellipsoid, SemialgebraicSet
from ...support.errors import InputError
from ...support.messages import at, printable, quoted, suggestion
from .. import limits
from ..dynamics import Symbols, Transition
from ..system import System
from .document import Literal, parse_tables, read_text
from .parser import Quota, Scope

FORMAT = 1

_SHAPES = ("box", "ball", "ellipsoid", "point")
_SET_KEYS = (*_SHAPES, "where")
_TOP_KEYS = (
    *("format", "name", "variables", "dynamics", "modes", "parameters"),
    *("initial", "state", "disturbance", "unsafe"),
)


def load_system(
    path: str | os.PathLike[str], parameters: Mapping[str, Any] | None = None
) -> System:
    """Read a problem file.

    Args:
        path: A TOML file.
        parameters: Numbers to use in place of those in the file's `[parameters]`.

    Raises:
        InputError: With the file, the key and the place in the formula.
    """
    with at(printable(path)):
        return _system(parse_tables(read_text(path)), Path(path).stem, parameters or {})


def parse_system(
    text: str,
    source: str = "the problem",
    parameters: Mapping[str, Any] | None = None,
    *,
    name: str = "system",
) -> System:
    """The system in the text of a problem file. Errors begin with `source`; `name` is a default."""
    with at(printable(source)):
        return _system(parse_tables(text), name, parameters or {})


def _system(document: dict[str, Any], name: str, overrides: Mapping[str, Any]) -> System:
    if not document:
        raise InputError("it is empty; reach-sos example toy prints a problem to start from")
    _check_format(next((v for key, v in document.items() if key.lower() == "format"), FORMAT))
    top = _table(document, _TOP_KEYS, required=("variables", "initial"))
    quota = Quota()
    with at("name"):
        name = _text(top.get("name", name))
    with at("parameters"):
        constants = _parameters(top.get("parameters", {}), overrides, quota)
    with at("variables"):
        variables = _variables(top["variables"])
        scope = whole_scope = Scope([x.name for x in variables], constants, quota)
    state = disturbance = None
    if "disturbance" in top:
        with at("disturbance"):
            table = _table(top["disturbance"], ("variables", *_SET_KEYS), required=["variables"])
            inputs = _variables(table.pop("variables"))
            whole_scope = Scope([x.name for x in variables + inputs], constants, quota)
            disturbance = _set(table, inputs, Scope([w.name for w in inputs], constants, quota))
    if "state" in top:
        with at("state"):
            state = _shape(_table(top["state"], _SHAPES), variables, scope)
            if state is None:
                raise InputError("give a box, a ball or an ellipsoid, or leave the table out")
    transitions = _transitions(top, variables, whole_scope)
    initial, unsafe = (_sets(top, role, variables, scope) for role in ("initial", "unsafe"))
    return System(transitions, initial, state, disturbance=disturbance, unsafe=unsafe, name=name)


def _check_format(version: Any) -> None:
    if type(version) is not int or not 1 <= version < 2**32:
        raise InputError(f"format must be a whole number without quotes, such as {FORMAT}")
    if version > FORMAT:
        raise InputError(f"format {version} is newer than format {FORMAT}: upgrade reach_sos")


def _parameters(table: Any, overrides: Mapping[str, Any], quota: Quota) -> dict[str, Rational]:
    """Each may use those above it, which have been overridden by then."""
    if not isinstance(table, dict):
        raise InputError("expected a table of names and numbers")
    limits.check_count(len(table), "parameters", limits.MAX_PARAMETERS)
    given = {str(name): value for name, value in overrides.items()}
    for name in given:
        if name not in table:
            raise InputError(f"there is no {quoted(name)} to set; {suggestion(name, table)}")
    scope, values = Scope([], {}, quota), {}
    for name, written in table.items():
        with at(printable(_text(name), 60)):
            value = given.get(name, written)
            exact = name in given and not isinstance(value, str)
            values[name] = rational(value, "the value") if exact else _number(value, scope)
            scope.define(name, scope.constant(values[name]))
    return values


def _variables(value: Any) -> Symbols:
    names = [_text(name) for name in _listed(value)]
    limits.check_count(len(names), "variables", limits.MAX_DIMENSION)
    if not names or any(isinstance(name, Literal) for name in names):
        raise InputError('expected a list of names, such as ["x", "y"]')
    if isinstance(value, str) and len(value.replace(",", " ").split()) > 1:
        raise InputError('give each name its own quotes, as in ["x", "y"]')
    return tuple(map(sp.Symbol, names))


def _transitions(top: dict[str, Any], variables: Symbols, scope: Scope) -> list[Transition]:
    if ("dynamics" in top) == bool(top.get("modes")):
        raise InputError("give either dynamics, above the first [table], or some [[modes]]")
    if "dynamics" in top:
        return [Transition(_dynamics(top["dynamics"], variables, scope))]
    found = []
    for place, entry in _entries(top, "modes"):
        with at(place):
            mode = _table(entry, ("dynamics", "guard"), required=["dynamics"])
            guard = _conditions(mode, "guard", scope)
            found.append(Transition(_dynamics(mode["dynamics"], variables, scope), guard))
    return found


def _dynamics(value: Any, variables: Symbols, scope: Scope) -> Formula:
    names = [x.name for x in variables]
    with at("dynamics"):
        if isinstance(value, dict):
            if set(value) != set(names):
                raise InputError(f"the keys must be the variables {printable(names, 100)}")
            value = [value[name] for name in names]
        formulas = _sized(value, len(names), "formulas, one for each variable")
    found = []
    for name, formula in zip(names, formulas, strict=True):
        with at(f"dynamics of {printable(name, 60)}"):
            found.append(scope.parse(_formula(formula)).node)
    return scope.graph.formula(found)


def _conditions(table: dict[str, Any], key: str, scope: Scope) -> tuple[Condition, ...]:
    found: list[Condition] = []
    for place, formula in _entries(table, key):
        with at(place):
            found += scope.conditions(_formula(formula))
    return tuple(found)


def _sets(top: dict[str, Any], role: str, variables: Symbols, scope: Scope) -> list[Any]:
    found = []
    for place, entry in _entries(top, role):
        with at(place):
            found.append(_set(_table(entry, _SET_KEYS), variables, scope))
    return found


def _set(table: dict[str, Any], variables: Symbols, scope: Scope) -> SemialgebraicSet:
    if not table:
        raise InputError(f"give one of {', '.join(_SET_KEYS)}")
    shape, where = _shape(table, variables, scope), _conditions(table, "where", scope)
    return shape if shape and not where else SemialgebraicSet(variables, where, within=shape)


def _shape(table: dict[str, Any], variables: Symbols, scope: Scope) -> Box | Ellipsoid | None:
    kinds = [kind for kind in _SHAPES if kind in table]
    if len(kinds) > 1:
        raise InputError(f"a set takes one shape, not {' and '.join(kinds)}")
    if not kinds:
        return None
    value, n = table[kinds[0]], len(variables)
    scope.quota.spend(n**3 // 8)
    with at(kinds[0]):
        if "point" in table:
            return Box(variables, [(x, x) for x in _vector(value, n, scope)])
        if "box" in table:
            return Box(variables, _rows(value, n, 2, scope))
        if "ball" in table:
            keys = _table(value, ("center", "radius"), required=["radius"])
        else:
            keys = _table(value, ("center", "radii", "rotation", "matrix"))
        numbers = {key: _measurement(key, entry, n, scope) for key, entry in keys.items()}
        if "rotation" in keys and "radii" in keys:
            limits.check_matrix([r**-2 for r in numbers["radii"] if r], n)
        return (Ball if "ball" in table else Ellipsoid)(variables, **numbers)


def _measurement(key: str, value: Any, n: int, scope: Scope) -> Any:
    with at(key):
        if key in ("center", "radii"):
            return _vector(value, n, scope)
        if key == "radius" or (key == "rotation" and not isinstance(value, list)):
            return _number(value, scope)
        rows = _rows(value, n, n, scope)
        limits.check_matrix([entry for row in rows for entry in row], n)
        return rows


def _rows(value: Any, height: int, width: int, scope: Scope) -> list[list[Rational]]:
    flat = height == 1 and not any(isinstance(row, list) for row in _listed(value))
    found = []
    for k, row in enumerate(_sized([value] if flat else value, height, "rows, one a variable"), 1):
        with at(f"row {k}"):
            found.append(_vector(row, width, scope))
    return found


def _vector(value: Any, length: int, scope: Scope) -> list[Rational]:
    entries = _listed(value)
    comma = len(entries) > length and sum(type(entry) is int for entry in entries) > 1
    what = "numbers (with a decimal point, not a comma)" if comma else "numbers"
    return [_number(entry, scope) for entry in _sized(entries, length, what)]


def _number(value: Any, scope: Scope) -> Rational:
    return scope.number(_formula(value))


def _formula(value: Any) -> str:
    if type(value) is int:
        if abs(value) > limits.MAX_MAGNITUDE:
            raise InputError(f"a number is past the limit of {limits.MAX_MAGNITUDE:.0e}")
        return str(value)
    return _text(value, "a number, or a formula in quotes")


def _text(value: Any, expected: str = "text in quotes") -> str:
    if not isinstance(value, str):
        kinds = {dict: "a table", list: "a list", bool: "true or false", int: "a number"}
        raise InputError(f"expected {expected}, not {kinds.get(type(value), 'a date or time')}")
    if any("\ud800" <= character <= "\udfff" for character in value):
        raise InputError(f"{quoted(value)} is in an unknown code page: save the file as UTF-8")
    return value


def _listed(value: Any) -> list[Any]:
    """A list, for which its only entry may stand."""
    return value if isinstance(value, list) else [value]


def _sized(value: Any, length: int, what: str) -> list[Any]:
    if len(entries := _listed(value)) != length:
        raise InputError(f"expected {length} {what}, not {len(entries)}")
    return entries


def _entries(table: dict[str, Any], key: str) -> Iterator[tuple[str, Any]]:
    """The entries under `key`, each with its place for a message."""
    entries = _listed(table.get(key, []))
    limits.check_count(len(entries), f"entries in {key}")
    for number, entry in enumerate(entries, 1):
        yield (f"{key} {number}" if len(entries) > 1 else key), entry


def _table(value: Any, known: Sequence[str], required: Sequence[str] = ()) -> dict[str, Any]:
    """A table under the plain spelling of its keys."""
    if not isinstance(value, dict):
        raise InputError(f"expected one table, with keys from {', '.join(known)}")
    table = {}
    for written, entry in value.items():
        key = written.strip().lower().replace("centre", "center")
        if key not in known:
            misplaced = key in _TOP_KEYS[:4]
            advice = "move it above the first [table]" if misplaced else suggestion(key, known)
            raise InputError(f"unknown key {quoted(written)}; {advice}")
        if key in table:
            raise InputError(f"the key {key} is given twice")
        table[key] = entry
    for key in required:
        if key not in table:
            raise InputError(f"the key {key} is missing")
    return table

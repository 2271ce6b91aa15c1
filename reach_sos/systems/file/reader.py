"""The problem file. Nothing in it is ignored, and every number is read exactly."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import sympy as sp

from ...algebra.conditions import Condition
from ...algebra.exact import Rational
from ...algebra.formula import Formula
from ...algebra.sets import Ball, Box, Ellipsoid, SemialgebraicSet
from ...support.errors import InputError
from ...support.messages import at, printable
from .. import limits
from ..dynamics import Comparison, Symbols, Transition
from ..horizon import checked_horizon
from ..system import System
from .document import Literal, parse_tables, read_text
from .formulas import format_number
from .keys import SET_KEYS, SHAPES, TOP_KEYS, in_order, table_of
from .notes import note_doubtful
from .parameters import Parameters
from .scope import Scope
from .values import entries_of, formula_text, listed, number_of, sized, text_of, vector_of

T = TypeVar("T")

FORMAT = 2
"""The newest. Format 2 adds the horizon, uncertain parameters, functions and definitions."""


def load_system(
    path: str | os.PathLike[str], parameters: Mapping[str, Any] | None = None
) -> System:
    """Read a problem file.

    Args:
        path: A TOML file.
        parameters: Numbers to use in place of those in the file's `[parameters]`. A number pins
            an uncertain parameter, and a pair `(lo, hi)` makes one uncertain.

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
    top = table_of(document, TOP_KEYS, required=("variables", "initial"))
    with at("name"):
        name = text_of(top.get("name", name))
    with at("variables"):
        variables = _variables(top["variables"])
    inputs: Symbols = ()
    if "disturbance" in top:
        with at("disturbance"):
            table = table_of(top["disturbance"], ("variables", *SET_KEYS), required=["variables"])
            inputs = _variables(table.pop("variables"))
    if not isinstance(definitions := top.get("definitions", {}), dict):
        raise InputError("definitions: expected a table of names and formulas")
    with at("parameters"):
        parameters = Parameters(
            top.get("parameters", {}), overrides, variables + inputs, definitions
        )
    with at("variables"):
        scope = parameters.set_scope(variables)
        parameters.declare(variables)
    state = disturbance = None
    if inputs:
        with at("disturbance"):
            parameters.declare(inputs, first=len(variables))
            disturbance = _set(table, inputs, parameters.set_scope(inputs))
    with at("definitions"):
        parameters.define()
    if "state" in top:
        with at("state"):
            state = _shape(table_of(top["state"], SHAPES), variables, scope)
            if state is None:
                raise InputError("give a box, a ball or an ellipsoid, or leave the table out")
    horizon = _horizon(top["horizon"], scope) if "horizon" in top else None
    transitions = _transitions(top, variables, parameters.scope)
    initial, unsafe = (_sets(top, role, variables, scope) for role in ("initial", "unsafe"))
    system = System(
        transitions,
        initial,
        state,
        disturbance=disturbance,
        unsafe=unsafe,
        name=name,
        horizon=horizon,
        parameters=parameters.box(),
    )
    parameters.note_unused()
    note_doubtful(top | {"parameters": parameters.entries})
    return system


def _horizon(value: Any, scope: Scope) -> int | None:
    if value == "inf" and "inf" not in scope.names.nodes:
        return None
    with at("horizon"):
        steps = number_of(value, scope)
    return checked_horizon(int(steps) if steps.q == 1 else format_number(steps))


def _check_format(version: Any) -> None:
    if type(version) is not int or not 1 <= version < 2**32:
        raise InputError(f"format must be a whole number without quotes, such as {FORMAT}")
    if version > FORMAT:
        raise InputError(f"format {version} is newer than format {FORMAT}: upgrade reach_sos")


def _variables(value: Any) -> Symbols:
    names = [text_of(name) for name in listed(value)]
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
    for place, entry in entries_of(top, "modes"):
        with at(place):
            mode = table_of(entry, ("dynamics", "guard"), required=["dynamics"])
            parts = _conditions(mode, "guard", scope.guard)
            guard = tuple(part for part in parts if isinstance(part, Condition))
            others = tuple(part for part in parts if isinstance(part, Comparison))
            found.append(Transition(_dynamics(mode["dynamics"], variables, scope), guard, others))
    return found


def _dynamics(value: Any, variables: Symbols, scope: Scope) -> Formula:
    names = [x.name for x in variables]
    with at("dynamics"):
        formulas = sized(
            _by_variable(value, variables), len(names), "formulas, one for each variable"
        )
    components = []
    for name, formula in zip(names, formulas, strict=True):
        with at(place := f"dynamics of {printable(name, 60)}"):
            components.append((place, formula_text(formula)))
    return scope.map(components)


def _by_variable(value: Any, variables: Symbols) -> Any:
    """A table by name stands for the list in the variables' order."""
    return in_order(value, [x.name for x in variables]) if isinstance(value, dict) else value


def _conditions(table: dict[str, Any], key: str, read: Callable[[str], list[T]]) -> tuple[T, ...]:
    found: list[T] = []
    for place, formula in entries_of(table, key):
        with at(place):
            found += read(formula_text(formula))
    return tuple(found)


def _sets(top: dict[str, Any], role: str, variables: Symbols, scope: Scope) -> list[Any]:
    found = []
    for place, entry in entries_of(top, role):
        with at(place):
            found.append(_set(table_of(entry, SET_KEYS), variables, scope))
    return found


def _set(table: dict[str, Any], variables: Symbols, scope: Scope) -> SemialgebraicSet:
    if not table:
        raise InputError(f"give one of {', '.join(SET_KEYS)}")
    shape, where = _shape(table, variables, scope), _conditions(table, "where", scope.conditions)
    return shape if shape and not where else SemialgebraicSet(variables, where, within=shape)


def _shape(table: dict[str, Any], variables: Symbols, scope: Scope) -> Box | Ellipsoid | None:
    kinds = [kind for kind in SHAPES if kind in table]
    if len(kinds) > 1:
        raise InputError(f"a set takes one shape, not {' and '.join(kinds)}")
    if not kinds:
        return None
    value, n = table[kinds[0]], len(variables)
    scope.quota.spend(n**3 // 8)
    with at(kinds[0]):
        if "point" in table:
            return Box(
                variables, [(x, x) for x in vector_of(_by_variable(value, variables), n, scope)]
            )
        if "box" in table:
            return Box(variables, _sides(value, variables, scope))
        if "ball" in table:
            keys = table_of(value, ("center", "radius"), required=["radius"])
        else:
            keys = table_of(value, ("center", "radii", "rotation", "matrix"))
        if "rotation" in keys and isinstance(keys.get("radii"), dict):
            raise InputError("with a rotation the radii belong to its columns: give them as a list")
        numbers = {key: _measurement(key, entry, variables, scope) for key, entry in keys.items()}
        if "rotation" in keys and "radii" in keys:
            limits.check_matrix([r**-2 for r in numbers["radii"] if r], n)
        return (Ball if "ball" in table else Ellipsoid)(variables, **numbers)


def _sides(value: Any, variables: Symbols, scope: Scope) -> list[list[Rational]]:
    if not isinstance(value, dict):
        return _rows(value, len(variables), 2, scope)
    found = []
    for x, side in zip(variables, _by_variable(value, variables), strict=True):
        with at(printable(x.name, 60)):
            found.append(vector_of(side, 2, scope))
    return found


def _measurement(key: str, value: Any, variables: Symbols, scope: Scope) -> Any:
    n = len(variables)
    with at(key):
        if key in ("center", "radii"):
            return vector_of(_by_variable(value, variables), n, scope)
        if key == "radius" or (key == "rotation" and not isinstance(value, list)):
            return number_of(value, scope)
        rows = _rows(value, n, n, scope)
        limits.check_matrix([entry for row in rows for entry in row], n)
        return rows


def _rows(value: Any, height: int, width: int, scope: Scope) -> list[list[Rational]]:
    flat = height == 1 and not any(isinstance(row, list) for row in listed(value))
    found = []
    for k, row in enumerate(sized([value] if flat else value, height, "rows, one a variable"), 1):
        with at(f"row {k}"):
            found.append(vector_of(row, width, scope))
    return found

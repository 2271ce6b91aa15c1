"""A problem file's `[parameters]` and `[definitions]`, and the scopes of its formulas."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import sympy as sp

from ...algebra.exact import Rational, as_list, rational
from ...algebra.geometry import Interval
from ...algebra.sets import Box
from ...support.errors import InputError
from ...support.messages import at, printable, quoted, suggestion
from .. import limits
from ..dynamics import Symbols
from ..expander import Quota
from .advice import circle
from .keys import FIRST_KEYS, MOVE_IT, TOP_KEYS, plain_key
from .scope import Scope
from .values import formula_text, text_of

_NOT_IN_SETS = "so only the dynamics and the guards may use it"
_FURTHER_ON = "is defined further on: definitions come after parameters, in their order"


class Parameters:
    """Each is a number, an interval, or a formula in those above it, as overridden by then.

    An interval is an argument of the dynamics, and a formula that uses one is as uncertain.

    Args:
        variables: The arguments that come before the intervals.
        definitions: The file's table of them, which `define` reads.

    Attributes:
        scope: That of the dynamics and the guards, once the variables are declared.
        entries: The table, with the overrides in place.
    """

    def __init__(
        self,
        table: Any,
        overrides: Mapping[str, Any],
        variables: Symbols,
        definitions: dict[str, Any],
    ) -> None:
        if not isinstance(table, dict):
            raise InputError("expected a table of names and numbers")
        limits.check_count(len(table), "parameters", limits.MAX_PARAMETERS)
        given = _overrides(overrides, table)
        entries, before = table | given, len(variables)
        uncertain = sum(isinstance(value, list) for value in entries.values())
        if uncertain:
            limits.check_dimension(before + uncertain)
        self._definitions, self._elsewhere = definitions, _elsewhere(variables, table, definitions)
        self.scope = Scope([], {}, Quota(), before + uncertain, self._elsewhere)
        self._certain: dict[str, Rational] = {}
        self._scopes = [self.scope]
        self._intervals: dict[str, Interval] = {}
        self.entries = entries
        self.scope.names.withheld.update(dict.fromkeys(definitions, _FURTHER_ON))
        for name, value in entries.items():
            with self._reading(name):
                if isinstance(value, list):
                    axis = before + len(self._intervals)
                    self._intervals[name] = self._interval(value, name in given)
                    node = self.scope.graph.variable(axis)
                else:
                    node = self._value(value, name in given)
                if (number := self.scope.value(node)) is not None:
                    self._certain[name], node = number, self.scope.graph.constant(number)
                self.scope.names.define(name, node)

    def declare(self, variables: Symbols, first: int = 0) -> None:
        """Let the dynamics use these variables, as its arguments from `first` on."""
        for axis, x in enumerate(variables, first):
            self.scope.names.define(x.name, self.scope.graph.variable(axis))

    def define(self) -> None:
        """Read the definitions, once all variables are declared."""
        names = self.scope.names
        for name, value in self._definitions.items():
            with self._reading(name):
                if name in names.nodes:
                    role = "a parameter" if name in self.entries else "a variable"
                    raise InputError(f"{quoted(name)} is already {role}: choose another name")
                names.withheld[name] = "is used in its own definition"
                names.define(name, self.scope.parse(formula_text(value)))

    def set_scope(self, variables: Symbols) -> Scope:
        """The scope of a set in these variables, which may use only the rational parameters."""
        own = [x.name for x in variables]
        defined = dict.fromkeys(self._definitions, f"is a definition, {_NOT_IN_SETS}")
        scope = Scope(own, self._certain, self.scope.quota, elsewhere=self._elsewhere | defined)
        scope.names.withheld.update(
            {name: defined[name] for name in defined.keys() - scope.names.nodes}
        )
        for name in self.entries.keys() - self._certain.keys():
            varies = self.scope.names.nodes[name] in self.scope.graph.varying
            fault = "uncertain" if varies else "not written as a rational number"
            scope.names.withheld[name] = f"is {fault}, {_NOT_IN_SETS}"
        self._scopes.append(scope)
        return scope

    def box(self) -> Box | None:
        symbols = [sp.Symbol(name) for name in self._intervals]
        return Box(symbols, list(self._intervals.values())) if symbols else None

    def note_unused(self) -> None:
        """Once all formulas are read, warn of a name that was probably meant to matter."""
        used = {name for scope in self._scopes for name in scope.names.used}
        for table, names in (("parameters", self.entries), ("definitions", self._definitions)):
            for name in (name for name in names if name not in used):
                if name in self._intervals:
                    note = f"the uncertain parameter {quoted(name)} is not used by any formula"
                    warnings.warn(note, stacklevel=4)
                elif (key := plain_key(name)) in FIRST_KEYS:
                    note = f"{key} is under [{table}], where it is a name that nothing uses"
                    warnings.warn(f"{note}; to set the {key}, {MOVE_IT}", stacklevel=4)

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        """Give an error its place. If the entry depends on itself, say how."""
        misplaced = f" (if it is the file's own key, {MOVE_IT})" * (plain_key(name) in TOP_KEYS)
        with at(printable(text_of(name), 60) + misplaced):
            try:
                yield
            except InputError as error:
                cause = circle(name, self._definitions | self.entries)
                raise InputError(f"{error}; {cause}" if cause else error) from None

    def _value(self, value: Any, overridden: bool, *, polynomial: bool = False) -> int:
        if overridden and not isinstance(value, str):
            return self.scope.graph.constant(rational(value, "the value"))
        if (text := formula_text(value)).startswith("[") and not overridden:
            raise InputError("write an interval without quotes around it, as in c = [0.2, 0.3]")
        return self.scope.parse(text, polynomial=polynomial)

    def _interval(self, ends: list[Any], overridden: bool) -> Interval:
        if len(ends) != 2:
            comma = len(ends) > 2 and sum(type(end) is int for end in ends) > 1
            hint = "; write a decimal point, not a comma" * comma
            raise InputError(f"an interval is [lo, hi], with 2 numbers, not {len(ends)}{hint}")
        lo, hi = (self._end(end, overridden) for end in ends)
        if lo > hi:
            raise InputError(f"the interval has lo {float(lo)} > hi {float(hi)}")
        return lo, hi

    def _end(self, value: Any, overridden: bool) -> Rational:
        if (number := self.scope.value(self._value(value, overridden, polynomial=True))) is None:
            raise InputError(f"{quoted(value)} is uncertain, so it can't be an end of an interval")
        return number


def _elsewhere(
    variables: Symbols, parameters: Iterable[str], definitions: Iterable[str]
) -> dict[str, str]:
    """Why a formula can't use one of the file's names that its scope does not have yet."""
    groups = {
        _FURTHER_ON: definitions,
        "is not defined yet: a parameter may use only those above it": parameters,
        "is a variable, which can't be used here": [x.name for x in variables],
    }
    return {name: reason for reason, names in groups.items() for name in names}


def _overrides(overrides: Mapping[str, Any], table: dict[str, Any]) -> dict[str, Any]:
    """By name, with each interval as a list."""
    given = {}
    for key, value in overrides.items():
        if (name := str(key)) not in table:
            advice = suggestion(name, table)
            if name.lower() == "horizon":
                advice = "the horizon is not a parameter: it has the option --horizon"
            raise InputError(f"there is no {quoted(name)} to set; {advice}")
        given[name] = _interval_as_list(value)
    return given


def _interval_as_list(value: Any) -> Any:
    if isinstance(value, str):
        return value[1:-1].split(",") if value.startswith("[") and value.endswith("]") else value
    return (
        as_list(value) if np.iterable(value) and not isinstance(value, Mapping | bytes) else value
    )

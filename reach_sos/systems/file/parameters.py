"""A problem file's `[parameters]`, and the scopes in which its formulas are read."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ...algebra.exact import Rational, rational
from ...algebra.geometry import Interval
from ...algebra.sets import Box
from ...support.errors import InputError
from ...support.messages import at, printable, quoted, suggestion
from .. import limits
from ..dynamics import Symbols
from .keys import MOVE_IT, is_first_key
from .parser import Parsed, Quota, Scope
from .values import formula_text, text_of


class Parameters:
    """Each is a number, an interval, or a formula in those above it, as overridden by then.

    An interval is an argument of the dynamics, and a formula that uses one is as uncertain.

    Args:
        before: The number of arguments that come before the intervals.

    Attributes:
        scope: That of the dynamics and the guards, once the variables are declared.
    """

    def __init__(self, table: Any, overrides: Mapping[str, Any], before: int) -> None:
        if not isinstance(table, dict):
            raise InputError("expected a table of names and numbers")
        limits.check_count(len(table), "parameters", limits.MAX_PARAMETERS)
        given = _overrides(overrides, table)
        entries = table | given
        uncertain = sum(isinstance(value, list) for value in entries.values())
        if uncertain:
            limits.check_dimension(before + uncertain)
        self.scope = Scope([], {}, Quota(), dimension=before + uncertain)
        self._scopes = [self.scope]
        self._intervals: dict[str, Interval] = {}
        self._names = list(entries)
        for name, value in entries.items():
            misplaced = f" (if it is the file's own key, {MOVE_IT})" * is_first_key(name)
            with at(printable(text_of(name), 60) + misplaced):
                if isinstance(value, list):
                    axis = before + len(self._intervals)
                    self._intervals[name] = self._interval(value, name in given)
                    self.scope.define(name, self.scope.variable(axis))
                else:
                    self.scope.define(name, self._value(value, name in given))

    def declare(self, variables: Symbols, first: int = 0) -> None:
        """Let the dynamics use these variables, as its arguments from `first` on."""
        for axis, x in enumerate(variables, first):
            self.scope.define(x.name, self.scope.variable(axis))

    def set_scope(self, variables: Symbols) -> Scope:
        """The scope of a set in these variables, which may use only the certain parameters."""
        numbers = {name: self.scope.names[name].number for name in self._names}
        certain = {name: number for name, number in numbers.items() if number is not None}
        scope = Scope([x.name for x in variables], certain, self.scope.quota)
        scope.uncertain.update(numbers.keys() - certain.keys())
        self._scopes.append(scope)
        return scope

    def box(self) -> Box | None:
        symbols = [sp.Symbol(name) for name in self._intervals]
        return Box(symbols, list(self._intervals.values())) if symbols else None

    def note_unused(self, *, has_horizon: bool) -> None:
        """Once all formulas are read, warn of a parameter that was probably meant to matter."""
        used = {name for scope in self._scopes for name in scope.used}
        for name in (name for name in self._names if name not in used):
            if name in self._intervals:
                note = f"the uncertain parameter {quoted(name)} is not used by any formula"
                warnings.warn(note, stacklevel=4)
            elif name.strip().lower() == "horizon" and not has_horizon:
                note = "horizon is under [parameters], where it is a number that nothing uses"
                warnings.warn(f"{note}; to set the horizon, {MOVE_IT}", stacklevel=4)

    def _value(self, value: Any, overridden: bool) -> Parsed:
        if overridden and not isinstance(value, str):
            return self.scope.constant(rational(value, "the value"))
        if (text := formula_text(value)).startswith("[") and not overridden:
            raise InputError("write an interval without quotes around it, as in c = [0.2, 0.3]")
        return self.scope.parse(text)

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
        if (number := self._value(value, overridden).number) is None:
            raise InputError(f"{quoted(value)} is uncertain, so it can't be an end of an interval")
        return number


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
    return list(value) if np.iterable(value) and not isinstance(value, Mapping | bytes) else value

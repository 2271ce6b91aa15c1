"""The dynamics that a user gives to `System`, checked and turned into formulas."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..algebra.conditions import conditions_of
from ..algebra.exact import as_list, expand, namesake_hint, note_rounding, read_sympy
from ..algebra.formula import Formula, FormulaBuilder
from ..support.errors import InputError
from ..support.messages import at
from . import limits
from .dynamics import Dynamics, Symbols, Transition


@dataclass(frozen=True)
class Mode:
    """One of a system's maps, which may fire wherever its guard holds.

    Args:
        dynamics: The next state: a dict from each variable to a polynomial, or a list of
            polynomials in the order of the system's variables.
        guard: Relations in the state, the disturbance and the uncertain parameters. With none,
            the mode may always fire.
    """

    dynamics: Any
    guard: Any = ()


def checked_dynamics(dynamics: Any, variables: Symbols, arguments: Symbols) -> Dynamics:
    """One map, or a list of modes, once each is seen to be within the limits."""
    modes = dynamics if isinstance(dynamics, list | tuple) else [dynamics]
    if not modes or not all(isinstance(mode, Mode | Transition) for mode in modes):
        modes = [Mode(dynamics)]
    limits.check_count(len(modes), "modes")
    found = []
    for number, mode in enumerate(modes, 1):
        with at(f"mode {number}" if len(modes) > 1 else "the dynamics"):
            exact = mode if isinstance(mode, Transition) else _exact(mode, variables, arguments)
            limits.check_conditions(exact.guard)
            for poly in () if isinstance(exact.meaning, Formula) else exact.meaning:
                limits.check_polynomial(poly)
        found.append(exact)
    return Dynamics(arguments, tuple(found))


def _exact(mode: Mode, variables: Symbols, arguments: Symbols) -> Transition:
    given, names = mode.dynamics, ", ".join(map(str, variables))
    if isinstance(given, Mapping):
        if set(given) != set(variables):
            keys = ", ".join(map(repr, given))
            hint = "".join(dict.fromkeys(namesake_hint(key, variables) for key in given))
            raise InputError(
                f"the keys must be the initial set's symbols {names}, not {keys}{hint}"
            )
        given = [given[x] for x in variables]
    listed = as_list(given)
    if any(
        isinstance(entry, Mode | str) or callable(entry) and not isinstance(entry, sp.Basic)
        for entry in listed
    ):
        raise InputError("give sympy polynomials, or a list of nothing but Mode")
    if len(listed) != len(variables):
        raise InputError(f"give one polynomial for each of {names}, not {len(listed)}")
    guard = as_list(() if mode.guard is None else mode.guard)
    note_rounding([*listed, *guard], "the dynamics")
    builder, places = FormulaBuilder(len(arguments)), [f"the next {x}" for x in variables]
    outputs = [read_sympy(f, arguments, builder, p) for f, p in zip(listed, places, strict=True)]
    conditions = conditions_of(guard, arguments, "guard")
    try:
        return Transition(builder.formula(outputs), conditions)
    except InputError:  # Find the component that is too large, to name it.
        for output, place in zip(outputs, places, strict=True):
            expand(builder.formula([output]), place)
        raise

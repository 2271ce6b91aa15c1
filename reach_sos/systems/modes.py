"""From the dynamics that a user gives to `System` to checked formulas, and back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..algebra.calls import SympyReader, expressions_of
from ..algebra.conditions import Condition, RelationSides, relations_of
from ..algebra.exact import as_list, expand, namesake_hint, note_rounding, to_sympy
from ..algebra.formula import Formula, FormulaBuilder
from ..algebra.piecewise import PiecewiseCase, cases_of
from ..support.errors import InputError
from ..support.messages import at
from . import limits
from .dynamics import Comparison, Dynamics, Symbols, Transition
from .expander import Quota
from .recorder import Recorder, recorded


@dataclass(frozen=True)
class Mode:
    """One of a system's maps, which may fire wherever its guard holds.

    Args:
        dynamics: The next state: a dict from each variable to a sympy expression, or a list
            of those in the order of the system's variables.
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
    found: list[Transition] = []
    operands = 0
    for number, mode in enumerate(modes, 1):
        with at(f"mode {number}" if len(modes) > 1 else "the dynamics"):
            exact = [mode] if isinstance(mode, Transition) else _exact(mode, variables, arguments)
            for transition in exact:
                operands = _checked(transition, operands)
        found += exact
        limits.check_count(len(found), "modes")
    return Dynamics(arguments, tuple(found))


def sympy_mode(dynamics: Dynamics, mode: int, variables: Symbols) -> Mode:
    """Polynomials are expanded, and all other formulas are left unevaluated."""
    names = dynamics.arguments
    if dynamics.expands(mode):
        images = [to_sympy(f, names) for f in dynamics.expanded(mode)]
    else:
        images = expressions_of(dynamics.formula(mode), names)
    guard = [condition.to_sympy(names) for condition in dynamics.guard(mode)]
    for comparison in dynamics.comparisons(mode):
        (side,) = expressions_of(comparison.formula, names)
        guard.append(sp.Rel(side, 0, comparison.relation.value, evaluate=False))
    return Mode(dict(zip(variables, images, strict=True)), tuple(guard))


def _checked(transition: Transition, operands: int) -> int:
    """Gives the running count of `limits.checked_operands`."""
    limits.check_count(len(transition.guard) + len(transition.comparisons), "conditions")
    limits.check_conditions(transition.guard)
    for comparison in transition.comparisons:
        operands = limits.checked_operands(comparison.formula, operands)
    if isinstance(transition.meaning, Formula):
        return limits.checked_operands(transition.meaning, operands)
    for poly in transition.meaning:
        limits.check_polynomial(poly)
    return operands


def _exact(mode: Mode, variables: Symbols, arguments: Symbols) -> list[Transition]:
    """One transition for each case of the mode's Piecewise parts."""
    listed, guard = _listed(mode, variables), as_list(() if mode.guard is None else mode.guard)
    note_rounding([*listed, *guard], "the dynamics")
    relations = list(relations_of(guard, arguments, "guard"))
    sides = [side for r in relations if isinstance(r, RelationSides) for side in (r.high, r.low)]
    components = [(f"the next {x}", f) for x, f in zip(variables, listed, strict=True)]
    found = []
    for case in cases_of([*listed, *sides], limits.MAX_PARTS):
        facts = [fact.to_sympy() for fact in case.facts]
        parts = [
            part if isinstance(part, Condition) else _condition(part, case, arguments)
            for part in (*relations, *relations_of(facts, arguments, "Piecewise, condition"))
        ]
        found.append(_transition(components, parts, case, arguments))
    return found


def _listed(mode: Mode, variables: Symbols) -> list[Any]:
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
        raise InputError("give sympy expressions, or a list of nothing but Mode")
    if len(listed) != len(variables):
        raise InputError(f"give one formula for each of {names}, not {len(listed)}")
    return listed


def _transition(
    components: list[tuple[str, Any]],
    parts: list[Condition | Comparison],
    case: PiecewiseCase,
    arguments: Symbols,
) -> Transition:
    guard = tuple(part for part in parts if isinstance(part, Condition))
    comparisons = tuple(part for part in parts if isinstance(part, Comparison))
    builder = FormulaBuilder(len(arguments))
    reader = SympyReader(arguments, builder, case.branch)
    outputs = [reader.read(expression, place) for place, expression in components]
    formula = builder.formula(outputs)
    try:
        return Transition(
            formula if formula.is_polynomial else recorded(formula), guard, comparisons
        )
    except InputError:  # Find the component at fault, to name it.
        for output, (place, _) in zip(outputs, components, strict=True):
            with at(place):
                (expand if formula.is_polynomial else recorded)(builder.formula([output]))
        raise


def _condition(
    sides: RelationSides, case: PiecewiseCase, arguments: Symbols
) -> Condition | Comparison:
    builder = FormulaBuilder(len(arguments))
    reader = SympyReader(arguments, builder, case.branch)
    pair = builder.formula([reader.read(side, sides.place) for side in (sides.high, sides.low)])
    with at(sides.place):
        if pair.is_polynomial:
            high, low = expand(pair)
            return Condition(high - low, sides.relation)
        recorder = Recorder(len(arguments), Quota())
        formula = recorder.formula([recorder.difference(*pair.evaluate(recorder))])
        if formula.is_polynomial:
            return Condition(expand(formula)[0], sides.relation)
        return Comparison(formula, sides.relation)

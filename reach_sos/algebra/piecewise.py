"""The cases into which the Piecewise parts of some sympy expressions divide the space."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp
from sympy.logic.boolalg import BooleanFunction

from ..support.errors import InputError
from .exact import rational
from .expressions import postorder


class Inequality(NamedTuple):
    """`high` >= `low`, or > if it is strict."""

    high: sp.Expr
    low: sp.Expr
    strict: bool

    @property
    def opposite(self) -> "Inequality":
        return Inequality(self.low, self.high, not self.strict)

    def implies(self, other: "Inequality") -> bool:
        """Whether it plainly does: x > 2 implies x >= 1."""
        gaps = _gap(other.high, self.high), _gap(self.low, other.low)
        return None not in gaps and (self.strict or not other.strict or any(gaps))

    def to_sympy(self) -> sp.Rel:
        return sp.Rel(self.high, self.low, ">" if self.strict else ">=", evaluate=False)


class _Undecided(Exception):
    """Its argument is an inequality that a case must be split on."""


@dataclass(frozen=True)
class PiecewiseCase:
    """Where all the `facts` hold."""

    facts: tuple[Inequality, ...] = ()

    def branch(self, node: sp.Piecewise) -> sp.Expr:
        for value, condition in node.args:
            if self._holds(condition):
                return value
        raise InputError("a Piecewise may have no value: end it with (value, True)")

    def _holds(self, condition: Any) -> bool:
        if condition is sp.true or condition is sp.false:
            return bool(condition)
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self._holds, condition.args))
        if isinstance(condition, sp.Not):
            return not self._holds(condition.args[0])
        if isinstance(condition, BooleanFunction):
            return self._holds(condition.to_nnf(simplify=False))
        if not isinstance(condition, sp.Rel):
            raise InputError("a Piecewise takes relations, joined by And, Or and Not")
        (left, right), sign = condition.args, condition.rel_op
        if sign in ("==", "!="):
            both = Inequality(left, right, False), Inequality(right, left, False)
            return all(map(self._knows, both)) == (sign == "==")
        high, low = (right, left) if "<" in sign else (left, right)
        return self._knows(Inequality(high, low, "=" not in sign))

    def _knows(self, inequality: Inequality) -> bool:
        for truth, claim in ((True, inequality), (False, inequality.opposite)):
            if any(fact.implies(claim) for fact in self.facts):
                return truth
        raise _Undecided(inequality)

    def narrowed(self, inequality: Inequality) -> "PiecewiseCase":
        return PiecewiseCase(
            (*(fact for fact in self.facts if not inequality.implies(fact)), inequality)
        )


def cases_of(expressions: Sequence[Any], most: int) -> list[PiecewiseCase]:
    """Disjoint cases that cover the space. In each, every Piecewise in use has one branch."""
    found, pending = [], [PiecewiseCase()]
    while pending:
        if (split := _open_question(expressions, case := pending.pop())) is None:
            found.append(case)
        else:
            pending += [case.narrowed(split.opposite), case.narrowed(split)]
        if len(found) + len(pending) > most:
            raise InputError(
                f"the cases of Piecewise are past the limit of {most} modes; "
                "Min, Max and Abs need none"
            )
    return found


def _open_question(expressions: Sequence[Any], case: PiecewiseCase) -> Inequality | None:
    def operands(node: sp.Basic) -> Sequence[sp.Basic]:
        return [case.branch(node)] if isinstance(node, sp.Piecewise) else node.args

    roots = [e for e in expressions if isinstance(e, sp.Expr)]
    roots += [side for fact in case.facts for side in (fact.high, fact.low)]
    try:
        for _ in postorder(roots, operands):
            pass
    except _Undecided as question:
        inequality: Inequality = question.args[0]
        return inequality
    return None


def _gap(high: sp.Expr, low: sp.Expr) -> bool | None:
    """True if `high` is plainly more than `low`, False if it is the same, and otherwise None."""
    if not (high.is_Number and low.is_Number):
        return False if high == low else None
    a, b = (rational(side, "a bound in a Piecewise", warn=False) for side in (high, low))
    return None if a < b else bool(a > b)

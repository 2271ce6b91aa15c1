"""Polynomial conditions, and their floating-point test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq

from ..support.arrays import Array, Mask
from ..support.errors import InputError
from .assumptions import ADVICE, unmet
from .exact import (
    Packed,
    Poly,
    Rational,
    as_list,
    exponent_of,
    from_sympy,
    pack,
    to_sympy,
    unpack,
)
from .floats import ROUNDING, FloatMap, spacing

_EXTREME = 300
"""A binary exponent past which a polynomial's values, or their squares, may not fit a float."""


class Relation(Enum):
    NONNEGATIVE = ">="
    POSITIVE = ">"
    ZERO = "=="


@dataclass(frozen=True)
class Condition:
    """`poly` >= 0, > 0 or == 0. Enclosures use the closure; counterexamples keep it strict."""

    poly: Poly
    relation: Relation = Relation.NONNEGATIVE

    @property
    def is_equality(self) -> bool:
        return self.relation is Relation.ZERO

    def to_sympy(self, variables: Sequence[sp.Symbol]) -> sp.Rel:
        return sp.Rel(to_sympy(self.poly, variables), 0, self.relation.value, evaluate=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack_condition, (pack(self.poly), self.relation)


def _unpack_condition(packed: Packed, relation: Relation) -> Condition:
    return Condition(unpack(packed), relation)


class RelationSides(NamedTuple):
    """A condition on `high` - `low`, as the user gave them, with its place for a message."""

    high: Any
    low: Any
    relation: Relation
    place: str


def conditions_of(
    given: Any,
    variables: Sequence[sp.Symbol],
    what: str = "condition",
    box: Sequence[tuple[Rational, Rational]] | None = None,
) -> tuple[Condition, ...]:
    """One or several sympy relations as conditions. A bare polynomial g means g >= 0.

    With a `box`, they need to be right only inside it.
    """
    found = []
    for item in relations_of(given, variables, what, box):
        if isinstance(item, RelationSides):
            high, low = (from_sympy(side, variables, item.place) for side in (item.high, item.low))
            item = Condition(high - low, item.relation)
        found.append(item)
    return tuple(found)


def relations_of(
    given: Any,
    variables: Sequence[sp.Symbol],
    what: str,
    box: Sequence[tuple[Rational, Rational]] | None = None,
) -> Iterator[Condition | RelationSides]:
    """As `conditions_of`, but the sides of each relation are left unread."""
    for number, item in enumerate(as_list(given), 1):
        place = f"{what} {number}"
        if isinstance(item, Condition):
            yield item
        elif isinstance(item, sp.And):
            yield from relations_of(item.args, variables, f"{place}, part", box)
        elif isinstance(item, bool):
            raise InputError(f"{place} is the Python value {item}; write a == b as sympy.Eq(a, b)")
        elif (item is sp.true or item is sp.false) and (doubtful := unmet(variables, box)):
            names = ", ".join(map(str, doubtful))
            cause = f"sympy made it {item}, perhaps from its assumptions on {names}"
            raise InputError(f"{place} is lost: {cause}; {ADVICE}")
        elif item is sp.false:
            raise InputError(f"{place} never holds, so the set is empty")
        elif isinstance(item, sp.Rel) and item.rel_op != "!=":
            high, low = item.args[::-1] if "<" in item.rel_op else item.args
            yield RelationSides(high, low, Relation(item.rel_op.replace("<", ">")), place)
        elif isinstance(item, sp.Expr | sp.Poly):
            yield RelationSides(item, 0, Relation.NONNEGATIVE, place)
        elif item is not sp.true:
            raise InputError(f"{place} must be a sympy relation (<=, >= or Eq), not {item!r}")


def _in_range(poly: Poly) -> Poly:
    """A positive multiple whose coefficients floats can hold: in most cases, `poly` itself."""
    exponent = max(map(exponent_of, filter(None, poly.coeffs())), default=0)
    return poly if abs(exponent) < _EXTREME else poly / fmpq(2) ** exponent


class FloatConditions:
    """The closure of some conditions, tested in floating point."""

    def __init__(self, conditions: Sequence[Condition], dimension: int) -> None:
        self.values = FloatMap([_in_range(c.poly) for c in conditions], dimension)
        self.equalities = np.array([c.is_equality for c in conditions], dtype=bool)

    def violation(self, points: Array) -> Array:
        """The value of each condition that fails, and zero for each that holds."""
        values = self.values(points)
        return np.where(self.equalities, values, np.minimum(values, 0))

    def hold(self, points: Array, uncertainty: Array | None = None) -> Mask:
        """Where all hold, within rounding and within the `uncertainty` of each coordinate."""
        with np.errstate(over="ignore", invalid="ignore"):
            size = self.values.magnitude(points)
            slack = ROUNDING * size
            if uncertainty is not None:
                slack += self.values.magnitude(np.abs(points) + uncertainty) - size
            close = np.abs(self.violation(points)) <= slack
        return np.asarray((close & np.isfinite(slack)).all(axis=1))


def surely_fails(condition: Condition, points: Array) -> Mask:
    """Where it fails by more than the rounding of the point explains.

    Nothing is known where one of its monomials may overflow or underflow.
    """
    degrees = np.array(condition.poly.degrees(), dtype=float).clip(0)
    bits = np.abs(np.log2(np.abs(np.where(points == 0, 1, points))))
    in_range = bits @ degrees < 2 * _EXTREME
    holds = FloatConditions([condition], points.shape[1]).hold(points, spacing(np.abs(points)))
    return np.asarray(in_range & ~holds)

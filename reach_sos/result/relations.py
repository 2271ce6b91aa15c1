"""An enclosure as an exact sympy Boolean."""

from collections.abc import Iterable, Sequence

import numpy as np
import sympy as sp

from ..algebra.exact import Rational, dyadic, sympy_number, to_sympy
from ..algebra.geometry import BoxGeometry, Interval
from ..algebra.sets import SemialgebraicSet, geometry_of
from ..proof.model import Claim, Proof
from ..proof.pieces import Output, Piece
from ..support.errors import InputError
from .containment import whereabouts_at

_MOST_TERMS = 100_000
"""In the outputs' inequalities. Sympy takes most of a minute over so many."""

Variables = Sequence[sp.Symbol]


def as_boolean(proof: Proof, variables: Variables, step: int | None) -> sp.Basic:
    """The enclosure; or with a step, of a proof with a horizon, the set of that step."""
    system = proof.system
    start = [_region(part, variables) for part in system.initial]
    if step == 0:
        return sp.Or(*start)
    if step is not None:
        outputs, numbers = whereabouts_at(proof, step)
        pieces = (_piece(proof.pieces[k], variables) for k in numbers or ())
        return sp.And(
            outputs is None or sp.Or(*(_output(output, variables) for output in outputs)),
            numbers is None or sp.Or(*pieces),
        )
    _check_size(proof)
    whole = sp.Or(
        *start,
        *(_piece(piece, variables) for piece in proof.pieces),
        *(_output(output, variables) for output in proof.outputs),
    )
    if proof.claim is Claim.WHILE_INSIDE and system.state:
        return sp.And(whole, _region(system.state, variables))
    return whole


def _check_size(proof: Proof) -> None:
    terms = sum(2 * (len(o.hull) + np.count_nonzero(o.directions)) for o in proof.outputs)
    if terms > _MOST_TERMS:
        other = "bounds" if proof.system.horizon is None else "to_sympy(step=k) for one step"
        size = f"the enclosure has {terms:,} terms, past the limit of {_MOST_TERMS:,} for sympy"
        raise InputError(f"{size}: use contains, or {other}")


def _region(region: SemialgebraicSet, variables: Variables) -> sp.Basic:
    """Its closure, as in `contains`."""
    shape = geometry_of(region)
    if isinstance(shape, BoxGeometry):
        return sp.And(*_between(variables, shape.hull))
    return sp.And(
        *(
            _relation(to_sympy(c.poly, variables), "==" if c.is_equality else ">=", 0)
            for c in shape.conditions
        )
    )


def _piece(piece: Piece, variables: Variables) -> sp.Basic:
    """The levels stay in the box's own coordinates, where floats can evaluate them."""
    local = [to_sympy(z, variables) for z in piece.box.frame.inward]
    return sp.And(
        *_between([_form(axis, variables) for axis in piece.box.axes], piece.box.sides),
        *(_relation(to_sympy(level, local), ">=", 0) for level in piece.polynomials),
    )


def _output(output: Output, variables: Variables) -> sp.Basic:
    cuts = (_form(map(dyadic, direction), variables) for direction in output.directions)
    sides = [(dyadic(lo), dyadic(hi)) for lo, hi in output.sides]
    return sp.And(*_between([*variables, *cuts], sides))


def _form(coefficients: Iterable[Rational], variables: Variables) -> sp.Expr:
    return sp.Add(*(sympy_number(a) * x for a, x in zip(coefficients, variables, strict=True)))


def _between(forms: Sequence[sp.Expr], sides: Sequence[Interval]) -> list[sp.Basic]:
    found = []
    for form, (lo, hi) in zip(forms, sides, strict=True):
        ends = {"==": lo} if lo == hi else {">=": lo, "<=": hi}
        found += [_relation(form, sign, sympy_number(end)) for sign, end in ends.items()]
    return found


def _relation(left: sp.Expr, sign: str, right: sp.Expr | int) -> sp.Basic:
    """Only numbers are compared at once: a symbol's assumptions must not drop a condition."""
    return sp.Rel(left, right, sign, evaluate=bool(left.is_Number))

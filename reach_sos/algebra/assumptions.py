"""Symbols that carry assumptions, such as positive=True.

sympy simplifies with them before the library sees a formula: x >= 0 becomes true, and abs(x)
becomes x. What it hands over means what the user wrote only where the assumptions hold.
"""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ..support.arrays import Array
from .exact import Rational

ADVICE = "use a plain sympy.Symbol, and state its range as a condition"
SIMPLIFIED = "sympy may have simplified formulas on that assumption, as System.modes shows"
_REAL = sp.Symbol("x", real=True).assumptions0.items()
_NOISE = 1e-9


def assumed(variables: Sequence[sp.Symbol]) -> list[sp.Symbol]:
    """The variables of which sympy assumes more than that they are real."""
    return [x for x in variables if not x.assumptions0.items() <= _REAL]


def unmet(
    variables: Sequence[sp.Symbol], box: Sequence[tuple[Rational, Rational]] | None
) -> list[sp.Symbol]:
    """The variables whose assumptions may fail somewhere in `box`, by default all of space."""
    if box is None:
        return assumed(variables)

    def is_met(x: sp.Symbol, lo: Rational, hi: Rational) -> bool:
        facts = {"nonnegative": lo >= 0, "positive": lo > 0}
        facts |= {"nonpositive": hi <= 0, "negative": hi < 0, "nonzero": lo * hi > 0}
        known = sp.Dummy(real=True, **{name: True for name, holds in facts.items() if holds})
        return bool(x.assumptions0.items() <= known.assumptions0.items())

    return [x for x, (lo, hi) in zip(variables, box, strict=True) if not is_met(x, lo, hi)]


def contradiction(variables: Sequence[sp.Symbol], points: Array) -> str | None:
    """Words for a coordinate of `points` that clearly breaks its variable's assumptions."""
    for x, values in zip(variables, points.T, strict=True):
        values = values[np.isfinite(values)]
        noise = _NOISE * np.abs(values).max(initial=0)
        for declared, kind, excess in (
            (x.is_nonnegative, "positive" if x.is_positive else "nonnegative", -values),
            (x.is_nonpositive, "negative" if x.is_negative else "nonpositive", values),
            (x.is_integer, "an integer", np.abs(values - np.rint(values))),
        ):
            if declared and (excess > noise).any():
                return f"{x} = {values[excess.argmax()]:.6g}, though {x} is declared {kind}"
    return None

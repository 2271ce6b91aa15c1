"""Floats whose exponent does not overflow, for numpy's operators and a formula's functions."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..support.arrays import Array

_PAST_FLOATS = 2200
"""A shift by so many bits takes any mantissa to zero or to infinity."""
_ORDINARY = 1000
"""A number with a binary exponent below this size goes through numpy's own functions."""


class Wide(NDArrayOperatorsMixin):
    """The numbers mantissa * 2^exponent. The exponent is a whole float, and -inf for zero."""

    def __init__(self, mantissa: Any, exponent: Any = 0.0) -> None:
        self.mantissa, shift = np.frexp(np.asarray(mantissa, dtype=float))
        finite = np.where(np.isfinite(self.mantissa), exponent + shift, 0.0)
        self.exponent = np.where(self.mantissa == 0, -np.inf, finite)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any) -> Any:
        return _RULES[function](*(x if isinstance(x, Wide) else Wide(x) for x in operands))

    def floats(self, unit: Any = 0) -> Array:
        """The nearest floats to its quotient by 2^unit."""
        shift = np.fmin(np.fmax(self.exponent - unit, -_PAST_FLOATS), _PAST_FLOATS)
        return np.asarray(np.ldexp(self.mantissa, shift.astype(np.intc)))


def where(chosen: Any, first: Wide, second: Wide) -> Wide:
    mantissa = np.where(chosen, first.mantissa, second.mantissa)
    return Wide(mantissa, np.where(chosen, first.exponent, second.exponent))


def _aligned(function: np.ufunc, a: Wide, b: Wide) -> Wide:
    unit = np.maximum(a.exponent, b.exponent)
    return Wide(function(a.floats(unit), b.floats(unit)), unit)


def _from_log2(size: Any, sign: Any = 1) -> Wide:
    whole = np.where(np.isfinite(size), np.floor(size), 0)
    return Wide(sign * np.exp2(size - whole), whole)


def _exp(x: Wide) -> Wide:
    size = (plain := x.floats()) / math.log(2)
    return where(abs(size) < _ORDINARY, Wide(np.exp(plain)), _from_log2(size))


def _log(x: Wide) -> Wide:
    unit = np.where(abs(x.exponent) < _ORDINARY, 0, x.exponent)
    return Wide(np.log(x.floats(unit)) + unit * math.log(2))


def _power(base: Wide, exponent: Wide) -> Wide:
    p = exponent.floats()
    return Wide(base.mantissa**p) * _from_log2(np.where(base.mantissa == 0, 0, base.exponent) * p)


def _near_identity(function: np.ufunc, x: Wide) -> Wide:
    return where(x.exponent < -_ORDINARY, x, Wide(function(x.floats())))


def _larger(a: Wide, b: Wide, sign: int = 1) -> Wide:
    return where((sign * (a - b).mantissa > 0) | np.isnan(a.mantissa), a, b)


_RULES: dict[np.ufunc, Callable[..., Any]] = {
    np.add: partial(_aligned, np.add),
    np.subtract: partial(_aligned, np.subtract),
    np.multiply: lambda a, b: Wide(a.mantissa * b.mantissa, a.exponent + b.exponent),
    np.reciprocal: lambda x: Wide(1 / x.mantissa, -x.exponent),
    np.negative: lambda x: Wide(-x.mantissa, x.exponent),
    np.absolute: lambda x: Wide(abs(x.mantissa), x.exponent),
    np.sign: lambda x: Wide(np.sign(x.mantissa)),
    np.less: lambda a, b: (a - b).mantissa < 0,
    np.equal: lambda a, b: (a - b).mantissa == 0,
    np.maximum: _larger,
    np.minimum: partial(_larger, sign=-1),
    np.fmax: lambda a, b: where(np.isnan(b.mantissa) | (b < a), a, b),
    np.exp: _exp,
    np.log: _log,
    np.power: _power,
    np.sqrt: lambda x: _power(x, Wide(0.5)),
    np.cos: lambda x: Wide(np.cos(x.floats())),
    **{f: partial(_near_identity, f) for f in (np.sin, np.tan, np.arctan, np.tanh)},
}

"""An ellipsoid's rotation, which can seldom be written exactly.

A matrix R that is not exactly orthogonal stands for an orthogonal Q that it was rounded from.
With D the diagonal of the radii, D^-1 R' x = (I + E) D^-1 Q' x, where the norm of E is at most
|R - Q| max(D) / min(D). So the ellipsoid of R, scaled by 1 plus or minus that bound, holds the
ellipsoid of Q or lies in it. Proof files rely on these very numbers: they may not change.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat

from ..support.errors import InputError
from .exact import Rational, as_array, dyadic, exact_constant, rational, rationals, sympy_number

_MOST_DECIMALS = 14
_FEWEST_BITS, _SINGLE_BITS = 7, 24
"""The precision of a sympy Float of one digit, and that of a float32."""
_NOISE, _MOST_NOISE = 1000, fmpq(1, 10**5)
"""Computed entries can be rougher than their last place. The defect shows that, if faintly."""
_ORTHOGONAL = 1e-6
"""How far an entry of R' R may be from the identity's. On the diagonal, numpy allows 1e-5 more."""


def rotation_matrix(given: Any, n: int) -> fmpq_mat:
    """A user's matrix, or in the plane an angle, as a matrix that is orthogonal or nearly so."""
    if n == 2 and not as_array(given).ndim:
        with sp.evaluate(True):
            angle = _angle(given)
            cos, sin = (dyadic(f(angle).evalf(30)) for f in (sp.cos, sp.sin))
        return fmpq_mat([[cos, -sin], [sin, cos]])
    axes = fmpq_mat(n, n, list(rationals(given, n * n, "the rotation", warn=False)))
    product = np.array((axes.transpose() * axes).tolist(), dtype=float)
    if not np.allclose(product, np.eye(n), atol=_ORTHOGONAL):
        raise InputError("the rotation must be an orthogonal matrix, with the axes as columns")
    return axes


def _angle(given: Any) -> sp.Rational:
    """The angle meant: exactly if it is rational, and else to 30 decimal places."""
    if (exact := exact_constant(given, "the rotation")) is not None:
        given = exact if exact.is_Rational else exact.evalf(30 + int(abs(exact)).bit_length())
    return sympy_number(rational(given, "the rotation"))


def _entry_error(entries: Sequence[Rational]) -> Rational:
    """One unit of the last place that the entries use, as decimals or as binary floats."""
    places = (k for k in range(_MOST_DECIMALS) if all((a * 10**k).q == 1 for a in entries))
    bits = max(_FEWEST_BITS, *(dyadic(a).p.bit_length() for a in entries))
    with np.errstate(under="ignore"):
        if all(rational(np.float32(float(a))) == a for a in entries):
            bits = min(bits, _SINGLE_BITS)
    return max(fmpq(1, 10 ** next(places, _MOST_DECIMALS)), fmpq(1, 2**bits))


def radial_error(axes: fmpq_mat, radii: Sequence[Rational]) -> Rational:
    """A short decimal above the norm of E. It is zero if `axes` is exactly orthogonal."""
    n, rows = len(radii), (axes.transpose() * axes).tolist()
    # No singular value is further from 1 than this, so neither is R from the nearest Q.
    defect = max(sum(abs(a - int(i == j)) for j, a in enumerate(row)) for i, row in enumerate(rows))
    if not defect:
        return fmpq(0)
    entry = max(_entry_error(axes.entries()), min(_NOISE * defect, _MOST_NOISE))
    error = max(defect, n * entry) * max(radii) / min(radii)
    unit = fmpq(10) ** (len(str(error.p)) - len(str(error.q)) - 1)
    return (error / unit).ceil() * unit

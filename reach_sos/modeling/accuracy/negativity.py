"""A search for negative values of a polynomial in monomials, which needs no nodes and no solve."""

from functools import cached_property

import numpy as np

from ...algebra.exact import dyadic, ring
from ...certificates.sparsity import monomial_values
from ...support.arrays import Array
from ..squares import ROUNDED, Layout
from .troughs import SHALLOW, find_troughs


class Negativity:
    """The polynomial has these `coefficients`, of the layout's monomials.

    Each is a sum of terms whose sizes add up to its entry of `terms`.
    """

    def __init__(self, layout: Layout, coefficients: Array, terms: Array) -> None:
        self._layout, self._coefficients, self.terms = layout, coefficients, terms

    @cached_property
    def _lows(self) -> tuple[Array, Array]:
        """Points and values. A matrix's quadratic form is flat on every axis through the origin."""
        dimension = len(self._layout.variables)
        given = zip(self._layout.monomials, self._coefficients, strict=True)
        poly = ring(dimension).from_dict({monomial: dyadic(c) for monomial, c in given if c})
        found = [
            find_troughs(poly, [], np.full((1, dimension), c), False, SHALLOW) for c in (0.0, 1.0)
        ]
        return np.vstack([own.points for own in found]), np.hstack([own.values for own in found])

    def beyond(self, errors: Array) -> str:
        """Words for a negative value that these errors of the coefficients can't explain."""
        if not np.isfinite(self._coefficients).all():
            return "is not finite"
        points, values = self._lows
        with np.errstate(all="ignore"):
            sizes = np.abs(monomial_values(points, self._layout.monomials))
            deep = np.flatnonzero(-values > sizes @ (errors + ROUNDED * self.terms))
        if not len(deep):
            return ""
        place = zip(self._layout.variables, points[deep[0]], strict=True)
        return f"is {values[deep[0]]:.3g} at {', '.join(f'{x} = {c:.6g}' for x, c in place)}"

"""A search for negative values of a polynomial in monomials, which needs no nodes and no solve."""

import numpy as np

from ...algebra.exact import dyadic, ring
from ...certificates import precise
from ...certificates.sparsity import monomial_values
from ...support.arrays import Array
from ..squares import Layout
from ..symbolic import located
from .troughs import SHALLOW, find_troughs


class Negativity:
    """The polynomial has these `coefficients`, of the layout's monomials."""

    def __init__(self, layout: Layout, coefficients: Array) -> None:
        self._layout, dimension = layout, len(layout.variables)
        given = zip(layout.monomials, np.nan_to_num(coefficients), strict=True)
        self._poly = ring(dimension).from_dict({monomial: dyadic(c) for monomial, c in given if c})
        # A matrix's quadratic form is flat on every axis through the origin.
        hints = np.zeros((1, dimension)), np.ones((1, dimension))
        found = [find_troughs(self._poly, [], hint, False, SHALLOW) for hint in hints]
        self._points = np.vstack([own.minima for own in found] + [own.points for own in found])
        lowest = [own.values[: len(own.minima)] for own in found]
        self._values = np.hstack(lowest + [own.values for own in found])

    def beyond(self, errors: Array | float) -> Array:
        """Points at which it is more negative than these errors of the coefficients explain."""
        with np.errstate(all="ignore"):
            sizes = np.abs(monomial_values(self._points, self._layout.monomials))
            return self._points[-self._values > (sizes * errors).sum(axis=1)]

    def words(self, point: Array) -> str:
        value = precise.values([self._poly], point[None])[0, 0]
        return f"is {value:.3g} at {located(self._layout.variables, point)}"

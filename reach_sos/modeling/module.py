"""Truncated quadratic modules: which certificates of nonnegativity are allowed."""

import math
from itertools import combinations
from typing import Any

import sympy as sp

from ..algebra.basis import even_above
from ..algebra.exact import Poly, degree_of, ring, to_sympy, whole_number
from ..algebra.sets import geometry_of
from ..solver.cost import Shape
from ..support.errors import InputError
from .symbolic import set_of


class QuadraticModule:
    """The polynomials s_0 + sum of s_j g_j + sum of q_k h_k, each term of at most a given degree.

    The g_j >= 0 and h_k = 0 are the set's conditions, the s_j are sums of squares and the q_k
    are any polynomials. Every member is nonnegative on the set.

    Args:
        region: A set, or a list of sympy symbols for the plain sums of squares in them.
        degree: The largest degree of a term. It is even.
        products: Whether the products of two inequalities are generators too, as far as they
            fit in the degree.
    """

    def __init__(self, region: Any, degree: int, *, products: bool = False) -> None:
        self.region = set_of(region)
        self.degree = whole_number(degree, "the degree", even=True)
        self.products = bool(products)
        if (needed := least_degree(self.region)) > self.degree:
            raise InputError(
                f"degree {self.degree} is too low for the conditions of {self.region}: "
                f"use {needed} or more"
            )

    @property
    def generators(self) -> tuple[sp.Expr, ...]:
        """What the sums of squares multiply: 1, the inequalities, then their products."""
        return tuple(to_sympy(g, self.region.variables) for g in self._generators)

    def __repr__(self) -> str:
        products = ", products=True" if self.products else ""
        return f"QuadraticModule({self.region!r}, degree={self.degree}{products})"

    @property
    def _generators(self) -> list[Poly]:
        given = [g for g in geometry_of(self.region).inequalities if not g.is_zero()]
        pairs = [g * h for g, h in combinations(given, 2)] if self.products else []
        one = ring(self.region.dimension).constant(1)
        return [one, *given, *(g for g in pairs if degree_of(g) <= self.degree)]

    def _shape(self, unknowns: int) -> Shape:
        """The sizes of a membership, known without building it."""
        n = self.region.dimension
        orders = [math.comb(n + (self.degree - degree_of(g)) // 2, n) for g in self._generators]
        return Shape(math.comb(n + self.degree, n), orders, unknowns)


def least_degree(region: Any) -> int:
    """The lowest degree of a module in which every condition of `region` takes part."""
    return even_above(degree_of(*(condition.poly for condition in geometry_of(region).conditions)))

"""Which terms a certificate may have, and how large it will be. Nothing is sampled yet."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TypeAlias

from ..algebra.basis import even_above
from ..algebra.conditions import Condition
from ..algebra.exact import Poly, degree_of, ring
from ..algebra.frame import Frame
from ..solver.cost import Shape

Factors: TypeAlias = tuple[str, ...]
"""The names of the inequalities whose product is a generator. With none, it is 1."""


@dataclass(frozen=True, eq=False)
class Generators:
    """A truncated quadratic module: the sums of s g and of q h, each of at most an even `degree`.

    An s is a sum of squares, and its g is 1, an inequality or a product of two. A q is any
    polynomial, and its h is an equality.

    Attributes:
        conditions: The inequalities and equalities, by name.
        products: The pairs of inequalities whose product is a generator too.
        only_in_products: The inequalities that are no generators by themselves.
    """

    conditions: Mapping[str, Condition]
    dimension: int
    degree: int
    products: tuple[Factors, ...] = ()
    only_in_products: frozenset[str] = frozenset()

    @cached_property
    def squared(self) -> list[Factors]:
        """The generators that take a sum of squares, as far as they fit in the degree."""
        alone = [(name,) for name in inequalities(self.conditions)]
        wanted = [(), *(g for g in alone if g[0] not in self.only_in_products), *self.products]
        return [g for g in wanted if self.room(g) >= 0]

    @cached_property
    def equalities(self) -> list[str]:
        named = self.conditions.items()
        wanted = (name for name, c in named if c.is_equality and not c.poly.is_zero())
        return [name for name in wanted if self.room((name,)) >= 0]

    def room(self, factors: Factors) -> int:
        """The degree that is left for a generator's multiplier."""
        return self.degree - sum(degree_of(self.conditions[name].poly) for name in factors)

    def polynomial(self, factors: Factors) -> Poly:
        polys = (self.conditions[name].poly for name in factors)
        return math.prod(polys, start=ring(self.dimension).constant(1))

    def localized(self, frame: Frame) -> "Generators":
        """The same module in the local coordinates of `frame`."""
        local = {n: replace(c, poly=frame.localize(c.poly)) for n, c in self.conditions.items()}
        return replace(self, conditions=local)

    def shape(self, unknowns: int) -> Shape:
        """The size of a membership whose polynomial depends on that many unknowns."""
        degrees = (self.degree - self.room(g) for g in self.squared)
        return shape_of(self.dimension, self.degree, degrees, unknowns)


def shape_of(dimension: int, degree: int, generator_degrees: Iterable[int], unknowns: int) -> Shape:
    """The size of a membership, from degrees alone."""
    top = even_above(degree)
    orders = [math.comb(dimension + (top - d) // 2, dimension) for d in generator_degrees]
    return Shape(math.comb(dimension + top, dimension), orders, unknowns)


def inequalities(conditions: Mapping[str, Condition]) -> list[str]:
    return [name for name, c in conditions.items() if not (c.is_equality or c.poly.is_zero())]


def all_pairs(conditions: Mapping[str, Condition]) -> tuple[Factors, ...]:
    return tuple(combinations(inequalities(conditions), 2))


def odd_pairs(conditions: Mapping[str, Condition]) -> tuple[Factors, ...]:
    """The pairs of inequalities of odd degree, which can't reach an even top degree alone."""
    odd = [name for name in inequalities(conditions) if degree_of(conditions[name].poly) % 2]
    return tuple(combinations(odd, 2))

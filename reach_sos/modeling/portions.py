"""What a measure is made of: weights on points, and their scaled images under polynomial maps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from ..algebra import exact
from ..algebra.basis import even_above
from ..algebra.sets import SemialgebraicSet, geometry_of
from ..support.arrays import Array
from ..support.errors import InputError
from . import symbolic
from .affine import Affine, value_of
from .memory import require_nodes
from .polynomial import integrable
from .sources import Ledger, Sampling


@dataclass(frozen=True, eq=False)
class Base:
    """Weights on points in the local coordinates of `region`, good for integrals up to `degree`.

    Without `weights` it is the Lebesgue measure, whose points depend on the degree asked for.
    """

    name: str
    region: SemialgebraicSet
    degree: float = math.inf
    points: Array | None = None
    weights: Affine | None = None
    ledger: Ledger | None = None

    def rule(self, degree: int) -> tuple[Array, Affine]:
        if degree > self.degree:
            raise InputError(
                f"this needs the moments of {self.name} up to degree {degree}, but it has them "
                f"up to {self.degree}: give it degree {even_above(degree)}"
            )
        if self.points is None or self.weights is None:
            require_nodes(self.region.dimension, degree)
            points, weights = geometry_of(integrable(self.region)).quadrature(degree)
            return points, Affine(weights)
        return self.points, self.weights

    @property
    def unknown(self) -> bool:
        return self.weights is not None and bool(self.weights.linear)

    def solved(self) -> "Base":
        if self.ledger is None:
            return self
        sampling, weights = self.ledger.reading(value_of(self.ledger.variable))
        return base_on(self.name, sampling, Affine(sampling.cone.lifted(weights)))


def base_on(name: str, sampling: Sampling, weights: Affine) -> Base:
    """The measure with these scaled weights on the nodes."""
    nodes, home = sampling.nodes, sampling.home
    points = nodes.points
    if home is not sampling.region:
        points = geometry_of(home).frame.to_local(sampling.geometry.frame.to_world(points))
    return Base(name, home, sampling.module.degree, points, weights.scaled(nodes.weights))


@dataclass(frozen=True, eq=False)
class Portion:
    """`scale` times the image of `base` under `mapping`. At most one of the two has unknowns."""

    scale: Affine
    base: Base
    mapping: symbolic.Map

    @property
    def pushed(self) -> bool:
        return self.mapping != {x: x for x in self.base.region.variables}

    @property
    def stretch(self) -> int:
        """The degree of the map."""
        return symbolic.map_degree(list(self.mapping.values()), self.base.region.variables)

    def rule(self, degree: int) -> tuple[Array, Affine]:
        points, weights = self.base.rule(degree)
        if self.scale.linear:
            return points, weights.constant[:, None] @ self.scale
        return points, weights.scaled(self.scale.constant[0])

    def entries(self, polys: Sequence[exact.Poly]) -> Affine | None:
        """The integrals of polynomials in the base's variables, if its ledger keeps them."""
        if self.base.ledger is None or exact.degree_of(*polys) > self.base.degree:
            return None
        found = self.base.ledger.integrals(
            [geometry_of(self.base.region).frame.localize(p) for p in polys]
        )
        return None if found is None else found.scaled(self.scale.constant[0])

    def composed(self, coordinates: Sequence[sp.Expr]) -> list[exact.Poly]:
        """Polynomials in the measure's variables, as ones in the base's."""
        expressions = [coordinate.xreplace(self.mapping) for coordinate in coordinates]
        return symbolic.polys_of(expressions, self.base.region.variables)

    def image(self, coordinates: Sequence[sp.Expr], points: Array) -> Array:
        """Polynomials in the measure's variables, at the images of the base's `points`."""
        return symbolic.local_map(self.composed(coordinates), geometry_of(self.base.region).frame)(
            points
        )

"""Which picos constraints make up an `add_sos_constraint` or a `get_pexpect`, and what they say."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import sympy as sp
from SumOfSquares import Basis

from ..algebra.basis import Powers
from ..algebra.exact import Rational
from ..certificates.sparsity import monomial_values, newton_cut
from ..support.arrays import Array, Indices, Mask
from .affine import Affine, Variable
from .conic import Answer, Clause, ConicModel, Linear, Matrix

_ROUNDING = 2e-16
ROUNDED = 2.0**-49
"""How far, relatively, a coefficient that was worked out in floats may be from the one meant."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A polynomial is z' Q z, where z holds the monomials of `basis`.

    Attributes:
        monomials: Those of z' Q z.
        products: For each entry of Q, the place of its monomial.
        ids: Those of the equality for each monomial, and then of Q >> 0. Copies keep them.
            A pseudoexpectation has only the last, and its Q holds the moments of z z'.
        exact: The numbers that some coefficients were, before picos took them as floats.
    """

    variables: Sequence[sp.Symbol]
    basis: Sequence[Powers]
    monomials: Sequence[Powers]
    products: Indices
    ids: Sequence[int]
    exact: Mapping[float, Rational] = field(default_factory=dict)

    @classmethod
    def of(cls, basis: Basis, symbols: Sequence[Any], ids: Sequence[int]) -> "Layout":
        entries, names = basis.sos_sym_entries, list(map(str, symbols))
        products = np.zeros((len(basis), len(basis)), dtype=np.intp)
        for place, pairs in enumerate(entries.values()):
            products[tuple(zip(*pairs, strict=True))] = place
        if len(set(names)) < len(names):
            names = [f"{name}_{k}" for k, name in enumerate(names)]
        return cls(list(map(sp.Symbol, names)), basis.monoms, list(entries), products, ids)

    @property
    def degree(self) -> int:
        return max(map(sum, self.monomials))

    @property
    def node_count(self) -> int:
        """That of a membership with the same variables and degree."""
        return math.comb(len(self.variables) + self.degree, self.degree)


class Square:
    """A layout in a model. Its equalities are the clauses at `places`, and Q >> 0 is at `place`."""

    def __init__(self, layout: Layout, places: Sequence[int], clauses: Sequence[Clause]) -> None:
        self.layout, (*self.places, self.place) = layout, places
        matrix = clauses[self.place]
        assert isinstance(matrix, Matrix)
        self._entries = matrix.rows
        (self.gram,) = matrix.rows.linear
        self._rows = [c.rows for k in self.places if isinstance(c := clauses[k], Linear)]

    @cached_property
    def signs(self) -> Array:
        """Each equality is its sign times the polynomial's coefficient less that of z' Q z."""
        return -np.sign([rows.linear[self.gram].sum() for rows in self._rows])

    @cached_property
    def coefficients(self) -> Affine:
        """The polynomial's."""
        own = (
            Affine(r.constant, {v: m for v, m in r.linear.items() if v is not self.gram})
            for r in self._rows
        )
        return Affine.stacked(list(own)).scaled(self.signs)

    def matrix(self, values: Mapping[Variable, Array]) -> Array:
        """Q, at these values."""
        return self._entries.at(values).reshape(self.layout.products.shape)

    def packed(self, gram: Array) -> Array:
        """The value of Q's variable that gives this matrix."""
        return np.asarray(gram.ravel() @ self._entries.linear[self.gram])

    def residuals(self, gram: Array, values: Mapping[Variable, Array]) -> Array:
        """The polynomial's coefficients, less those that this matrix gives."""
        return self.coefficients.at(values) - self._totals(gram)

    def spread(self, gram: Array, amounts: Array) -> Array:
        """The change of the matrix that adds these to its coefficients.

        Each entry takes a share that follows its two diagonal ones, which is the same in any units.
        """
        sizes = np.outer(gram.diagonal(), gram.diagonal())
        room = self._totals(sizes)
        return np.asarray(sizes * (amounts / np.where(room > 0, room, 1))[self.layout.products])

    def is_shown(self, values: Mapping[Variable, Array]) -> bool:
        """Whether Q shows that the polynomial is a sum of squares, with no tolerance.

        It must stay definite once it has taken up the residuals, apart from the rows that the
        Newton polytope forces to be zero.
        """
        given, needed = self.coefficients, self._needed
        part, kept = np.ix_(needed, needed), np.outer(needed, needed)
        gram = self.matrix(values) * kept
        if not needed.any() or not self._totals(kept.astype(float))[self._support].all():
            return False
        terms = np.abs(given.constant) + given.magnitude(values) + self._totals(np.abs(gram))
        with np.errstate(all="ignore"):
            sizes = np.outer(*[np.sqrt(gram.diagonal()[needed])] * 2)
            scaled = (gram + self.spread(gram, self.residuals(gram, values)))[part] / sizes
            rounding = _ROUNDING * np.linalg.norm(self.spread(gram, terms)[part] / sizes)
        return bool(np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] > rounding)

    def _totals(self, entries: Array) -> Array:
        """For each monomial, the sum of its entries."""
        return np.asarray(np.bincount(self.layout.products.ravel(), entries.ravel()), dtype=float)

    @cached_property
    def _support(self) -> Mask:
        """Which monomials the polynomial can have."""
        return np.asarray(np.column_stack(self.coefficients.arrays()).any(axis=1))

    @cached_property
    def _needed(self) -> Mask:
        """Which rows of Q the Newton polytope does not force to be zero."""
        layout = self.layout
        if self._support[layout.products.diagonal()].all():
            return np.ones(len(layout.basis), dtype=bool)
        support = set(compress(layout.monomials, self._support))
        kept = set(newton_cut(support, len(layout.variables), layout.degree // 2))
        return np.array([monomial in kept for monomial in layout.basis])


class Expectation:
    """A pseudoexpectation in a model. Its matrix of moments is the clause at `place`."""

    def __init__(self, layout: Layout, place: int, clauses: Sequence[Clause]) -> None:
        self.layout, self._place, matrix = layout, place, clauses[place]
        assert isinstance(matrix, Matrix)
        ((self.moments, self._entries),) = matrix.rows.linear.items()

    def dual_polynomial(self, model: ConicModel, answers: Sequence[Answer]) -> Array:
        """The coefficients of the cost, less the other rows times their duals."""
        row = model.reduced_cost(self.moments, answers) + answers[self._place].dual @ self._entries
        return np.bincount(self.layout.products.ravel(), self._entries @ row).astype(float)

    def at(self, point: Array, values: Mapping[Variable, Array]) -> Array:
        """The value of its variable for one point, with the mass that it has at these values."""
        basis, monomials = self.layout.basis, monomial_values(point[None], self.layout.basis)[0]
        matrix = (self._entries @ values[self.moments]).reshape(len(basis), -1)
        mass = matrix.diagonal()[basis.index((0,) * len(point))]
        return np.asarray(mass * np.outer(monomials, monomials).ravel() @ self._entries)


def found_in(
    layouts: Iterable[Layout], clauses: Mapping[Any, Sequence[Clause]]
) -> tuple[list[Square], list[Expectation]]:
    """Those that still have all their constraints. Places count through each one's `clauses`."""
    places, flat = {}, list[Clause]()
    for constraint, own in clauses.items():
        places[constraint.id] = len(flat)
        flat += own
    squares, expectations = [], []
    for layout in (own for own in layouts if own.degree and places.keys() >= set(own.ids)):
        if len(layout.ids) > 1:
            squares.append(Square(layout, [places[key] for key in layout.ids], flat))
        else:
            expectations.append(Expectation(layout, places[layout.ids[0]], flat))
    return squares, expectations

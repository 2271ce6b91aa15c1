"""Each `add_sos_constraint` as a membership, and the Gram matrices and moments read back.

Coefficients of monomials can differ by many orders of magnitude, and a residual that is small
beside the largest says nothing of the rest. A membership has nodes that follow its polynomial.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from ...algebra.exact import Poly, compose, dyadic, ring
from ...certificates.sparsity import monomial_values
from ...support.arrays import Array
from ..affine import Variable
from ..conic import Answer, ConicModel, Member, Outcome, variables_of
from ..family import BoundTerm, LinearFamily
from ..focus import in_units
from ..membership import SampledShare
from ..module import QuadraticModule
from ..sampling import FirstSampling
from ..shares import whole_share
from ..squares import ROUNDED, Layout, Square
from ..summands import Summand

_MOST_NODES, _NODES_PER_MONOMIAL = 1000, 4
"""A membership has a node for every monomial up to its degree. If it passes both of these, it would
cost far more than the constraint as it was written."""

_LONG = 10**12
"""A coefficient with a larger numerator may have been rounded."""

_RIDGE = 1e-13
"""This share of a Gram matrix's diagonal keeps it definite, as `get_sos_decomp` needs it to be."""

_Factors = dict[Variable | None, Poly]
"""What each unknown multiplies, and under None the rest."""


class AsMembers:
    """`model` is `original`, with a membership for each of the `squares`.

    It takes the place of the square's own clauses, unless something else has the Gram matrix too.
    Rounding can make a square negative far out. `with_room` adds to the known terms that are
    squares a share of their own size, if any known coefficient has the digits of a rounded one.
    """

    def __init__(self, original: ConicModel, squares: Sequence[Square], with_room: bool) -> None:
        self._original = original
        factors = {square: _factors(square) for square in squares}
        self._room = {s: _room(own[None]) for s, own in factors.items() if with_room}
        for square, room in self._room.items():
            factors[square][None] += room
        self.shares = _sampled(factors)
        own = {place for square in self.shares for place in (*square.places, square.place)}
        used = set(original.opaque).union(original.cost.linear if original.cost else ())
        used.update(*(variables_of(c) for k, c in enumerate(original.clauses) if k not in own))
        self._replaced = {square.gram for square in self.shares} - used
        self._kept = {
            k: c
            for k, c in enumerate(original.clauses)
            if self._replaced.isdisjoint(variables_of(c))
        }
        members = [clause for share in self.shares.values() for clause in share.clauses]
        variables = [v for v in original.variables if v not in self._replaced]
        clauses = [*self._kept.values(), *members]
        self.model = replace(original, clauses=clauses, variables=variables)

    def restored(self, outcome: Outcome) -> Outcome:
        """An outcome of `model`, as one of the original."""
        if not outcome.answers:
            return replace(outcome, values={})
        given, values = iter(outcome.answers), dict(outcome.values)
        answers = {place: next(given) for place in self._kept}

        def add(place: int, dual: Array) -> None:
            answers[place] = Answer(dual + answers[place].dual if place in answers else dual)

        for square, share in self.shares.items():
            own = [next(given) for _ in share.clauses]
            with np.errstate(all="ignore"):
                moments = sum(
                    masses @ monomial_values(points, square.layout.monomials)
                    for points, masses in share.point_masses(own)
                )
                if square.gram in self._replaced:
                    gram = _matched(square, _gram(square, share, own[0]), values)
                    values[square.gram] = square.packed(gram)
            for place, dual in zip(square.places, square.signs * moments, strict=True):
                add(place, np.array([dual]))
            add(square.place, np.asarray(moments)[square.layout.products].ravel())
        return replace(outcome, values=values, answers=[answers[k] for k in sorted(answers)])

    def price_of_room(self, restored: Outcome) -> float:
        """By how much the room moves the value of an outcome, at the prices that its duals set."""
        if not (self._original.has_objective and restored.answers):
            return 0.0
        return sum(
            abs(float(room[monomial]) * restored.answers[place].dual[0])
            for square, room in self._room.items()
            for monomial, place in zip(square.layout.monomials, square.places, strict=True)
            if room[monomial]
        )


def is_affordable(layout: Layout) -> bool:
    return layout.node_count <= max(_MOST_NODES, _NODES_PER_MONOMIAL * len(layout.monomials))


def _sampled(factors: Mapping[Square, _Factors]) -> dict[Square, SampledShare]:
    """Squares in the same variables start from one frame. A multiplier has no scale of its own."""
    groups, found = defaultdict(list), {}
    for square in factors:
        groups[tuple(square.layout.variables)].append(square)
    for variables, group in groups.items():
        region = in_units(variables, [p for square in group for p in factors[square].values()])
        zero = ring(len(variables)).constant(0)
        for square in group:
            term = BoundTerm(Summand(sp.S.One), factors[square], [zero])
            entries = {(0, 0): LinearFamily([term], len(variables))}
            share = whole_share(entries, QuadraticModule(region, square.layout.degree))
            found[square] = SampledShare(share, False, f"the polynomial of {square.gram.name}")
    return found


def _factors(square: Square) -> _Factors:
    layout, coefficients = square.layout, square.coefficients
    space = ring(len(layout.variables))
    columns = {None: coefficients.constant} | {v: m[:, 0] for v, m in coefficients.linear.items()}
    return {
        v: space.from_dict(
            {
                m: layout.exact.get(c) or dyadic(c)
                for m, c in zip(layout.monomials, own, strict=True)
                if c
            }
        )
        for v, own in columns.items()
    }


def _room(known: Poly) -> Poly:
    share = dyadic(ROUNDED) * any(abs(c.p) > _LONG for c in known.coeffs())
    even = {m: share * abs(c) for m, c in known.terms() if not any(k % 2 for k in m)}
    return known.context().from_dict(even)


def _gram(square: Square, share: SampledShare, answer: Answer) -> Array:
    """The Gram matrix of a membership's squares, in the monomials of the user's variables."""
    clause, basis, roots = share.clauses[0], square.layout.basis, []
    if isinstance(clause, Member) and answer.factors and np.isfinite(answer.factors[0]).all():
        assert clause.source and isinstance(clause.source.first, FirstSampling)
        sampling = answer.sampling or clause.source.first
        inward = sampling.geometry.frame.inward
        roots = [compose(root, inward) for root in sampling.root_polynomials(answer.factors[0])]
    table = np.array([[float(root[m]) for m in basis] for root in roots]).reshape(-1, len(basis))
    return np.asarray(table.T @ table)


def _matched(square: Square, gram: Array, values: Mapping[Variable, Array]) -> Array:
    """A definite matrix near `gram`, with the residuals taken up if that brings it nearer."""
    used = np.asarray(gram.diagonal() > 0)
    sizes = gram.diagonal()[used]
    diagonal = np.diag(np.where(used, gram.diagonal(), sizes.min(initial=1)))
    found = [gram + _RIDGE * diagonal]
    matched = gram + square.spread(gram, square.residuals(gram, values))
    scaled = matched[np.ix_(used, used)] / np.outer(np.sqrt(sizes), np.sqrt(sizes))
    if used.any() and np.isfinite(scaled).all():
        found.append(matched + (_RIDGE - min(0, np.linalg.eigvalsh(scaled)[0])) * diagonal)
    return np.asarray(min(found, key=lambda own: np.abs(square.residuals(own, values)).max()))

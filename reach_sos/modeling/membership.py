"""A polynomial, or a matrix of them, lies in a quadratic module."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..algebra.basis import even_above
from ..algebra.sets import geometry_of
from ..certificates.cliques import CliqueTree
from ..certificates.matrices import Entry
from ..support.arrays import Array
from ..support.errors import InputError
from .affine import Affine, Variable, value_of
from .conic import Answer, Clause, Linear, Member
from .constraints import Structured, as_solved, require_finite
from .marginals import SparseMeasure
from .matrices import MeasureMatrix, symmetric_entries
from .matrix_sampling import MatrixSampling
from .measure import Measure, measure_of
from .module import QuadraticModule
from .polynomial import Polynomial, VariableLookup
from .portions import base_on
from .redundancy import independent
from .room import require_room, require_room_or_advise
from .sampling import FirstSampling, Multiplier
from .shares import Linking, Share, whole_share
from .sources import Statement
from .splitting import Splitting

_ROUNDING = 1e-13
"""The noise that a projection leaves of a column, as a share of its length."""


class Membership(Structured):
    """A polynomial, or a symmetric matrix of them, lies in a quadratic module.

    After a solve, `dual` is a `Measure` on its set. For a matrix it is a `MeasureMatrix`. With
    several cliques, each measure is a `SparseMeasure`.
    """

    def __init__(
        self,
        member: Polynomial | list[list[Polynomial]],
        module: QuadraticModule,
        unknowns: VariableLookup,
        link_name: str,
    ) -> None:
        self._module, self._is_matrix = copy.copy(module), not isinstance(member, Polynomial)
        self._rows = rows = [[member]] if isinstance(member, Polynomial) else member
        name = f"[{len(rows)}×{len(rows)} matrix]" if self._is_matrix else str(member)
        self._entries = symmetric_entries(rows, module.region, unknowns)
        for (i, j), function in self._entries.items():
            if function.degree > module.degree:
                raise InputError(
                    f"{rows[i][j]} has degree {function.degree}, more than the module's "
                    f"{module.degree}: use degree {even_above(function.degree)} or more"
                )
        self._tree, shares = self._divided(link_name)
        self._parts = [SampledShare(share, self._is_matrix, name) for share in shares]
        clauses = [clause for part in self._parts for clause in part.clauses]
        self._names = {v: v for clause in clauses for v in clause.rows.linear}
        """Follows the unknowns into the copies of a problem."""
        where = f"{len(shares)} cliques" if self._tree else shares[0].module.region
        super().__init__("Membership", f"{name} ∈ Q{module.degree}({where})", clauses)

    def _divided(self, link_name: str) -> tuple[CliqueTree | None, list[Share]]:
        module, order = self._module, len(self._rows)
        split = partial(Splitting, self._entries, geometry_of(module.region))
        if module.sparse and len((splitting := split()).tree) > 1:
            shares = Linking(splitting, module).shares(link_name)
            require_room(max((s.module for s in shares), key=lambda m: m.region.dimension), order)
            return splitting.tree, shares
        require_room_or_advise(module, order, lambda: max(map(len, split().tree.cliques)))
        return None, [whole_share(self._entries, module)]

    @property
    def multipliers(self) -> tuple[Multiplier, ...]:
        """The certificate: the member is the sum of `m.polynomial * m.generator`."""
        terms: list[Multiplier] = []
        for _, clauses, answers in self._by_part(self._solved()):
            if isinstance(clauses[0], Member):
                sampling, values = as_solved(clauses[0], answers[0])
                terms += sampling.certificate(values, answers[0].factors)
        return tuple(terms)

    def proved_lower_bound(self) -> Fraction:
        """A number that the solved polynomial is never below on the set, as the checker confirms.

        The unknowns have exactly the floats that they hold now, so an unknown polynomial is its
        `to_sympy(rounded=False)`. The solver's errors usually leave the bound just under zero.
        For a matrix, it bounds the least eigenvalue.

        Raises:
            InputError: The set is not shown to be bounded, or an unknown has no value.
        """
        from .proving import proved_floor  # It brings the checker, which nothing else here needs.

        values = {old: value_of(new) for old, new in self._names.items()}
        cliques = (
            self._tree.cliques if self._tree else [tuple(range(self._module.region.dimension))]
        )
        shares = dict(zip(cliques, (part.entries for part in self._parts), strict=True))
        return proved_floor(self._rows, self._entries, self._module, shares, values)

    def replace_mutables(self, new_mutables: Mapping[Variable, Variable]) -> "Structured":
        twin = super().replace_mutables(new_mutables)
        assert isinstance(twin, Membership)
        twin._names = {old: new_mutables[new] for old, new in self._names.items()}
        return twin

    def _by_part(
        self, answers: Sequence[Answer]
    ) -> Iterator[tuple["SampledShare", Sequence[Clause], Sequence[Answer]]]:
        start = 0
        for part in self._parts:
            own = slice(start, start := start + len(part.clauses))
            yield part, self._clauses[own], answers[own]

    def _read_dual(self, answers: Sequence[Answer]) -> Any:
        found = [part.dual(own) for part, _, own in self._by_part(answers)]

        def joined(entry: Entry | None) -> Measure | SparseMeasure:
            marginals, variables = [own[entry] for own in found], self._module.region.variables
            return SparseMeasure(variables, self._tree, marginals) if self._tree else marginals[0]

        if not self._is_matrix:
            return joined(None)
        rows = range(len(self._rows))
        entries = [[joined((min(i, j), max(i, j))) for j in rows] for i in rows]
        return MeasureMatrix(entries, joined(None))


class SampledShare:
    """A share at its nodes, and its clauses."""

    def __init__(self, share: Share, is_matrix: bool, name: str) -> None:
        self.entries = entries = share.entries
        frame = geometry_of(share.module.region).frame

        def sizes(points: Array) -> Array:
            return np.asarray(sum(function.sizes(frame, points) for function in entries.values()))

        first = FirstSampling(share.module, sizes, share.supports[0] if share.supports else None)
        self._sampled: FirstSampling | MatrixSampling = first
        function = entries[0, 0]
        if is_matrix:
            others = [FirstSampling(share.module, sizes, s) for s in (share.supports or ())[1:]]
            diagonal = [first, *(others or [first] * max(entries)[0])]
            self._sampled = MatrixSampling(diagonal, entries)
            function = self._sampled.form
        sampled = self._sampled
        rows = function.at(sampled.geometry.frame, sampled.nodes.points).scaled(
            sampled.nodes.weights
        )
        require_finite(rows, name)
        source = Statement(sampled, function, {v: v for v in rows.linear}, share.links, share.whole)
        self.clauses: list[Member | Linear] = []
        if sampled.cone.multipliers:
            self.clauses.append(Member(rows, sampled.cone, source))
        if len(sampled.outside):
            combinations, beyond = independent(sampled.outside @ rows, [rows], _ROUNDING)
            self._outside = combinations @ sampled.outside
            if not self.clauses or any(a.any() for a in beyond.arrays()):
                self.clauses.append(Linear(beyond, equality=True))

    def point_masses(self, answers: Sequence[Answer]) -> Iterator[tuple[Array, Array]]:
        """For each clause of a scalar member, its dual as points and their signed masses."""
        for clause, answer in zip(self.clauses, answers, strict=True):
            nodes = (answer.sampling or self._sampled).nodes
            weights = answer.dual if isinstance(clause, Member) else answer.dual @ self._outside
            yield self._sampled.geometry.frame.to_world(nodes.points), weights * nodes.weights

    def dual(self, answers: Sequence[Answer]) -> dict[Entry | None, Measure]:
        """The measure of each entry, and under None their trace."""
        sampled, sharpness = self._sampled, answers[0].sharpness
        if refit := answers[0].sampling:
            return {None: measure_of(base_on("dual", refit, Affine(answers[0].dual), sharpness))}
        weights = np.zeros(len(sampled.nodes.points))
        for clause, answer in zip(self.clauses, answers, strict=True):
            weights += answer.dual if isinstance(clause, Member) else answer.dual @ self._outside
        found: dict[Entry | None, Array] = {None: weights}
        if isinstance(sampled, MatrixSampling):
            entries, sampled = sampled.weights(weights), sampled.scalar
            found = {None: np.sum([w for (i, j), w in entries.items() if i == j], axis=0)}
            found.update(entries.items())
        return {
            e: measure_of(base_on("dual", sampled, Affine(w), sharpness)) for e, w in found.items()
        }

"""One program that gives each of some pieces a new level, with the evidence that it needs.

Landing from a finished source is v_j(f) in Q. Between two new levels it is v_j(f) - alpha v_i
in Q. Where a piece's image would leave its successors, or where it meets an unsafe set, -v_i
is in Q. The objective is the paper's, the integral of w >= max(0, 1 + v), taken on sample
points and with no limit on the degree of w.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from flint import fmpq
from scipy.spatial import KDTree

from ...algebra.basis import Basis, Domain
from ...algebra.exact import Poly, degree_of, exponent_of
from ...algebra.floats import FloatMap
from ...algebra.nodes import spread_points
from ...proof.model import Certificate, Claim, Evidence, Source, Term
from ...proof.obligations import Conditions, Image
from ...proof.ranges import restricted
from ...solver import cost
from ...solver.program import Block, Nonnegative, Result, Rows
from ...support.arrays import Array, Indices
from ..budget import Budget, OutOfWork
from .draft import Draft
from .identities import MARGIN, Identity, Unknowns, run, shape_of
from .narrowing import Narrowed, narrow

_TOTAL_PRICE = 10.0
_REACHED_PRICE = 0.05
"""Points that orbits reach must be inside anyway. A low price there lets v be steep."""
_LARGEST_COEFFICIENT = 1e3
_PENALTY = 1e-5


@dataclass(frozen=True, eq=False)
class _Requirement:
    """`gain` is the target's level at the image and `loss` the source's own, at the nodes."""

    source: Source
    name: str
    part: Narrowed
    identity: Identity
    gain: tuple[Indices, Array] | None
    loss: tuple[Indices, Array] | None

    def block(self, alpha: float) -> Block:
        parts = [self.gain] if self.gain else []
        if self.loss:
            parts.append((self.loss[0], -(alpha if self.gain else 1.0) * self.loss[1]))
        if len(parts) == 2 and parts[0][0] is parts[1][0]:
            parts = [(parts[0][0], parts[0][1] + parts[1][1])]
        columns, matrix = np.concatenate([p[0] for p in parts]), np.hstack([p[1] for p in parts])
        return self.identity.block(columns, matrix, np.full(len(matrix), -MARGIN), _PENALTY)


@dataclass(frozen=True, eq=False)
class Attempt:
    """A solution. `value` is its objective, which is 1 for pieces that fill their boxes."""

    alpha: float
    value: float
    result: Result


class Fit:
    """The program for pieces `numbers`, whose successors are set, as are those of `entering`.

    `reached` are points that the pieces will have to hold. With `avoid`, the pieces must also
    miss the unsafe sets.
    """

    def __init__(
        self,
        draft: Draft,
        numbers: Sequence[int],
        entering: Sequence[Source],
        degree: int,
        reached: Array,
        budget: Budget,
        *,
        avoid: bool = False,
    ) -> None:
        self._draft, self._budget = draft, budget
        self._basis = Basis(Domain.CUBE, draft.system.dimension, degree)
        self._unknowns = Unknowns()
        self._columns = {number: self._unknowns.take(len(self._basis)) for number in numbers}
        self._requirements: list[_Requirement] = []
        self._settled: list[tuple[Source, str, Evidence]] = []
        own = [source for source in draft.leaving(numbers) if source in draft.successors]
        for source in (*entering, *own):
            self._add_source(draft.image(source), is_new=source not in entering)
        for number in numbers if avoid else ():
            image = draft.image(Source("piece", number))
            for obligation in image.safety():
                self._require(image, obligation.name, obligation.conditions, None, is_new=True)
        self._hinges = self._objective(reached)

    def _add_source(self, image: Image, is_new: bool) -> None:
        successors = self._draft.successors[image.source]
        for number in successors:
            if number in self._columns:
                name = image.landing_name(number, len(self._draft.pieces[number].levels))
                self._require(image, name, image.arrival(number) | image.conditions, number, is_new)
        for obligation in image.covering(successors) if is_new else ():
            if obligation.name not in self._draft.evidence[image.source]:
                self._require(image, obligation.name, obligation.conditions, None, is_new)

    def _require(
        self, image: Image, name: str, conditions: Conditions, target: int | None, is_new: bool
    ) -> None:
        part = narrow(conditions, image.dimension, self._budget)
        if part.settled:
            self._settled.append((image.source, name, part.wrap(part.settled)))
            return
        inner: list[Poly] = []
        if target is not None:
            inner = [restricted(z, part.box) for z in image.inside(self._draft.pieces[target].box)]
        degree = max(
            self._basis.degree * max(1, degree_of(*inner)),
            degree_of(*(c.poly for c in part.conditions.values())),
        )
        shape = shape_of(image.dimension, degree, len(part.conditions) + image.dimension, 0)
        self._budget.require(cost.estimate([shape]).seconds / 2)
        identity = Identity(part.conditions, image.dimension, degree, self._unknowns)
        gain = loss = None
        if target is not None:
            arrivals = FloatMap(inner, image.dimension)(identity.points)
            gain = self._columns[target], self._basis(arrivals)
        if is_new:
            lo, hi = np.array(part.box, dtype=float).T
            own = ((lo + hi) / 2 + (hi - lo) / 2 * identity.points)[:, : self._basis.dimension]
            loss = self._columns[image.source.number], self._basis(own)
        self._requirements.append(_Requirement(image.source, name, part, identity, gain, loss))

    def _objective(self, reached: Array) -> list[Nonnegative]:
        """For each piece, rows -1 - v(point) >= 0 that may fall short at a price."""
        alone = len(self._columns) == 1
        count = min(3000, (40 if alone else 16) * len(self._basis))
        local = _test_points(self._basis.dimension, count)
        values, prices = self._basis(local), []
        largest = max(self._draft.pieces[number].box.frame.jacobian for number in self._columns)
        unit = fmpq(2) ** exponent_of(largest)
        for number in self._columns:
            piece = self._draft.pieces[number]
            points = piece.box.frame.to_world(local)
            counted = piece.contains(points)
            if self._draft.claim is Claim.WHILE_INSIDE and self._draft.system.state:
                counted &= self._draft.system.state.contains(points)
            near = _is_near(local, piece.box.frame.to_local(reached))
            price = np.where(near, _REACHED_PRICE, 1.0) * np.where(counted, 1.0, 1e-3)
            prices.append(float(piece.box.frame.jacobian / unit) * price)
        total = np.sum(prices) / _TOTAL_PRICE
        pairs = zip(self._columns.values(), prices, strict=True)
        return [Nonnegative(Rows(c, -values, -np.ones(count)), p / total) for c, p in pairs]

    def solve(self, alpha: float, to_beat: float = 0.999) -> Attempt | None:
        """None if there is no solution, or none with a value under `to_beat`."""
        size = len(self._basis)
        both, room = np.vstack([np.eye(size), -np.eye(size)]), np.ones(2 * size)
        blocks = [
            *(requirement.block(alpha) for requirement in self._requirements),
            *self._hinges,
            *(
                Nonnegative(Rows(c, both / _LARGEST_COEFFICIENT, room))
                for c in self._columns.values()
            ),
        ]
        result = run(
            np.zeros(self._unknowns.count),
            blocks,
            self._budget,
            gap=3e-3 if len(self._columns) < 4 else 1e-2,
            hopeless=lambda p: p.dual_residual < 1e-7 and p.dual_objective > to_beat * _TOTAL_PRICE,
        )
        if result is None or result.progress.objective > to_beat * _TOTAL_PRICE:
            return None
        return Attempt(alpha, result.progress.objective / _TOTAL_PRICE, result)

    def commit(self, attempt: Attempt) -> None:
        """Write the levels and their evidence into the draft."""
        draft, x = self._draft, attempt.result.x
        found = list(self._settled)
        for need, factors in zip(self._requirements, attempt.result.factors, strict=False):
            terms = need.identity.terms(factors, x)
            if need.gain:
                terms.append(Term(("miss",), np.ones((1, 1))))
            if need.loss:
                level = f"level {len(draft.pieces[need.source.number].levels)}"
                terms.append(
                    Term((level,), np.full((1, 1), attempt.alpha**0.5 if need.gain else 1.0))
                )
            found.append((need.source, need.name, need.part.wrap(Certificate(tuple(terms)))))
        for source, name, evidence in found:
            draft.evidence.setdefault(source, {})[name] = evidence
        for number, columns in self._columns.items():
            piece = draft.pieces[number]
            draft.pieces[number] = replace(piece, levels=(*piece.levels, x[columns]))

    def best(self, alpha: float, tries: int) -> Attempt | None:
        """Search round a guess: first towards 1, and if that brings nothing, away from it."""
        best, start = self.solve(alpha), alpha
        for factor in (1 / 3, 3.0):
            alpha = start
            while (tries := tries - 1) > 0 and (alpha := 1 - (1 - alpha) * factor) > 0.05:
                try:
                    attempt = self.solve(alpha, best.value if best else 0.999)
                except OutOfWork:
                    if best is None:
                        raise
                    return best
                if best and not attempt:
                    break
                best = attempt
            if best and best.alpha != start:
                break
        return best


@cache
def _test_points(dimension: int, count: int) -> Array:
    """In many dimensions nearly all of a cube is corners, so half the points are drawn in."""
    points = spread_points(dimension, count)
    if dimension > 3:
        points[::2] *= np.linspace(0.4, 1, len(points[::2]))[:, None]
    return points


def _is_near(points: Array, cloud: Array) -> Array:
    """Which points lie among the cloud's, judged by the cloud's own spacing."""
    cloud = cloud[(np.abs(cloud) < 1.05).all(axis=1)]
    cloud = cloud[:: max(1, len(cloud) // 4000)]
    if len(cloud) < 8:
        return np.zeros(len(points), dtype=bool)
    tree = KDTree(cloud)
    spacing = np.quantile(tree.query(cloud[:: max(1, len(cloud) // 300)], 3)[0][:, 2], 0.8)
    return np.asarray(tree.query(points, distance_upper_bound=spacing + 1e-9)[0] <= spacing)

"""One program that gives each of some pieces a new level v, with the evidence that it needs.

With Q the quadratic module of an obligation's conditions: landing from a finished source is
v_j(f) in Q, and between two new levels it is v_j(f) - alpha v_i in Q. Where a piece's image would
leave its successors, or where it meets an unsafe set, -v_i is in Q.

Where f is a model, v_j(f) must also pay for its radius: a *drift* for each coefficient, times that
coefficient's size. Those sizes are then further unknowns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...algebra.basis import Basis, Domain
from ...algebra.exact import Poly, degree_of
from ...algebra.floats import FloatMap
from ...proof import names
from ...proof.evidence import Sides
from ...proof.model import Certificate, Evidence, Source, Term
from ...proof.obligations import Conditions, Image
from ...proof.ranges import restricted
from ...solver.program import Nonnegative, Result, Rows, SumOfSquares
from ...support.arrays import Array, Indices
from ..budget import Budget, OutOfWork
from ..tuning import MARGIN
from .draft import Draft
from .identities import Identity, on_cube, seconds_for
from .narrowing import Narrowed, narrow
from .objective import TOTAL_PRICE, volume_objective
from .programs import run

ALPHA_TRIES = 4
"""Values of alpha to try where no earlier proof suggests one. Each costs a solve."""
_ALPHA_STEP, _LOWEST_ALPHA = 3.0, 0.05
"""The factor between two tries at 1 - alpha, and the least alpha that is tried."""
_USEFUL = 0.999
"""A value above this is that of v = 0, which cuts nothing off and proves nothing."""
_LARGEST_COEFFICIENT = 1e3
"""Of a level. A steeper one is tighter, but its rounding eats the margin."""
_PENALTY = 1e-5
"""The price of large multipliers. It keeps them bounded on thin sets, and costs tightness."""
_GAP = 1e-2
"""The solver's relative gap. A smaller one takes more iterations, and hardly shrinks a piece."""
_TRUSTED_DUAL = 1e-7
"""From this dual residual on, the dual objective shows whether a solve can still pay off."""


@dataclass(frozen=True, eq=False)
class _Requirement:
    """`gain` is the target's level at the image and `loss` the source's own, at the nodes."""

    source: Source
    name: str
    part: Narrowed
    identity: Identity
    gain: tuple[Indices, Array] | None
    loss: tuple[Indices, Array] | None
    drift: tuple[Indices, Array] | None

    def block(self, alpha: float) -> SumOfSquares:
        parts = [self.gain] if self.gain else []
        if self.loss:
            parts.append((self.loss[0], -(alpha if self.gain else 1.0) * self.loss[1]))
        if len(parts) == 2 and parts[0][0] is parts[1][0]:
            parts = [(parts[0][0], parts[0][1] + parts[1][1])]
        parts += [(self.drift[0], -self.drift[1])] if self.drift else []
        columns, matrix = np.concatenate([p[0] for p in parts]), np.hstack([p[1] for p in parts])
        return self.identity.block(columns, matrix, np.full(len(matrix), -MARGIN), _PENALTY)


@dataclass(frozen=True, eq=False)
class Attempt:
    """A solution. `value` is its objective, which is 1 for pieces that fill their boxes."""

    alpha: float
    value: float
    blocks: Sequence[SumOfSquares]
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
        places = np.arange(len(numbers) * len(self._basis)).reshape(len(numbers), -1)
        self._columns = dict(zip(numbers, places, strict=True))
        self._sizes: dict[int, Indices] = {}
        self._requirements: list[_Requirement] = []
        self._settled: list[tuple[Source, str, Evidence]] = []
        own = [source for source in draft.leaving(numbers) if source in draft.successors]
        for source in (*entering, *own):
            self._add_source(draft.image(source), is_new=source not in entering)
        for number in numbers if avoid else ():
            image = draft.image(Source("piece", number))
            for obligation in image.safety():
                self._require(image, obligation.name, obligation.conditions, None, is_new=True)
        self._objective = volume_objective(draft, self._columns, self._basis, reached)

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
        module = on_cube(part.conditions, image.dimension, degree)
        self._budget.require(seconds_for(module))
        identity = Identity(module)
        points, gain, loss, drift = identity.nodes.points, None, None, None
        if target is not None:
            arrivals = FloatMap(inner, image.dimension)(points)
            gain = self._columns[target], self._basis(arrivals)
            if any(image.radii):
                drifts = np.array(image.drifts(target, self._basis.degree), dtype=float)
                drift = self._sizes_of(target), np.tile(drifts, (len(points), 1))
        if is_new:
            own = _placed(_placed(points, part.box), image.cube)[:, : self._basis.dimension]
            loss = self._columns[image.source.number], self._basis(own)
        terms = gain, loss, drift
        self._requirements.append(_Requirement(image.source, name, part, identity, *terms))

    def _sizes_of(self, number: int) -> Indices:
        """The places of unknowns that bound the absolute values of a new level's coefficients."""
        first = len(self._basis) * (len(self._columns) + len(self._sizes))
        return self._sizes.setdefault(number, first + np.arange(len(self._basis)))

    def _caps(self, number: int) -> Nonnegative:
        """The rows that keep a level's coefficients under their sizes, and under a limit."""
        own, unit = self._columns[number], np.eye(len(self._basis)) / _LARGEST_COEFFICIENT
        if number not in self._sizes:
            return Nonnegative(Rows(own, np.vstack([unit, -unit]), np.ones(2 * len(own))))
        matrix = np.block([[unit, unit], [-unit, unit], [0 * unit, -unit]])
        room = np.repeat([0.0, 0.0, 1.0], len(own))
        return Nonnegative(Rows(np.r_[own, self._sizes[number]], matrix, room))

    def solve(self, alpha: float, to_beat: float = _USEFUL) -> Attempt | None:
        """None if there is no solution, or none with a value under `to_beat`."""
        blocks = [requirement.block(alpha) for requirement in self._requirements]
        caps = list(map(self._caps, self._columns))
        most = to_beat * TOTAL_PRICE
        result = run(
            np.zeros(len(self._basis) * (len(self._columns) + len(self._sizes))),
            [*blocks, *self._objective, *caps],
            self._budget,
            gap=_GAP,
            hopeless=lambda p: p.dual_residual < _TRUSTED_DUAL and p.dual_objective > most,
        )
        if result is None or result.progress.objective > most:
            return None
        return Attempt(alpha, result.progress.objective / TOTAL_PRICE, blocks, result)

    def commit(self, attempt: Attempt) -> None:
        """Write the levels and their evidence into the draft."""
        draft, x = self._draft, attempt.result.x
        found = list(self._settled)
        for k, need in enumerate(self._requirements):
            terms = need.identity.terms(attempt.blocks[k], x, attempt.result.factors[k])
            if need.gain:
                terms.append(Term((names.MISS,), np.ones((1, 1))))
            if need.loss:
                level = names.level(len(draft.pieces[need.source.number].levels))
                root = attempt.alpha**0.5 if need.gain else 1.0
                terms.append(Term((level,), np.full((1, 1), root)))
            found.append((need.source, need.name, need.part.wrap(Certificate(tuple(terms)))))
        for source, name, evidence in found:
            draft.evidence.setdefault(source, {})[name] = evidence
        for number, columns in self._columns.items():
            piece = draft.pieces[number]
            draft.pieces[number] = replace(piece, levels=(*piece.levels, x[columns]))

    def best(self, alpha: float, tries: int) -> Attempt | None:
        """Search around a guess: first towards 1, and if that brings nothing, away from it."""
        best, start = self.solve(alpha), alpha
        for factor in (1 / _ALPHA_STEP, _ALPHA_STEP):
            alpha = start
            while (tries := tries - 1) > 0 and (alpha := 1 - (1 - alpha) * factor) > _LOWEST_ALPHA:
                try:
                    attempt = self.solve(alpha, best.value if best else _USEFUL)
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


def _placed(points: Array, box: Sides) -> Array:
    """From the coordinates of a part of a cube to those of the cube."""
    if all(side == (-1, 1) for side in box):
        return points
    lo, hi = np.array(box, dtype=float).T
    return np.asarray((lo + hi) / 2 + (hi - lo) / 2 * points)

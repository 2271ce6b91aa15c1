"""One program that gives each of some pieces a new level v, with the evidence that it needs.

Where a requirement has drifts, further unknowns bound the sizes of the level's coefficients: one
for each degree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from ...algebra.basis import Basis, Domain, exponents
from ...proof import names
from ...proof.model import Certificate, Source, Term
from ...solver.program import Nonnegative, Progress, Result, Rows, SumOfSquares
from ...support.arrays import Array
from ..budget import Budget, OutOfWork
from ..tuning import MARGIN
from .draft import Draft
from .objective import TOTAL_PRICE, volume_objective
from .programs import run
from .requirements import Requirement, Settled, requirements_of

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
_GAP, _GAP_OF_MANY, _MANY = 1e-2, 5e-2, 8
"""The solver's relative gap, and that for over so many pieces. A smaller one takes more
iterations, and hardly shrinks a piece."""
_TRUSTED_DUAL = 1e-7
"""From this dual residual on, the dual objective shows whether a solve can still pay off."""
_STALL, _STALLED_DUAL = 10, 0.7
"""A program with no solution drifts towards v = 0, whose residual is the margin. It is dropped once
the dual has that share of this value, and so many iterations have not cut the residual tenfold."""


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
        degrees = exponents(draft.system.dimension, degree).sum(axis=1)
        self._classes = (degrees[:, None] == np.arange(1, degree + 1)).astype(float)
        places = np.arange(len(numbers) * len(self._basis)).reshape(len(numbers), -1)
        self._columns = dict(zip(numbers, places, strict=True))
        sources = [*entering, *(s for s in draft.leaving(numbers) if s in draft.successors)]
        sources += [Source("piece", number) for number in numbers if avoid]
        job = partial(requirements_of, draft.paid_by(budget), frozenset(numbers), self._basis)
        found = list(chain.from_iterable(map(job, sources)))
        self._requirements = [need for need in found if isinstance(need, Requirement)]
        self._settled = [need for need in found if isinstance(need, Settled)]
        drifting = dict.fromkeys(need.target for need in self._requirements if need.drifts.any())
        sizes = places.size + np.arange(len(drifting) * degree).reshape(-1, degree)
        self._sizes = dict(zip(drifting, sizes, strict=True))
        self._unknowns = places.size + sizes.size
        self._objective = volume_objective(draft, self._columns, self._basis, reached)

    def _block(self, need: Requirement, alpha: float) -> SumOfSquares:
        terms: dict[int, Array] = {}
        if need.target is not None and need.gain is not None:
            terms[need.target] = need.gain
        if need.loss is not None:
            own = need.source.number
            terms[own] = terms.get(own, 0) - (1.0 if need.gain is None else alpha) * need.loss
        parts = [(self._columns[number], values) for number, values in terms.items()]
        rows = len(need.identity.nodes.points)
        if need.drifts.any():
            parts += [(self._sizes[need.target], np.tile(-need.drifts @ self._classes, (rows, 1)))]
        columns, matrix = np.concatenate([p[0] for p in parts]), np.hstack([p[1] for p in parts])
        return need.identity.block(columns, matrix, np.full(rows, -MARGIN), _PENALTY)

    def _caps(self, number: int) -> Nonnegative:
        """The rows that keep a level's coefficients under their sizes, and under a limit."""
        own, unit = self._columns[number], np.eye(len(self._basis)) / _LARGEST_COEFFICIENT
        if number not in self._sizes:
            return Nonnegative(Rows(own, np.vstack([unit, -unit]), np.ones(2 * len(own))))
        sizes, last = unit @ self._classes, np.eye(self._basis.degree) / _LARGEST_COEFFICIENT
        matrix = np.block([[unit, sizes], [-unit, sizes], [0 * sizes.T, -last]])
        room = np.r_[np.tile(~sizes.any(axis=1), 2), np.ones(len(last))]
        return Nonnegative(Rows(np.r_[own, self._sizes[number]], matrix, room))

    def solve(self, alpha: float, to_beat: float = _USEFUL) -> Attempt | None:
        """None if there is no solution, or none with a value under `to_beat`."""
        blocks = [self._block(need, alpha) for need in self._requirements]
        caps = list(map(self._caps, self._columns))
        most = to_beat * TOTAL_PRICE
        result = run(
            np.zeros(self._unknowns),
            [*blocks, *self._objective, *caps],
            self._budget,
            gap=_GAP_OF_MANY if len(caps) > _MANY else _GAP,
            hopeless=partial(_is_hopeless, most, []),
        )
        if result is None or result.progress.objective > most:
            return None
        return Attempt(alpha, result.progress.objective / TOTAL_PRICE, blocks, result)

    def finished(self, attempt: Attempt) -> Draft:
        """The draft with the levels and their evidence."""
        draft, x = self._draft.copy(), attempt.result.x
        found = list(self._settled)
        for k, need in enumerate(self._requirements):
            terms = need.identity.terms(attempt.blocks[k], x, attempt.result.factors[k])
            if need.gain is not None:
                terms.append(Term((names.MISS,), np.ones((1, 1))))
            if need.loss is not None:
                level = names.level(len(draft.pieces[need.source.number].levels))
                root = 1.0 if need.gain is None else attempt.alpha**0.5
                terms.append(Term((level,), np.full((1, 1), root)))
            found.append(Settled(need.source, need.name, need.part.wrap(Certificate(tuple(terms)))))
        for source, name, evidence in found:
            draft.evidence.setdefault(source, {})[name] = evidence
        for number, columns in self._columns.items():
            piece = draft.pieces[number]
            draft.pieces[number] = replace(piece, levels=(*piece.levels, x[columns]))
        return draft

    def around(self, start: float, best: Attempt | None, tries: int) -> Attempt | None:
        """Search around a first try at alpha: towards 1, and if that fails, away from it."""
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


def _is_hopeless(most: float, residuals: list[float], now: Progress) -> bool:
    """Whether a solve will not end below the objective `most`. It adds to `residuals`."""
    residuals.append(now.residual)
    if now.dual_residual < _TRUSTED_DUAL and now.dual_objective > most:
        return True
    stalls = len(residuals) > _STALL and 10 * now.residual > max(residuals[-1 - _STALL], MARGIN)
    return stalls and now.dual_objective > _STALLED_DUAL * TOTAL_PRICE

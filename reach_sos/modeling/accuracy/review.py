"""Which answer to report for a model with `add_sos_constraint`, whichever solver gave the first.

An answer in monomials stands if it shows by itself that each polynomial is a sum of squares. Any
other is held against a solve of the same model as memberships, which are scaled and audited.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...solver.program import Settings, Termination
from ...support.arrays import Array
from ..affine import Variable
from ..bridges.members import AsMembers
from ..conic import POINTS, Answer, ConicModel, Linear, Matrix, Member, Outcome, violation
from ..squares import Square
from .resampling import Resampled
from .verdict import Verdict

_ROWS = 10
"""A row may fail by this many times the residual allowed, relative to any large data."""

_CANCELLED = 1e-3
"""Its terms with unknowns count at this share among the data. They grow without bound on a weakly
infeasible problem."""


class Review:
    """`solve` gives the audited outcome of a model, and `cost` the objective to minimise."""

    def __init__(
        self,
        model: ConicModel,
        squares: Sequence[Square],
        solve: Callable[[ConicModel], Outcome],
        cost: Callable[[Mapping[Variable, Array]], float],
        settings: Settings,
    ) -> None:
        self._model, self._squares = model, squares
        self._solve, self._cost, self._settings = solve, cost, settings

    @cached_property
    def members(self) -> AsMembers:
        return AsMembers(self._model, self._squares)

    @cached_property
    def reference(self) -> Outcome:
        """The outcome as memberships."""
        return self.members.restored(self._solve(self.members.model))

    def stands(self, answer: Outcome) -> bool:
        """Whether to report this answer, and not the reference."""
        if answer.status not in POINTS:
            is_ray = answer.status is not Termination.FAILED
            return is_ray and (not self._squares or self.reference.status is answer.status)
        doubtful = [s for s in self._squares if not s.is_shown(answer.values)]
        if not self._meets_rows(answer.values, set(self._squares).difference(doubtful)):
            return False
        is_optimal = answer.status is Termination.OPTIMAL
        if not self._squares or (is_optimal and not doubtful and self._is_tight(answer)):
            return True
        reference = self.reference
        if reference.status not in POINTS:
            return not doubtful and reference.status is not Termination.UNBOUNDED
        if not is_optimal and (doubtful or reference.status is Termination.OPTIMAL):
            return False
        value, margin = self._cost(answer.values), reference.margin
        if (gap := self._settings.loose_gap) > Settings.loose_gap:  # The user asked for no better.
            margin = max(margin, 2 * gap * (1 + abs(value)))
        excess = value - self._cost(reference.values)
        if not doubtful:
            return excess <= margin
        return abs(excess) <= margin and not self._is_refuted(answer, doubtful)

    def _meets_rows(self, values: Mapping[Variable, Array], shown: Iterable[Square]) -> bool:
        """Whether the linear rows and matrix inequalities hold, but for those of these squares."""
        own = {place for square in shown for place in (*square.places, square.place)}
        for place, clause in enumerate(self._model.clauses):
            if place in own or not isinstance(clause, Linear | Matrix):
                continue
            sizes = np.abs(clause.rows.constant) + _CANCELLED * clause.rows.magnitude(values)
            allowed = _ROWS * self._settings.loose_residual * max(1, sizes.max())
            if not violation(clause, values) <= allowed:
                return False
        return True

    def _is_tight(self, answer: Outcome) -> bool:
        """Whether the squares' share of the duality gap is small beside the value itself."""
        if not self._model.has_objective:
            return True
        if not answer.answers:
            return False
        gaps = (
            abs(answer.answers[square.place].dual @ square.matrix(answer.values).ravel())
            for square in self._squares
        )
        return bool(sum(gaps) <= self._settings.loose_gap * abs(self._cost(answer.values)))

    def _is_refuted(self, answer: Outcome, squares: Sequence[Square]) -> bool:
        """Whether the audit finds one of these polynomials to be negative somewhere."""
        shares = self.members.shares
        clauses = [c for share in shares.values() for c in share.clauses if isinstance(c, Member)]
        blank = [
            Answer(np.zeros(len(c.rows)), [m.basis.T[:, :0] for m in c.cone.multipliers])
            for c in clauses
        ]
        resampled = Resampled(replace(self._model, clauses=clauses), {})
        point = replace(answer, answers=blank, progress=None)
        audits = Verdict(resampled, point, 1.0, 1.0, False, self._settings).audits
        own = {shares[square].clauses[0] for square in squares}
        return any(audits[k].counterexample is not None for k, c in enumerate(clauses) if c in own)

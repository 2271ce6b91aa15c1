"""The status that one solve earns, once its value and its certificates have been tested."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...solver.program import Settings, Termination
from ..atoms import Sharpness
from ..bridges.standard import allowed_residual
from ..conic import POINTS, RAYS, Member, Moments, Outcome
from .audit import Audit
from .growth import breaks_an_equation, may_be_out_of_reach
from .joint import Joint
from .resampling import Resampled
from .value import accuracy, has_point, is_outweighed, is_unmet

_AIM = 1e2
"""A value is precise once its relative error is this many times the gap that the solver aims at."""

_NOISE = 1e-6
"""A change of this much of that gap, relative to the data, is no reason to solve again."""

_IN_SCALE = (1e-2, 1e3)
"""If the value is within these multiples of its unit, other units would not help the solver."""

_UNKNOWNS = 10
"""The relative error allowed in an unknown, as a multiple of the largest residual allowed."""

_ROW_SHARE = 1e-2
"""A Gram matrix gets no search for troughs, so its rows must meet this share of the residual."""

_UNPRICED = 1e-3
"""With an objective, a row may be off by this much of its constant, if that changes no value. And a
feasible point may owe this much of its value to a member's negative values."""


class Verdict:
    """`solved` is the outcome of `resampled.model`, which the solver saw with its cost in `unit`s.

    `scale` is the size that the data suggest for the cost, and `is_hidden` is as in `Untangled`.
    """

    def __init__(
        self,
        resampled: Resampled,
        solved: Outcome,
        unit: float,
        scale: float,
        is_hidden: bool,
        settings: Settings,
    ) -> None:
        self.resampled, self.solved = resampled, solved
        self._unit, self.scale, self.settings = unit, scale, settings
        self._is_hidden = is_hidden
        found = accuracy(resampled, solved, unit)
        self.value, self.error = found.value, found.error
        residual = allowed_residual(resampled.model, settings)
        tolerance = max(_UNPRICED if self.error else settings.loose_gap, residual)
        self.is_unmet = self.error < np.inf and (
            is_unmet(resampled, solved, tolerance)
            or breaks_an_equation(resampled, solved)
            or is_outweighed(resampled, solved, _ROW_SHARE * residual)
        )

    @property
    def tolerance(self) -> float:
        """The error that an optimal value may have. One near zero is measured by the data."""
        size = abs(self.value)
        floor = 1 if self.settings.is_gap_loosened else min(1, 10 * size + self.scale / 10)
        return self.settings.loose_gap * (size + floor)

    @property
    def margin(self) -> float:
        """A change in the value that neither its error nor the precision aimed at explains."""
        gap, size = self.settings.gap, min(1, self.scale)
        return 3 * self.error + gap * (_AIM * abs(self.value) + _NOISE * size)

    @property
    def is_close(self) -> bool:
        """Whether the residuals and the value's error are within the tolerances."""
        status, progress = self.solved.status, self.solved.progress
        # On new nodes, the solver's own gap is relative to a unit that may be needlessly small.
        if status is Termination.FEASIBLE and self.resampled.refits and progress:
            worst = np.max([progress.residual, progress.dual_residual])
            status = Termination.OPTIMAL if worst <= self.settings.loose_residual else status
        return status is Termination.OPTIMAL and self.error <= self.tolerance and not self.is_unmet

    @property
    def is_precise(self) -> bool:
        """Whether the value is so close that no other solve is needed for its sake."""
        aim = max(_AIM * self.settings.gap * abs(self.value), self.settings.absolute_gap)
        return self.is_close and self.error <= aim

    @property
    def needs_other_units(self) -> bool:
        low, high = _IN_SCALE
        in_scale = low * self._unit <= abs(self.value) <= high * self._unit
        return not (self.is_precise or in_scale)

    @property
    def needs_scout(self) -> bool:
        """Whether other nodes might yet make it optimal."""
        return self.status is not Termination.OPTIMAL and any(
            audit.can_refit and audit.is_open for audit in self.audits.values()
        )

    def rank(self) -> tuple[bool, bool, bool, bool, float]:
        """Lower is better, among solves on the same nodes."""
        status = self.solved.status
        return (
            not self.is_close,
            status not in POINTS,
            status not in RAYS,
            self.is_unmet,
            self.error,
        )

    @cached_property
    def audits(self) -> dict[int, Audit]:
        """One for each cone, by its place among the clauses."""
        tolerance = _UNKNOWNS * self.settings.loose_residual
        solved, audits = self.solved if has_point(self.solved) else None, {}
        clauses = self.resampled.original.clauses
        shares = [c.source for c in clauses if isinstance(c, Member) and c.source]
        joint = Joint(shares, solved.values) if solved and solved.status not in RAYS else None
        for place, clause in enumerate(clauses):
            if isinstance(clause, Member | Moments):
                # A ray has only one side, and says nothing of the polynomials on the other.
                blind = (
                    Termination.INFEASIBLE if isinstance(clause, Member) else Termination.UNBOUNDED
                )
                telling = None if self.solved.status is blind else solved
                audits[place] = Audit(self.resampled, place, telling, tolerance, joint=joint)
        return audits

    @cached_property
    def tested(self) -> list[Audit]:
        """The cones on which the status rests, but for those that their nodes cover."""
        return [
            audit
            for audit in self.audits.values()
            if audit.is_solved and not audit.is_covered and (audit.is_member or self.error > 0)
        ]

    @property
    def is_refuted(self) -> bool:
        """Whether a polynomial that should be nonnegative was found to be negative on its set."""
        return any(audit.counterexample is not None for audit in self.tested)

    @property
    def status(self) -> Termination:
        return self._judgement[0]

    @cached_property
    def _judgement(self) -> tuple[Termination, str]:
        """The status, and why it is lower than the solver's."""
        status = self.solved.status
        for words in self._breaches():
            return Termination.FAILED, words
        for words in self._doubts():
            return Termination.FEASIBLE if status in POINTS else Termination.FAILED, words
        return (Termination.OPTIMAL, "") if self.is_close else (status, self.solved.doubt)

    def _breaches(self) -> Iterator[str]:
        """Words for each sign that a constraint does not hold, or that a ray is none."""
        status, members = self.solved.status, [a for a in self.tested if a.is_member]
        for audit in members:
            if (point := audit.counterexample) is not None:
                yield audit.describe(point)
        if status is Termination.INFEASIBLE and may_be_out_of_reach(self.resampled):
            yield "a measure's moments may be too large: give it a box"
        if status in POINTS and self.resampled.refits and not self.error < np.inf:
            yield "the solution overflows floating point"
        if self.is_unmet:
            yield "a linear constraint is lost in the residuals of far larger data"
        # A close value shows that the certificates match, unless there is no objective.
        vouched = status not in POINTS or (self.is_close and self.error > 0)
        if not vouched and any(audit.is_blurred for audit in members):
            yield "a polynomial's values vary too widely for a certificate to match"
        # Until the gap closes, the duals put too low a price on the residuals.
        gain = max(self.tolerance, _UNPRICED * abs(self.value))
        for audit in members if 0 < self.error < np.inf else ():
            if (point := (audit.unseen if self.is_close else audit.stray)(gain)) is not None:
                yield audit.describe(point)

    def _doubts(self) -> Iterator[str]:
        """Words for each sign that the value is not the optimum."""
        for audit in self.tested:
            if (point := audit.counterexample) is not None:
                yield audit.describe(point)
        if self._is_hidden and self.error > 0:
            yield "some unknowns cancel to within rounding, so their effect is lost"
        if self.solved.status is Termination.OPTIMAL and not self.is_close:
            yield f"the value may be off by {self.error:.1e}, as larger terms cancel in it"
        for audit in self.tested if self.is_close and self.error else ():
            if (point := audit.unseen(self.tolerance)) is not None:
                yield audit.describe(point)

    def outcome(self) -> Outcome:
        status, doubt = self._judgement
        restored = self.resampled.restored(self.solved)
        answers = [replace(a, sharpness=self._sharpness(k)) for k, a in enumerate(restored.answers)]
        is_zero = self.is_close and abs(self.value) <= _AIM * self.error
        margin = self.tolerance if is_zero else self.settings.loose_gap * abs(self.value)
        return replace(restored, status=status, doubt=doubt, answers=answers, margin=margin)

    def _sharpness(self, place: int) -> Sharpness:
        audit, progress = self.audits.get(place), self.solved.progress
        if audit is None or progress is None or self.solved.status not in POINTS:
            return Sharpness()
        if not (0 < self.error < np.inf and 0 < (size := audit.height * audit.mass) < np.inf):
            return Sharpness(float(np.nanmax([progress.residual, progress.gap])))
        at_mean = audit.is_open and audit.vanishes_at_mean(self.tolerance)
        return Sharpness(min(1, self.error / size), at_mean)

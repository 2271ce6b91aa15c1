"""What one solve has shown: the status that it earns, and the nodes on which to try again."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..solver.program import Settings, Status
from .accuracy import accuracy, has_point, is_unmet, steepest_row
from .audit import Audit
from .conic import POINTS, RAYS, Member, Moments, Outcome
from .refit import Refit
from .resampling import Resampled
from .standard import allowed_residual

_AIM = 1e2
"""A value is precise once its relative error is this many times the gap that the solver aims at."""

_ZERO = 1e-2
"""A value is zero once it is this much of that gap, relative to the data near the minimum."""

_FAINTEST = 1e-16
"""Those data count as at least this much of the rest. A flat minimum would be chased for ever."""

_NOISE = 1e-6
"""A change of this much of that gap, relative to the data, is no reason to solve again."""

_IN_SCALE = (1e-2, 1e3)
"""If the value is within these multiples of its unit, other units would not help the solver."""

_UNKNOWNS = 10
"""The relative error allowed in an unknown, as a multiple of the largest residual allowed."""

_UNPRICED = 1e-3
"""With an objective, a row may be off by this much of its constant, if that changes no value."""

_DWARFED = 10
"""New nodes are worth a try if the data are this much larger than the value."""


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
        self._unit, self.scale, self._settings = unit, scale, settings
        self._is_hidden = is_hidden
        found = accuracy(resampled, solved, unit)
        self.value, self.error = found.value, found.error
        self._residual = allowed_residual(resampled.model, settings)
        tolerance = max(_UNPRICED if self.error else settings.loose_gap, self._residual)
        self._unmet = self.error < np.inf and is_unmet(resampled, solved, tolerance)

    @property
    def tolerance(self) -> float:
        """The error that an optimal value may have. One near zero is measured by the data."""
        size = abs(self.value)
        return self._settings.loose_gap * (size + min(1, 10 * size + self.scale / 10))

    @property
    def _margin(self) -> float:
        """A change in the value that neither its error nor the precision aimed at explains."""
        gap, size = self._settings.gap, min(1, self.scale)
        return 3 * self.error + gap * (_AIM * abs(self.value) + _NOISE * size)

    @property
    def _is_close(self) -> bool:
        """On new nodes, the solver's own gap is relative to a unit that may be needlessly small."""
        status, progress = self.solved.status, self.solved.progress
        if status is Status.FEASIBLE and self.resampled.refits and progress:
            worst = np.max([progress.residual, progress.dual_residual])
            status = Status.OPTIMAL if worst <= self._settings.loose_residual else status
        return status is Status.OPTIMAL and self.error <= self.tolerance and not self._unmet

    @property
    def is_precise(self) -> bool:
        aim = max(_AIM * self._settings.gap * abs(self.value), self._settings.absolute_gap)
        return self._is_close and self.error <= aim

    @property
    def needs_other_units(self) -> bool:
        low, high = _IN_SCALE
        in_scale = low * self._unit <= abs(self.value) <= high * self._unit
        return not (self.is_precise or in_scale)

    @property
    def needs_scout(self) -> bool:
        """Whether other nodes might yet make it optimal."""
        return self.judgement[0] is not Status.OPTIMAL and any(
            audit.can_refit and audit.is_open for audit in self._audits.values()
        )

    def rank(self) -> tuple[bool, bool, bool, float]:
        """Lower is better, among solves on the same nodes."""
        status = self.solved.status
        return not self._is_close, status not in POINTS, status not in RAYS, self.error

    @cached_property
    def _audits(self) -> dict[int, Audit]:
        """One for each cone, by its place among the pieces."""
        tolerance = _UNKNOWNS * self._settings.loose_residual
        solved, audits = self.solved if has_point(self.solved) else None, {}
        for place, piece in enumerate(self.resampled.original.pieces):
            if isinstance(piece, Member | Moments):
                # A ray has only one side, and says nothing of the polynomials on the other.
                blind = Status.INFEASIBLE if isinstance(piece, Member) else Status.UNBOUNDED
                telling = None if self.solved.status is blind else solved
                audits[place] = Audit(self.resampled, place, telling, tolerance)
        return audits

    @cached_property
    def _tested(self) -> list[Audit]:
        """Those on which the status rests, and for which the nodes do not vouch."""
        return [
            audit
            for audit in self._audits.values()
            if audit.is_solved and not audit.is_covered and (audit.is_member or self.error > 0)
        ]

    @cached_property
    def judgement(self) -> tuple[Status, str]:
        """The status, and why it is lower than the solver's."""
        status = self.solved.status
        at_best = Status.FEASIBLE if status in POINTS else Status.FAILED
        for audit in sorted(self._tested, key=lambda audit: not audit.is_member):
            if (point := audit.counterexample) is not None:
                return Status.FAILED if audit.is_member else at_best, audit.describe(point)
        if self._unmet:
            return Status.FAILED, "a linear constraint is lost in the residuals of far larger data"
        # A close value vouches for the certificates, unless there is no objective.
        vouched = status not in POINTS or (self._is_close and self.error > 0)
        if not vouched and any(audit.is_blurred for audit in self._tested):
            return Status.FAILED, "a polynomial's values vary too widely for a certificate to match"
        if self._is_hidden and self.error > 0:
            return at_best, "some unknowns cancel to within rounding, so their effect is lost"
        if not self._is_close:
            words = f"the value may be off by {self.error:.1e}, as larger terms cancel in it"
            return (at_best, words) if status is Status.OPTIMAL else (status, self.solved.doubt)
        for audit in self._tested if self.error else ():
            if (point := audit.unseen(self.tolerance)) is not None:
                return at_best, audit.describe(point)
        return Status.OPTIMAL, ""

    def _is_zero(self, detail: float) -> bool:
        """Whether the value is zero, as closely as data of size `detail` call for."""
        size = min(1, self.scale) * _ZERO * self._settings.gap
        detail *= _ZERO * self._settings.gap
        small = self.error <= np.clip(detail, _FAINTEST * size, size)
        return bool(self._is_close and small and abs(self.value) <= 100 * self.error)

    def _is_settled(self) -> bool:
        """Whether the value is as good as it needs to be. The cheaper tests come first."""
        if self.is_precise or not self._is_zero(np.inf):
            return self.is_precise
        return self._is_zero(sum(audit.detail * audit.mass for audit in self._suspects))

    @cached_property
    def _suspects(self) -> list[Audit]:
        """The cones whose nodes may be what keeps the value from being precise."""

        def is_suspect(audit: Audit) -> bool:
            if self.solved.status in RAYS and (self.resampled.refits or audit.is_solved):
                return False
            if self.solved.status not in POINTS:
                return audit.is_open or (audit.source.has_data and audit.is_loose)
            dwarfed = self._unmet or audit.height * audit.mass > _DWARFED * abs(self.value)
            return audit.is_open or (audit.source.has_data and dwarfed)

        return [audit for audit in self._audits.values() if audit.can_refit and is_suspect(audit)]

    def refits(self) -> dict[int, Refit]:
        """New nodes for the cones that need them. None do if the outcome stands."""
        refits, suspects = {}, [] if self._is_settled() else self._suspects
        resolution = abs(self.value) + self.error if self.error < np.inf else 0.0
        for place, audit in self._audits.items():
            point, needed = None, audit in suspects
            if audit in self._tested:
                point = self._negative_point(audit)
                needed |= point is not None or audit.is_blurred or audit.is_cramped
                needed |= self._is_slack(audit)
            if not audit.can_refit:
                continue
            refuted = point is not None and self.solved.status is not Status.FAILED
            if self._rows_are_in_doubt and not (audit.is_member or refuted):
                refits[place] = self._refit_for_rows(place, audit)
            if needed and not refits.get(place):
                refits[place] = audit.refit(resolution, point)
        return {place: refit for place, refit in refits.items() if refit}

    @property
    def _rows_are_in_doubt(self) -> bool:
        return self._unmet or not (self.solved.status in POINTS or self.resampled.refits)

    def _refit_for_rows(self, place: int, audit: Audit) -> Refit | None:
        """Nodes for a measure where the row that most dwarfs its own constant wants it to be."""
        row = steepest_row(self.resampled, place)
        if row is None or not audit.source.has_data:
            return None
        guide = Audit(self.resampled, place, None, self._settings.loose_residual, row)
        guide.mass = 1.0
        return guide.refit(1.0, None)

    def _negative_point(self, audit: Audit) -> Array | None:
        """A counterexample, or else a point at which errors may have decided the value."""
        if audit.counterexample is not None or not self.error:
            return audit.counterexample
        return audit.stray(self._margin)

    def _is_slack(self, audit: Audit) -> bool:
        """Whether no point of the set bears the measure out. The relaxation may just be weak."""
        return self.error > 0 and audit.source.has_data and audit.least * audit.mass > self._margin

    def _differs_from(self, other: "Verdict") -> bool:
        return abs(self.value - other.value) > self._margin + other._margin

    def supersedes(self, earlier: "Verdict") -> bool:
        """Whether this, on nodes chosen to mend `earlier`, is the one to report."""
        order = [Status.FAILED, *RAYS, Status.FEASIBLE, Status.OPTIMAL]
        mine, theirs = (order.index(verdict.judgement[0]) for verdict in (self, earlier))
        if self.judgement[0] in RAYS and any(audit.is_cramped for audit in earlier._tested):
            return True
        if not self._differs_from(earlier):
            return mine > theirs or (mine == theirs and self.error <= earlier.error)
        if earlier.judgement[0] is not Status.OPTIMAL or (
            mine < theirs and abs(self.value - earlier.value) <= earlier.tolerance
        ):
            return mine >= theirs
        if any(earlier._negative_point(audit) is not None for audit in earlier._tested):
            return True
        # The earlier certificates stand, so only better ones can show that it was not optimal.
        better = (self.value > earlier.value) == bool(self.resampled.original.measures)
        return better and all(audit.counterexample is None for audit in self._tested)

    def adds_nothing_to(self, earlier: "Verdict") -> bool:
        """Whether this only repeats `earlier`, so that yet other nodes would too."""
        if self.judgement[0] is not earlier.judgement[0]:
            return False
        if any(audit.counterexample is not None for audit in self._tested):
            return False
        if self.solved.status not in POINTS:
            return earlier.solved.status not in POINTS
        return not self._differs_from(earlier) and self.error >= earlier.error / 10

    def outcome(self) -> Outcome:
        status, doubt = self.judgement
        return replace(self.resampled.restored(self.solved), status=status, doubt=doubt)

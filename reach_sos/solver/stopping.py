"""When to stop, which iterate to keep, and what to call it."""

import math

from .iterate import Snapshot
from .program import Progress, Settings, Termination

_RAY = 1e8
"""An objective that outgrows the data and the residuals by this factor follows a ray."""

_PRICE_OF_RESIDUAL = 3e3
"""A residual buys a lower objective, so between unfinished iterates it is charged for."""

_PATIENCE = 12


class Judge:
    """Residuals are never divided by the size of the unknowns: that would let a weakly
    infeasible program, whose iterates grow without bound, pass as solved."""

    def __init__(self, settings: Settings, data_size: float, feasibility: bool) -> None:
        self._settings, self._data_size, self._feasibility = settings, data_size, feasibility
        self._dual_residual = settings.dual_residual or settings.gap
        self._loose_dual_residual = settings.loose_dual_residual or settings.loose_gap
        self._ray: Termination | None = None
        self._best: Snapshot | None = None
        self._records = [math.inf] * 4
        self._last_gain = 0

    def _rank(self, progress: Progress) -> tuple[int, float]:
        """Lower is better: nearly optimal, else feasible and low, else nearly feasible."""
        if not progress.residual <= self._settings.loose_residual:
            return 2, progress.residual if math.isfinite(progress.residual) else math.inf
        if (
            progress.gap <= self._settings.loose_gap
            and progress.dual_residual <= self._loose_dual_residual
        ):
            return 0, max(
                progress.gap / self._settings.gap_at(progress.objective),
                progress.dual_residual / self._dual_residual,
                progress.residual / self._settings.residual,
            )
        if self._feasibility:
            return 1, progress.residual
        return 1, progress.objective + _PRICE_OF_RESIDUAL * progress.residual

    def is_done(self, snapshot: Snapshot) -> bool:
        now = snapshot.progress
        rank = self._rank(now)
        if self._best is None or rank < self._rank(self._best.progress):
            self._best = snapshot
        if rank <= (0, 1.0) or not math.isfinite(now.gap + now.residual + now.dual_residual):
            return True
        if (
            rank[0] == 0
            and now.residual > 30 * self._settings.residual
            and max(now.gap, now.dual_residual) < 10 * now.residual
        ):
            return True  # Rounding now holds the residual up, and a smaller gap would mean nothing.
        size = _RAY * self._data_size
        if self._rank(self._best.progress)[0] == 2 and now.dual_objective > size * (
            (not self._feasibility) + now.dual_residual + 1e-8
        ):
            self._ray, self._best = Termination.INFEASIBLE, snapshot
        elif -now.objective > size * (1 + now.residual):
            self._ray, self._best = Termination.UNBOUNDED, snapshot
        return self._ray is not None or self._has_stalled(now)

    def _has_stalled(self, now: Progress) -> bool:
        assert self._best is not None
        standing = self._rank(self._best.progress)[0]
        measures = (
            max(now.residual, self._settings.residual),
            max(now.dual_residual, self._dual_residual),
            now.gap * (1 + abs(now.objective))
            if standing == 2 or self._rank(now)[0] < 2
            else math.inf,
            1 / max(1, -now.objective, now.dual_objective) if now.iteration > 5 else math.inf,
        )
        for k, measure in enumerate(measures):
            if measure < 0.8 * self._records[k]:
                self._records[k], self._last_gain = measure, now.iteration
        if standing < 2 and self._rank(now)[0] == 2 and now.gap < 1e-2:
            return now.iteration - self._best.progress.iteration >= 4
        return now.iteration - self._last_gain >= (3 if standing == 0 else _PATIENCE)

    def verdict(self) -> tuple[Termination, Snapshot]:
        assert self._best is not None
        standing = self._rank(self._best.progress)[0]
        if standing == 1 and self._feasibility:
            standing = 0
        return self._ray or (Termination.OPTIMAL, Termination.FEASIBLE, Termination.FAILED)[
            standing
        ], self._best

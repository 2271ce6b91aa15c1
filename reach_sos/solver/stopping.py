"""When to stop, which iterate to keep, and what to call it."""

import math
from enum import IntEnum
from typing import NamedTuple

from .iterate import Snapshot
from .program import Progress, Settings, Termination

_RAY = 1e8
"""An objective that outgrows the data and the residuals by this factor follows a ray. With less,
a large optimum would be called infinite."""
_PRICE_OF_RESIDUAL = 3e3
"""A residual buys a lower objective, so between unfinished iterates it is charged for."""
_HELD_UP, _CAUGHT_UP = 30, 10
"""Rounding holds the residual up if it is this many times its target, once the gap has come
within the second factor of it. A smaller gap would then mean nothing."""
_GAIN = 0.8
"""A distance must fall to this share of its record to count as progress."""
_PATIENCE, _PATIENCE_WHEN_SOLVED = 12, 3
"""Iterations without progress before the solver stops. More rescue a few solves, and slow all."""
_RELAPSE_GAP, _PATIENCE_IN_RELAPSE = 1e-2, 4
"""Feasibility that is lost at a smaller gap than this seldom returns, and gets these iterations."""
_WARM_UP = 5
"""In the first iterations, a growing objective reflects the start and not a ray."""


class _Standing(IntEnum):
    """What the loose tolerances make of an iterate. Lower is better."""

    SOLVED = 0
    FEASIBLE = 1
    INFEASIBLE = 2


class _Rank(NamedTuple):
    """Lower is better. Among solved iterates, a `score` of 1 just meets the strict tolerances."""

    standing: _Standing
    score: float


class _Distances(NamedTuple):
    """How far an iterate is from each way of ending. The solver goes on while one of them falls."""

    residual: float = math.inf
    dual_residual: float = math.inf
    absolute_gap: float = math.inf
    inverse_objective: float = math.inf


class Judge:
    """Follows the iterates of one solve. With `feasibility`, the program has no objective.

    Residuals are never divided by the size of the unknowns: that would let a weakly infeasible
    program, whose iterates grow without bound, pass as solved.
    """

    def __init__(self, settings: Settings, data_size: float, feasibility: bool) -> None:
        self._settings, self._data_size, self._feasibility = settings, data_size, feasibility
        self._dual_residual = settings.dual_residual or settings.gap
        self._loose_dual_residual = settings.loose_dual_residual or settings.loose_gap
        self._ray: Termination | None = None
        self._best: Snapshot | None = None
        self._records = list(_Distances())
        self._last_gain = 0

    def is_done(self, snapshot: Snapshot) -> bool:
        now = snapshot.progress
        rank = self._rank(now)
        if self._best is None or rank < self._rank(self._best.progress):
            self._best = snapshot
        if not math.isfinite(now.gap + now.residual + now.dual_residual):
            return True
        if rank.standing is _Standing.SOLVED and (rank.score <= 1 or self._is_held_up(now)):
            return True
        if ray := self._ray_at(now):
            self._ray, self._best = ray, snapshot
            return True
        return self._has_stalled(now, self._best.progress)

    def verdict(self) -> tuple[Termination, Snapshot]:
        assert self._best is not None
        termination = {
            _Standing.SOLVED: Termination.OPTIMAL,
            _Standing.FEASIBLE: Termination.OPTIMAL if self._feasibility else Termination.FEASIBLE,
            _Standing.INFEASIBLE: Termination.FAILED,
        }[self._standing]
        return self._ray or termination, self._best

    @property
    def _standing(self) -> _Standing:
        """That of the best iterate."""
        assert self._best is not None
        return self._rank(self._best.progress).standing

    def _rank(self, now: Progress) -> _Rank:
        settings = self._settings
        if not now.residual <= settings.loose_residual:
            residual = now.residual if math.isfinite(now.residual) else math.inf
            return _Rank(_Standing.INFEASIBLE, residual)
        if now.gap <= settings.loose_gap and now.dual_residual <= self._loose_dual_residual:
            excess = max(
                now.gap / settings.gap_at(now.objective),
                now.dual_residual / self._dual_residual,
                now.residual / settings.residual,
            )
            return _Rank(_Standing.SOLVED, excess)
        if self._feasibility:
            return _Rank(_Standing.FEASIBLE, now.residual)
        return _Rank(_Standing.FEASIBLE, now.objective + _PRICE_OF_RESIDUAL * now.residual)

    def _is_held_up(self, now: Progress) -> bool:
        return (
            now.residual > _HELD_UP * self._settings.residual
            and max(now.gap, now.dual_residual) < _CAUGHT_UP * now.residual
        )

    def _ray_at(self, now: Progress) -> Termination | None:
        size = _RAY * self._data_size
        dual_size = size * ((not self._feasibility) + now.dual_residual + 1 / _RAY)
        if self._standing is _Standing.INFEASIBLE and now.dual_objective > dual_size:
            return Termination.INFEASIBLE
        return Termination.UNBOUNDED if -now.objective > size * (1 + now.residual) else None

    def _has_stalled(self, now: Progress, best: Progress) -> bool:
        was_feasible = self._standing is not _Standing.INFEASIBLE
        relapsed = was_feasible and self._rank(now).standing is _Standing.INFEASIBLE
        size = max(1, -now.objective, now.dual_objective)
        distances = _Distances(
            residual=max(now.residual, self._settings.residual),
            dual_residual=max(now.dual_residual, self._dual_residual),
            absolute_gap=math.inf if relapsed else now.gap * (1 + abs(now.objective)),
            inverse_objective=1 / size if now.iteration > _WARM_UP else math.inf,
        )
        for k, distance in enumerate(distances):
            if distance < _GAIN * self._records[k]:
                self._records[k], self._last_gain = distance, now.iteration
        if relapsed and now.gap < _RELAPSE_GAP:
            return now.iteration - best.iteration >= _PATIENCE_IN_RELAPSE
        patience = _PATIENCE_WHEN_SOLVED if self._standing is _Standing.SOLVED else _PATIENCE
        return now.iteration - self._last_gain >= patience

"""Runs from parts of the start: each is followed to its end, and the loosest is split in two."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...proof.intervals import Exact, exact, hull
from ...proof.model import Fork, Run
from ...proof.runs import box_of_starts, split
from ...systems.system import dynamics_of
from ..budget import OutOfWork
from ..tightness import excess
from .bends import weights_of
from .closing import find_tail
from .directions import MOST_TURNED
from .runner import Course, Runner

_SETTLED = 3
"""Where outputs are turned, a run goes at least to this milestone, for the sake of its volume."""
_SHARE_FOR_VOLUME, _SHARE_FOR_HORIZON = 0.01, 0.5
"""Of the budget. A run that needs more to settle, or to reach its horizon, takes a tail sooner."""
_LEAST_SECONDS = 2.5
"""A nonlinear run may always take so many to settle, since early tails fail and cost more."""
_SHARE_BEFORE_TAIL = 0.1
"""Of a far horizon. A run that no tail has closed by then starts again, to go all the way."""
_LONGER, _LONGEST = 2, 4
"""A run whose tail fails goes on for this many times as long, up to so many times the survey's."""
_NOTICEABLE = 0.004
"""A run goes on past a tail only while that can tighten it by this share of a width."""
_STRAIGHT = 1e-3
"""The weight of a variable in no nonlinear term. Splitting it can still tell modes apart."""
_WORTH_SPLITTING, _PATIENCE = 0.08, 2
"""A split is in vain if it removes less than this share of the excess. So many in a row end it."""
_DEEPEST = 30
"""Splits of one box. Each halves a side."""


@dataclass(eq=False)
class Branch:
    """A box of starts, with its run or else its two halves.

    Attributes:
        run: None if it blew up, or if no tail closed it.
        excess: How far the run passes the extremes, in widths.
        axis: The side to split, if any has a width.
        seconds: The estimated work that it took.
        idle: How many of the last splits above it were in vain.
    """

    part: int
    box: Exact
    run: Run | None
    excess: float
    axis: int | None
    seconds: float
    depth: int = 0
    idle: int = 0
    halves: tuple["Branch", "Branch"] | None = None

    def tips(self) -> list["Branch"]:
        return [tip for half in self.halves for tip in half.tips()] if self.halves else [self]

    @property
    def worst(self) -> float:
        """The excess of the tighter of its own run and its halves' runs."""
        return min(self.excess, max(h.worst for h in self.halves)) if self.halves else self.excess

    def tree(self, finest: bool = False) -> Run | Fork:
        """Only for a branch whose `worst` is finite.

        It keeps the splits that tighten the bounds, and with `finest` all whose halves have runs.
        """
        if self.halves and self.axis is not None:
            below, above = self.halves
            if max(below.worst, above.worst) < (math.inf if finest else self.excess):
                return Fork(self.axis, below.tree(finest), above.tree(finest))
        assert self.run is not None
        return self.run


def roots(course: Course, corners: bool, goal: float) -> list[Branch]:
    """One run from each initial part."""
    parts = range(len(course.blank.system.initial))
    return [_follow(course, k, box_of_starts(course.blank, k), corners, goal) for k in parts]


def grow(course: Course, branch: Branch, corners: bool, goal: float) -> None:
    """Split a tip."""
    assert branch.axis is not None
    below, above = (
        _follow(course, branch.part, half, corners, goal) for half in split(branch.box, branch.axis)
    )
    in_vain = (1 - _WORTH_SPLITTING) * branch.excess < max(below.excess, above.excess) < math.inf
    for half in (below, above):
        half.depth, half.idle = branch.depth + 1, (branch.idle + 1) * in_vain
        if half.depth == _DEEPEST or half.idle == _PATIENCE:
            half.axis = None
    branch.halves = below, above


def _follow(course: Course, part: int, box: Exact, corners: bool, goal: float) -> Branch:
    budget, horizon = course.budget, course.blank.system.horizon
    before, each = budget.spent, course.step_seconds(corners)
    is_near = horizon is not None and horizon * each <= _SHARE_FOR_HORIZON * budget.left
    stops = [horizon] if horizon is not None and is_near else list(_milestones(course, each))
    if horizon is not None and not is_near:
        stops[1:] = [k for k in stops[1:] if k <= _SHARE_BEFORE_TAIL * horizon]
    runner = Runner(course, part, box, corners, stops[0])
    best, least = _best_ending(runner, stops, goal)
    if horizon is not None and not (best or runner.is_lost):
        if horizon * each > budget.left:
            raise OutOfWork(f"a run of {horizon} steps is too long for this effort")
        runner = Runner(course, part, box, corners, horizon)
        best, least = _best_ending(runner, [horizon], goal)
    return Branch(part, box, best, least, _axis(course, runner), budget.spent - before)


def _best_ending(runner: Runner, stops: list[int], goal: float) -> tuple[Run | None, float]:
    """The tightest whole run, with its excess. A tail is tried at each stop before the horizon."""
    course, best, least = runner.course, None, math.inf
    horizon = course.blank.system.horizon
    for steps in stops:
        runner.extend(steps if horizon is None else min(steps, horizon))
        if runner.is_lost:
            break
        run, own = runner.run(), excess(course.survey, runner.hull)
        if not runner.states or len(runner) == horizon:
            last = run.outputs[-1].hull if runner.states and run.outputs else None
            return run, excess(course.survey, runner.hull, last)
        guess = None if len(runner) else course.survey.extremes.hull
        if tail := find_tail(course, runner.states, guess):
            found = excess(course.survey, hull([runner.hull, tail.output.hull]))
            stalled = found > least - _NOTICEABLE
            if found < least:
                best, least = replace(run, tail=tail), found
            if stalled or least <= max(goal, own + _NOTICEABLE):
                break
    return best, least


def _milestones(course: Course, each: float) -> Iterator[int]:
    """The rising numbers of steps after which a tail is tried."""
    survey = course.survey
    listed = survey.milestones()
    if survey.system.dimension <= MOST_TURNED:
        least = 0 if course.is_affine else _LEAST_SECONDS
        seconds = max(least, _SHARE_FOR_VOLUME * course.budget.allowed)
        first = min(listed[_SETTLED], int(seconds / each))
    else:
        first = 0 if course.is_affine else listed[0]
    yield first
    yield from (steps for steps in listed if steps > first)
    steps = max(first, listed[-1])
    while (steps := _LONGER * steps) <= _LONGEST * survey.steps:
        yield steps


def _axis(course: Course, runner: Runner) -> int | None:
    """The side that moves the variables most, each weighed by its part in the nonlinear terms."""
    box, n = runner.box, len(course.scale)
    widths = np.diff(box)[:, 0].astype(float)
    if not widths.any():
        return None
    whole = box_of_starts(course.blank, runner.part)
    whole[:n] = exact(course.survey.extremes.hull)
    bends = weights_of(dynamics_of(course.blank.system), course.stepper, whole)
    bends = np.r_[bends[:n], bends[len(bends) + n - len(box) :]]
    scale = np.r_[course.scale, np.diff(whole[n:])[:, 0].astype(float)]
    moves = (runner.leverage + np.diag(widths)) / np.where(scale > 0, scale, 1)
    return int(np.where(widths > 0, moves @ (bends + _STRAIGHT), -1).argmax())

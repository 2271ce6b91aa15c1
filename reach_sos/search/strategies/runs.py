"""Runs: the start is followed step by step, up to the horizon or until a tail closes them.

They solve no program, so their cost grows slowly with the number of variables.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...proof.model import Claim
from ...systems.system import dynamics_of
from ..budget import OutOfWork
from ..evidence.bends import may_factor
from ..evidence.branches import Branch, grow, roots
from ..evidence.closing import frozen_variables
from ..evidence.draft import Draft
from ..evidence.front import Front
from ..evidence.runner import Course
from ..orbits.survey import Survey
from ..strategy import Strategy, Suitability
from ..task import Task
from ..tightness import judged_by_width

_GOAL = 0.015
"""Runs that pass the extremes by less than this share of a width are tight enough."""
_TIGHTENING, _FOR_SAFETY = 0.03, 0.2
"""The shares of the budget up to which runs are tightened, and then if they are not yet safe.
The rest is only for a first proof that is long by nature."""
_FOR_VOLUME, _MOST_RUNS = 0.05, 16
"""The share up to which runs are split for their volume, and how many there may then be."""
_WORTH_FACTORING = 0.5
"""Factored runs need a newer format, so they must leave less than this share of the excess."""
_CHEAP = 0.004
"""A run that takes less than this share of the budget uses corners from the first."""


def suitability(survey: Survey) -> Suitability:
    """A tail needs orbits that draw together. A few pieces follow a small, fast map better."""
    system, dynamics = survey.system, dynamics_of(survey.system)
    if survey.claim is Claim.UNTIL_HORIZON:
        return Suitability.NONE if survey.diverges else Suitability.FIRST
    if survey.claim is Claim.WHILE_INSIDE or system.horizon is not None or survey.diverges:
        return Suitability.NONE
    if len(dynamics.modes) == 1 and dynamics.is_polynomial and dynamics.degree(0) == 1:
        return Suitability.FIRST
    if (survey.exponents > -survey.neutral_rate).sum() > frozen_variables(system).sum():
        return Suitability.NONE
    first = judged_by_width(survey) or survey.is_slow or bool(system.parameters)
    first = first or not dynamics.is_polynomial
    return Suitability.FIRST if first else Suitability.FALLBACK


def is_quick(survey: Survey) -> bool:
    return False


def drafts(front: Front, task: Task) -> Iterator[Draft]:
    """One run from each initial part, then with corners, then from ever smaller boxes.

    Where those stay loose, the same is tried with the formulas in factored form.
    """
    budget, survey, dynamics = task.budget, task.survey, dynamics_of(task.survey.system)
    course, shown = Course(front.draft.proof(), survey, budget), math.inf
    cheap = survey.steps * course.step_seconds(True) < _CHEAP * budget.allowed
    runs = _Runs(course, cheap and course.has_corners)

    def if_tighter() -> Iterator[Draft]:
        nonlocal shown
        if runs.worst < shown:
            shown = runs.worst
            yield replace(front.draft.copy(), trees=[branch.tree() for branch in runs.branches])

    first = runs.worst
    yield from if_tighter()
    runs.tighten(_TIGHTENING * budget.allowed, _GOAL)
    yield from if_tighter()
    before = budget.spent
    if runs.worst > _GOAL and any(may_factor(dynamics, mode) for mode in dynamics.modes):
        other = _Runs(replace(course, factored=True, doubts=[]), corners=False)
        if other.worst <= _WORTH_FACTORING * first:
            other.tighten(before + _TIGHTENING * budget.allowed, _GOAL)
        if other.worst < _WORTH_FACTORING * runs.worst or runs.worst == math.inf:
            runs = other
        yield from if_tighter()
    if task.avoid:
        runs.tighten(budget.spent - before + _FOR_SAFETY * budget.allowed, 0)
        yield from if_tighter()
    course, branches = runs.course, runs.branches
    if shown == math.inf:
        ending = "reaches the horizon" if survey.system.horizon is not None else "can be closed"
        doubt = course.doubts and f"on the sets of a run, {course.doubts[0]}"
        raise OutOfWork(doubt or f"no run {ending} before it blows up")
    if task.refines_runs and not (judged_by_width(survey) or course.is_affine):
        while _split_all(course, branches, runs.corners):
            yield replace(front.draft.copy(), trees=[b.tree(finest=True) for b in branches])


class _Runs:
    """The runs from all the initial parts."""

    def __init__(self, course: Course, corners: bool) -> None:
        self.course, self.corners, self.branches = course, corners, roots(course, corners, _GOAL)

    @property
    def worst(self) -> float:
        return _worst(self.branches)

    def tighten(self, until: float, goal: float) -> None:
        """Add corners and split, for as long as the budget's spending stays under `until`."""
        course = self.course
        while not course.is_exact and self.worst > goal:
            left, tips = until - course.budget.spent, (t for b in self.branches for t in b.tips())
            dearer = course.step_seconds(True) / course.step_seconds(False)
            tip = max(tips, key=lambda t: (t.excess, -t.depth))
            again = dearer * sum(branch.seconds for branch in self.branches)
            if course.has_corners and not self.corners and again < left:
                self.branches = min(self.branches, roots(course, True, _GOAL), key=_worst)
                self.corners = True
            elif tip.axis is not None and 2 * tip.seconds < left:
                grow(course, tip, self.corners, _GOAL)
            else:
                break


def _split_all(course: Course, branches: Sequence[Branch], corners: bool) -> bool:
    """Whether every run was halved once more. Smaller sets are closer to their flat outputs."""
    tips = [tip for branch in branches for tip in branch.tips() if tip.axis is not None]
    left = _FOR_VOLUME * course.budget.allowed - course.budget.spent
    if not 0 < 2 * len(tips) <= _MOST_RUNS or 2 * sum(tip.seconds for tip in tips) > left:
        return False
    for tip in tips:
        grow(course, tip, corners, _GOAL)
    return True


def _worst(branches: Sequence[Branch]) -> float:
    return max(branch.worst for branch in branches)


STRATEGY = Strategy("runs", drafts, suitability, is_quick, has_pieces=False)

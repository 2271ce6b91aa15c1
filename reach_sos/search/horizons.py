"""Runs that need not last: one beside pieces, and one that shows which horizon would work."""

from contextlib import suppress

from ..proof.model import Claim, Proof, Run
from ..proof.runs import box_of_starts
from ..support.errors import InvalidProof
from ..systems.system import System, with_horizon
from .budget import Budget, GaveUp
from .evidence.draft import blank_draft
from .evidence.runner import Course, Runner
from .orbits.survey import Survey, survey_of
from .tightness import excess

_SECONDS = 1.5
"""Of estimated work, for either kind of run."""
_TRIED = (3, 10, 30, 100, 300, 1000)
"""The horizons that may be suggested."""
_USEFUL = 1.0
"""A horizon is suggested if its run passes the extremes by less than this many widths."""


def first_steps(blank: Proof, survey: Survey) -> list[Run]:
    """A run from each initial part, for as long as it says more than the range over all steps."""
    assert blank.system.horizon is not None
    course = Course(blank, survey, Budget(_SECONDS))
    runners: list[Runner] = []
    with suppress(GaveUp, InvalidProof):
        runners = _runners(course, blank.system.horizon)
        for step in range(1, blank.system.horizon + 1):
            for runner in runners:
                runner.extend(step)
            if any(len(r) < step or _says_nothing(r, survey) for r in runners):
                break
    return [runner.run() for runner in runners]


def workable_horizon(system: System) -> int | None:
    """The longest of a few horizons up to which a run follows the orbits closely."""
    budget, found = Budget(_SECONDS), None
    with suppress(GaveUp, InvalidProof):
        for horizon in (h for h in _TRIED if system.horizon is None or h < system.horizon):
            survey = survey_of(with_horizon(system, horizon), Claim.UNTIL_HORIZON)
            blank = blank_draft(survey.system, survey.claim, budget).proof()
            course = Course(blank, survey, budget)
            if survey.diverges or horizon * course.step_seconds(corners=False) > budget.left:
                break
            for runner in _runners(course, horizon):
                runner.extend(horizon)
                if runner.is_lost or excess(survey, runner.hull) > _USEFUL:
                    return found
            found = horizon
    return found


def _runners(course: Course, length: int) -> list[Runner]:
    parts, corners = range(len(course.blank.system.initial)), course.has_corners
    return [Runner(course, k, box_of_starts(course.blank, k), corners, length) for k in parts]


def _says_nothing(runner: Runner, survey: Survey) -> bool:
    if runner.states is None:
        return True
    box = runner.states.box[: len(survey.hull)].astype(float)
    return bool(((box - survey.hull) * [-1, 1] > 0).all())

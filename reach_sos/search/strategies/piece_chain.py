"""A polynomial piece for each step, around the image of the last, then invariant pieces."""

from collections.abc import Iterator

from ...systems.system import dynamics_of
from ..budget import GaveUp
from ..evidence.chains import grow
from ..evidence.draft import Draft
from ..evidence.front import Front
from ..evidence.invariants import close_with_pieces
from ..evidence.levels import Fit
from ..orbits.boxes import box_around, coordinate_axes, principal_axes, smallest
from ..orbits.survey import Survey
from ..strategy import Strategy, Suitability
from ..task import Task

_PADDINGS = (0.08, 0.25, 1.0)
"""Room around the sampled image, in the order tried. A snug box is harder to show to hold it."""
_ROUNDNESS = 2e-3
"""Further room, as a share of the longest side, for a thin image that bends between samples."""
_PROGRAMS_PER_STEP, _PROGRAMS_TO_CLOSE = 2, 8
"""The work that is expected, which decides the degree."""
_WORST_VALUE = 10.0
"""A level is kept even if it cuts little off its box: only a runaway solve is dropped."""
_SECONDS_TO_SAMPLE = 0.01
"""For the points of a new piece."""


def suitability(survey: Survey) -> Suitability:
    if survey.is_slow:
        return Suitability.NONE
    if not survey.settles:
        return Suitability.FALLBACK
    # Each choice of mode or disturbance blurs the steps, and cells follow the blur more cheaply.
    is_sharp = len(dynamics_of(survey.system).modes) == 1 and not survey.system.disturbance
    return Suitability.BETTER if is_sharp else Suitability.GENERAL


def is_quick(survey: Survey) -> bool:
    return False


def drafts(front: Front, task: Task) -> Iterator[Draft]:
    degree = task.degree_for(_PROGRAMS_PER_STEP * task.survey.milestones()[1])

    def close(end: Front) -> Draft:
        last_degree = task.degree_for(_PROGRAMS_TO_CLOSE)
        return close_with_pieces(end, task, last_degree, task.survey.alpha)[0]

    return grow(front, task, lambda end: _step(end, task, degree), close)


def _step(front: Front, task: Task, degree: int) -> Front:
    points, survey, budget = front.arrivals, task.survey, task.budget
    choices = principal_axes(points, survey), coordinate_axes(points.shape[1])
    for padding in _PADDINGS:
        draft = front.draft.copy()
        box = smallest(box_around(points, axes, survey, padding, _ROUNDNESS) for axes in choices)
        numbers = draft.add([box])
        for source in front.entering:
            draft.link(source, numbers)
        if not draft.cover(front.entering, budget):
            continue
        fit = Fit(draft, numbers, front.entering, degree, points, budget, avoid=task.avoid)
        if attempt := fit.solve(1.0, _WORST_VALUE):
            draft = fit.finished(attempt)
        budget.spend(_SECONDS_TO_SAMPLE)
        return Front.after(draft, numbers[0], points, survey)
    raise GaveUp("the image of a piece could not be bounded")


STRATEGY = Strategy("chain of pieces", drafts, suitability, is_quick)

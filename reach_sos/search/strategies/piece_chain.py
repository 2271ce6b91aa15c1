"""Strategy: one small program a step, each piece round the image of the last, then a tail."""

from collections.abc import Callable, Iterator

from ..budget import GaveUp, OutOfWork
from ..evidence.draft import Draft
from ..evidence.front import Front, Task
from ..evidence.levels import Fit
from ..orbits.boxes import box_round, coordinate_axes, principal_axes, smallest
from .invariant_pieces import close_with_pieces

_SHARE_FOR_STEPS = 0.7
_LONG = 300


def chain_of_pieces(front: Front, task: Task) -> Iterator[Draft]:
    length = task.survey.milestones()[1]
    degree = (task.degrees([4], programs=2 * length) or [2])[0]

    def close(end: Front) -> Draft:
        return close_with_pieces(end, task, (task.degrees([4], programs=8) or [2])[0])

    return grow(front, task, lambda end: _step(end, task, degree), close)


def grow(
    front: Front, task: Task, step: Callable[[Front], Front], close: Callable[[Front], Draft]
) -> Iterator[Draft]:
    """Add steps, and try to close the chain each time the orbits have settled further."""
    budget, failure, length = task.budget, None, 0
    reserve = (1 - _SHARE_FOR_STEPS) * budget.left
    milestones = task.survey.milestones()
    # Over hundreds of steps the pieces may swell beyond saving, so close once early as well.
    for milestone in [milestones[0] // 3] * (milestones[0] > _LONG) + milestones:
        while length < milestone and budget.left > reserve and len(front.arrivals):
            front, length = step(front), length + 1
        try:
            yield close(front)
            failure = None
        except OutOfWork:
            raise
        except GaveUp as error:
            failure = error
        if length < milestone:
            break
    if failure:
        raise failure


def _step(front: Front, task: Task, degree: int) -> Front:
    points, survey, budget = front.arrivals, task.survey, task.budget
    choices = principal_axes(points, survey), coordinate_axes(points.shape[1])
    for padding in (0.08, 0.25, 1.0):
        draft = front.draft.copy()
        box = smallest(box_round(points, axes, survey, padding, 2e-3) for axes in choices)
        numbers = draft.add([box])
        for source in front.entering:
            draft.link(source, numbers)
        if not draft.cover(front.entering, budget):
            continue
        fit = Fit(draft, numbers, front.entering, degree, points, budget, avoid=task.avoid)
        if attempt := fit.solve(1.0, to_beat=10.0):
            fit.commit(attempt)
        budget.spend(0.01)
        return Front.after(draft, numbers[0], points, survey)
    raise GaveUp("the image of a piece could not be bounded")

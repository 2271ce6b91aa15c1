"""Growing a chain: a piece around the image of the last one, step by step, until it is closed."""

from collections.abc import Callable, Iterator

from ..budget import GaveUp, OutOfWork
from ..task import Task
from .draft import Draft
from .front import Front

_SHARE_FOR_STEPS = 0.7
"""Of the budget. The rest is kept for closing the chain, without which the steps are worthless."""
_LONG, _EARLY = 300, 3
"""Over that many steps the pieces may swell beyond saving, so a third as many are tried first."""


def grow(
    front: Front, task: Task, step: Callable[[Front], Front], close: Callable[[Front], Draft]
) -> Iterator[Draft]:
    """Add steps, and try to close the chain each time the orbits have settled further."""
    budget, failure, length = task.budget, None, 0
    reserve = (1 - _SHARE_FOR_STEPS) * budget.left
    milestones = task.survey.milestones()
    for milestone in [milestones[0] // _EARLY] * (milestones[0] > _LONG) + milestones:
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

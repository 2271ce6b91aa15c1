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


Closer = Callable[[Front], Draft]


def grow(
    front: Front,
    task: Task,
    step: Callable[[Front], Front],
    close: Closer,
    rescue: Closer | None = None,
) -> Iterator[Draft]:
    """Add steps, and try to close the chain each time the orbits have settled further.

    `rescue` is a dearer way to close it. It is tried last, wherever `close` has since failed.
    """
    budget, failure, length, unclosed = task.budget, None, 0, list[Front]()
    reserve = (1 - _SHARE_FOR_STEPS) * budget.left
    milestones = task.survey.milestones()
    for milestone in [milestones[0] // _EARLY] * (milestones[0] > _LONG) + milestones:
        try:
            while length < milestone and budget.left > reserve and len(front.arrivals):
                front, length = step(front), length + 1
        except GaveUp as error:
            failure, unclosed = error, [*unclosed, front]
            break
        try:
            yield close(front)
            failure, unclosed = None, []
        except OutOfWork:
            raise
        except GaveUp as error:
            failure, unclosed = error, [*unclosed, front]
        if length < milestone:
            break
    while rescue and unclosed:
        try:
            yield rescue(unclosed.pop())
            return
        except OutOfWork:
            raise
        except GaveUp as error:
            failure = error
    if failure:
        raise failure

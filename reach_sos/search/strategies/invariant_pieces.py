"""One invariant piece around each cluster of the orbits, at rising degrees."""

from collections.abc import Iterator

from ..budget import TOO_LARGE, GaveUp, OutOfWork
from ..evidence.draft import Draft
from ..evidence.front import Front
from ..evidence.invariants import close_with_pieces
from ..orbits.survey import Survey
from ..strategy import Strategy, Suitability
from ..task import Task

_DEGREES = (2, 4, 6, 8, 12)
"""Each is tighter than the last, at several times its cost."""
_HASTY = 3
"""So many degrees are first tried with one alpha alone."""


def suitability(survey: Survey) -> Suitability:
    return Suitability.GENERAL


def is_quick(survey: Survey) -> bool:
    return True


def drafts(front: Front, task: Task) -> Iterator[Draft]:
    """A degree that fails does not stop the next. A higher one helps oftener than another alpha."""
    failure: GaveUp | None = OutOfWork(TOO_LARGE)
    alpha, degrees, done = task.survey.alpha, task.degrees(_DEGREES, programs=2), 0
    turns = [(degree, False) for degree in degrees[:_HASTY]] + [(d, True) for d in degrees]
    for degree, insists in turns:
        if degree <= done:
            continue
        try:
            draft, alpha = close_with_pieces(front, task, degree, alpha, insists and not done)
            yield draft
            failure, done = None, degree
        except OutOfWork:
            raise
        except GaveUp as error:
            failure = failure and error
    if failure:
        raise failure


STRATEGY = Strategy("invariant pieces", drafts, suitability, is_quick)

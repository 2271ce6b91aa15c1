"""One invariant piece around each cluster of the orbits, at rising degrees."""

from collections.abc import Iterator

from ..budget import GaveUp, OutOfWork
from ..evidence.draft import Draft
from ..evidence.front import Front
from ..evidence.invariants import close_with_pieces
from ..evidence.levels import ALPHA_TRIES
from ..orbits.survey import Survey
from ..strategy import Strategy, Suitability
from ..task import Task

_DEGREES = (2, 4, 6, 8, 12)
"""Each is tighter than the last, at several times its cost."""
_DEAR = 1 / 20
"""A program that takes more than this share of the budget keeps the alpha of the last proof."""


def suitability(survey: Survey) -> Suitability:
    return Suitability.GENERAL


def is_quick(survey: Survey) -> bool:
    return True


def drafts(front: Front, task: Task) -> Iterator[Draft]:
    """A degree that fails does not stop the next."""
    failure: GaveUp | None = OutOfWork(f"even degree {_DEGREES[0]} is too large for this effort")
    alpha = task.survey.alpha
    for degree in task.degrees(_DEGREES, programs=2):
        try:
            dear = not failure and task.landing_seconds(degree) > _DEAR * task.budget.left
            draft, alpha = close_with_pieces(front, task, degree, alpha, 1 if dear else ALPHA_TRIES)
            yield draft
            failure = None
        except OutOfWork:
            raise
        except GaveUp as error:
            failure = failure and error
    if failure:
        raise failure


STRATEGY = Strategy("invariant pieces", drafts, suitability, is_quick)

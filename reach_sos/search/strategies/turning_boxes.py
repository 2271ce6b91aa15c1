"""A box that turns with the orbit for each step, then an invariant box or invariant pieces.

A conserved quantity is an axis of every box, so this also closes on a line of equilibria.
"""

from collections.abc import Iterator

from ..evidence.chains import grow
from ..evidence.draft import Draft
from ..evidence.front import Front
from ..evidence.invariants import close_with_pieces
from ..evidence.plain_boxes import close_with_box, step_with_box, turned_axes
from ..orbits.survey import Survey
from ..strategy import Strategy, Suitability
from ..task import Task
from ..tuning import LEAST_DEGREE


def suitability(survey: Survey) -> Suitability:
    return Suitability.BEST if survey.conserved and survey.settles else Suitability.NONE


def is_quick(survey: Survey) -> bool:
    return survey.settles


def drafts(front: Front, task: Task) -> Iterator[Draft]:
    def close(end: Front) -> Draft:
        if found := close_with_box(end, task):
            return found
        if end.draft.pieces:
            end = Front.after(end.draft, len(end.draft.pieces) - 1, end.arrivals, task.survey)
        return close_with_pieces(end, task, task.degree or LEAST_DEGREE, task.survey.alpha)[0]

    return grow(front, task, lambda end: step_with_box(end, task, turned_axes), close)


STRATEGY = Strategy("chain of boxes", drafts, suitability, is_quick)

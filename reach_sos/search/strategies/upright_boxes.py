"""A box along the user's own axes for each step, then an invariant box.

Such boxes are exact at the corners of a monotone map, and need no program.
"""

from collections.abc import Iterator

from ..budget import GaveUp
from ..evidence.chains import grow
from ..evidence.draft import Draft
from ..evidence.front import Front
from ..evidence.plain_boxes import close_with_box, step_with_box
from ..orbits.boxes import coordinate_axes
from ..orbits.survey import Survey
from ..strategy import Strategy, Suitability
from ..task import Task

_OPENINGS = 4
"""The first round is its only one, and where it does not suit, its boxes soon blow up."""


def suitability(survey: Survey) -> Suitability:
    """More time than the first round's would not help it."""
    return Suitability.NONE


def is_quick(survey: Survey) -> bool:
    return True


def drafts(front: Front, task: Task) -> Iterator[Draft]:
    axes = coordinate_axes(task.survey.system.dimension)

    def close(end: Front) -> Draft:
        if found := close_with_box(end, task):
            return found
        raise GaveUp("no box is invariant")

    return grow(front, task, lambda end: step_with_box(end, task, lambda *_: axes), close)


STRATEGY = Strategy("chain of upright boxes", drafts, suitability, is_quick, openings=_OPENINGS)

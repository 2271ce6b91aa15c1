"""A box that turns with the orbit for each step, then an invariant box or invariant pieces.

A conserved quantity is an axis of every box, so this also closes on a line of equilibria.
"""

from collections.abc import Iterator, Sequence

from ...proof.pieces import Piece
from ..budget import GaveUp
from ..evidence.chains import grow
from ..evidence.draft import Draft
from ..evidence.front import Front
from ..evidence.invariants import close_with_pieces
from ..evidence.plain_boxes import close_with_box, step_with_box, turned_axes
from ..orbits.survey import Survey
from ..strategy import Strategy, Suitability
from ..task import Task
from ..tuning import LEAST_DEGREE

_DEAR = 0.1
"""Pieces whose program takes more estimated seconds are tried only after the whole chain."""
_STEADY = 1.5
"""Orbits whose spread grows by less do not account for a larger box."""
_SWELLING, _SHORT = 60, 50
"""Such a chain ends once its later half, of at least so many steps, grows by this factor."""


def suitability(survey: Survey) -> Suitability:
    return Suitability.BEST if survey.conserved and survey.settles else Suitability.NONE


def is_quick(survey: Survey) -> bool:
    return survey.settles


def drafts(front: Front, task: Task) -> Iterator[Draft]:
    def close(end: Front) -> Draft:
        if found := close_with_box(end, task):
            return found
        if is_dear:
            raise GaveUp("no box is invariant")
        return with_pieces(end, insists=False)

    def with_pieces(end: Front, insists: bool = True) -> Draft:
        if end.draft.pieces:
            end = Front.after(end.draft, len(end.draft.pieces) - 1, end.arrivals, task.survey)
        return close_with_pieces(end, task, degree, task.survey.alpha, insists=insists)[0]

    def step(end: Front) -> Front:
        after = step_with_box(end, task, turned_axes)
        if is_dear and _swells(after.draft.pieces, task.survey):
            raise GaveUp("the boxes swell while the orbits gather")
        return after

    degree = task.degree or LEAST_DEGREE
    is_dear = task.landing_seconds(degree) > _DEAR
    return grow(front, task, step, close, with_pieces)


def _swells(pieces: Sequence[Piece], survey: Survey) -> bool:
    """Whether wrapping has made the last box much larger than that of half as many steps."""
    now, then = min(len(pieces), survey.steps), min(len(pieces), survey.steps) // 2
    if then < _SHORT or survey.spreads[now] > _STEADY * survey.spreads[then]:
        return False
    return bool(pieces[-1].box.frame.jacobian > _SWELLING * pieces[then].box.frame.jacobian)


STRATEGY = Strategy("chain of boxes", drafts, suitability, is_quick)

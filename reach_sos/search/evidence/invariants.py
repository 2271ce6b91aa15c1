"""Closing a draft with pieces that hold their own images: one around each cluster of the orbits."""

from ..budget import GaveUp
from ..orbits.boxes import snug_box
from ..orbits.clouds import clusters_of, future_of
from ..task import Task
from .draft import Draft
from .front import Front
from .levels import ALPHA_TRIES, Fit

_PADDINGS = (0.12, 0.4, 1.5, 0.04)
"""Room around the orbits, in a box's own sides, in the order tried. A small box may hold no
invariant set, and a large one may hold orbits that run away."""
_DEAR = 1 / 20
"""A program that takes more than this share of the budget keeps the first alpha that works."""


def close_with_pieces(
    front: Front,
    task: Task,
    degree: int,
    alpha: float,
    insists: bool = True,
) -> tuple[Draft, float]:
    """A finished draft, and the alpha that served best among some around the given one.

    Unless it `insists`, others are tried only where the given one works.
    """
    survey, budget = task.survey, task.budget
    if not len(front.arrivals):
        if ended := front.ended(budget):
            return ended, alpha
        raise GaveUp("every simulated orbit stops, but that could not be proved")
    cloud = future_of(front.arrivals, survey, budget)
    clusters = clusters_of(cloud, survey.scale)
    for groups in ([clusters] if len(clusters) > 1 else []) + [[cloud]]:
        for padding in _PADDINGS:
            draft = front.draft.copy()
            numbers = draft.add([snug_box(group, survey, padding) for group in groups])
            draft.connect([*front.entering, *draft.leaving(numbers)], numbers)
            if not draft.cover(front.entering, budget):
                continue
            fit = Fit(draft, numbers, front.entering, degree, cloud, budget, avoid=task.avoid)
            first = fit.solve(alpha)
            goes_on = task.landing_seconds(degree) < _DEAR * budget.left if first else insists
            if best := fit.around(alpha, first, ALPHA_TRIES) if goes_on else first:
                return fit.finished(best), best.alpha
    raise GaveUp(f"no invariant piece of degree {degree} or less was found")

"""One piece for each stretch of a slow orbit, in a box along it. Each leads to the next."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..budget import GaveUp
from ..evidence.draft import Draft
from ..evidence.front import Front
from ..evidence.levels import Fit
from ..orbits.boxes import snug_box
from ..orbits.clouds import history_of
from ..orbits.survey import Survey
from ..strategy import Strategy, Suitability
from ..task import Task

_COUNTS = (4, 10, 24, 60)
"""The numbers of stretches tried. Short ones follow a bend closely, and cost more."""
_PADDINGS = (0.25, 0.8)
"""Room around a stretch, in its box's own sides, in the order tried."""
_PROGRAMS_PER_STRETCH = 3
"""The work that is expected, which decides the degree."""
_FIRST_TRIES = 3
"""Values of alpha to try until one has worked. After that it is kept."""
_STEPS_SAMPLED = 100
"""Of a long stretch, about this many steps give the points that its box is fitted to."""


def suitability(survey: Survey) -> Suitability:
    return Suitability.BETTER if survey.settles and survey.is_slow else Suitability.NONE


def is_quick(survey: Survey) -> bool:
    return False


def drafts(front: Front, task: Task) -> Iterator[Draft]:
    survey, budget = task.survey, task.budget
    history, alpha, found = history_of(front.arrivals, survey, budget), survey.alpha, False
    moves = np.median(np.linalg.norm(np.diff(history, axis=0) / survey.scale, axis=2), axis=1)
    travelled = np.r_[0, np.cumsum(moves)]
    for count in _COUNTS:
        degree = task.degree_for(_PROGRAMS_PER_STRETCH * count)
        marks = np.searchsorted(travelled, np.linspace(0, travelled[-1], count + 1)[:-1])
        windows = (history[a : b + 1] for a, b in pairwise([*np.unique(marks), len(history)]))
        clouds = [w[:: 1 + len(w) // _STEPS_SAMPLED].reshape(-1, w.shape[2]) for w in windows]
        reached = np.random.default_rng(0).permutation(np.vstack(clouds))
        for padding in _PADDINGS:
            draft = front.draft.copy()
            numbers = draft.add([snug_box(cloud, survey, padding) for cloud in clouds])
            draft.connect(front.entering, numbers[:1])
            for place, number in enumerate(numbers):
                draft.connect(draft.leaving([number]), numbers[place : place + 2])
            if not draft.cover(front.entering, budget):
                continue
            fit = Fit(draft, numbers, front.entering, degree, reached, budget, avoid=task.avoid)
            if best := fit.around(alpha, fit.solve(alpha), 1 if found else _FIRST_TRIES):
                alpha, found = best.alpha, True
                yield fit.finished(best)
                break
    if not found:
        raise GaveUp("no tube of pieces along the orbits was found")


STRATEGY = Strategy("stretches", drafts, suitability, is_quick)

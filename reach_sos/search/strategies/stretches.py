"""Strategy: for slow orbits that settle, one piece for each stretch, in a box along it."""

from collections.abc import Iterator

import numpy as np

from ...support.arrays import Array
from ..budget import GaveUp
from ..evidence.draft import Draft
from ..evidence.front import Front, Task
from ..evidence.levels import Fit
from .invariant_pieces import snug_box

_ORBITS = 500


def stretches(front: Front, task: Task) -> Iterator[Draft]:
    survey, budget = task.survey, task.budget
    history, alpha, found = _history(front.arrivals, task), survey.alpha, False
    moves = np.median(np.linalg.norm(np.diff(history, axis=0) / survey.scale, axis=2), axis=1)
    travelled = np.r_[0, np.cumsum(moves)]
    for count in (4, 10, 24, 60):
        degree = (task.degrees([4], programs=3 * count) or [2])[0]
        marks = np.searchsorted(travelled, np.linspace(0, travelled[-1], count + 1)[:-1])
        cuts = [*np.unique(marks), len(history)]
        windows = (history[a : b + 1] for a, b in zip(cuts, cuts[1:], strict=False))
        clouds = [w[:: 1 + len(w) // 100].reshape(-1, len(survey.scale)) for w in windows]
        reached = np.random.default_rng(0).permutation(np.vstack(clouds))
        for padding in (0.25, 0.8):
            draft = front.draft.copy()
            numbers = draft.add([snug_box(cloud, survey, padding) for cloud in clouds])
            draft.connect(front.entering, numbers[:1], budget)
            for place, number in enumerate(numbers):
                draft.connect(draft.leaving([number]), numbers[place : place + 2], budget)
            if not draft.cover(front.entering, budget):
                continue
            fit = Fit(draft, numbers, front.entering, degree, reached, budget, avoid=task.avoid)
            if best := fit.best(alpha, tries=1 if found else 3):
                fit.commit(best)
                alpha, found = best.alpha, True
                yield draft
                break
    if not found:
        raise GaveUp("no tube of pieces along the orbits was found")


def _history(points: Array, task: Task) -> Array:
    """Whole orbits from `points`, with shape (steps, orbits, n)."""
    rng, found = np.random.default_rng(0), [points[:_ORBITS]]
    for _ in range(task.survey.steps):
        task.budget.spend(6e-5)
        found.append(task.survey.advance(found[-1], rng))
        if not 0 < len(found[-1]) == len(found[0]):
            raise GaveUp("some orbits stop on the way")
    return np.array(found)

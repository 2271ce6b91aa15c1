"""Strategy: a zoomed invariant piece round each cluster of the orbits, so one piece or a cycle."""

from collections.abc import Iterator

import numpy as np

from ...proof.pieces import OrientedBox
from ...support.arrays import Array
from ...support.meter import announce
from ..budget import GaveUp, OutOfWork
from ..evidence.draft import Draft
from ..evidence.front import Front, Task
from ..evidence.levels import Fit
from ..orbits.boxes import box_round, coordinate_axes, principal_axes, smallest
from ..orbits.survey import Survey

_PADDINGS = (0.12, 0.4, 1.5, 0.04)
_MOST_CLUSTERS = 32


def invariant_pieces(front: Front, task: Task) -> Iterator[Draft]:
    """At rising degrees. One that fails does not stop the next."""
    failure: GaveUp | None = OutOfWork("even degree 2 is too large for this effort")
    alpha = task.survey.alpha
    for degree in task.degrees([2, 4, 6, 8, 12], programs=2):
        try:
            dear = not failure and task.landing_seconds(degree) > task.budget.left / 20
            draft, alpha = _close(front, task, degree, alpha, tries=1 if dear else 4)
            yield draft
            failure = None
        except OutOfWork:
            raise
        except GaveUp as error:
            failure = failure and error
    if failure:
        raise failure


def close_with_pieces(front: Front, task: Task, degree: int) -> Draft:
    return _close(front, task, degree, task.survey.alpha, tries=4)[0]


def _close(front: Front, task: Task, degree: int, alpha: float, tries: int) -> tuple[Draft, float]:
    """A finished draft, and the alpha that served best."""
    survey, budget = task.survey, task.budget
    if not len(front.arrivals):
        if ended := front.ended(budget):
            return ended, alpha
        raise GaveUp("every simulated orbit stops, but that could not be proved")
    cloud = _future(front.arrivals, task)
    clusters = _clusters(cloud, survey.scale)
    for groups in ([clusters] if len(clusters) > 1 else []) + [[cloud]]:
        for padding in _PADDINGS:
            draft = front.draft.copy()
            numbers = draft.add([snug_box(group, survey, padding) for group in groups])
            draft.connect([*front.entering, *draft.leaving(numbers)], numbers, budget)
            if not draft.cover(front.entering, budget):
                continue
            fit = Fit(draft, numbers, front.entering, degree, cloud, budget, avoid=task.avoid)
            if best := fit.best(alpha, tries):
                fit.commit(best)
                return draft, best.alpha
    raise GaveUp(f"no invariant piece of degree {degree} or less was found")


def snug_box(points: Array, survey: Survey, padding: float) -> OrientedBox:
    choices = [principal_axes(points, survey)]
    if not survey.conserved:
        choices.insert(0, coordinate_axes(points.shape[1]))
    return smallest(box_round(points, axes, survey, padding, padding / 8) for axes in choices)


def _future(points: Array, task: Task) -> Array:
    """Points of the orbits from `points` on: many early ones, fewer late ones."""
    rng, survey = np.random.default_rng(0), task.survey
    found = [points]
    for step in range(1, survey.steps):
        points = survey.advance(points[: max(200, 40_000 // (step + 8))], rng)
        task.budget.spend(1e-4)
        if not (np.abs(points - survey.hull.mean(axis=1)) < 20 * survey.scale).all():
            raise GaveUp("orbits that start just beside the reachable set run away")
        found.append(points[step % (1 + step // 200) :: 1 + step // 200])
    return rng.permutation(np.vstack(found))


def _clusters(points: Array, scale: Array) -> list[Array]:
    """Split the cloud wherever a coordinate has a gap that is wide beside both parts."""
    clusters: list[Array] = []
    pending = [points]
    while pending and len(clusters) + len(pending) <= _MOST_CLUSTERS:
        cloud = pending.pop()
        ordered = np.array(list(map(_sorted, cloud.T, scale))).T
        gaps = np.diff(ordered, axis=0, prepend=ordered[:1])
        place, axis = np.unravel_index(gaps.argmax(), gaps.shape)
        balanced = len(cloud) // 100 < place < len(cloud) - len(cloud) // 100
        if balanced and gaps.max() > max(0.3 * np.ptp(ordered, axis=0).max(), 0.01):
            below = cloud[:, axis] / scale[axis] < ordered[place, axis]
            pending += [cloud[below], cloud[~below]]
        else:
            clusters.append(cloud)
    return clusters + pending


def _sorted(values: Array, unit: float) -> Array:
    announce()
    return np.sort(values / unit)

"""Moving points uphill without leaving their set."""

from collections.abc import Sequence

import numpy as np

from ...algebra.floats import ENTRIES_AT_ONCE
from ...algebra.geometry import BoxGeometry, Geometry, Solid
from ...algebra.locate import approach
from ...algebra.sets import SemialgebraicSet, geometry_of
from ...support.arrays import Array, Mask
from ...support.meter import announce
from ...systems.sampling import spread

_LANDMARKS = 512
"""Known points of a set of conditions. More come nearer its extremes, and take longer to scan."""
_MOST_PROJECTED, _PROJECTION_STEPS = 4000, 12
"""So many of the steepest points also step out of such a set, and come back in so many steps.
That is more exact than the known points, and much slower."""


class Room:
    """The union of some sets, or rather of the parts of them that are certainly meant.

    A point's *share* says how much of the way it goes towards the set's highest point. In a box
    each coordinate has a share of its own. All arrays have one row for each point.
    """

    def __init__(self, regions: Sequence[SemialgebraicSet]) -> None:
        self._parts = [geometry_of(region).inner for region in regions]
        self._is_boxes = all(isinstance(part, BoxGeometry) for part in self._parts)
        rng = np.random.default_rng(0)
        self._landmarks = {
            part: spread(part, _LANDMARKS, rng)
            for part in self._parts
            if not isinstance(part, Solid)
        }

    def part_of(self, points: Array) -> Array:
        """The number of the first set that holds each point, or -1."""
        if len(self._parts) == 1:
            return np.zeros(len(points))
        held = np.array([part.contains(points) for part in self._parts])
        return np.where(held.any(axis=0), held.argmax(axis=0), -1.0)

    def moved(self, points: Array, slopes: Array, shares: Array) -> Array:
        """The points moved up their slopes, each within its own part of the union."""
        if len(self._parts) == 1:
            return self._moved(self._parts[0], points, slopes, shares)
        found, numbers = points.copy(), self.part_of(points)
        for number, part in enumerate(self._parts):
            if len(own := np.flatnonzero(numbers == number)):
                found[own] = self._moved(part, points[own], slopes[own], shares[own])
        return found

    def turned(self, before: Array, after: Array) -> Mask:
        """The shares whose slope has reversed, so that the last move went past a summit."""
        if self._is_boxes:
            return before * after < 0
        matrix = self._parts[0].frame.float_matrix
        agreement = ((before @ matrix) * (after @ matrix)).sum(axis=1, keepdims=True)
        return np.broadcast_to(agreement < 0, before.shape)

    def _moved(self, part: Geometry, points: Array, slopes: Array, shares: Array) -> Array:
        if isinstance(part, BoxGeometry):
            lower, upper = np.array(part.hull, dtype=float).T
            summits = np.where(slopes > 0, upper, np.where(slopes < 0, lower, points))
            return np.asarray(((1 - shares) * points + shares * summits).clip(lower, upper))
        uphill = _unit_rows(slopes @ part.frame.float_matrix)
        if isinstance(part, Solid):
            summits = np.where(
                np.any(uphill, axis=1, keepdims=True), part.frame.to_world(uphill), points
            )
            return (1 - shares) * points + shares * summits
        summits = _highest(self._landmarks[part], slopes)
        trials = (1 - shares) * points + shares * summits
        found = _higher(points, trials, part.contains(trials), slopes)
        steep = np.argsort(-np.abs(slopes).sum(axis=1), kind="stable")[:_MOST_PROJECTED]
        beyond = part.frame.to_local(found[steep]) + shares[steep] * uphill[steep]
        projected, inside = approach(part.test, beyond, _PROJECTION_STEPS)
        found[steep] = _higher(found[steep], part.frame.to_world(projected), inside, slopes[steep])
        return found


def _unit_rows(rows: Array) -> Array:
    rows = rows / np.abs(rows).max(axis=1, keepdims=True).clip(np.finfo(float).smallest_subnormal)
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1))


def _highest(landmarks: Array, slopes: Array) -> Array:
    found = []
    for some in np.array_split(slopes, 1 + len(slopes) * len(landmarks) // ENTRIES_AT_ONCE):
        announce()
        found.append(landmarks[(some @ landmarks.T).argmax(axis=1)])
    return np.vstack(found)


def _higher(points: Array, trials: Array, allowed: Mask, slopes: Array) -> Array:
    better = allowed & (((trials - points) * slopes).sum(axis=1) > 0)
    return np.where(better[:, None], trials, points)

"""How deep points lie in the unsafe sets."""

from collections.abc import Sequence

import numpy as np

from ...algebra.floats import ENTRIES_AT_ONCE
from ...algebra.geometry import Geometry
from ...support.arrays import Array, Indices


class Depths:
    """The goals of an ascent into the sets, one for each.

    Outside a set, the depth is minus the length of its failing conditions' values, which has a
    gradient at edges too. Inside, it is the value of the condition that is nearest to failing.
    """

    ceiling = 1e-6
    """A depth that rounding will not undo. Deeper is no better, so the earliest there wins."""

    def __init__(self, regions: Sequence[Geometry]) -> None:
        self._regions, self.units = regions, np.ones(len(regions))

    def of_all(self, points: Array) -> Array:
        """From (steps, count, n) points to (steps, count, sets) depths. Stopped orbits get NaN."""
        spans = np.array_split(points, 1 + points.size // ENTRIES_AT_ONCE)
        found = [np.vstack([_depth(region, span) for span in spans]) for region in self._regions]
        return np.stack(found, axis=2)

    def heights(self, points: Array, goals: Indices) -> Array:
        found = np.empty(points.shape[:2])
        for goal in set(goals.tolist()):
            found[:, goals == goal] = _depth(self._regions[goal], points[:, goals == goal])
        return np.minimum(found, self.ceiling)

    def slopes(self, points: Array, goals: Indices) -> Array:
        found = np.empty(points.shape)
        for goal in set(goals.tolist()):
            found[goals == goal] = _slope(self._regions[goal], points[goals == goal])
        return found


def _depth(region: Geometry, points: Array) -> Array:
    local = region.frame.to_local(points.reshape(-1, region.dimension))
    values = region.test.values(local)
    values = np.where(region.test.equalities, -np.abs(values), values)
    least = values.min(axis=1, initial=np.inf)
    depths = np.where(least < 0, -np.linalg.norm(values.clip(None, 0), axis=1), least)
    return np.where(np.isfinite(local[:, 0]), depths, np.nan).reshape(points.shape[:2])


def _slope(region: Geometry, points: Array) -> Array:
    """The gradient of the depth outside the set, and zero inside."""
    local = region.frame.to_local(points)
    failures = region.test.violation(local)
    weights = -failures / (np.linalg.norm(failures, axis=1, keepdims=True) + 1e-300)
    slopes = (weights[:, None] @ region.test.values.jacobian(local))[:, 0]
    return np.asarray(np.linalg.solve(region.frame.float_matrix.T, slopes.T).T)

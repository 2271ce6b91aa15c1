"""A state set for a system that has none."""

import numpy as np

from ...algebra.exact import dyadic
from ...algebra.sets import Box, geometry_of
from ...support.arrays import Array
from ...systems.sampling import point_outside
from ...systems.simulation import simulate
from ...systems.system import System
from .boxes import outward
from .survey import Survey, scale_of

_PADDING, _BITS = 0.25, 5
"""Room around the orbits, in scales, and the bits of each end. The user reads these numbers."""
_MISSED = 0.1
"""Extremes that lie this many scales past the random orbits get the whole padding themselves."""
_EARLY_STEPS, _EARLY_ORBITS = 2, 2000
"""What the box holds of orbits that run away. More steps would lose the start in a huge box."""


def state_for(survey: Survey) -> Box:
    """A box well around the orbits; if they run away, around their first steps."""
    system, hull = survey.system, survey.hull
    if survey.diverges:
        early = simulate(system, _EARLY_STEPS, _EARLY_ORBITS).points.reshape(-1, system.dimension)
        hull = _hull_of(early[(np.abs(early) < 1e100).all(axis=1)])
    elif (np.abs(survey.extremes.hull - hull).max(axis=1) > _MISSED * survey.scale).any():
        hull = survey.extremes.hull
    # In many variables, random starts stay far from the initial set's extremes.
    for part in map(geometry_of, system.initial):
        if point_outside(part, geometry_of(_padded(system, hull))) is not None:
            frame = part.frame
            ends = frame.float_center + np.outer(
                [-1, 1], np.linalg.norm(frame.float_matrix, axis=1)
            )
            hull = _hull_of(np.vstack([hull.T, ends]))
    return _padded(system, hull)


def _hull_of(points: Array) -> Array:
    return np.array([points.min(axis=0), points.max(axis=0)]).T


def _padded(system: System, hull: Array) -> Box:
    padded = hull + np.outer(scale_of(hull), [-_PADDING, _PADDING])
    return Box(system.variables, [outward(dyadic(lo), dyadic(hi), _BITS) for lo, hi in padded])

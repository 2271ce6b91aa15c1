"""How wide some bounds are beside the extremes that orbits reach."""

import numpy as np

from ..support.arrays import Array
from .orbits.survey import Survey, scale_of

_MOST_FOR_VOLUME = 3
"""In more variables a volume means little, and simulation can't estimate the true one."""
_LAST_WEIGHT = 0.25
"""What an excess at the horizon counts for, beside one over all steps. It is harder to remove."""
_LEAST_LAST = 0.01
"""Where orbits have gathered at the horizon, their width counts as this share of the whole one."""


def judged_by_width(survey: Survey) -> bool:
    """Whether proofs are ranked by their bounds, and not by their volume."""
    return survey.system.dimension > _MOST_FOR_VOLUME or survey.system.horizon is not None


def excess(survey: Survey, hull: Array, last: Array | None = None) -> float:
    """How far these ranges pass the extremes, in the worst variable and as a share of its width.

    `last` is the range at the horizon. For a whole enclosure, the width is 1 more than this.
    """
    reached = survey.extremes
    scale = scale_of(reached.hull)
    worst = (_beyond(hull, reached.hull) / scale).max()
    if last is not None and reached.last is not None and not np.isnan(last + reached.last).any():
        widths = np.maximum(np.ptp(reached.last, axis=1), _LEAST_LAST * scale)
        worst = max(worst, _LAST_WEIGHT * (_beyond(last, reached.last) / widths).max())
    return float(worst)


def _beyond(outer: Array, inner: Array) -> Array:
    return np.asarray(((outer - inner) * [-1, 1]).clip(0).sum(axis=1))

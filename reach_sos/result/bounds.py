"""Proved bounds as floats that hold whether they are read in binary or as they print.

The least float above 14/15 prints as 0.9333333333333333, which is below it. So the next is taken.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..algebra.exact import as_fraction, floats_around
from ..algebra.geometry import Interval
from ..proof.intervals import hull
from ..proof.model import Proof
from ..proof.steps import initial_hulls, step_bounds
from ..support.arrays import Array


def rounded_outwards(box: Sequence[Interval]) -> Array:
    """The (lo, hi) of each side."""
    pairs = zip(floats_around(box).tolist(), box, strict=True)
    ends = [
        (-_above(-a, as_fraction(-lo)), _above(b, as_fraction(hi))) for (a, b), (lo, hi) in pairs
    ]
    return np.array(ends) + 0.0


def bounds_by_step(proof: Proof) -> Array:
    """The (horizon + 1, n, 2) bounds of a checked proof. They are NaN where no orbit gets."""
    signs = np.array([-1.0, 1.0])  # They make every end an upper one.
    ends = signs * step_bounds(proof)
    distinct, places = np.unique(ends, return_inverse=True)
    ends = np.array([_above(end, end) for end in distinct.tolist()])[places].reshape(ends.shape)
    # Where an exact bound is known, it may show that a float needed no moving.
    starts = hull(list(map(rounded_outwards, initial_hulls(proof))))
    ends[0] = np.minimum(ends[0], signs * starts)
    if proof.bounds:
        ends = np.minimum(ends, signs * rounded_outwards(proof.bounds))
    return signs * ends + 0.0


def _above(near: float, bound: Fraction | float) -> float:
    """`near`, which is at least `bound`, or the next float if it prints as less than `bound`."""
    is_short = math.isfinite(near) and Fraction(repr(near)) < bound
    return math.nextafter(near, math.inf) if is_short else near

"""The range of modelled images along an axis, by branch and bound.

A patch is large beside its curvature, and a case of a kink fills only a part of it. So one bound on
its polynomial can be far too wide.
"""

import heapq
from collections.abc import Sequence
from itertools import count

import numpy as np

from ...algebra.conditions import Condition
from ...algebra.exact import Poly, Rational
from ...algebra.geometry import Interval
from ...proof.evidence import Sides, fails_throughout, halves, whole_cube
from ...proof.obligations import Image
from ...proof.pieces import Axis
from ...proof.ranges import restricted, upper_bound, value_range
from ..budget import Budget

_CLOSE = 100
"""The search ends when the best box's values differ by under the width over this."""
_MOST_CUTS = 40
"""For one end. A bound that took more would be dear to prove."""
_SECONDS_PER_BOX = 4e-4


def refined_range(images: Sequence[Image], axis: Axis, plain: Interval, budget: Budget) -> Interval:
    """No wider than `plain`. An end that moves has some room, but still needs evidence."""
    lo, hi = plain
    close = (hi - lo) / _CLOSE
    below = _peak(images, tuple(-a for a in axis), close, budget)
    above = _peak(images, axis, close, budget)
    if below is None or above is None:
        return plain
    return max(lo, -below - close / 4), min(hi, above + close / 4)


def _peak(images: Sequence[Image], axis: Axis, close: Rational, budget: Budget) -> Rational | None:
    """None if bounds show that no image has a point."""
    heap: list[tuple[Rational, int, Image, Poly, Sides]] = []
    order = count()

    def push(image: Image, poly: Poly, box: Sides) -> None:
        budget.spend(_SECONDS_PER_BOX)
        conditions = (
            Condition(restricted(c.poly, box), c.relation) for c in image.conditions.values()
        )
        if not any(map(fails_throughout, conditions)):
            whole = value_range(poly)[0], upper_bound(restricted(poly, box))
            heapq.heappush(
                heap, (-image.range_along(axis, whole)[1], next(order), image, poly, box)
            )

    for image in images:
        push(image, image.along(axis), whole_cube(image.dimension))
    for _ in range(_MOST_CUTS):
        if not heap or (side := _side_to_cut(*heap[0][2:], close)) is None:
            break
        _, _, image, poly, box = heapq.heappop(heap)
        for half in halves(box, side, float(sum(box[side]) / 2)):
            push(image, poly, half)
    return -heap[0][0] if heap else None


def _side_to_cut(image: Image, poly: Poly, box: Sides, close: Rational) -> int | None:
    """None if the bound is nearly reached, at a point of the box that meets the conditions."""
    local = restricted(poly, box)
    if local.is_constant():
        return None
    slopes = [value_range(local.derivative(k)) for k in range(len(box))]
    corner = [
        side[1] if lo >= 0 else side[0] if hi <= 0 else sum(side) / 2
        for side, (lo, hi) in zip(box, slopes, strict=True)
    ]
    failing = [c.poly for c in image.conditions.values() if c.poly(*corner) < 0]
    lo, hi = value_range(local)
    if hi - lo < close or (not failing and upper_bound(local) - poly(*corner) < close):
        return None
    weights = [restricted(g, box) for g in failing[:1]] + [local]
    terms = [np.abs(np.array(p.coeffs(), float)) @ np.array(p.monoms(), float) for p in weights]
    return int(np.sum([part / (part.sum() or 1) for part in terms], axis=0).argmax())

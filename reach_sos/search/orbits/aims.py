"""The steps at which an ascent aims, and the orbits from which it starts."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from ...support.arrays import Array
from ...support.meter import announce
from ...systems.simulation import Orbits, orbit_in
from .ascent import TOLERANCE, Aim, Ascent

_RUNG = 1.5
"""Each stretch of steps with an aim of its own is this much longer than the last. Less tells
more peaks apart, with more orbits."""
_REACH = 1.0
"""Steering is expected to add at most this many times the random orbits' spread at a step."""
_PARTS = 3
"""The parts of a union of initial sets from which one aim is tried."""
RIVALS = 4
"""The random orbits that start out at the best steps. A nonlinear map has several summits."""
_ZOOMS, _STRIDE = 4, 3
"""How often the steps around the best are tried, and the ratio of their distances from it."""


def climb_anytime(ascent: Ascent, orbits: Orbits, tops: Array, bottoms: Array, last: int) -> None:
    """Raise each goal at whichever step suits it, up to `last`, which may be past the orbits' end.

    `tops` and `bottoms` are the (steps + 1, goals) ranges of the orbits' heights.
    """
    units, tried = ascent.goals.units, set[tuple[int, int]]()
    hopes = np.nan_to_num(tops + _REACH * (tops - bottoms), nan=-np.inf)

    def climb(aims: list[Aim]) -> None:
        ascent.climb(aims)
        tried.update(aim[:2] for aim in aims)

    def is_open(goal: int, step: int) -> bool:
        bar = ascent.records[goal] + TOLERANCE * units[goal]
        return bool(hopes[min(step, len(hopes) - 1), goal] > bar)

    places = [
        (goal, step)
        for steps in _peaks(tops, last)
        for goal, step in enumerate(steps)
        if is_open(goal, step)
    ]
    climb([aim for goal, step in places for aim in aims_at(ascent, orbits, goal, step)])
    rising = [goal for goal in range(len(units)) if not np.isnan(tops[:, goal]).all()]
    for _ in range(_ZOOMS):
        before, aims = ascent.records.copy(), []
        for goal in rising:
            holder = ascent.holders.get(goal)
            peak = holder.step if holder else int(np.nanargmax(tops[:, goal]))
            for step in filter(partial(is_open, goal), _around(peak, last)):
                if abs(step - peak) <= 1:
                    aims += aims_at(ascent, orbits, goal, step, RIVALS)
                if (goal, step) not in tried:
                    aims += (
                        [Aim(goal, step, holder)] if holder else aims_at(ascent, orbits, goal, step)
                    )
        climb(aims)
        rising = np.flatnonzero(ascent.records > before + TOLERANCE * units).tolist()


def aims_at(ascent: Ascent, orbits: Orbits, goal: int, step: int, count: int = 1) -> list[Aim]:
    """From the `count` orbits that are highest at that step, and the best from other parts."""
    announce()
    seen = min(step, len(orbits.modes))
    points = orbits.points[seen : seen + 1]
    heights = ascent.goals.heights(points, np.full(points.shape[1], goal))[0]
    distinct, order = np.unique(-heights, return_index=True)
    order = order[~np.isnan(distinct)]
    firsts = np.unique(ascent.initial.part_of(orbits.points[0, order]), return_index=True)[1]
    chosen = np.union1d(order[:count], order[np.sort(firsts)[:_PARTS]])
    return [Aim(goal, step, orbit_in(orbits, number, seen)) for number in chosen.tolist()]


def _peaks(tops: Array, last: int) -> Iterator[list[int]]:
    """For ever longer stretches of steps, the step in it at which each goal was highest."""
    edges, known = [0], np.nan_to_num(tops, nan=-np.inf)
    while edges[-1] < len(tops):
        edges.append(max(edges[-1] + 1, int(_RUNG * edges[-1])))
    for lo, hi in pairwise(edges):
        yield (lo + known[lo:hi].argmax(axis=0)).tolist()
    if last >= len(tops):
        yield [last] * tops.shape[1]


def _around(step: int, last: int) -> list[int]:
    """The step itself, and others at growing distances on each side."""
    distance, steps = 1, [step]
    while distance <= (step + 1) // 2:
        steps += [step - distance, step + distance]
        distance *= _STRIDE
    return [near for near in steps if near <= last]

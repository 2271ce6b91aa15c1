"""The steps at which an ascent aims, and the orbits from which it starts."""

from itertools import pairwise

import numpy as np

from ...support.arrays import Array, Indices
from ...support.meter import announce
from ...systems.simulation import Orbits, orbit_in
from .ascent import TOLERANCE, Aim, Ascent

_SINGLE_STEPS, _LONGER = 16, 1.5
"""So many steps get an aim each. Later stretches get one, and each ends this many times later
than the last. More aims tell more peaks apart, with more orbits."""
_EARLY = 512
"""The steps that are dealt with first, so that long orbits don't use up their budget."""
_REACH = 1.0
"""Steering is expected to add at most this many times the random orbits' spread at a step."""
_STEADY = 0.25
"""A stretch whose top is within this many spreads of the last one's has nothing new."""
_PARTS = 3
"""The parts of a union of initial sets from which one aim is tried."""
RIVALS = 4
"""The random orbits that start out at the best steps. A nonlinear map has several summits."""
_ZOOMS, _STRIDE = 4, 3
"""How often the steps around the best are tried, and the ratio of their distances from it."""


class Timing:
    """Looks for the step at which each goal of an ascent can be made highest.

    Args:
        orbits: Random orbits.
        tops, bottoms: The (steps + 1, goals) ranges of their heights.
        memory: The steps after which an orbit has forgotten its start.
    """

    def __init__(
        self, ascent: Ascent, orbits: Orbits, tops: Array, bottoms: Array, memory: float
    ) -> None:
        self._ascent, self._orbits, self._tried = ascent, orbits, set[tuple[int, int]]()
        self._tops, spreads = _known(tops), np.nan_to_num(tops - bottoms)
        self._hopes = self._tops + _REACH * spreads
        self._peaks: list[Indices] = []
        each, before = np.arange(tops.shape[1]), np.full(tops.shape[1], np.nan)
        for lo, hi in pairwise(_edges(len(tops))):
            steps = lo + self._tops[lo:hi].argmax(axis=0)
            if lo > _LONGER * memory:
                is_steady = np.abs(tops[steps, each] - before) < _STEADY * spreads[steps, each]
                self._hopes[lo:hi, is_steady] = -np.inf
            self._peaks.append(steps)
            before = tops[steps, each]

    def climb(self, last: int) -> None:
        """Aim at the steps up to `last`, which may be past the random orbits' end."""
        peaks = [place for steps in self._peaks for place in enumerate(steps.tolist())]
        peaks += [(goal, last) for goal in range(self._tops.shape[1]) if last >= len(self._tops)]
        for first, limit in ((0, min(_EARLY, last)), (_EARLY + 1, last)):
            places = [(g, k) for g, k in peaks if first <= k <= limit and self._is_open(g, k)]
            self._try([aim for place in places for aim in self._from_random(*place)])
            self._zoom(sorted({goal for goal, _ in places}), limit)

    def _zoom(self, goals: list[int], last: int) -> None:
        """Try the steps around each goal's best, for as long as that gains."""
        ascent = self._ascent
        for _ in range(_ZOOMS):
            bars = ascent.records + TOLERANCE * ascent.goals.units
            self._try([aim for goal in goals for aim in self._near_the_best(goal, last)])
            goals = [goal for goal in goals if ascent.records[goal] > bars[goal]]

    def _near_the_best(self, goal: int, last: int) -> list[Aim]:
        holder, aims = self._ascent.holders.get(goal), []
        peak = holder.step if holder else int(self._tops[:, goal].argmax())
        for step in _around(peak):
            if step > last or not self._is_open(goal, step):
                continue
            if abs(step - peak) <= 1 and step <= _EARLY:
                aims += self._from_random(goal, step, RIVALS)
            if (goal, step) not in self._tried:
                aims += [Aim(goal, step, holder)] if holder else self._from_random(goal, step)
        return aims

    def _is_open(self, goal: int, step: int) -> bool:
        bar = self._ascent.records[goal] + TOLERANCE * self._ascent.goals.units[goal]
        return bool(self._hopes[min(step, len(self._hopes) - 1), goal] > bar)

    def _from_random(self, goal: int, step: int, count: int = 1) -> list[Aim]:
        return aims_at(self._ascent, self._orbits, goal, step, count)

    def _try(self, aims: list[Aim]) -> None:
        self._ascent.climb(aims)
        self._tried.update((aim.goal, aim.step) for aim in aims)


def aims_at(ascent: Ascent, orbits: Orbits, goal: int, step: int, count: int = 1) -> list[Aim]:
    """From the `count` orbits that are highest at that step, and the best from other parts."""
    announce()
    seen = min(step, len(orbits.modes))
    points = orbits.points[seen : seen + 1]
    heights = ascent.goals.heights(points, np.full(points.shape[1], goal))[0]
    distinct, order = np.unique(-heights, return_index=True)
    order = order[~np.isnan(distinct)]
    starts = orbits.points[0, order, : ascent.system.dimension]
    firsts = np.unique(ascent.initial.part_of(starts), return_index=True)[1]
    chosen = np.union1d(order[:count], order[np.sort(firsts)[:_PARTS]])
    return [Aim(goal, step, orbit_in(orbits, number, seen)) for number in chosen.tolist()]


def _known(heights: Array) -> Array:
    return np.where(np.isnan(heights), -np.inf, heights)


def _edges(count: int) -> list[int]:
    """Where the stretches of so many steps begin, and where the last one ends."""
    edges = [0]
    while edges[-1] < count:
        edges.append(edges[-1] + 1 if edges[-1] < _SINGLE_STEPS else int(_LONGER * edges[-1]))
    return edges


def _around(step: int) -> list[int]:
    """The step itself, and others at growing distances on each side."""
    distance, steps = 1, [step]
    while distance <= (step + 1) // 2:
        steps += [step - distance, step + distance]
        distance *= _STRIDE
    return steps

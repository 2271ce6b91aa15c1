"""The range of each variable that orbits can be made to reach.

Random orbits fall far short of it under a disturbance, or in many variables.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...algebra.floats import ROUNDING
from ...proof.model import Claim
from ...support.arrays import Array, Indices
from ...systems.simulation import Orbits, step_seconds
from ...systems.system import System, dynamics_of
from ..budget import Budget, OutOfWork
from .affine import AffineMap
from .aims import RIVALS, Timing, aims_at
from .ascent import Ascent
from .sample import Sample

_FADED = 1e-4
"""Orbits are followed until this share is left of their start. Less takes more steps."""
_MOST_LONGER, _LONGEST = 8, 8192
"""Steered orbits are at most so many times as long as the random ones, and have so many steps."""
_NEUTRAL = 1e-4
"""A Lyapunov exponent this small may be the noise of a finite orbit."""
_SAFETY = 4
"""So many memories are steered before a far horizon, as steered orbits may contract more slowly."""
_SECONDS, _SECONDS_PER_VARIABLE, _SIMULATIONS = 0.6, 0.04, 7
"""An ascent may take these estimated seconds, plus those of so many simulations of one orbit."""


@dataclass(frozen=True, eq=False)
class Extremes:
    """Ranges that simulated orbits reach, so that no enclosure can be narrower.

    Attributes:
        hull: The (n, 2) range over all steps.
        last: The (n, 2) range at the horizon: NaN if no orbit gets there, and None without one.
    """

    hull: Array
    last: Array | None


class _Ends:
    """The goals -x_1, x_1, -x_2, x_2 and so on: the entries of an (n, 2) range, with signs."""

    ceiling = math.inf

    def __init__(self, widths: Array) -> None:
        self.units, self.signs = np.repeat(widths, 2), np.tile([-1.0, 1.0], len(widths))

    def heights(self, points: Array, goals: Indices) -> Array:
        return np.asarray(points[:, np.arange(len(goals)), goals // 2] * self.signs[goals])

    def slopes(self, points: Array, goals: Indices) -> Array:
        return np.asarray(np.eye(points.shape[1])[goals // 2] * self.signs[goals, None])


def affine_extremes(affine: AffineMap, claim: Claim, sample: Sample) -> Extremes:
    """From the closed form."""
    n, hull = len(sample.hull), sample.hull
    steps = (
        sample.steps if claim is Claim.UNTIL_HORIZON else affine.steps_to_settle(sample.steps, n)
    )
    for block in affine.ranges(np.eye(n), steps):
        hull = joined(hull, *block[[block[..., 0].argmin(0), block[..., 1].argmax(0)], range(n)])
    last = joined(block[-1], sample.range_of(slice(-1, None)))
    return Extremes(hull, last if claim is Claim.UNTIL_HORIZON else None)


def climbed_extremes(
    system: System, claim: Claim, sample: Sample, scale: Array, exponents: Array
) -> Extremes:
    """By gradient ascent from the best of the random orbits."""
    goals, within = _Ends(scale), system.state if claim is Claim.WHILE_INSIDE else None
    hull, last, memory = sample.hull, None, memory_of(exponents)
    if claim is Claim.UNTIL_HORIZON:
        steps, last = sample.steps, _at_the_horizon(system, sample, exponents)
        hull = joined(hull, last)
    else:
        steps = steps_to_settle(system, sample.steps, memory)
    ascent = Ascent(system, goals, hull.ravel() * goals.signs, budget_for(system, steps), within)
    tops, bottoms = (
        np.stack(ends, axis=2).reshape(len(sample.lower), -1)
        for ends in ((-sample.lower, sample.upper), (-sample.upper, sample.lower))
    )
    with suppress(OutOfWork):
        Timing(ascent, sample.orbits, tops, bottoms, memory).climb(steps)
    return Extremes((ascent.records * goals.signs).reshape(-1, 2), last)


def memory_of(exponents: Array) -> float:
    """The steps in which the slowest motion that dies out does so. Infinite if none does."""
    rates = -exponents[exponents < -_NEUTRAL]
    return len(exponents) - math.log(_FADED) / rates.min() if len(rates) else math.inf


def steps_to_settle(system: System, least: int, memory: float) -> int:
    """Steered orbits can keep gaining after random ones look settled, until the start has faded."""
    is_steered = system.disturbance or len(dynamics_of(system).modes) > 1
    if not is_steered or memory == math.inf:
        return least
    return max(least, int(min(memory, _MOST_LONGER * least, _LONGEST)))


def budget_for(system: System, steps: int) -> Budget:
    fixed = _SECONDS + _SECONDS_PER_VARIABLE * system.dimension
    return Budget(fixed + _SIMULATIONS * steps * step_seconds(system, 1))


def _at_the_horizon(system: System, sample: Sample, exponents: Array) -> Array:
    """Where orbits contract, and no parameter lasts, only their last steps need steering."""
    last, orbits = sample.range_of(slice(-1, None)), sample.orbits
    memory = _SAFETY * memory_of(exponents)
    midway = memory < sample.steps and exponents[0] < -_NEUTRAL and not system.parameters
    if midway:
        late = slice(sample.steps - int(memory), None)
        points, modes, noise = orbits.points[late], orbits.modes[late], orbits.disturbances[late]
        orbits = Orbits(points, modes, noise, orbits.parameters)
    goals, steps = _Ends(last[:, 1] - last[:, 0]), len(orbits.modes)
    floors, budget = last.ravel() * goals.signs, budget_for(system, steps)
    ascent = Ascent(system, goals, floors, budget, anytime=False, midway=midway)
    moving = np.flatnonzero(goals.units > ROUNDING * np.abs(floors)).tolist()
    with suppress(OutOfWork):
        for count in (1, RIVALS):
            aims = (aims_at(ascent, orbits, goal, steps, count) for goal in moving)
            ascent.climb(list(chain.from_iterable(aims)))
    return np.asarray(ascent.records * goals.signs).reshape(-1, 2)


def joined(*ranges: Array) -> Array:
    """The (n, 2) range that holds them all. Those that are NaN hold nothing."""
    lower, upper = np.array(ranges).T
    return np.array([np.fmin.reduce(lower, axis=1), np.fmax.reduce(upper, axis=1)]).T

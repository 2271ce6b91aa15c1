"""Gradient ascent over an orbit's start, disturbances, parameters and modes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ...algebra.sets import Box, Ellipsoid
from ...support.arrays import Array, Indices, Mask
from ...systems.simulation import Orbit, step_seconds
from ...systems.steering import best_modes, gradients, steer
from ...systems.system import System, dynamics_of
from ..budget import Budget
from .moves import Room

_ROUNDS = 24
"""The most moves of one orbit. Corners take two or three, and a summit inside a set the rest."""
TOLERANCE = 2e-5
"""A gain of less than this, in its goal's units, is not worth another round."""
_OPTIMISM = 3.0
"""An orbit goes on while this many times its promised gain would beat the best. More finds more
of what the gradient does not show, and takes longer."""
_WILD = 1e3
"""A gradient that promises this many units comes from chaos, and is no guide."""
_GROW, _TURN, _FAIL = 1.5, 0.5, 0.6
"""The factors of a share whose slope holds or reverses, and of all of them after a loss.
Lower ones settle sooner, and may stop short."""
_ENTRIES = 2**21
"""The arguments of the orbits that climb together. More need fewer calls, and more memory."""
_PASSES = 3
"""A round's cost, in simulations of its orbits."""


class Goals(Protocol):
    """Some functions of the state, which are to be made large.

    Attributes:
        units: For each, a difference in height that counts as large.
        ceiling: No height is greater, so the ascent ends when one goal gets there.
    """

    units: Array
    ceiling: float

    def heights(self, points: Array, goals: Indices) -> Array:
        """From (steps, count, n) points and `count` goals to (steps, count) values, or NaN."""

    def slopes(self, points: Array, goals: Indices) -> Array:
        """The gradients at (count, n) points."""


class Aim(NamedTuple):
    """A goal, the step at which it is to be high, and the orbit whose inputs are tried first."""

    goal: int
    step: int
    seed: Orbit


@dataclass
class _Batch:
    """Orbits that climb together, as in `steering`. Each array's second axis is the orbit."""

    arguments: Array
    modes: Indices
    slopes: Array
    shares: Array

    def only(self, kept: Mask, steps: int) -> "_Batch":
        arrays = self.arguments, self.slopes, self.shares
        arguments, slopes, shares = (array[: steps + 1, kept] for array in arrays)
        return _Batch(arguments, self.modes[:steps, kept], slopes, shares)


class Ascent:
    """Keeps the highest orbit that it has met for each goal.

    Args:
        floors: The heights that are known to be reached already.
        within: Orbits that leave this set stop.
        anytime: Whether every step of an orbit counts, or only the one aimed at.
        midway: Whether the seeds are later parts of orbits, whose start must stay.
        sees_inputs: Whether every point, of the goals, the seeds and the holders, has its
            disturbance and the parameters as further columns.

    Attributes:
        records: The greatest height of each goal.
        holders: By goal, the orbit that ends at that height, unless it is still the floor.
    """

    def __init__(
        self,
        system: System,
        goals: Goals,
        floors: Array,
        budget: Budget,
        within: Box | Ellipsoid | None = None,
        *,
        anytime: bool = True,
        midway: bool = False,
        sees_inputs: bool = False,
    ) -> None:
        self.system, self.goals, self.records = system, goals, floors.copy()
        self.holders: dict[int, Orbit] = {}
        self.initial = Room(system.initial)
        self._budget, self._within, self._anytime = budget, within, anytime
        self._rng = np.random.default_rng(0)
        n, m = system.dimension, system.disturbance.dimension if system.disturbance else 0
        self._states, self._noise, self._fixed = slice(n), slice(n, n + m), slice(n + m, None)
        self._sees_inputs, self._seen = sees_inputs, slice(None if sees_inputs else n)
        # Each set, with the steps and the columns of the arguments that are chosen from it.
        self._choices = [] if midway else [(self.initial, slice(1), self._states)]
        if system.disturbance:
            self._choices.append((Room([system.disturbance]), slice(None), self._noise))
        if system.parameters and not midway:
            self._choices.append((Room([system.parameters]), slice(1), self._fixed))

    @np.errstate(all="ignore")
    def climb(self, aims: Sequence[Aim]) -> None:
        """Raises `OutOfWork` when the budget is spent. What was found until then is kept."""
        for some in self._in_batches(aims):
            if self._is_done:
                return
            goals, ends = np.array([aim[:2] for aim in some], dtype=np.intp).T
            self._climb(self._seeded(some), goals, ends)

    @property
    def _is_done(self) -> bool:
        return bool((self.records >= self.goals.ceiling).any())

    def _in_batches(self, aims: Sequence[Aim]) -> Iterator[list[Aim]]:
        """The early aims first, which are cheap. Within a batch the longest orbit is first."""
        width, batch = len(dynamics_of(self.system).arguments), list[Aim]()
        for aim in sorted(aims, key=lambda aim: aim.step):
            if batch and (len(batch) + 1) * (aim.step + 1) * width > _ENTRIES:
                yield batch[::-1]
                batch = []
            batch.append(aim)
        if batch:
            yield batch[::-1]

    def _seeded(self, aims: Sequence[Aim]) -> _Batch:
        """The seeds' inputs, shifted so that each one's last step falls on the step aimed at."""
        steps, width = aims[0].step, len(dynamics_of(self.system).arguments)
        arguments = np.zeros((steps + 1, len(aims), width))
        modes = np.zeros((steps, len(aims)), dtype=np.intp)
        for j, (_, end, seed) in enumerate(aims):
            arguments[0, j, self._states] = seed.points[0, self._states]
            arguments[:, j, self._fixed] = seed.parameters
            if self._sees_inputs:
                arguments[end, j, self._noise] = seed.points[-1, self._noise]
            if end:
                old = np.arange(seed.step - end, seed.step).clip(0)
                arguments[:end, j, self._noise] = seed.disturbances[old]
                modes[:end, j] = seed.modes[old]
        return _Batch(arguments, modes, np.zeros_like(arguments), np.ones_like(arguments))

    def _climb(self, trial: _Batch, goals: Indices, ends: Indices) -> None:
        """Move each orbit while that promises enough. A move that loses height is taken back."""
        batch, heights, trust = trial, np.full(len(ends), -np.inf), np.ones(len(ends))
        for _ in range(_ROUNDS):
            reached = self._follow(trial, goals, ends)
            rose = reached > heights
            batch, heights = self._merged(batch, trial, rose), np.where(rose, reached, heights)
            trust = np.where(rose, trust, _TURN * trust)
            trial, gains = self._proposal(batch, trust)
            units = self.goals.units[goals]
            kept = (TOLERANCE * units < gains) & (gains < _WILD * units)
            kept &= heights + _OPTIMISM * gains > self.records[goals] + TOLERANCE * units
            if self._is_done or not kept.any():
                return
            goals, ends, heights, trust = goals[kept], ends[kept], heights[kept], trust[kept]
            if not kept.all():
                batch, trial = batch.only(kept, ends[0]), trial.only(kept, ends[0])

    def _follow(self, batch: _Batch, goals: Indices, ends: Indices) -> Array:
        """Fill in the batch's states, modes and slopes. Returns the heights at the orbits' ends."""
        system, arguments, each = self.system, batch.arguments, np.arange(len(ends))
        self._budget.spend(_PASSES * (ends[0] + 1) * step_seconds(system, len(ends)))
        batch.modes = steer(system, arguments, batch.modes, ends, self._within)
        heights = np.nan_to_num(
            self.goals.heights(arguments[:, :, self._seen], goals), nan=-np.inf, neginf=-np.inf
        )
        peaks = heights.argmax(axis=0) if self._anytime else ends
        for j in np.argsort(peaks, kind="stable").tolist():
            if heights[peaks[j], j] > self.records[goals[j]]:
                self.records[goals[j]] = heights[peaks[j], j]
                self.holders[int(goals[j])] = self._orbit(batch, j, peaks[j])
        directions = self.goals.slopes(arguments[ends, each, self._seen], goals)
        batch.slopes = gradients(system, arguments, batch.modes, ends, directions)
        batch.slopes[0, :, self._fixed] = batch.slopes[:, :, self._fixed].sum(axis=0)
        return np.asarray(heights[ends, each])

    def _orbit(self, batch: _Batch, j: int, steps: int) -> Orbit:
        own, modes = batch.arguments[: steps + 1, j].copy(), batch.modes[:steps, j].copy()
        return Orbit(own[:, self._seen], modes, own[:-1, self._noise], own[0, self._fixed])

    def _merged(self, old: _Batch, new: _Batch, rose: Mask) -> _Batch:
        """The new orbits where they rose, else the old, with shares that suit what was seen."""
        if old is new:
            return new
        for room, steps, columns in self._choices:
            before, after = (batch.slopes[steps, :, columns] for batch in (old, new))
            turned = room.turned(_rows(before), _rows(after)).reshape(before.shape)
            held = np.where(rose, _GROW, _FAIL)[:, None]
            factors = np.where(turned, _TURN * np.minimum(held, 1), held)
            new.shares[steps, :, columns] = (factors * old.shares[steps, :, columns]).clip(0, 1)
        new.arguments[:, ~rose], new.slopes[:, ~rose] = (
            old.arguments[:, ~rose],
            old.slopes[:, ~rose],
        )
        new.modes[:, ~rose] = old.modes[:, ~rose]
        return new

    def _proposal(self, batch: _Batch, trust: Array) -> tuple[_Batch, Array]:
        """The inputs to try next, and the gains that the gradients promise for them.

        A mode can't change in part, so each one that should does so with its orbit's `trust`.
        """
        arguments = batch.arguments.copy()
        best, by_step = best_modes(self.system, batch.arguments, batch.modes, batch.slopes)
        switched = self._rng.random(best.shape) < trust
        gains = (by_step * switched).sum(axis=0)
        for room, steps, columns in self._choices:
            points, slopes, shares = (
                array[steps, :, columns] for array in (batch.arguments, batch.slopes, batch.shares)
            )
            moved = room.moved(_rows(points), _rows(slopes), _rows(shares)).reshape(points.shape)
            gains += ((moved - points) * slopes).sum(axis=(0, 2))
            arguments[steps, :, columns] = moved
        arguments[1:, :, self._fixed] = arguments[0, :, self._fixed]
        modes = np.where(switched, best, batch.modes)
        return replace(batch, arguments=arguments, modes=modes), gains


def _rows(array: Array) -> Array:
    return array.reshape(-1, array.shape[2])

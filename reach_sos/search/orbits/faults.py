"""From orbits that come near to making a term undefined, to one that does.

A *path* has the arguments at each step as in `steering`, with those at its last point.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import arb

from ...algebra.sets import SemialgebraicSet, geometry_of
from ...proof.model import Claim
from ...support.arrays import Array, Indices, Mask
from ...systems.simulation import step_seconds
from ...systems.steering import gradients, steer
from ...systems.system import dynamics_of
from ..budget import Budget
from .exact_orbits import Point, exactly
from .margins import Margins
from .moves import Room
from .replay import replayed

_PARTS, _CUTS = 32, 11
"""A segment is cut into so many parts, so many times: down to the spacing of floats."""
_SHRUNK = 1e-6
"""The share of a margin's change that may be left after that. More is a jump, or chaos."""
_NEWTON_STEPS, _LENGTHS = 80, np.array([2, 1, 0.99, 0.5, 0.1])
"""The most steps towards a zero, and the multiples of each to try. 2 suits a double zero."""
_PROGRESS = 0.9
"""A step that leaves more than this share of the margin is the last."""
_NUDGE = 1e-7
"""A margin counts as zero if moving the inputs by this share of their sets would remove it."""
_SIMPLE = 10**9
"""Inputs are also tried as fractions with denominators up to this, to lie exactly on a face."""
_SECONDS_PER_NODE = 2e-5
"""The estimated cost of a node in a replay, or in the margins of a few paths."""


class Path(NamedTuple):
    arguments: Array
    modes: Indices

    def until(self, step: int) -> "Path":
        return Path(self.arguments[: step + 1], self.modes[:step])


class FaultFinder:
    """Works on a single margin. Its methods raise `OutOfWork` when the budget is spent."""

    def __init__(self, margin: Margins, claim: Claim, budget: Budget) -> None:
        self._margin, self._budget = margin, budget
        self._system = system = margin.system
        self._within = system.state if claim is Claim.WHILE_INSIDE else None
        n, m = system.dimension, system.disturbance.dimension if system.disturbance else 0
        self._states, self._noise, self._fixed = slice(n), slice(n, n + m), slice(n + m, None)
        self._choices = [(Room(system.initial), slice(1), self._states)]
        if system.disturbance:
            self._choices.append((Room([system.disturbance]), slice(None), self._noise))
        if system.parameters:
            self._choices.append((Room([system.parameters]), slice(1), self._fixed))

    def negative(self, path: Path) -> Path | None:
        """The path, if its margin ends below zero by more than rounding."""
        values, errors = self._margin.at(path.arguments[-1])
        return path if values[0] < -errors[0] and all(v < 0 for v in self._precise(path)) else None

    def between(self, first: Path, second: Path) -> Path | None:
        """A path to a zero, by bisecting the inputs of two whose margins end with opposite signs.

        The margin is continuous for as long as the same modes fire.
        """
        ends, shares = np.stack([first.arguments, second.arguments], axis=1), _even(_PARTS)
        change = np.ptp(self._margin.at(ends[-1]).value)
        for _ in range(_CUTS):
            batch = ends[:, :1] + shares * (ends[:, 1:] - ends[:, :1])
            batch[:, -1] = ends[:, 1]
            modes, values = self._follow(batch, first.modes)
            signs = np.where(self._is_allowed(batch), np.sign(values), np.nan)
            if not len(crossings := np.flatnonzero(signs[:-1] * signs[1:] <= 0)):
                return None
            pair = crossings[0] + np.arange(2)
            ends = batch[:, pair]
        best = pair[np.abs(values[pair]).argmin()]
        path = Path(batch[:, best], modes[:, best])
        is_continuous = (modes[:, pair[0]] == modes[:, pair[1]]).all()
        if is_continuous and np.ptp(values[pair]) <= _SHRUNK * change:
            return path
        return self._zero(path)

    def towards_zero(self, path: Path) -> Path | None:
        """A path to a zero, by Newton's method on the inputs. The margin need not change sign."""
        for _ in range(_NEWTON_STEPS):
            (value,), (error,) = self._margin.at(path.arguments[-1])
            if not abs(value) > error:
                break
            slopes = -np.sign(value) * self._slopes(path)
            if not (room := self._gain(path, slopes, 1)) > 0:
                break
            batch = self._moved(path, slopes, np.minimum(_LENGTHS * abs(value) / room, 1))
            modes, values = self._follow(batch, path.modes)
            best = np.nan_to_num(np.abs(values), nan=np.inf).argmin()
            if not abs(values[best]) < _PROGRESS * abs(value):
                break
            path = Path(batch[:, best], modes[:, best])
        return self._zero(path)

    def _zero(self, path: Path) -> Path | None:
        """The path up to where its margin first rounds to zero, unless it merely tends to zero."""
        values, errors = self._margin.at(path.arguments)
        if not len(steps := np.flatnonzero(np.abs(values) <= errors)):
            return None
        path = path.until(steps[0])
        slopes = self._slopes(path)
        for value in self._precise(path):
            reach = self._gain(path, slopes if value < 0 else -slopes, _NUDGE)
            if value.is_zero() or (np.isfinite(reach) and abs(value) < reach):
                return path
        return None

    def _follow(self, batch: Array, wishes: Indices) -> tuple[Indices, Array]:
        """Fill in the states of some paths. Returns their modes, and their margins at the end."""
        count, steps = batch.shape[1], len(wishes)
        fixed = _SECONDS_PER_NODE * len(self._margin.formula.nodes)
        self._budget.spend(fixed + (steps + 1) * step_seconds(self._system, count))
        ends, wished = np.full(count, steps), np.tile(wishes[:, None], count)
        modes = steer(self._system, batch, wished, ends, self._within)
        return modes, self._margin.at(batch[-1]).value[:, 0]

    def _slopes(self, path: Path) -> Array:
        """The gradient of the last margin with respect to each argument."""
        self._budget.spend(len(path.arguments) * step_seconds(self._system, 1))
        last, end = self._margin.jacobian(path.arguments[-1:])[:, 0], np.array([len(path.modes)])
        slopes = gradients(self._system, path.arguments[:, None], path.modes[:, None], end, last)
        slopes[0, :, self._fixed] = slopes[:, :, self._fixed].sum(axis=0)
        return np.where(np.isfinite(slopes[:, 0]), slopes[:, 0], 0)

    def _moved(self, path: Path, slopes: Array, shares: Array) -> Array:
        """A batch with the inputs moved up their slopes, by each share of the way."""
        batch = np.repeat(path.arguments[:, None], len(shares), axis=1)
        for room, steps, columns in self._choices:
            points, uphill = path.arguments[steps, columns], slopes[steps, columns]
            for k, share in enumerate(shares):
                batch[steps, k, columns] = room.moved(points, uphill, np.full(points.shape, share))
        batch[1:, :, self._fixed] = batch[0, :, self._fixed]
        return batch

    def _gain(self, path: Path, slopes: Array, share: float) -> float:
        """What the slopes promise for moving the inputs by that share."""
        gains = (self._moved(path, slopes, np.array([share]))[:, 0] - path.arguments) * slopes
        return float(sum(gains[steps, columns].sum() for _, steps, columns in self._choices))

    def _is_allowed(self, batch: Array) -> Mask:
        """Which paths have their inputs in the sets. The parameters' box is convex."""
        starts, disturbance = batch[0, :, self._states], self._system.disturbance
        allowed = np.any([_holds(part, starts) for part in self._system.initial], axis=0)
        if disturbance:
            held = _holds(disturbance, batch[:, :, self._noise].reshape(-1, disturbance.dimension))
            allowed &= held.reshape(batch.shape[:2]).all(axis=0)
        return np.asarray(allowed)

    def _precise(self, path: Path) -> Iterator[arb]:
        """The last margin in high precision, for some exact inputs that round to the path's."""
        system, dynamics, modes = self._system, dynamics_of(self._system), path.modes.tolist()
        nodes = sum(len(dynamics.formula(mode).nodes) for mode in modes)
        first = path.arguments[:1, self._states]
        part = next((p for p in system.initial if _holds(p, first)[0]), system.initial[0])
        for limit in (_SIMPLE, None):
            self._budget.spend(_SECONDS_PER_NODE * nodes)
            (start,) = _exact(part, first, limit)
            (parameters,) = _exact(system.parameters, path.arguments[:1, self._fixed], limit)
            noise = _exact(system.disturbance, path.arguments[:, self._noise], limit)
            inputs = [(*w, *parameters) for w in noise]
            yield replayed(dynamics, start, inputs, modes, self._margin.formula)


def _even(parts: int) -> Array:
    return np.linspace(0, 1, parts + 1)[:, None]


def _holds(region: SemialgebraicSet, points: Array) -> Mask:
    return geometry_of(region).inner.contains(points)


def _exact(region: SemialgebraicSet | None, points: Array, limit: int | None) -> tuple[Point, ...]:
    if region is None:
        return ((),) * len(points)
    found = exactly(geometry_of(region).inner, points, limit)
    stays = limit is None or _holds(region, np.array(found, dtype=float)).all()
    return found if stays else _exact(region, points, None)

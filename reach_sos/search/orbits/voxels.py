"""Where orbits go, as voxels: the small boxes of a grid. Rarely visited places are sought out."""

from collections.abc import Sequence

import numpy as np

from ...algebra.exact import dyadic
from ...algebra.geometry import Interval
from ...algebra.sets import geometry_of
from ...proof.model import Claim
from ...support.arrays import Array, Indices, Mask
from ...systems.simulation import draw_parameters
from ..budget import Budget
from .boxes import outward
from .survey import Survey

MOST_DIMENSIONS = 3
"""In more variables, a grid that fits in memory is too coarse to say anything."""
_RESOLUTIONS = {1: (8192, 16384), 2: (512, 1024), 3: (96, 192)}
"""Voxels along a side, by dimension: for a tiling, and for a volume."""
_RESTARTS, _COMPLETE = 12, 500
"""Exploring restarts at most so often, and until one voxel in that many is new."""
_QUIET_STEPS, _QUIET_SHARE = 8, 16
"""Orbits are dropped after so many steps with nothing new, plus one in that many of a survey's."""
_COPIES, _FEWEST_ORBITS, _MOST_ORBITS, _POINTS = 8, 500, 20_000, 1_000_000
"""A restart's orbits for each new voxel, their range, and their points in all."""
_ORBITS, _EARLY_STEPS, _LATE_ORBITS = 60_000, 12, 100
"""A volume's orbits. After the early steps they thin out as 1 / k, down to the late ones."""
_AGREEMENT, _COARSEST = 0.9, 32
"""Voxels are merged until two samples share this much of them, or a side has this many."""
_WINDOW = 0.02
"""How many scales a volume's voxels reach beyond the survey's hull."""
_LONGEST_HORIZON = 4096
"""Past this a volume would take seconds, and its few late orbits would miss much."""
_SECONDS_PER_POINT = 3e-8
_SECONDS_PER_STEP = 2e-4


class Voxels:
    """A grid over the (n, 2) `window`, with one reached point in each voxel met."""

    def __init__(self, window: Array, fine: bool) -> None:
        resolution = _RESOLUTIONS[len(window)][fine]
        ends = [outward(dyadic(lo), dyadic(hi)) for lo, hi in window]
        self._lines = [(lo, (hi - lo) / resolution) for lo, hi in ends]
        self.lower, self.size = np.array(self._lines, dtype=float).T
        self.occupied = np.zeros((resolution,) * len(window), dtype=bool)
        self._points: list[Array] = []

    @property
    def points(self) -> Array:
        return np.vstack([np.zeros((0, len(self.lower))), *self._points])

    def centers(self) -> Array:
        """The centre of every voxel, in the order of `occupied.ravel()`."""
        places = np.indices(self.occupied.shape).reshape(len(self.size), -1).T
        return np.asarray(self.lower + (places + 0.5) * self.size)

    def sides(self, region: Sequence[slice]) -> tuple[Interval, ...]:
        """The exact extent of a block of voxels, so that neighbours share their faces."""
        pairs = zip(self._lines, region, strict=True)
        return tuple((lo + s.start * size, lo + s.stop * size) for (lo, size), s in pairs)

    def _locate(self, points: Array) -> tuple[Array, Indices]:
        """The points in the window, and the place of each one's voxel in `occupied.ravel()`."""
        places = (points - self.lower) / self.size
        within = ((places >= 0) & (places < len(self.occupied))).all(axis=1)
        if not within.all():
            points, places = points[within], places[within]
        keys = np.ravel_multi_index(tuple(places.astype(np.intp).T), self.occupied.shape)
        return points, np.asarray(keys)

    def holding(self, points: Array) -> Mask:
        """Which voxels hold one of the points."""
        mask = np.zeros_like(self.occupied)
        mask.reshape(-1)[self._locate(points)[1]] = True
        return mask

    def add(self, points: Array) -> tuple[Array, Array]:
        """Record points. Returns those in the window, and one in each voxel not met before."""
        points, keys = self._locate(points)
        flat = self.occupied.reshape(-1)
        unseen = np.flatnonzero(~flat[keys])
        fresh = points[unseen[np.unique(keys[unseen], return_index=True)[1]]]
        flat[keys] = True
        self._points.append(fresh)
        return points, fresh

    def explore(self, survey: Survey, starts: Array, budget: Budget) -> None:
        """Follow `starts`, then again and again the newest points."""
        rng = np.random.default_rng(0)
        points = self.add(starts)[0]
        for _ in range(_RESTARTS):
            seen, quiet = len(self._points), 0
            for _ in range(survey.steps):
                budget.spend(_SECONDS_PER_STEP + _SECONDS_PER_POINT * points.size)
                points, fresh = self.add(survey.advance(points, rng))
                quiet = 0 if len(fresh) else quiet + 1
                if not len(points) or quiet > _QUIET_STEPS + survey.steps // _QUIET_SHARE:
                    break
            frontier = np.vstack(self._points[seen:])
            if len(frontier) <= self.occupied.sum() // _COMPLETE:
                break
            most = max(_FEWEST_ORBITS, min(_MOST_ORBITS, _POINTS // max(survey.steps, 1)))
            count = min(_COPIES * len(frontier), most)
            points = frontier[rng.integers(len(frontier), size=count)]


def simulated_volume(survey: Survey) -> float | None:
    """An estimate of the reachable set's volume inside the state set, in up to three dimensions.

    With a horizon it is that of the steps up to it, and the state set may be lacking.

    Voxels are merged until two independent samples of orbits agree on which are reached.
    Counting them overstates the volume by a layer along the boundary, which is twice as thick
    for voxels twice as wide. Extrapolating from the two counts removes that layer.
    """
    system, state = survey.system, survey.system.state
    n, has_horizon = system.dimension, survey.claim is Claim.UNTIL_HORIZON
    if n > MOST_DIMENSIONS or (state is None and not has_horizon):
        return None
    if has_horizon and (survey.diverges or survey.steps > _LONGEST_HORIZON):
        return None
    window = survey.hull + np.outer(survey.scale, [-_WINDOW, _WINDOW])
    if state is not None:
        limits = np.array(geometry_of(state).hull, dtype=float)
        window = np.clip(window, limits[:, :1], limits[:, 1:])
    samples = [Voxels(window, fine=True) for _ in range(2)]
    for seed, voxels in enumerate(samples):
        rng, share = np.random.default_rng(seed), _ORBITS // len(system.initial)
        points = rng.permutation(np.vstack([part.sample(share, seed) for part in system.initial]))
        points = np.hstack([points, draw_parameters(system, len(points), rng)])
        waiting = []
        for step in range(steps := survey.steps + has_horizon):
            waiting.append(points[:, :n])
            if len(waiting) * len(points) > _ORBITS or step == steps - 1:
                voxels.add(np.vstack(waiting))
                waiting = []
            count = max(_LATE_ORBITS, _EARLY_STEPS * _ORBITS // (step + _EARLY_STEPS))
            points = survey.advance(points[:count], rng)
    first, second = (voxels.occupied for voxels in samples)
    size = samples[0].size.prod() * (state.contains(samples[0].points).mean() if state else 1)
    while len(first) > _COARSEST and (first & second).sum() < _AGREEMENT * (first | second).sum():
        first, second, size = _merged(first), _merged(second), size * 2**first.ndim
    reached = first | second
    return float(size * max(2 * reached.sum() - 2**reached.ndim * _merged(reached).sum(), 0))


def _merged(occupied: Mask) -> Mask:
    pairs = occupied.reshape([side for length in occupied.shape for side in (length // 2, 2)])
    return np.asarray(pairs.any(axis=tuple(range(1, pairs.ndim, 2))))

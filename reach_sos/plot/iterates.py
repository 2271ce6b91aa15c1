"""The simulated points of a picture."""

import time
from contextlib import suppress
from functools import partial

import numpy as np

from ..support.arrays import Array
from ..support.clock import Clock, OutOfTime
from ..support.meter import watched
from ..systems.simulation import simulate
from ..systems.system import System

_POINTS = 40_000
_LONGEST = 3000
_HURRIED = 50
_SCOUTS = 100
_FAR = 1e6
_TRACES, _TRACED = 30, 5_000_000
"""The most orbits that are drawn against the step, and the most coordinates of them all."""


def iterates(
    system: System,
    steps: int | None,
    while_inside: bool,
    window: Array | None,
    deadline: float | None = None,
) -> Array:
    """Orbits, as (steps + 1, count, n), up to `steps` or until they stop covering new ground."""
    with suppress(OutOfTime), watched(Clock(deadline and (time.time() + deadline) / 2)):
        return _iterates(system, steps, while_inside, window)
    hurried = _HURRIED if steps is None else min(steps, _HURRIED)
    return simulate(system, hurried, 40, while_inside=while_inside and bool(system.state)).points


def _iterates(system: System, steps: int | None, while_inside: bool, window: Array | None) -> Array:
    while_inside = while_inside and system.state is not None
    longest = _LONGEST if steps is None else min(steps, _LONGEST)
    scouts = simulate(system, longest, _SCOUTS, while_inside=while_inside).points
    needed = min(longest, max(_settled(scouts, hull(scouts) if window is None else window), 6))
    count = int(np.clip(_POINTS // (needed + 1), 40, 2000))
    return simulate(system, needed, count, while_inside=while_inside).points


def hull(orbits: Array) -> Array:
    """A box around the orbits, which leaves out the late points of those that diverge."""
    size = np.abs(orbits).max(axis=2)
    first = np.nanmax(size[:3]) or 1.0
    diverges = (size > _FAR * first).any(axis=0)
    kept = orbits[size <= np.where(diverges, 10, _FAR) * first]
    box = np.stack([kept.min(axis=0), kept.max(axis=0)], axis=1)
    return np.asarray(box + 0.15 * np.diff(box) * [-1, 1])


def _settled(orbits: Array, window: Array) -> int:
    """The step by which the orbits have met nearly every coarse cell that they ever meet."""
    lower, upper = window.T
    cells = 60 if len(window) <= 2 else 24
    with np.errstate(all="ignore"):
        scaled = ((orbits - lower) / np.where(upper > lower, upper - lower, 1))[:, :, :3]
    steps, orbit = np.nonzero(((scaled >= 0) & (scaled <= 1)).all(axis=2))
    if not len(steps):
        return 0
    codes = (scaled[steps, orbit] * cells).astype(int) @ (cells + 1) ** np.arange(scaled.shape[2])
    first_visits = steps[np.unique(codes, return_index=True)[1]]
    return int(1.25 * np.quantile(first_visits, 0.98)) + 1


def traces(
    system: System, steps: int | None, least: int, while_inside: bool, deadline: float | None
) -> tuple[Array, int]:
    """A few orbits to draw against the step, and the last step to show.

    That is `steps`; or else one by which the orbits have settled, and at least `least`.
    """
    longest = max(_LONGEST, least) if steps is None else steps
    count = int(np.clip(_TRACED // ((longest + 1) * system.dimension), 2, _TRACES))
    run = partial(simulate, system, count=count, while_inside=while_inside and bool(system.state))
    orbits = run(min(longest, _HURRIED)).points
    with suppress(OutOfTime), watched(Clock(deadline and (time.time() + deadline) / 2)):
        orbits = run(longest).points
    if steps is None:
        steps = max(_calm(orbits), least + least // 4)
    return orbits[: steps + 1], steps


def _calm(orbits: Array) -> int:
    """The step by which the orbits have met their extremes, and are near where they end up."""
    alive = np.flatnonzero(~np.isnan(orbits[:, :, 0]).all(axis=1))[-1]
    size = np.fmax.reduce(np.abs(orbits), axis=(1, 2))
    if len(far := np.flatnonzero(size > _FAR * (np.nanmax(size[:3]) or 1))):
        return int(far[0])
    orbits = orbits[: alive + 1]
    tops = np.hstack([np.fmax.reduce(orbits, axis=1), np.fmax.reduce(-orbits, axis=1)])
    near = 0.05 * np.tile(tops.max(axis=0).reshape(2, -1).sum(axis=0), 2)
    risen = (tops >= tops.max(axis=0) - 3 * near).argmax(axis=0).max()
    above = np.flatnonzero((tops > tops[alive // 2 :].max(axis=0) + near).any(axis=1))
    return int(min(max(1.3 * max(risen, above.max(initial=0)), 20), alive + 1))

"""Orbits under chosen inputs, and the gradient of where they end with respect to those inputs.

A batch of orbits is one (steps + 1, count, a) array of the map's arguments at each step: the
state, the disturbance and the parameters. Orbit j has `ends[j]` steps, and the longest come first.
"""

from collections.abc import Iterator

import numpy as np

from ..algebra.sets import Box, Ellipsoid
from ..support.arrays import Array, Indices
from .simulation import choose_modes, is_inside
from .system import System


def steer(
    system: System, arguments: Array, wishes: Indices, ends: Indices, within: Box | Ellipsoid | None
) -> Indices:
    """Fill in the states after the first, and return the (steps, count) modes that fired.

    The mode that is wished for fires if it may, and else the first that may. Once an orbit has
    ended, stopped or left `within`, its states are NaN.
    """
    maps, states = system._float_modes, arguments[:, :, : system.dimension]
    has_choice = len(maps) > 1 or system._dynamics.is_guarded(0)
    modes, ranks = np.zeros_like(wishes), np.eye(len(maps))
    states[1:] = np.nan
    for k, count in enumerate(_running(ends)):
        now = arguments[k, :count]
        if has_choice:
            modes[k, :count] = choose_modes(system, now, ranks[wishes[k, :count]])
            for number, chosen in _by_mode(modes[k, :count]):
                states[k + 1, chosen] = maps[number].image(now[chosen])
        else:
            states[k + 1, :count] = maps[0].image(now)
    alive = np.isfinite(states @ np.ones(system.dimension))
    if within is not None:
        alive[alive] = is_inside(within, states[alive])
    states[~np.logical_and.accumulate(alive)] = np.nan
    return modes


def gradients(
    system: System, arguments: Array, modes: Indices, ends: Indices, directions: Array
) -> Array:
    """Those of each orbit's last state along its direction, with respect to every argument.

    A direction may have further columns, for the last point's disturbance and the parameters.
    The parameters count as new ones at each step, so theirs are to be summed over the steps.
    """
    maps, n, found = system._float_modes, system.dimension, np.zeros_like(arguments)
    found[ends, np.arange(len(ends)), : directions.shape[1]] = directions
    for k, count in reversed(list(enumerate(_running(ends)))):
        if len(maps) > 1:
            for number, chosen in _by_mode(modes[k, :count]):
                later = found[k + 1, chosen, :n]
                found[k, chosen] = maps[number].pullback(arguments[k, chosen], later)
        else:
            found[k, :count] = maps[0].pullback(arguments[k, :count], found[k + 1, :count, :n])
    return found


def best_modes(
    system: System, arguments: Array, modes: Indices, slopes: Array
) -> tuple[Indices, Array]:
    """For each step, the enabled mode that goes farthest up the `gradients`, and what it gains."""
    best, gains, n = modes.copy(), np.zeros(modes.shape), system.dimension
    if len(system._float_modes) > 1:
        taken = ~np.isnan(arguments[1:, :, 0])
        now, after, uphill = arguments[:-1][taken], arguments[1:][taken], slopes[1:][taken]
        for number, mode in enumerate(system._float_modes):
            gain = ((mode.image(now) - after[:, :n]) * uphill[:, :n]).sum(axis=1)
            better = mode.enabled(now) & (gain > gains[taken])
            best[taken] = np.where(better, number, best[taken])
            gains[taken] = np.where(better, gain, gains[taken])
    return best, gains


def _running(ends: Indices) -> list[int]:
    """For each step, how many of the orbits take it."""
    return list(np.searchsorted(-ends, -np.arange(ends[0])).tolist())


def _by_mode(modes: Indices) -> Iterator[tuple[int, Indices]]:
    for number in set(modes.tolist()) - {-1}:
        yield number, np.flatnonzero(modes == number)

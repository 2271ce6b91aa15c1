"""Lyapunov exponents: how fast neighbouring orbits part or meet."""

from collections.abc import Iterator

import numpy as np

from ...algebra.floats import ENTRIES_AT_ONCE
from ...support.arrays import Array, Indices
from ...support.meter import announce
from ...systems.simulation import Orbits, jacobians
from ...systems.system import System, dynamics_of
from .affine import AffineMap

_ORBITS = 8
"""The orbits that are measured. More meet more of the attractors."""
_MOST_STEPS, _FEWEST_STEPS, _MOST_ENTRIES = 4096, 32, 2**21
"""The range of the steps measured, and their Jacobians' entries in all. More is more exact."""


def exponents_of(system: System, affine: AffineMap | None, orbits: Orbits, scale: Array) -> Array:
    """Along the second half of the longest orbits, by repeated QR of the Jacobians.

    Where that is too much work it takes only the last steps, or an affine map's eigenvalues.
    """
    n, lengths = system.dimension, (orbits.modes >= 0).sum(axis=0)
    longest, most = lengths.max(), min(_MOST_STEPS, _MOST_ENTRIES // (_ORBITS * n * n))
    if affine and longest // 2 > most:
        return affine.exponents
    chosen = np.argsort(-lengths, kind="stable")[:_ORBITS]
    chosen = chosen[lengths[chosen] == longest]
    times = slice(max(longest // 2, longest - max(most, _FEWEST_STEPS)), longest)
    points, disturbances = orbits.points[times, chosen], orbits.disturbances[times, chosen]
    parameters = np.tile(orbits.parameters[chosen], (len(points), 1, 1))
    arguments = np.concatenate([points, disturbances, parameters], axis=2)
    if not len(arguments):
        return np.zeros(0)
    modes = orbits.modes[times, chosen]
    frames, logs = np.eye(n), []
    for jacobian in _jacobians(system, arguments, modes, scale):
        announce()
        frames, stretch = np.linalg.qr(jacobian @ frames)
        logs.append(np.log(np.abs(np.diagonal(stretch, axis1=1, axis2=2)) + 1e-30))
    return np.asarray(np.sort(np.mean(logs[len(logs) // 4 :], axis=0))[:, ::-1].max(axis=0))


def _jacobians(system: System, arguments: Array, modes: Indices, scale: Array) -> Iterator[Array]:
    """For each step, the scaled Jacobians along some orbits."""
    n = system.dimension
    batches = 1 + arguments.size * n // ENTRIES_AT_ONCE
    for steps in np.array_split(np.arange(len(arguments)), batches):
        found = np.zeros((*modes[steps].shape, n, n))
        for mode in dynamics_of(system).modes:
            fired = modes[steps] == mode
            found[fired] = jacobians(system, mode, arguments[steps][fired])[:, :, :n]
        yield from found * scale / scale[:, None]

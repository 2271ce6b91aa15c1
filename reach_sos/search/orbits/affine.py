"""An affine system, whose extremes at each step have a closed form."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algebra.geometry import BoxGeometry, Geometry, Solid
from ...algebra.locate import affine_rows
from ...algebra.sets import geometry_of
from ...support.arrays import Array
from ...support.meter import announce
from ...systems.system import System, dynamics_of, inputs_of

_BLOCK = 2**16
"""The entries of the steps that are handled at once. More need fewer calls, and leave the cache."""
_NEUTRAL = 1e-9
"""An eigenvalue this close to the unit circle is taken to lie on it."""
_SETTLED = 1e-7
"""Without a horizon, steps are taken until this share is left of the slowest decaying motion."""
_LONGEST, _PRODUCTS = 2**18, 3e10
"""The most steps and multiplications for that. With fewer, very slow systems fall short."""
_FADED = 1e-100
"""What is left of a direction below this share is dropped, since underflow is slow."""


@dataclass(frozen=True, eq=False)
class AffineMap:
    """The one map of `system`, which is `matrix` times its arguments, plus `offset`."""

    system: System
    matrix: Array
    offset: Array

    @cached_property
    def exponents(self) -> Array:
        """The Lyapunov exponents, largest first."""
        return _exponents(self.matrix[:, : len(self.matrix)])

    @property
    def is_stable(self) -> bool:
        """Whether it contracts, but for the variables that never move."""
        moves = (self.matrix != np.eye(*self.matrix.shape)).any(axis=1) | (self.offset != 0)
        moving = np.flatnonzero(moves)
        return bool((_exponents(self.matrix[np.ix_(moving, moving)]) < -_NEUTRAL).all())

    @property
    def has_shapes(self) -> bool:
        """Whether its sets are boxes and ellipsoids, as `ranges` needs."""
        regions = [*self.system.initial, *inputs_of(self.system)]
        return all(isinstance(geometry_of(region).inner, Solid) for region in regions)

    def steps_to_settle(self, least: int, directions: int) -> int:
        """The steps after which the `ranges` along so many directions gain nothing more."""
        rates = -self.exponents[self.exponents < -_NEUTRAL]
        needed = len(self.matrix) - math.log(_SETTLED) / rates.min(initial=math.inf)
        affordable = min(_LONGEST, _PRODUCTS / (directions * self.matrix.size))
        return max(least, math.ceil(min(needed, affordable)))

    def ranges(self, directions: Array, steps: int) -> Iterator[Array]:
        """The range of x along each direction at the steps 0 to `steps`, in (some, d, 2) blocks.

        At step t, a direction d sees d A^t on the start, d A^k B on the disturbance of k steps
        earlier, and the sum of the d A^k C on the parameters. Each is at its own set's extreme.
        """
        system, (n, width) = self.system, self.matrix.shape
        m = system.disturbance.dimension if system.disturbance else 0
        square = np.ascontiguousarray(self.matrix[:, :n])
        least = _FADED * np.abs(directions).max(axis=1, keepdims=True)
        driven, fixed = (
            np.zeros((1, len(directions), 2)),
            np.zeros((1, len(directions), width - n - m)),
        )
        length = max(1, _BLOCK // directions.size)
        for first in range(0, steps + 1, length):
            announce()
            rows = np.empty((min(length, steps + 1 - first), *directions.shape))
            for row in rows:
                row[:], directions = directions, directions @ square
            directions[np.abs(directions) < least] = 0
            on_inputs, pushes = (
                rows @ self.matrix[:, n:],
                np.repeat((rows @ self.offset)[..., None], 2, axis=2),
            )
            if system.disturbance:
                pushes += _range_on(geometry_of(system.disturbance), on_inputs[..., :m])
            driven = np.concatenate([driven[-1:], pushes]).cumsum(axis=0)
            fixed = np.concatenate([fixed[-1:], on_inputs[..., m:]]).cumsum(axis=0)
            parts = np.array([_range_on(geometry_of(part), rows) for part in system.initial])
            found = driven[:-1] + np.stack([parts[..., 0].min(0), parts[..., 1].max(0)], axis=2)
            if system.parameters:
                found += _range_on(geometry_of(system.parameters), fixed[:-1])
            yield found


def affine_map_of(system: System) -> AffineMap | None:
    """None unless the system has one mode, with no guard, of degree one."""
    dynamics = dynamics_of(system)
    if not dynamics.is_polynomial or len(dynamics.modes) > 1:
        return None
    if dynamics.guard(0) or dynamics.degree(0) > 1:
        return None
    rows = affine_rows(dynamics.expanded(0), len(dynamics.arguments))
    return AffineMap(system, rows[:, :-1], rows[:, -1])


def _exponents(square: Array) -> Array:
    return np.sort(np.log(np.abs(np.linalg.eigvals(square)) + 1e-30))[::-1]


def _range_on(region: Geometry, directions: Array) -> Array:
    """That of a box or an ellipsoid along each direction, as a last axis of length 2."""
    shape = region.inner
    middle = directions @ shape.frame.float_center
    if isinstance(shape, BoxGeometry):
        radius = np.abs(directions) @ np.array([(hi - lo) / 2 for lo, hi in shape.hull], float)
    else:
        radius = np.linalg.norm(directions @ shape.frame.float_matrix, axis=-1)
    return np.stack([middle - radius, middle + radius], axis=-1)

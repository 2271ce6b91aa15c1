"""A mode as exact polynomials, and its evaluation in floating point."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ..algebra.conditions import Condition, Relation
from ..algebra.exact import Packed, Poly, dyadic, pack, unpack
from ..algebra.floats import FloatMap
from ..algebra.frame import Frame
from ..algebra.locate import localized
from ..support.arrays import Array, Mask


@dataclass(frozen=True)
class Transition:
    """Polynomials in the state variables followed by the disturbance variables."""

    dynamics: tuple[Poly, ...]
    guard: tuple[Condition, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack_transition, (tuple(map(pack, self.dynamics)), self.guard)


def _unpack_transition(dynamics: Sequence[Packed], guard: tuple[Condition, ...]) -> Transition:
    return Transition(tuple(map(unpack, dynamics)), guard)


class FloatTransition:
    """A transition, expanded exactly about `origin` so that nothing cancels far from zero.

    Its methods take (N, n + m) arrays of a state and a disturbance.
    """

    def __init__(self, transition: Transition, origin: Array) -> None:
        shift = Frame.scaling([dyadic(x) for x in origin], [fmpq(1)] * len(origin))
        moved = zip(transition.dynamics, shift.center, strict=False)
        self._origin = origin
        self._map = FloatMap([shift.localize(f) - center for f, center in moved], len(origin))
        self._guard = localized(transition.guard, shift)
        self._strict = np.array([c.relation is Relation.POSITIVE for c in transition.guard], bool)

    def image(self, arguments: Array) -> Array:
        shifted = self._map(arguments - self._origin)
        return shifted + self._origin[: shifted.shape[1]]

    def jacobian(self, arguments: Array) -> Array:
        return self._map.jacobian(arguments - self._origin)

    def enabled(self, arguments: Array) -> Mask:
        """Where the guard holds: to within rounding, but strictly where it is strict."""
        if not len(self._strict):
            return np.ones(len(arguments), dtype=bool)
        local = arguments - self._origin
        holds = self._guard.hold(local)
        if self._strict.any():
            holds &= (self._guard.values(local)[:, self._strict] > 0).all(axis=1)
        return holds

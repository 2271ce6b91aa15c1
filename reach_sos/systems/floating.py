"""A system's modes in floating point."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import fmpq

from ..algebra.compiled import FloatFormula
from ..algebra.conditions import Relation
from ..algebra.exact import compose, dyadic, ring
from ..algebra.floats import FloatMap
from ..algebra.frame import Frame
from ..algebra.locate import localized
from ..support.arrays import Array, Mask
from .dynamics import Dynamics

_FAR = 4
"""A set this many radii from zero is centred. That gains accuracy, but zeros are then inexact."""
_FEW_NODES = 2000
"""A graph this small compiles quickly. A larger one must be smaller than its expansion to pay."""
_MOST_CANCELLATION = 16
"""The graph's bound on rounding over the expansion's. More keeps more graphs, and fewer digits."""
_BEYOND = 16
"""Rounding is also compared this many radii out. Further out, more graphs are needlessly lost."""
_RANDOM_FACES = 100
"""More would find an inexact zero more surely in many variables, and take longer to set up."""
_ADJOINT_COST = 2
"""The cost of the expansion's gradient along a direction, over that of its value."""


class FloatMode:
    """A mode's map and guard, around an origin near its sets so that little cancels.

    The map is evaluated by its graph, unless its expansion is cheaper or more accurate.
    The methods take arrays whose rows are a state, a disturbance and the parameters.

    Args:
        frames: Those of the sets where the state, the disturbance and the parameters lie.
    """

    def __init__(self, dynamics: Dynamics, mode: int, frames: Sequence[Frame]) -> None:
        center = np.concatenate([frame.float_center for frame in frames])
        radius = np.concatenate([np.abs(frame.float_matrix).sum(axis=1) for frame in frames])
        self._origin = np.where(np.abs(center) > _FAR * radius, center, 0.0)
        shift = Frame.scaling([dyadic(x) for x in self._origin], [fmpq(1)] * len(center))

        formula, polys = dynamics.formula(mode), dynamics.expanded(mode)
        offset = shift.center[: len(polys)]
        if self._origin.any():
            polys = tuple(shift.localize(f) - c for f, c in zip(polys, offset, strict=True))
        self._polys = polys
        self._expansion = FloatMap(polys, len(center))
        self._graph: FloatFormula | None = None
        if len(formula.nodes) <= max(_FEW_NODES, sum(map(len, polys))):
            graph = FloatFormula(formula, shift.center, offset)
            if self._is_accurate(graph, _probes(np.abs(center - self._origin) + radius)):
                self._graph = graph

        guard = dynamics.guard(mode)
        self._guard = localized(guard, shift)
        self._strict = np.array([c.relation is Relation.POSITIVE for c in guard], bool)

    def image(self, arguments: Array) -> Array:
        shifted = self.map_for(len(arguments))(arguments - self._origin)
        return shifted + self._origin[: shifted.shape[1]]

    def jacobian(self, arguments: Array) -> Array:
        return self.map_for(len(arguments), jacobian=True).jacobian(arguments - self._origin)

    def pullback(self, arguments: Array, directions: Array) -> Array:
        """Each direction times the Jacobian: the gradient of the image along that direction."""
        count = len(arguments)
        if self._graph is not None:
            ours = self._graph.work(count, jacobian=True).nanoseconds
            if ours < _ADJOINT_COST * self._expansion.work(count).nanoseconds:
                jacobian = self._graph.jacobian(arguments - self._origin)
                return np.asarray((directions[:, None] @ jacobian)[:, 0])
        return self._adjoint(np.concatenate([arguments - self._origin, directions], axis=1))

    @cached_property
    def _adjoint(self) -> FloatMap:
        """The gradient of d . f as a map of the arguments and d, which needs no Jacobian."""
        width = len(self._origin)
        variables = ring(width + len(self._polys)).gens()
        pairs = zip(variables[width:], self._polys, strict=True)
        total = sum((d * compose(f, variables[:width]) for d, f in pairs), 0 * variables[0])
        return FloatMap([total.derivative(k) for k in range(width)], len(variables))

    def enabled(self, arguments: Array) -> Mask:
        """Where the guard holds: to within rounding, but strictly where it is strict."""
        if not len(self._strict):
            return np.ones(len(arguments), dtype=bool)
        local = arguments - self._origin
        holds = self._guard.hold(local)
        if self._strict.any():
            holds &= (self._guard.values(local)[:, self._strict] > 0).all(axis=1)
        return holds

    def map_for(self, points: int, *, jacobian: bool = False) -> FloatFormula | FloatMap:
        """The cheaper map at so many points: a graph takes fewer products, but more calls."""
        if self._graph is None:
            return self._expansion
        ours = self._graph.work(points, jacobian=jacobian)
        theirs = self._expansion.work(points, jacobian=jacobian)
        return self._graph if ours.nanoseconds < theirs.nanoseconds else self._expansion

    def _is_accurate(self, graph: FloatFormula, probes: Array) -> bool:
        """Whether its bound on rounding is near the expansion's, and so zero where that is.

        The graph's is never the smaller, unless something in it underflows.
        """
        with np.errstate(over="ignore"):
            ours, theirs = graph.magnitude(probes), self._expansion.magnitude(probes)
            last = np.abs(self._origin[: ours.shape[1]])
            close = ours + last <= _MOST_CANCELLATION * (theirs + last)
            return bool((close & (theirs <= 2 * ours)).all())


def _probes(radius: Array) -> Array:
    """Corners of boxes around the origin, with some coordinates set to zero."""
    n, rng = len(radius), np.random.default_rng(0)
    faces = rng.random((_RANDOM_FACES, n)) < rng.random((_RANDOM_FACES, 1))
    kept = np.unique(np.vstack([np.zeros(n), np.ones(n), np.eye(n), 1 - np.eye(n), faces]), axis=0)
    return np.vstack([kept * radius, kept * radius * _BEYOND, kept])

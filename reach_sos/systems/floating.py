"""A system's modes in floating point."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from flint import fmpq

from ..algebra.compiled import FloatCalls, FloatFormula
from ..algebra.conditions import Relation
from ..algebra.exact import compose, dyadic, ring
from ..algebra.floats import FloatMap, spacing
from ..algebra.formula import Formula
from ..algebra.frame import Frame
from ..algebra.locate import localized
from ..algebra.pointwise import restricted_calls, values_at
from ..support.arrays import Array, Mask
from .dynamics import Dynamics

Evaluator: TypeAlias = FloatCalls | FloatFormula | FloatMap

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
    """A mode's map and guard. The methods take rows of a state, a disturbance and the parameters.

    Polynomials are evaluated around an origin near the sets, so that little cancels. Any other
    formula is evaluated as written.

    Args:
        frames: Those of the sets where the state, the disturbance and the parameters lie.

    Attributes:
        noise: The rounding error that each argument may carry, however small it is.
    """

    def __init__(self, dynamics: Dynamics, mode: int, frames: Sequence[Frame]) -> None:
        center = np.concatenate([frame.float_center for frame in frames])
        radius = np.concatenate([np.abs(frame.float_matrix).sum(axis=1) for frame in frames])
        self._origin = np.where(np.abs(center) > _FAR * radius, center, 0.0)
        shift = Frame.scaling([dyadic(x) for x in self._origin], [fmpq(1)] * len(center))
        self.noise = spacing(np.abs(center) + radius)

        self._map: _PolynomialMap | _CallingMap
        if dynamics.expands(mode):
            extent = np.abs(center - self._origin) + radius
            self._map = _PolynomialMap(dynamics, mode, shift, extent)
        else:
            self._map = _CallingMap(dynamics.formula(mode), self.noise)

        guard = dynamics.guard(mode)
        self._guard = localized(guard, shift)
        self._strict = np.array([c.relation is Relation.POSITIVE for c in guard], bool)
        self._comparisons = dynamics.comparisons(mode)
        self._restricted = [c.formula for c in self._comparisons if restricted_calls(c.formula)]

    def image(self, arguments: Array) -> Array:
        """The next states. They are NaN where a term of the map is undefined."""
        return self._map.image(arguments)

    def jacobian(self, arguments: Array) -> Array:
        return self._map.jacobian(arguments)

    def pullback(self, arguments: Array, directions: Array) -> Array:
        """Each direction times the Jacobian: the gradient of the image along that direction."""
        return self._map.pullback(arguments, directions)

    def map_for(self, points: int, *, jacobian: bool = False) -> Evaluator:
        """What evaluates the map at so many points."""
        return self._map.map_for(points, jacobian=jacobian)

    def enabled(self, arguments: Array, *, closed: bool = False) -> Mask:
        """Where the guard holds: to within rounding, but strictly where it is strict.

        With `closed`, no condition is strict.
        """
        holds = np.ones(len(arguments), dtype=bool)
        if len(self._strict):
            local = arguments - self._origin
            holds = self._guard.hold(local)
            if self._strict.any() and not closed:
                holds &= (self._guard.values(local)[:, self._strict] > 0).all(axis=1)
        for comparison in self._comparisons:
            (values, errors), undefined = values_at(comparison.formula, arguments, self.noise)
            holds &= ~undefined
            value, slack = values[:, 0], np.where(np.isfinite(errors[:, 0]), errors[:, 0], 0)
            if comparison.relation is Relation.ZERO:
                holds &= np.abs(value) <= slack
            elif comparison.relation is Relation.POSITIVE and not closed:
                holds &= value > 0
            else:
                holds &= value >= -slack
        return holds

    def undefined_guard(self, arguments: Array) -> Mask:
        """Where a term of the guard is undefined."""
        undefined = np.zeros(len(arguments), dtype=bool)
        for formula in self._restricted:
            undefined |= values_at(formula, arguments, self.noise)[1]
        return undefined


class _CallingMap:
    """A map that is not polynomial."""

    def __init__(self, formula: Formula, noise: Array) -> None:
        self._graph = FloatCalls(formula, noise)

    def image(self, arguments: Array) -> Array:
        return self._graph(arguments)

    def jacobian(self, arguments: Array) -> Array:
        return self._graph.jacobian(arguments)

    def pullback(self, arguments: Array, directions: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray((directions[:, None] @ self.jacobian(arguments))[:, 0])

    def map_for(self, points: int, *, jacobian: bool = False) -> Evaluator:
        return self._graph


class _PolynomialMap:
    """A map that is evaluated by its graph, unless its expansion is cheaper or more accurate.

    Args:
        shift: It takes zero to the origin.
        extent: How far the sets stretch from the origin, along each axis.
    """

    def __init__(self, dynamics: Dynamics, mode: int, shift: Frame, extent: Array) -> None:
        self._origin = shift.float_center
        formula, polys = dynamics.formula(mode), dynamics.expanded(mode)
        offset = shift.center[: len(polys)]
        if self._origin.any():
            polys = tuple(shift.localize(f) - c for f, c in zip(polys, offset, strict=True))
        self._polys = polys
        self._expansion = FloatMap(polys, len(extent))
        self._graph: FloatFormula | None = None
        if len(formula.nodes) <= max(_FEW_NODES, sum(map(len, polys))):
            graph = FloatFormula(formula, shift.center, offset)
            if self._is_accurate(graph, _probes(extent)):
                self._graph = graph

    def image(self, arguments: Array) -> Array:
        shifted = self.map_for(len(arguments))(arguments - self._origin)
        return shifted + self._origin[: shifted.shape[1]]

    def jacobian(self, arguments: Array) -> Array:
        return self.map_for(len(arguments), jacobian=True).jacobian(arguments - self._origin)

    def pullback(self, arguments: Array, directions: Array) -> Array:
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

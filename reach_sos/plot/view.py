"""Which coordinates a picture shows, and what becomes of the others."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np

from ..algebra.exact import as_list, rationals
from ..algebra.sets import Box, Ellipsoid, geometry_of
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.messages import quoted, suggestion
from ..systems.system import System

_MARGIN = 0.04


@dataclass(frozen=True, eq=False)
class View:
    """The `hidden` coordinates are fixed `at` some values, or projected away if that is None."""

    names: list[str]
    shown: list[int]
    hidden: list[int]
    at: Array | None
    window: Array

    @property
    def is_projection(self) -> bool:
        return bool(self.hidden) and self.at is None

    @property
    def limits(self) -> Array:
        """The range of each axis: the window with a margin."""
        window = self.window[self.shown]
        return np.asarray(window + _MARGIN * np.diff(window) * [-1, 1])

    @property
    def caption(self) -> str:
        if self.at is not None:
            pairs = zip(self.hidden, self.at, strict=True)
            return "slice at " + ", ".join(f"{self.names[k]} = {x:g}" for k, x in pairs)
        return "projection, estimated by sampling" if self.hidden else ""

    def points(self, shown: Array, hidden: Array | None = None) -> Array:
        """Whole points from their shown coordinates."""
        points = np.empty((len(shown), len(self.names)))
        points[:, self.shown] = shown
        if self.hidden:
            points[:, self.hidden] = self.at if hidden is None else hidden
        return points

    def outline(self, shape: Box | Ellipsoid) -> list[Array]:
        """Lines, as (N, shown) arrays, along the edge of a shape; in one dimension, its ends."""
        return self._edges(shape) if isinstance(shape, Box) else self._circles(shape)

    def _edges(self, box: Box) -> list[Array]:
        lower, upper = box.bounds[self.hidden].T
        if self.at is not None and ((self.at < lower) | (self.at > upper)).any():
            return []
        corners = np.array(list(product(*box.bounds[self.shown])))
        return [np.array([a, b]) for a, b in combinations(corners, 2) if (a != b).sum() == 1]

    def _circles(self, ellipsoid: Ellipsoid) -> list[Array]:
        root = geometry_of(ellipsoid).frame.float_matrix
        center, axes = ellipsoid.center[self.shown], root[self.shown]
        if self.at is not None:
            inverse = np.linalg.pinv(root[self.hidden])
            foot = inverse @ (self.at - ellipsoid.center[self.hidden])
            if foot @ foot >= 1:
                return []
            center = center + axes @ foot
            axes = np.sqrt(1 - foot @ foot) * (axes - axes @ inverse @ root[self.hidden])
        axes = np.linalg.qr(axes.T).R.T
        if len(axes) == 1:
            return [center + axes * [[-1], [1]]]
        angles = np.linspace(0, 2 * np.pi, 241)[:, None]
        return [
            center + np.cos(angles) * a + np.sin(angles) * b for a, b in combinations(axes.T, 2)
        ]


def choose_axes(system: System, variables: Any, at: Any, most: int) -> list[int]:
    """The coordinates to show. By default all, if at `most` that many, else the first two."""
    if variables is None:
        fixed = [_index(system, x) for x in at] if isinstance(at, Mapping) else []
        free = [k for k in range(system.dimension) if k not in fixed]
        shown = free if len(free) <= most else free[:2]
    else:
        shown = [_index(system, x) for x in as_list(variables)]
    if not 1 <= len(shown) <= 3 or len(set(shown)) < len(shown):
        raise InputError("a picture shows one, two or three different variables")
    if len(shown) > most:
        raise InputError('three variables need axes made with projection="3d"')
    return shown


def choose_variables(system: System, variables: Any) -> list[int]:
    """The coordinates to show against the step. By default all."""
    if variables is None:
        return list(range(system.dimension))
    shown = [_index(system, x) for x in as_list(variables)]
    if not shown or len(set(shown)) < len(shown):
        raise InputError("a picture of the steps shows one or more different variables")
    return shown


def make_view(system: System, shown: list[int], at: Any, window: Any) -> View:
    names = [x.name for x in system.variables]
    hidden = [k for k in range(system.dimension) if k not in shown]
    box = np.array(window, dtype=float)
    if box.size != 2 * system.dimension or not np.isfinite(box).all():
        raise InputError("the window must be one finite pair (lo, hi) for each variable")
    box = box.reshape(-1, 2)
    widths = np.diff(box)
    if (widths < 0).any():
        raise InputError("the window has a side with lo > hi")
    size = np.abs(box).max(axis=1, keepdims=True)
    box += (widths <= 1e-13 * size) * np.maximum(0.05 * (widths.max() or 1), 1e-9 * size) * [-1, 1]
    return View(names, shown, hidden, _fixed(system, hidden, at), box)


def widened(window: Any, points: Array | None) -> Any:
    """The window, with each side moved out where that is needed to show the points."""
    if points is None:
        return window
    lower, upper = np.array(window, dtype=float).T
    least, most = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    room = _MARGIN * (np.maximum(upper, most) - np.minimum(lower, least))
    ends = np.where(least < lower, least - room, lower), np.where(most > upper, most + room, upper)
    return np.stack(ends, axis=1)


def _fixed(system: System, hidden: list[int], at: Any) -> Array | None:
    if at is None or not hidden:
        return None
    if isinstance(at, Mapping):
        values = {_index(system, x): value for x, value in at.items()}
        if sorted(values) != hidden:
            names = ", ".join(system.variables[k].name for k in hidden)
            raise InputError(f"a slice must fix exactly the variables that are not shown: {names}")
        at = [values[k] for k in hidden]
    elif np.size(at) == system.dimension:
        at = np.ravel(at)[hidden]
    return np.array(rationals(at, len(hidden), "the slice"), dtype=float)


def _index(system: System, variable: Any) -> int:
    names = [x.name for x in system.variables]
    if isinstance(variable, int | np.integer) and 0 <= variable < len(names):
        return int(variable)
    if str(variable) not in names:
        raise InputError(f"no variable {quoted(variable)}; {suggestion(str(variable), names)}")
    return names.index(str(variable))

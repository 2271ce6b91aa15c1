"""A global search for the points of a set at which a polynomial is low.

Floats see a polynomial well only near the origin of its monomials. So each promising point
becomes the origin in turn, by an exact shift, and the descent goes on from there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...algebra.conditions import Condition, FloatConditions
from ...algebra.exact import Poly, degree_of, ring
from ...algebra.floats import ROUNDING, FloatMap
from ...algebra.frame import Frame
from ...algebra.locate import approach, localized, log_radii, project, pseudo_inverses
from ...certificates import precise
from ...support.arrays import Array, Mask

_HORIZON = 1e18
"""No descent goes further out, in units of the set's frame. One that gets there has run away."""

_MOST_TROUGHS = 6
_MOST_SHIFTS = 3
_SHORTEST = 1e-14


class Depth(NamedTuple):
    """The starts at each distance, and the steps of a descent. More find narrower troughs."""

    starts: int
    steps: int


DEEP, SHALLOW = Depth(starts=6, steps=60), Depth(starts=2, steps=16)


@dataclass(frozen=True, eq=False)
class Troughs:
    """Points of the set, and the polynomial's values there.

    First come the lowest local `minima`, from the lowest up, and then the other points seen on the
    way, from the nearest to the first hint outwards.
    """

    minima: Array
    points: Array
    values: Array


def find_troughs(
    poly: Poly, conditions: Sequence[Condition], hints: Array, shaped: bool, depth: Depth = DEEP
) -> Troughs:
    """Search from `hints`, and from every distance unless the set is `shaped`: in the unit cube."""
    rng, dimension = np.random.default_rng(0), hints.shape[1]
    radii = np.repeat(10 ** np.arange(-3, 0.1 if shaped else 8.1, 0.5), depth.starts)[:, None]
    spread = radii * rng.standard_normal((len(radii), dimension))
    cube = rng.uniform(-1, 1, (4 * depth.starts * dimension, dimension))
    starts = np.vstack([hints, cube, spread, _turning_points(poly, hints[0], rng)])
    with np.errstate(all="ignore"):
        whole = _Landscape(poly, conditions, np.zeros(dimension))
        seen = project(whole.test, starts / whole.units)
        ends, rested = whole.descend(seen, depth.steps)
        seen, ends = seen * whole.units, ends * whole.units
        heights = precise.values([poly], ends)[:, 0]
        promising = (rested | (heights == heights.min(initial=np.inf))) & _is_near(ends)
        order = np.argsort(heights)
        rest, minima = order[promising[order]], np.zeros((0, dimension))
        for _ in range(_MOST_TROUGHS):
            if not len(rest):
                break
            found = _polished(poly, conditions, ends[rest[0]])
            if found is not None and not _is_same(found, minima).any():
                minima = np.vstack([minima, found])
            # Those with no ridge and no gap in between are in the same trough.
            between = ends[rest[0]] + 0.382 * (ends[rest] - ends[rest[0]])
            level = precise.values([poly], between)[:, 0] <= heights[rest]
            rest = rest[
                ~(
                    _is_same(ends[rest[0]], ends[rest])
                    | level & whole.test.hold(between / whole.units)
                )
            ]
    minima = minima[np.argsort(precise.values([poly], minima)[:, 0])]
    others = np.vstack([seen, ends])
    points = np.vstack([minima, others[np.argsort(np.abs(others - hints[0]).max(axis=1))]])
    return Troughs(minima, points, precise.values([poly], points)[:, 0])


def _is_near(points: Array) -> Mask:
    return np.asarray(np.abs(points).max(axis=-1) < _HORIZON)


def _is_same(point: Array, others: Array) -> Mask:
    return np.asarray(np.abs(others - point).max(axis=1) <= 1e-9 * np.abs(point).max())


def is_inside(conditions: Sequence[Condition], point: Array) -> bool:
    """Whether a point is in the set, but for the rounding of its own coordinates."""
    moved = [replace(c, poly=precise.shifted(c.poly, point)) for c in conditions]
    near = project(FloatConditions(moved, len(point)), np.zeros((1, len(point))))
    return len(near) > 0 and np.abs(near).max() <= 1e-12 * (1e-3 + np.abs(point).max())


def _turning_points(poly: Poly, through: Array, rng: np.random.Generator) -> Array:
    """Where the polynomial turns, and beyond, along the axes and other lines through a point."""
    around, points = precise.shifted(poly, through), [through]
    powers = np.array(around.monoms(), dtype=int).reshape(-1, len(through))
    coefficients = np.array(around.coeffs(), dtype=float)
    lines = np.vstack([np.eye(len(through)), rng.standard_normal((len(through) - 1, len(through)))])
    for line in lines if degree_of(poly) > 1 else ():
        along = np.bincount(powers.sum(axis=1), coefficients * np.prod(line**powers, axis=1))
        turns = np.roots(np.polyder(along[::-1])).real
        points += [through + turn * line for turn in (*turns, *(3 * turns))]
    return np.array(points)


def _polished(poly: Poly, conditions: Sequence[Condition], point: Array) -> Array | None:
    """The local minimum near `point`. None if it runs away, or was in the set only by rounding."""
    for _ in range(_MOST_SHIFTS):
        near = _Landscape(poly, conditions, point)
        start = project(near.test, np.zeros((1, len(point))))
        if not len(start):
            return None
        (step,), (rested,) = near.descend(start, DEEP.steps)
        point = point + step * near.units
        if rested and np.abs(step).max() <= 1e-7 * np.abs(point / near.units).max() + _SHORTEST:
            break
    return point if _is_near(point) else None


class _Landscape:
    """A polynomial less its value at `origin`, and a set, in floats.

    The coordinates start at that point, with `units` in which the axes are alike.
    """

    def __init__(self, poly: Poly, conditions: Sequence[Condition], origin: Array) -> None:
        dimension = len(origin)
        around = [precise.shifted(p, origin) for p in (poly, *(c.poly for c in conditions))]
        curved = ({k: c for k, c in p.terms() if sum(k) > 1} for p in around)
        logs = log_radii(map(ring(dimension).from_dict, curved), dimension)
        self.units = 2.0 ** np.clip(np.round((logs - logs.mean()) / np.log(2)), -60, 60)
        frame = Frame.from_floats(origin, np.diag(self.units))
        poly = frame.localize(poly)
        self.test = localized(conditions, frame)
        self._height = FloatMap([poly - poly[(0,) * dimension]], dimension)
        self._slope = FloatMap([poly.derivative(k) for k in range(dimension)], dimension)
        normals = [
            frame.localize(c.poly).derivative(k) for c in conditions for k in range(dimension)
        ]
        self._normals = FloatMap(normals, dimension)
        self._origin, self._constrained = origin / self.units, bool(conditions)

    def heights(self, points: Array) -> Array:
        return self._height(points)[:, 0]

    def descend(self, starts: Array, most_steps: int) -> tuple[Array, Mask]:
        """Newton steps along the set's edges, within trust radii. Also, which came to rest."""
        points, heights = starts.copy(), self.heights(starts)
        # Far out, a first step that is lost in the coordinates' rounding would pass for rest.
        radii = 0.3 * np.abs(points).max(axis=1) + max(0.1, 1e-9 * np.abs(self._origin).max())
        moving = np.arange(len(points))
        for _ in range(most_steps):
            if not len(moving):
                break
            steps = self._steps(points[moving], radii[moving])
            trial, inside = points[moving] + steps, np.ones(len(moving), dtype=bool)
            if self._constrained:
                trial, inside = approach(self.test, trial, 8)
            new = self.heights(trial)
            lower = inside & np.isfinite(new) & (new < heights[moving])
            points[moving[lower]], heights[moving[lower]] = trial[lower], new[lower]
            lengths, places = np.linalg.norm(steps, axis=1), self._origin + points[moving]
            radii[moving] = lengths * np.where(lower, 4, 0.1)
            moving = moving[
                (lengths > 1e-12 * np.abs(places).max(axis=1) + _SHORTEST) & _is_near(places)
            ]
        return points, ~np.isin(np.arange(len(points)), moving)

    def _steps(self, points: Array, radii: Array) -> Array:
        slope = np.nan_to_num(self._slope(points))[:, :, None]
        curvature = np.nan_to_num(self._slope.jacobian(points))
        across = np.zeros_like(slope)
        if self._constrained:
            across, slope, curvature = self._along_edges(points, radii, slope, curvature)
        bends, axes = np.linalg.eigh(np.nan_to_num(curvature))
        along = (slope * axes).sum(axis=1)
        damping = np.linalg.norm(along, axis=1) / radii + 1e-300
        steps = across - axes @ (along / np.maximum(np.abs(bends), damping[:, None]))[:, :, None]
        return np.asarray(np.nan_to_num(steps[:, :, 0]))

    def _along_edges(
        self, points: Array, radii: Array, slope: Array, curvature: Array
    ) -> tuple[Array, Array, Array]:
        """The step onto the edges in the way; the slope and Lagrangian's curvature along them."""
        (count, dimension), values = points.shape, self.test.values
        normals = values.jacobian(points)
        lengths = np.linalg.norm(normals, axis=2) + 1e-300
        edge = 0.5 * radii[:, None] * lengths + ROUNDING * values.magnitude(points)
        blocking = (values(points) <= edge) & ((normals @ slope)[:, :, 0] > 0)
        scales = (blocking | self.test.equalities) / lengths
        active = np.nan_to_num(normals * scales[:, :, None])
        inverse = pseudo_inverses(active, 1e-8)
        tangent = np.eye(dimension) - inverse @ active
        tangent *= np.abs(tangent).max(axis=(1, 2), keepdims=True) > 1e-6
        bends = self._normals.jacobian(points).reshape(count, -1, dimension, dimension)
        curvature = curvature - np.einsum("ij,ijkl->ikl", (slope * inverse).sum(1) * scales, bends)
        across = -inverse @ np.nan_to_num(values(points) * scales)[:, :, None]
        return across, tangent @ slope, tangent @ curvature @ tangent

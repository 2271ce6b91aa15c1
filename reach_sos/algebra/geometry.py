"""What the library computes with, behind a user's set: exact conditions, a frame and samples.

As in a polynomial, the variables have positions and no names. `sets.geometry_of` gives the
geometry of a set, so that none of this is among the set's own, public members.
"""

import copy
import math
import operator
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from ..support.arrays import Array, Mask
from ..support.errors import InputError
from .basis import Basis, Domain
from .conditions import Condition, FloatConditions, Relation, surely_fails
from .exact import Poly, Rational, compose, dyadic, inverse, log_of, ring, sqrt_above
from .floats import ROUNDING, spacing
from .frame import Frame
from .locate import Extent, localized, locate, project
from .nodes import nodes_for
from .rotation import radial_error

Interval = tuple[Rational, Rational]
RationalMatrix = tuple[tuple[Rational, ...], ...]

_BLURRED = 1e4
"""Where floats are this many times coarser than a shape, its conditions can't be tested in them."""


class Geometry:
    """The points of `shape`, or of all space, that meet the conditions `where`.

    Attributes:
        conditions: Those of the shape, then `where`.
        inner: A set inside the one meant. It is this one, unless a rounded rotation enlarged that.
    """

    def __init__(
        self, dimension: int, where: Sequence[Condition] = (), shape: "Solid | None" = None
    ) -> None:
        self.dimension, self.where, self.shape = dimension, tuple(where), shape
        self.conditions: tuple[Condition, ...] = (*(shape.conditions if shape else ()), *where)
        self.inner: Geometry = self
        if shape and shape.inner is not shape:
            self.inner = Geometry(dimension, where, shape.inner.shape)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "test"}

    @property
    def inequalities(self) -> tuple[Poly, ...]:
        return tuple(c.poly for c in self.conditions if not c.is_equality)

    @property
    def equalities(self) -> tuple[Poly, ...]:
        return tuple(c.poly for c in self.conditions if c.is_equality)

    @cached_property
    def _extent(self) -> Extent | None:
        """None if the set appears to be empty."""
        return locate(self.conditions, self.dimension)

    @property
    def bounded(self) -> bool:
        """Certain with a shape, else a numerical estimate."""
        return self.shape is not None or self._extent is None or self._extent.bounded

    @cached_property
    def frame(self) -> Frame:
        """Local coordinates, in which the set roughly fills the unit cube or ball."""
        if self.shape:
            return self.shape.frame
        if not self.conditions or self._extent is None:
            return Frame.scaling([fmpq(0)] * self.dimension, [fmpq(1)] * self.dimension)
        lower, upper = self._extent.lower, self._extent.upper
        return Frame.from_floats((lower + upper) / 2, np.diag(upper - lower) / 2)

    def in_frame(self, frame: Frame) -> "Geometry":
        """The same set with other local coordinates. It must have no shape, which fixes them."""
        assert self.shape is None
        twin = copy.copy(self)
        twin.frame = frame
        twin.inner = twin if self.inner is self else self.inner
        return twin

    def placed(self, positions: Sequence[int], dimension: int) -> "Geometry":
        """The set with its variable k at `positions[k]`, and free in any further variables."""
        generators = [ring(dimension).gen(k) for k in positions]
        shape = self.shape if dimension == self.dimension else None
        kept = self.where if shape else self.conditions
        moved = [Condition(compose(c.poly, generators), c.relation) for c in kept]
        found = Geometry(dimension, moved, shape and shape.placed(positions, dimension).shape)
        if self.inner is not self:
            found.inner = self.inner.placed(positions, dimension)
        return found

    def basis(self, degree: int) -> Basis:
        """A well-conditioned basis, in local coordinates."""
        domain = Domain.BALL if isinstance(self.shape, EllipsoidGeometry) else Domain.CUBE
        return Basis(domain, self.dimension, degree)

    @cached_property
    def test(self) -> FloatConditions:
        """The conditions in floating point, in local coordinates."""
        return localized(self.conditions, self.frame)

    def contains(self, points: Array) -> Mask:
        """Which points lie in the set's closure, to within rounding."""
        local, rounding = self.frame.to_local(points), self.frame.rounding(points)
        inside = self.test.hold(local, rounding)
        if self.shape and len(vague := np.flatnonzero((rounding > _BLURRED).any(axis=1))):
            inside[vague] = _in_box(self.shape.hull, points[vague])
            for condition in self.where:
                inside[vague] &= ~surely_fails(condition, points[vague])
        return inside

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Uniform points, in local coordinates, of a simple set that holds this one."""
        if self.shape:
            return self.shape.draw(count, rng)
        return rng.uniform(-1.05, 1.05, (count, self.dimension))

    def sample(self, count: int, seed: int = 0) -> Array:
        """`count` points: uniform ones, unless the set is too thin to hit by chance."""
        starts = self.draw(max(8 * count, 256), np.random.default_rng(seed))
        found = starts[self.test.hold(starts)]
        if len(found) < count:
            found = np.vstack([found, project(self.test, starts[: 2 * count + 64])])
        if count and not len(found):
            raise InputError("no point of one of the sets was found: it appears to be empty")
        return self.frame.to_world(np.resize(found, (count, self.dimension)))


class Solid(Geometry):
    """A box or an ellipsoid, whose integrals are known. `hull` is an exact box that holds it."""

    def __init__(
        self, conditions: Sequence[Condition], hull: Sequence[Interval], frame: Frame
    ) -> None:
        super().__init__(len(hull))
        self.shape, self.conditions, self.frame = self, tuple(conditions), frame
        self.hull = tuple(hull)

    def placed(self, positions: Sequence[int], dimension: int) -> Geometry:
        if dimension == self.dimension:
            return self._reordered(np.argsort(positions).tolist())
        return super().placed(positions, dimension)

    def _reordered(self, order: Sequence[int]) -> "Solid":
        raise NotImplementedError

    @property
    def volume(self) -> float:
        """In many variables it can underflow to 0, or overflow."""
        exact = self.frame.jacobian * dyadic(self.basis(0).domain.volume(self.dimension))
        return 0.0 if self.equalities else float(exact) if exact < 2**1023 else math.inf

    @property
    def log_volume(self) -> float:
        """For a shape with no flat side."""
        return log_of(self.frame.jacobian) + math.log(self.basis(0).domain.volume(self.dimension))

    def quadrature(self, degree: int) -> tuple[Array, Array]:
        """Local points, and weights that give Lebesgue integrals in the user's coordinates."""
        nodes = nodes_for(self.basis(degree))
        return nodes.points, nodes.lebesgue * (self.volume / nodes.lebesgue.sum())


class BoxGeometry(Solid):
    def __init__(self, sides: Sequence[Interval]) -> None:
        conditions = [
            Condition((x - lo) * (hi - x)) if lo < hi else Condition(x - lo, Relation.ZERO)
            for x, (lo, hi) in zip(ring(len(sides)).gens(), sides, strict=True)
        ]
        radii = [(hi - lo) / 2 for lo, hi in sides]
        center = [(lo + hi) / 2 for lo, hi in sides]
        frame = Frame.scaling(center, [r or max(radii) or fmpq(1) for r in radii])
        super().__init__(conditions, sides, frame)

    def _reordered(self, order: Sequence[int]) -> Solid:
        return BoxGeometry([self.hull[k] for k in order])

    def contains(self, points: Array) -> Mask:
        return _in_box(self.hull, points)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.uniform(-1, 1, (count, self.dimension)) * [lo < hi for lo, hi in self.hull]


class RoundedAxes(NamedTuple):
    """An ellipsoid's radii and rounded rotation, as given, and the relative error of its size."""

    radii: tuple[Rational, ...]
    rotation: RationalMatrix
    error: Rational


class EllipsoidGeometry(Solid):
    """The set (x - center)' form (x - center) <= 1, enlarged by the error of `rounded`."""

    def __init__(
        self, center: Sequence[Rational], form: fmpq_mat, rounded: RoundedAxes | None = None
    ) -> None:
        n, self.center, self.rounded = len(center), tuple(center), rounded
        enlarged = form / (1 + rounded.error) ** 2 if rounded else form
        self.matrix: RationalMatrix = tuple(map(tuple, enlarged.tolist()))
        offset = [x - c for x, c in zip(ring(n).gens(), center, strict=True)]
        pairs = zip(self.matrix, offset, strict=True)
        square = sum(x * sum(map(operator.mul, row, offset)) for row, x in pairs)
        root = Frame.from_floats(np.zeros(n), np.linalg.inv(_cholesky(form)).T.astype(float))
        reach = [sqrt_above(row[k]) for k, row in enumerate(inverse(self.matrix))]
        hull = [(c - r, c + r) for c, r in zip(center, reach, strict=True)]
        super().__init__([Condition(1 - square)], hull, Frame(self.center, root.matrix))
        if rounded and 2 * rounded.error < 1:
            self.inner = EllipsoidGeometry(center, form / (1 - rounded.error) ** 2)
        elif rounded:
            self.inner = BallGeometry(center, min(rounded.radii))

    def _reordered(self, order: Sequence[int]) -> Solid:
        center = [self.center[k] for k in order]
        if axes := self.rounded:
            return from_axes(center, axes.radii, fmpq_mat([list(axes.rotation[k]) for k in order]))
        matrix = fmpq_mat([[self.matrix[i][j] for j in order] for i in order])
        return EllipsoidGeometry(center, matrix)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        sphere = rng.standard_normal((count, self.dimension + 2))
        return np.asarray(sphere[:, 2:] / np.linalg.norm(sphere, axis=1, keepdims=True))


class BallGeometry(EllipsoidGeometry):
    def __init__(self, center: Sequence[Rational], radius: Rational) -> None:
        super().__init__(center, _upright_form([radius] * len(center)))
        self.radius = radius

    def _reordered(self, order: Sequence[int]) -> Solid:
        return BallGeometry([self.center[k] for k in order], self.radius)


def from_axes(
    center: Sequence[Rational], radii: Sequence[Rational], rotation: fmpq_mat | None
) -> EllipsoidGeometry:
    """The ellipsoid with these semi-axes along the columns of `rotation`, which may be rounded."""
    if rotation is None:
        return EllipsoidGeometry(center, _upright_form(radii))
    form, rounded = rotation * _upright_form(radii) * rotation.transpose(), None
    if error := radial_error(rotation, radii):
        rounded = RoundedAxes(tuple(radii), tuple(map(tuple, rotation.tolist())), error)
    return EllipsoidGeometry(center, form, rounded)


def cartesian_product(first: Geometry, second: Geometry, where: Sequence[Condition]) -> Geometry:
    """The pairs of points that meet `where`, in the frame that the two sets' own frames span."""
    n, m = first.dimension, second.dimension
    factors = first.placed(range(n), n + m), second.placed(range(n, n + m), n + m)
    rows = [row + (fmpq(0),) * m for row in first.frame.matrix]
    rows += [(fmpq(0),) * n + row for row in second.frame.matrix]
    whole = Geometry(n + m, [*factors[0].conditions, *factors[1].conditions, *where])
    return whole.in_frame(Frame(first.frame.center + second.frame.center, tuple(rows)))


def _upright_form(radii: Sequence[Rational]) -> fmpq_mat:
    return fmpq_mat(list(map(list, Frame.scaling(radii, [r**-2 for r in radii]).matrix)))


def _in_box(sides: Sequence[Interval], points: Array) -> Mask:
    lower, upper = np.array(sides, dtype=float).T
    slack = ROUNDING * (upper / 2 - lower / 2) + 2 * spacing(np.maximum(-lower, upper))
    return np.asarray(((points >= lower - slack) & (points <= upper + slack)).all(axis=1))


def _cholesky(form: fmpq_mat) -> Array:
    """The Cholesky factor of a matrix that is shown, exactly, to be positive definite.

    The rounded factor takes it close to the identity, where diagonal dominance decides.
    """
    with suppress(np.linalg.LinAlgError, OverflowError, ValueError):
        roots = np.array([sqrt_above(abs(form[k, k]) or fmpq(1)) for k in range(form.nrows())])
        balanced = np.array(form.tolist(), dtype=object) / np.outer(roots, roots)
        factor = roots.astype(float)[:, None] * np.linalg.cholesky(balanced.astype(float))
        undo = fmpq_mat([list(map(dyadic, row)) for row in np.linalg.inv(factor)])
        rows = (undo * form * undo.transpose()).tolist()
        if all(2 * row[k] > sum(map(abs, row)) for k, row in enumerate(rows)):
            return np.asarray(factor, dtype=float)
    raise InputError("the ellipsoid's matrix must be positive definite, and not nearly singular")

"""Basic semialgebraic sets, and the boxes, balls and ellipsoids among them."""

import math
import operator
import warnings
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat

from ..support.arrays import Array, Mask
from ..support.errors import InputError
from .assumptions import ADVICE, contradiction, unmet
from .basis import Basis, Domain
from .conditions import Condition, FloatConditions, Relation, conditions_of
from .exact import (
    Poly,
    Rational,
    as_list,
    degree_of,
    dyadic,
    from_sympy,
    inverse,
    log_of,
    note_rounding,
    rational,
    rationals,
    ring,
    sqrt_above,
    symbols_of,
    whole_number,
)
from .floats import ROUNDING, FloatMap, as_points, spacing
from .frame import Frame
from .locate import Extent, localized, locate, project
from .nodes import nodes_for
from .rotation import radial_error, rotation_matrix

Interval = tuple[Rational, Rational]
Matrix = tuple[tuple[Rational, ...], ...]

_BLURRED = 1e4
"""Where floats are this many times coarser than a shape, its conditions can't be tested in them."""


class Axes(NamedTuple):
    """An ellipsoid's radii and rounded rotation, as given, and the relative error of its size."""

    radii: tuple[Rational, ...]
    rotation: Matrix
    error: Rational


class SemialgebraicSet:
    """The points that meet every one of some polynomial conditions.

    Args:
        variables: The sympy symbols, in the order of a point's coordinates.
        conditions: Relations such as `x**2 + y**2 <= 1` or `sympy.Eq(x, y)`. With none, the
            set is the whole space.
        within: A box, ball or ellipsoid to intersect with.
    """

    def __init__(
        self, variables: Any, conditions: Any = (), *, within: "Box | Ellipsoid | None" = None
    ) -> None:
        self.variables = symbols_of(variables)
        if within is not None and not (
            isinstance(within, Box | Ellipsoid) and within.variables == self.variables
        ):
            raise InputError(f"within must be a box, ball or ellipsoid in {self.variables}")
        self._shape = within
        listed, box = as_list(conditions), within._hull if within else None
        self._where = conditions_of(listed, self.variables, box=box)
        self._conditions: tuple[Condition, ...] = (
            *(within._conditions if within else ()),
            *self._where,
        )
        self._core: SemialgebraicSet | None = None
        if within and within._core:
            self._core = SemialgebraicSet(variables, self._where, within=within._core._shape)
        note_rounding(listed, "the conditions")
        written = not all(isinstance(item, Condition) for item in listed)
        if written and (broken := self._broken_assumption()):
            note = f"the set holds {broken}; sympy may have dropped a condition: {ADVICE}"
            warnings.warn(note, stacklevel=2)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_test"}

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self.variables)

    def contains(self, points: Any) -> Mask:
        """Which rows of an (N, n) array lie in the set's closure, to within rounding."""
        array = as_points(points, self.dimension)
        local, rounding = self._frame.to_local(array), self._frame.rounding(array)
        inside = self._test.hold(local, rounding)
        if self._shape and len(vague := np.flatnonzero((rounding > _BLURRED).any(axis=1))):
            inside[vague] = _in_box(self._shape._hull, array[vague])
            inside[vague] &= ~FloatConditions(self._where, self.dimension).fail(array[vague])
        return inside

    def sample(self, count: int, seed: int = 0) -> Array:
        """`count` points of the set: uniform ones, unless it is too thin to hit by chance."""
        count, rng = whole_number(count, "the count"), np.random.default_rng(seed)
        starts = self._draw(max(8 * count, 256), rng)
        found = starts[self._test.hold(starts)]
        if len(found) < count:
            found = np.vstack([found, project(self._test, starts[: 2 * count + 64])])
        if count and not len(found):
            raise InputError(f"no point of the set {self} was found: it appears to be empty")
        return self._frame.to_world(np.resize(found, (count, self.dimension)))

    def __repr__(self) -> str:
        names = ", ".join(map(str, self.variables))
        where = ", ".join(str(c.to_sympy(self.variables)) for c in self._where)
        within = f", within={self._shape!r}" if self._shape else ""
        return f"SemialgebraicSet([{names}], [{where}]{within})"

    def _repr_latex_(self) -> str:
        point = sp.latex(sp.Tuple(*self.variables) if self.dimension > 1 else self.variables[0])
        return rf"$\left\{{ {point} : {self._latex_conditions()} \right\}}$"

    def _latex_conditions(self) -> str:
        parts = [self._shape._latex_conditions()] if self._shape else []
        parts += [sp.latex(c.to_sympy(self.variables)) for c in self._where]
        return r",\; ".join(parts) or r"\text{any}"

    # The rest is for the library's own use.

    @property
    def _inner(self) -> "SemialgebraicSet":
        """A set inside the one meant. It is this one, unless a rounded rotation enlarged that."""
        return self._core or self

    def _broken_assumption(self) -> str | None:
        """Words for a sampled point of the set that breaks an assumption on its variables."""
        if unmet(self.variables, self._shape._hull if self._shape else None):
            with suppress(InputError):
                return contradiction(self.variables, self.sample(2000))
        return None

    @property
    def _inequalities(self) -> tuple[Poly, ...]:
        return tuple(c.poly for c in self._conditions if not c.is_equality)

    @property
    def _equalities(self) -> tuple[Poly, ...]:
        return tuple(c.poly for c in self._conditions if c.is_equality)

    @cached_property
    def _extent(self) -> Extent | None:
        """None if the set appears to be empty."""
        return locate(self._conditions, self.dimension)

    @property
    def _bounded(self) -> bool:
        """Certain with a shape, else a numerical estimate."""
        return self._shape is not None or self._extent is None or self._extent.bounded

    @cached_property
    def _frame(self) -> Frame:
        """Coordinates in which the set roughly fills its reference domain."""
        if self._shape:
            return self._shape._frame
        if not self._conditions or self._extent is None:
            return Frame.scaling([fmpq(0)] * self.dimension, [fmpq(1)] * self.dimension)
        lower, upper = self._extent.lower, self._extent.upper
        return Frame.from_floats((lower + upper) / 2, np.diag(upper - lower) / 2)

    def _basis(self, degree: int) -> Basis:
        """A well-conditioned basis, in the coordinates of `_frame`."""
        domain = Domain.BALL if isinstance(self._shape, Ellipsoid) else Domain.CUBE
        return Basis(domain, self.dimension, degree)

    @cached_property
    def _test(self) -> FloatConditions:
        return localized(self._conditions, self._frame)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        """Uniform points, in local coordinates, of a simple set that holds this one."""
        if self._shape:
            return self._shape._draw(count, rng)
        return rng.uniform(-1.05, 1.05, (count, self.dimension))


class _Shape(SemialgebraicSet):
    """A set whose Lebesgue integrals are known. `_hull` is an exact box that holds it."""

    _hull: tuple[Interval, ...]

    @property
    def volume(self) -> float:
        """The Lebesgue volume. In many variables it can underflow to 0, or overflow."""
        exact = self._frame.jacobian * dyadic(self._basis(0).domain.volume(self.dimension))
        return 0.0 if self._equalities else float(exact) if exact < 2**1023 else math.inf

    @property
    def _log_volume(self) -> float:
        """For a shape with no flat side."""
        return log_of(self._frame.jacobian) + math.log(self._basis(0).domain.volume(self.dimension))

    def integrate(self, polynomial: Any) -> float:
        """The Lebesgue integral of a sympy polynomial, exact but for rounding."""
        local = self._frame.localize(from_sympy(polynomial, self.variables, warn=False))
        points, weights = self._quadrature(degree_of(local))
        return float(weights @ FloatMap([local], self.dimension)(points)[:, 0])

    def _quadrature(self, degree: int) -> tuple[Array, Array]:
        """Local points, and weights that give Lebesgue integrals in the user's coordinates."""
        nodes = nodes_for(self._basis(degree))
        return nodes.points, nodes.lebesgue * (self.volume / nodes.lebesgue.sum())


class Box(_Shape):
    """A product of intervals, with one generator (x - lo)(hi - x) for each.

    Args:
        variables: The sympy symbols.
        bounds: One (lo, hi) for each variable. With lo == hi the side is an equality.
    """

    def __init__(self, variables: Any, bounds: Any) -> None:
        super().__init__(variables)
        ends = rationals(bounds, 2 * self.dimension, "the bounds, a (lo, hi) for each variable,")
        if self.dimension > 1 and np.shape(np.array(bounds, dtype=object))[-1] != 2:
            raise InputError("the bounds must be one pair (lo, hi) for each variable")
        self._hull = tuple(zip(ends[::2], ends[1::2], strict=True))
        for name, (lo, hi) in zip(self.variables, self._hull, strict=True):
            if lo > hi:
                raise InputError(f"the box is empty: {name} has lo {float(lo)} > hi {float(hi)}")
        self._conditions = tuple(
            Condition((x - lo) * (hi - x)) if lo < hi else Condition(x - lo, Relation.ZERO)
            for x, (lo, hi) in zip(ring(self.dimension).gens(), self._hull, strict=True)
        )
        radii = [(hi - lo) / 2 for lo, hi in self._hull]
        self._frame = Frame.scaling(
            [(lo + hi) / 2 for lo, hi in self._hull], [r or max(radii) or fmpq(1) for r in radii]
        )
        self._shape = self

    @property
    def bounds(self) -> Array:
        """The (n, 2) array of each variable's lo and hi."""
        return np.array(self._hull, dtype=float)

    def contains(self, points: Any) -> Mask:
        """Which rows of an (N, n) array lie in the box, to within rounding."""
        return _in_box(self._hull, as_points(points, self.dimension))

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.uniform(-1, 1, (count, self.dimension)) * [lo < hi for lo, hi in self._hull]

    def __repr__(self) -> str:
        return f"Box({list(self.variables)}, {self.bounds.tolist()})"

    def _latex_conditions(self) -> str:
        sides = zip(self.variables, self.bounds, strict=True)
        return r",\; ".join(rf"{lo:g} \leq {sp.latex(x)} \leq {hi:g}" for x, (lo, hi) in sides)


class Ellipsoid(_Shape):
    """The set (x - center)' matrix (x - center) <= 1, with that one generator.

    Args:
        variables: The sympy symbols.
        center: The centre; the origin by default.
        radii: The semi-axes. Give either these or `matrix`.
        rotation: With `radii`: an orthogonal matrix whose columns are the axes, or in the
            plane an angle in radians. Unless it is exact, the set is enlarged just enough to
            hold the one meant, with a warning.
        matrix: A symmetric positive definite matrix.
    """

    def __init__(
        self,
        variables: Any,
        center: Any = None,
        radii: Any = None,
        *,
        rotation: Any = None,
        matrix: Any = None,
    ) -> None:
        super().__init__(variables)
        n = self.dimension
        self._center = rationals([0] * n if center is None else center, n, "the center")
        if (radii is None) == (matrix is None) or (radii is None and rotation is not None):
            raise InputError("an ellipsoid takes either radii, with a rotation or not, or a matrix")
        self._rounded: Axes | None = None
        given = _symmetric(matrix, n) if radii is None else self._from_axes(radii, rotation)
        form = given / (1 + self._rounded.error) ** 2 if self._rounded else given
        self._matrix: Matrix = tuple(map(tuple, form.tolist()))
        offset = [x - c for x, c in zip(ring(n).gens(), self._center, strict=True)]
        pairs = zip(self._matrix, offset, strict=True)
        square = sum(x * sum(map(operator.mul, row, offset)) for row, x in pairs)
        self._conditions = (Condition(1 - square),)
        root = Frame.from_floats(np.zeros(n), np.linalg.inv(_cholesky(given)).T.astype(float))
        reach = [sqrt_above(row[k]) for k, row in enumerate(inverse(self._matrix))]
        self._hull = tuple((c - r, c + r) for c, r in zip(self._center, reach, strict=True))
        self._frame = Frame(self._center, root.matrix)
        self._shape = self

    def _from_axes(self, radii: Any, rotation: Any) -> fmpq_mat:
        """The form as it was given. A rotation that is rounded also sets `_rounded` and `_core`."""
        lengths = rationals(radii, self.dimension, "the radii")
        if min(lengths) <= 0:
            raise InputError(f"the radii must be positive, not {float(min(lengths)):g}")
        form = fmpq_mat(list(map(list, Frame.scaling(lengths, [r**-2 for r in lengths]).matrix)))
        if rotation is None:
            return form
        axes = rotation_matrix(rotation, self.dimension)
        form = axes * form * axes.transpose()
        if error := radial_error(axes, lengths):
            self._rounded = Axes(lengths, tuple(map(tuple, axes.tolist())), error)
            self._core = (
                Ellipsoid(self.variables, self._center, matrix=(form / (1 - error) ** 2).tolist())
                if 2 * error < 1
                else Ball(self.variables, self._center, min(lengths))
            )
            warnings.warn(
                f"the ellipsoid in {', '.join(map(str, self.variables))} has a rounded rotation: "
                f"to hold the one with an exactly orthogonal rotation, it is enlarged by "
                f"{float(error):g} of its size (and for a counterexample, shrunk)",
                stacklevel=3,
            )
        return form

    @property
    def center(self) -> Array:
        """The centre."""
        return np.array(self._center, dtype=float)

    @property
    def matrix(self) -> Array:
        """The matrix of the quadratic form."""
        return np.array(self._matrix, dtype=float)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        sphere = rng.standard_normal((count, self.dimension + 2))
        return np.asarray(sphere[:, 2:] / np.linalg.norm(sphere, axis=1, keepdims=True))

    def __repr__(self) -> str:
        shape = f"center={self.center.tolist()}, matrix={self.matrix.tolist()}"
        return f"Ellipsoid({list(self.variables)}, {shape})"

    def _latex_conditions(self) -> str:
        offset = sp.Matrix(self.variables) - sp.Matrix(self.center)
        square = sum(
            sp.Float(entry, 4) * offset[i].evalf(6) * offset[j].evalf(6)
            for (i, j), entry in np.ndenumerate(self.matrix)
        )
        return rf"{sp.latex(square)} \leq 1"


class Ball(Ellipsoid):
    """The points within `radius` of `center`, with one generator.

    Args:
        variables: The sympy symbols.
        center: The centre; the origin by default.
        radius: A positive number.
    """

    def __init__(self, variables: Any, center: Any = None, radius: Any = 1) -> None:
        self._radius = rational(radius, "the radius")
        if self._radius <= 0:
            verdict = "empty" if self._radius else "a point"
            raise InputError(f"the radius must be positive: with {self.radius:g} it is {verdict}")
        symbols = symbols_of(variables)
        super().__init__(symbols, center, [self._radius] * len(symbols))

    @property
    def radius(self) -> float:
        """The radius."""
        return float(self._radius)

    def __repr__(self) -> str:
        return f"Ball({list(self.variables)}, center={self.center.tolist()}, radius={self.radius})"


def _in_box(sides: tuple[Interval, ...], points: Array) -> Mask:
    lower, upper = np.array(sides, dtype=float).T
    slack = ROUNDING * (upper / 2 - lower / 2) + 2 * spacing(np.maximum(-lower, upper))
    return np.asarray(((points >= lower - slack) & (points <= upper + slack)).all(axis=1))


def _symmetric(matrix: Any, n: int) -> fmpq_mat:
    form = fmpq_mat(n, n, list(rationals(matrix, n * n, "the matrix")))
    floats = np.array(form.tolist(), dtype=float)
    if np.abs(floats - floats.T).max() > 1e-9 * np.abs(floats).max():
        raise InputError("the ellipsoid's matrix must be symmetric")
    return (form + form.transpose()) / 2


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

"""The sets that users build: named variables, checked arguments and printing."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, overload

import numpy as np
import sympy as sp
from flint import fmpq_mat

from ..support.arrays import Array, Mask
from ..support.errors import InputError
from .assumptions import ADVICE, contradiction, unmet
from .conditions import Condition, conditions_of
from .exact import (
    as_array,
    as_list,
    degree_of,
    from_sympy,
    note_rounding,
    rational,
    rationals,
    symbols_of,
    whole_number,
)
from .floats import FloatMap, as_points
from .geometry import BallGeometry, BoxGeometry, EllipsoidGeometry, Geometry, Solid, from_axes
from .rotation import rotation_matrix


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
        listed, shape = as_list(conditions), within._geometry if within else None
        where = conditions_of(listed, self.variables, box=shape.hull if shape else None)
        self._geometry = Geometry(self.dimension, where, shape)
        note_rounding(listed, "the conditions")
        written = not all(isinstance(item, Condition) for item in listed)
        if written and (broken := broken_assumption(self)):
            note = f"the set holds {broken}; sympy may have dropped a condition: {ADVICE}"
            warnings.warn(note, stacklevel=2)

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self.variables)

    @np.errstate(under="ignore")
    def contains(self, points: Any) -> Mask:
        """Which rows of an (N, n) array lie in the set's closure, to within rounding."""
        return self._geometry.contains(as_points(points, self.dimension))

    @np.errstate(under="ignore")
    def sample(self, count: int, seed: int = 0) -> Array:
        """`count` points of the set: uniform ones, unless it is too thin to hit by chance."""
        count = whole_number(count, "the count")
        try:
            return self._geometry.sample(count, seed)
        except InputError:
            message = f"no point of the set {self} was found: it appears to be empty"
            raise InputError(message) from None

    def __repr__(self) -> str:
        names, shape = ", ".join(map(str, self.variables)), self._geometry.shape
        where = ", ".join(str(c.to_sympy(self.variables)) for c in self._geometry.where)
        within = f", within={set_in(self.variables, shape)!r}" if shape else ""
        return f"SemialgebraicSet([{names}], [{where}]{within})"

    def _repr_latex_(self) -> str:
        point = sp.latex(sp.Tuple(*self.variables) if self.dimension > 1 else self.variables[0])
        return rf"$\left\{{ {point} : {latex_conditions(self)} \right\}}$"


class _Shape(SemialgebraicSet):
    """A set whose Lebesgue integrals are known."""

    _geometry: Solid

    @property
    def volume(self) -> float:
        """The Lebesgue volume. In many variables it can underflow to 0, or overflow."""
        return self._geometry.volume

    @np.errstate(under="ignore")
    def integrate(self, polynomial: Any) -> float:
        """The Lebesgue integral of a sympy polynomial, exact but for rounding."""
        local = self._geometry.frame.localize(from_sympy(polynomial, self.variables, warn=False))
        points, weights = self._geometry.quadrature(degree_of(local))
        return float(weights @ FloatMap([local], self.dimension)(points)[:, 0])


class Box(_Shape):
    """A product of intervals, with one generator (x - lo)(hi - x) for each.

    Args:
        variables: The sympy symbols.
        bounds: One (lo, hi) for each variable. With lo == hi the side is an equality.
    """

    _geometry: BoxGeometry

    def __init__(self, variables: Any, bounds: Any) -> None:
        self.variables = symbols_of(variables)
        ends = rationals(bounds, 2 * self.dimension, "the bounds, a (lo, hi) for each variable,")
        if self.dimension > 1 and as_array(bounds).shape[-1] != 2:
            raise InputError("the bounds must be one pair (lo, hi) for each variable")
        sides = list(zip(ends[::2], ends[1::2], strict=True))
        for name, (lo, hi) in zip(self.variables, sides, strict=True):
            if lo > hi:
                raise InputError(f"the box is empty: {name} has lo {float(lo)} > hi {float(hi)}")
        self._geometry = BoxGeometry(sides)

    @property
    def bounds(self) -> Array:
        """The (n, 2) array of each variable's lo and hi."""
        return np.array(self._geometry.hull, dtype=float)

    def __repr__(self) -> str:
        return f"Box({list(self.variables)}, {self.bounds.tolist()})"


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

    _geometry: EllipsoidGeometry

    def __init__(
        self,
        variables: Any,
        center: Any = None,
        radii: Any = None,
        *,
        rotation: Any = None,
        matrix: Any = None,
    ) -> None:
        self.variables = symbols_of(variables)
        n = self.dimension
        middle = rationals([0] * n if center is None else center, n, "the center")
        if (radii is None) == (matrix is None) or (radii is None and rotation is not None):
            raise InputError("an ellipsoid takes either radii, with a rotation or not, or a matrix")
        if radii is None:
            self._geometry = EllipsoidGeometry(middle, _symmetric(matrix, n))
            return
        lengths = rationals(radii, n, "the radii")
        if min(lengths) <= 0:
            raise InputError(f"the radii must be positive, not {float(min(lengths)):g}")
        axes = None if rotation is None else rotation_matrix(rotation, n)
        self._geometry = from_axes(middle, lengths, axes)
        if rounded := self._geometry.rounded:
            warnings.warn(
                f"the ellipsoid in {', '.join(map(str, self.variables))} has a rounded rotation: "
                f"to hold the one with an exactly orthogonal rotation, it is enlarged by "
                f"{float(rounded.error):g} of its size (and for a counterexample, shrunk)",
                stacklevel=2,
            )

    @property
    def center(self) -> Array:
        """The centre."""
        return np.array(self._geometry.center, dtype=float)

    @property
    def matrix(self) -> Array:
        """The matrix of the quadratic form."""
        return np.array(self._geometry.matrix, dtype=float)

    def __repr__(self) -> str:
        shape = f"center={self.center.tolist()}, matrix={self.matrix.tolist()}"
        return f"Ellipsoid({list(self.variables)}, {shape})"


class Ball(Ellipsoid):
    """The points within `radius` of `center`, with one generator.

    Args:
        variables: The sympy symbols.
        center: The centre; the origin by default.
        radius: A positive number.
    """

    _geometry: BallGeometry

    def __init__(self, variables: Any, center: Any = None, radius: Any = 1) -> None:
        length = rational(radius, "the radius")
        if length <= 0:
            verdict = "empty" if length else "a point"
            raise InputError(f"the radius must be positive: with {float(length):g} it is {verdict}")
        self.variables = symbols_of(variables)
        n = self.dimension
        middle = rationals([0] * n if center is None else center, n, "the center")
        self._geometry = BallGeometry(middle, length)

    @property
    def radius(self) -> float:
        """The radius."""
        return float(self._geometry.radius)

    def __repr__(self) -> str:
        return f"Ball({list(self.variables)}, center={self.center.tolist()}, radius={self.radius})"


_KINDS: dict[type[Geometry], type[SemialgebraicSet]] = {
    Geometry: SemialgebraicSet,
    BoxGeometry: Box,
    EllipsoidGeometry: Ellipsoid,
    BallGeometry: Ball,
}


@overload
def geometry_of(region: Box | Ellipsoid) -> Solid: ...
@overload
def geometry_of(region: SemialgebraicSet) -> Geometry: ...
def geometry_of(region: SemialgebraicSet) -> Geometry:
    return region._geometry


def set_in(variables: Sequence[sp.Symbol], geometry: Geometry) -> Any:
    """The set with this geometry in these variables: the inverse of `geometry_of`."""
    region = object.__new__(_KINDS[type(geometry)])
    region.variables, region._geometry = tuple(variables), geometry
    return region


def broken_assumption(region: SemialgebraicSet) -> str | None:
    """Words for a sampled point of the set that breaks an assumption on its variables."""
    shape = region._geometry.shape
    if unmet(region.variables, shape.hull if shape else None):
        with suppress(InputError):
            return contradiction(region.variables, region._geometry.sample(2000))
    return None


def latex_conditions(region: SemialgebraicSet) -> str:
    variables, shape, parts = region.variables, region._geometry.shape, []
    if isinstance(shape, EllipsoidGeometry):
        offset = sp.Matrix(variables) - sp.Matrix(np.array(shape.center, dtype=float))
        square = sum(
            sp.Float(entry, 4) * offset[i].evalf(6) * offset[j].evalf(6)
            for (i, j), entry in np.ndenumerate(np.array(shape.matrix, dtype=float))
        )
        parts = [rf"{sp.latex(square)} \leq 1"]
    elif shape:
        sides = zip(variables, np.array(shape.hull, dtype=float), strict=True)
        parts = [rf"{lo:g} \leq {sp.latex(x)} \leq {hi:g}" for x, (lo, hi) in sides]
    parts += [sp.latex(c.to_sympy(variables)) for c in region._geometry.where]
    return r",\; ".join(parts) or r"\text{any}"


def _symmetric(matrix: Any, n: int) -> fmpq_mat:
    form = fmpq_mat(n, n, list(rationals(matrix, n * n, "the matrix")))
    floats = np.array(form.tolist(), dtype=float)
    if np.abs(floats - floats.T).max() > 1e-9 * np.abs(floats).max():
        raise InputError("the ellipsoid's matrix must be symmetric")
    return (form + form.transpose()) / 2

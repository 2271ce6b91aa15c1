"""Where to sample a polynomial on an unbounded set, which has no scale of its own.

A residual that is small at the nodes grows fast away from them, so the nodes must cover the part
of the set where the polynomial's terms compete.
"""

from collections.abc import Sequence

import numpy as np
import sympy as sp
from flint import fmpq

from ..algebra.exact import Poly, Rational, degree_of, dyadic
from ..algebra.frame import Frame
from ..algebra.locate import log_radii, middle
from ..algebra.sets import SemialgebraicSet, geometry_of, set_in
from ..support.arrays import Array

_EXTREME = fmpq(10**60)

_SMALL = (-9, -2.5)
"""The powers of ten at which a small scale gets a frame. A smaller one may be rounding's doing."""

_WIDEST = np.log(1e6)
"""The logarithm of the largest radius that the factors of unknowns may ask for."""

_NEAR = 4
"""The set's own frame serves for a polynomial whose scale is up to this many times its own."""


def focused(region: SemialgebraicSet, poly: Poly) -> SemialgebraicSet:
    """The same unbounded set, with a frame that suits `poly`."""
    if degree_of(poly) < 2 or not all(1 / _EXTREME < abs(c) < _EXTREME for c in poly.coeffs()):
        return region
    center, radii = [fmpq(0)] * region.dimension, _radii(poly)
    if radii.max() > _NEAR:
        moved = middle(poly, center)
        around = _radii(_shifted(poly, moved))
        if 2 * around.max() < radii.max():
            center, radii = moved, around
    if not geometry_of(region).conditions:
        logs = log_radii([_shifted(poly, center)], region.dimension) / np.log(10)
        if _SMALL[0] < logs.min() < _SMALL[1]:
            return reframed(region, Frame.scaling(center, list(map(dyadic, 10**logs))))
    return _reaching(region, center, radii)


def widened(region: SemialgebraicSet, factors: Sequence[Poly]) -> SemialgebraicSet:
    """The same, for unknowns times `factors`: the frame reaches to where their terms are alike.

    If they are the components of a vector field, that is about where its equilibria lie.
    """
    sums = [factor for factor in factors if len(factor) > 1]
    logs = log_radii(sums, region.dimension).clip(0, _WIDEST)
    if logs.max() <= np.log(_NEAR):
        return region
    return _reaching(region, [fmpq(0)] * region.dimension, 2 * np.exp(logs))


def in_units(variables: Sequence[sp.Symbol], polys: Sequence[Poly]) -> SemialgebraicSet:
    """The whole space, with a frame in which the terms of each of these polynomials are alike."""
    region = SemialgebraicSet(variables, [])
    logs = log_radii([poly for poly in polys if len(poly) > 1], len(variables))
    if np.abs(logs).max() <= np.log(_NEAR):
        return region
    radii = 2.0 ** np.round(logs.clip(-_WIDEST, _WIDEST) / np.log(2))
    return reframed(region, Frame.scaling([fmpq(0)] * len(variables), list(map(dyadic, radii))))


def _reaching(region: SemialgebraicSet, center: list[Rational], radii: Array) -> SemialgebraicSet:
    """With a frame around the set's part of this box, unless its own frame serves."""
    frame = Frame.scaling(center, [dyadic(radius) for radius in radii])
    own = geometry_of(region).frame
    draws = frame.to_world(np.random.default_rng(0).uniform(-1, 1, (256, region.dimension)))
    inside = draws[region.contains(draws)]
    if np.abs(own.to_local(inside)).max(initial=0) <= _NEAR:
        return region
    if len(inside) < len(draws):
        lower, upper = inside.min(axis=0), inside.max(axis=0)
        half = np.maximum((upper - lower) / 2, own.float_matrix.diagonal())
        frame = Frame.from_floats((lower + upper) / 2, np.diag(half))
    return reframed(region, frame)


def reframed(region: SemialgebraicSet, frame: Frame) -> SemialgebraicSet:
    """The same set, with other local coordinates."""
    return set_in(region.variables, geometry_of(region).in_frame(frame))


def _shifted(poly: Poly, center: list[Rational]) -> Poly:
    return Frame.scaling(center, [fmpq(1)] * len(center)).localize(poly)


def _radii(poly: Poly) -> Array:
    """Along each axis, how far out a lower power still rivals the highest. At least 1."""
    powers = np.array(poly.monoms(), dtype=int)
    sizes = np.abs(np.array(poly.coeffs(), dtype=float))
    radii = np.ones(powers.shape[1])
    for axis, column in enumerate(powers.T):
        top = column.max()
        lower = (column > 0) & (column < top)
        ratios = sizes[lower] / sizes[column == top].max()
        radii[axis] = (ratios ** (1 / (top - column[lower])) / top).max(initial=1)
    return radii

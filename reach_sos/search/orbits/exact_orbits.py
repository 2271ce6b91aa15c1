"""From an orbit in floating point to a counterexample in exact numbers."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from itertools import repeat

from flint import fmpq, fmpq_mat

from ...algebra.exact import Rational, degree_of, rational
from ...algebra.geometry import BoxGeometry, Geometry
from ...algebra.sets import SemialgebraicSet, geometry_of
from ...proof.counterexample import confirm
from ...proof.model import Counterexample
from ...support.arrays import Array
from ...support.errors import InvalidProof
from ...support.meter import announce
from ...systems.simulation import Orbit
from ...systems.system import System

Point = tuple[Rational, ...]

_DENOMINATORS = (10**4, 10**9)
"""Short fractions are tried first: they are easier to read, and often lie exactly on a face."""
_INWARD = 1e-9
"""How far a point that rounding left outside its set is moved towards the middle."""


def confirmed(system: System, orbit: Orbit, unsafe: int) -> Counterexample | None:
    """A nearby orbit that ends in that unsafe set, if the checker confirms one."""
    start, modes = orbit.points[0], tuple(orbit.modes.tolist())
    part = next((p for p in system.initial if p.contains(start)[0]), system.initial[0])
    versions = zip(
        _versions(part, start[None]),
        _versions(system.disturbance, orbit.disturbances),
        _versions(system.parameters, orbit.parameters[None]),
        strict=False,
    )
    tried = []
    for (exact_start,), disturbances, (parameters,) in versions:
        candidate = Counterexample(exact_start, modes, disturbances, unsafe, parameters)
        if candidate not in tried:
            tried.append(candidate)
            with suppress(InvalidProof):
                confirm(system, candidate)
                return candidate
    return None


def _versions(given: SemialgebraicSet | None, points: Array) -> Iterator[tuple[Point, ...]]:
    """Rational points near `points`: simple ones, themselves, and ones just inside the set."""
    if given is None:
        yield from repeat(((),) * len(points))
        return
    region = geometry_of(given).inner
    for limit in _DENOMINATORS:
        yield exactly(region, points, limit)
    yield exactly(region, points)
    yield exactly(region, points + _INWARD * (region.sample(8).mean(axis=0) - points))


def exactly(region: Geometry, points: Array, limit: int | None = None) -> tuple[Point, ...]:
    """As fractions with denominators up to `limit`, within a box or on the linear equalities."""

    @cache
    def exact(point: tuple[float, ...]) -> Point:
        announce()
        near = [rational(Fraction(x).limit_denominator(limit) if limit else x) for x in point]
        if isinstance(region, BoxGeometry):
            return tuple(min(max(x, lo), hi) for x, (lo, hi) in zip(near, region.hull, strict=True))
        return _on_equalities(region, near)

    return tuple(exact(tuple(point)) for point in points.tolist())


def _on_equalities(region: Geometry, point: Sequence[Rational]) -> Point:
    """The point moved exactly onto the set's linear equalities."""
    n, moved = region.dimension, list(point)
    rows = [
        [*(h[tuple(int(k == axis) for k in range(n))] for axis in range(n)), h[(0,) * n]]
        for h in region.equalities
        if degree_of(h) == 1
    ]
    for *row, constant in fmpq_mat(rows).rref()[0].tolist() if rows else ():
        if any(row):
            pivot = next(k for k, entry in enumerate(row) if entry)
            moved[pivot] -= sum(map(fmpq.__mul__, row, moved)) + constant
    return tuple(moved)

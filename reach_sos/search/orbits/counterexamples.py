"""The search for a counterexample. Simulation proposes; exact arithmetic confirms."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat

from ...algebra.exact import Rational, degree_of, rational
from ...algebra.floats import ENTRIES_AT_ONCE
from ...algebra.geometry import Geometry
from ...algebra.sets import geometry_of
from ...proof.counterexample import confirm
from ...proof.model import Counterexample
from ...support.arrays import Array
from ...support.errors import InvalidProof
from ...systems.simulation import Orbits, orbits_from, starts
from ...systems.system import System

_ROUNDS = 8
"""Simulations, each twice as close around the orbits that came nearest to an unsafe set."""
_FEWEST_ORBITS, _MOST_ORBITS, _POINTS = 100, 4000, 400_000
"""The range of a simulation's orbits, and its points in all."""
_ELITE = 50
"""One orbit in this many is kept for the next simulation. Fewer home in faster, on fewer places."""
_TOUCH = 1e-12
"""An orbit this close to an unsafe set may touch it in exact arithmetic."""
_CANDIDATES = 12
"""The earliest hits, and the deepest, that are tried in exact arithmetic, which is slow."""
_DENOMINATORS = (10**4, 10**9)
"""Short fractions are tried first: they are easier to read, and often lie exactly on a face."""
_INWARD = 1e-9
"""How far a point that rounding left outside its set is moved towards the middle."""


def find_counterexample(system: System, steps: int) -> tuple[Counterexample | None, bool]:
    """A confirmed counterexample, the shortest seen, and whether any orbit seemed to be one.

    After a simulation with no hit, the next starts around the orbits that came closest.
    """
    steps = steps if system.horizon is None else min(steps, system.horizon)
    rng = np.random.default_rng(0)
    count = min(_MOST_ORBITS, max(_FEWEST_ORBITS, _POINTS // max(steps, 1)))
    first, suspected = starts(system, count, rng), False
    for turn in range(1, _ROUNDS + 1):
        orbits = orbits_from(system, first, steps, rng)
        spans = np.array_split(orbits.points, 1 + orbits.points.size // ENTRIES_AT_ONCE)
        margins = np.array(
            [
                np.vstack([_margin(geometry_of(region).inner, span) for span in spans])
                for region in system.unsafe
            ]
        )
        depth = margins.max(axis=0)
        hits = np.argwhere(depth >= -_TOUCH)
        suspected |= bool(len(hits))
        earliest = np.lexsort([-depth[tuple(hits.T)], hits[:, 0]])[:_CANDIDATES]
        deepest = np.argsort(-depth[tuple(hits.T)], kind="stable")[:_CANDIDATES]
        for step, orbit in hits[np.r_[earliest, deepest]].tolist():
            target = int(margins[:, step, orbit].argmax())
            if found := _confirmed(system, orbits, step, orbit, target):
                return found, True
        closest = first[np.argsort(-depth.max(axis=0), kind="stable")[: max(2, count // _ELITE)]]
        fresh = starts(system, count, rng)
        pull = rng.random((count, 1)) * 0.5**turn
        near = (1 - pull) * closest[rng.integers(len(closest), size=count)] + pull * fresh
        allowed = np.any([part.contains(near) for part in system.initial], axis=0)
        first = np.vstack([closest, np.where(allowed[:, None], near, fresh)[len(closest) :]])
    return None, suspected


def _margin(region: Geometry, points: Array) -> Array:
    """The value of the condition that is nearest to failing. Stopped orbits get minus infinity."""
    local = region.frame.to_local(points.reshape(-1, region.dimension))
    values = region.test.values(local)
    values = np.where(region.test.equalities, -np.abs(values), values).min(axis=1, initial=np.inf)
    return np.where(np.isnan(values + 0 * local[:, 0]), -np.inf, values).reshape(points.shape[:2])


def _confirmed(
    system: System, orbits: Orbits, step: int, orbit: int, target: int
) -> Counterexample | None:
    start, modes = orbits.points[0, orbit], tuple(orbits.modes[:step, orbit].tolist())
    part = next((p for p in system.initial if p.contains(start)[0]), system.initial[0])
    columns = [_exact_versions(geometry_of(part).inner, start)]
    values = orbits.parameters[orbit]
    columns.append(
        _exact_versions(geometry_of(system.parameters), values)
        if system.parameters
        else iter([()] * 4)
    )
    if system.disturbance:
        allowed = geometry_of(system.disturbance).inner
        columns += [_exact_versions(allowed, w) for w in orbits.disturbances[:step, orbit]]
    for exact_start, parameters, *disturbances in zip(*columns, strict=True):
        candidate = Counterexample(
            exact_start, modes, tuple(disturbances) or ((),) * step, target, parameters
        )
        try:
            confirm(system, candidate)
        except InvalidProof:
            continue
        return candidate
    return None


def _exact_versions(region: Geometry, point: Array) -> Iterator[tuple[Rational, ...]]:
    """Rational points near `point`: simple ones, the point itself, and one just inside the set."""
    for limit in _DENOMINATORS:
        simple = [rational(Fraction(x).limit_denominator(limit)) for x in point]
        yield _on_equalities(region, simple)
    yield _on_equalities(region, [rational(x) for x in point])
    inward = point + _INWARD * (region.sample(8).mean(axis=0) - point)
    yield _on_equalities(region, [rational(x) for x in inward])


def _on_equalities(region: Geometry, point: Sequence[Rational]) -> tuple[Rational, ...]:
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

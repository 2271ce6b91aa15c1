"""The search for a counterexample. Simulation proposes; exact arithmetic confirms."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from ...algebra.sets import geometry_of
from ...proof.model import Counterexample
from ...support.arrays import Array, Indices
from ...systems.simulation import (
    Orbit,
    Orbits,
    draw_parameters,
    orbit_in,
    orbits_from,
    starts,
    step_seconds,
)
from ...systems.system import System, dynamics_of
from ..budget import OutOfWork
from .affine import AffineMap, affine_map_of
from .aims import Timing, aims_at
from .ascent import Aim, Ascent
from .crossings import crossings
from .depths import Depths
from .exact_orbits import confirmed
from .exponents import exponents_of
from .extremes import budget_for, memory_of, steps_to_settle

Hit: TypeAlias = tuple[Orbit, int]
"""An orbit that seems to end in the unsafe set of that number."""
Place: TypeAlias = tuple[int, int]
"""A step, and the number of an unsafe set."""

_ROUNDS, _SECONDS = 8, 0.6
"""Simulations, each twice as close around the orbits that came nearest to an unsafe set, and the
estimated seconds after which no further one starts."""
_FEWEST_ORBITS, _MOST_ORBITS, _POINTS = 100, 4000, 400_000
"""The range of a simulation's orbits, and its points in all."""
_ENTRIES, _FEWEST_LARGE = 3_000_000, 4
"""Long orbits in many variables are fewer still: they have so many coordinates, or are so few."""
_ELITE = 50
"""One orbit in this many is kept for the next simulation. Fewer home in faster, on fewer places."""
_TOUCH = 1e-12
"""An orbit this close to an unsafe set may touch it in exact arithmetic."""
_CANDIDATES = 12
"""The earliest hits, and the deepest, that are tried in exact arithmetic, which is slow."""
_SHORT = 16
"""A counterexample of more steps is worth shortening, for its reader and for the checker."""
_SHORTENINGS, _SHORTER = 3, (0.1, 0.25, 0.5, 0.75)
"""How often that is tried, and the shares of its steps that are aimed at."""


@np.errstate(all="ignore")
def find_counterexample(system: System, steps: int) -> tuple[Counterexample | None, bool]:
    """A confirmed counterexample, the shortest seen, and whether any orbit seemed to be one.

    Random orbits take `steps`. Steered ones may take more, but none goes past the horizon.
    """
    suspected = False
    for orbit, unsafe in _hits(
        system, steps if system.horizon is None else min(steps, system.horizon)
    ):
        suspected = True
        if found := confirmed(system, orbit, unsafe):
            return found, True
    return None, suspected


def _hits(system: System, steps: int) -> Iterator[Hit]:
    """From random orbits, then an ascent, then random orbits around those that came closest."""
    regions, affine = [geometry_of(region).inner for region in system.unsafe], affine_map_of(system)
    known: list[Place] = []
    if affine and affine.has_shapes:
        known = sorted(
            (k, goal)
            for goal, region in enumerate(regions)
            for k in crossings(affine, region, steps)
        )
        if not known:
            return
    rng, count, goals = np.random.default_rng(0), _orbit_count(system, steps), Depths(regions)
    first, parameters, spent = starts(system, count, rng), None, 0.0
    for turn in range(1, _ROUNDS + 1):
        orbits = orbits_from(system, first, steps, rng, parameters=parameters)
        depths = goals.of_all(orbits.points)
        depth = np.nan_to_num(np.fmax.reduce(depths, axis=2), nan=-np.inf)
        hits = [
            (orbit_in(orbits, number, step), int(np.nanargmax(depths[step, number])))
            for step, number in _best_hits(depth)
        ]
        yield from (hit for hit in hits if hit[0].step <= _SHORT)
        hits = [hit for hit in hits if hit[0].step > _SHORT]
        if turn == 1:
            hits += _climbed(system, affine, goals, orbits, depths, known)
        yield from sorted(hits, key=lambda hit: hit[0].step)
        spent += steps * step_seconds(system, count)
        if spent > _SECONDS:
            return
        elite = np.argsort(-depth.max(axis=0), kind="stable")[: max(2, count // _ELITE)]
        first, parameters = _around(system, orbits, elite, 0.5**turn, rng)


def _orbit_count(system: System, steps: int) -> int:
    count = min(_MOST_ORBITS, max(_FEWEST_ORBITS, _POINTS // max(steps, 1)))
    entries = (steps + 1) * len(dynamics_of(system).arguments)
    return min(count, max(_FEWEST_LARGE, _ENTRIES // entries))


def _best_hits(depth: Array) -> list[list[int]]:
    """The step and the orbit of the earliest points in an unsafe set, and of the deepest."""
    hits = np.argwhere(depth >= -_TOUCH)
    earliest = np.lexsort([-depth[tuple(hits.T)], hits[:, 0]])[:_CANDIDATES]
    deepest = np.argsort(-depth[tuple(hits.T)], kind="stable")[:_CANDIDATES]
    return list(hits[np.r_[earliest, deepest]].tolist())


def _around(
    system: System, orbits: Orbits, elite: Indices, reach: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Starts and parameters: the elite's own, and others up to that share of the set from them."""
    count = len(orbits.parameters)
    fresh, pull = starts(system, count, rng), rng.random((count, 1)) * reach
    parents = elite[rng.integers(len(elite), size=count)]
    near = (1 - pull) * orbits.points[0, parents] + pull * fresh
    allowed = np.any([part.contains(near) for part in system.initial], axis=0)
    first = np.where(allowed[:, None], near, fresh)
    parameters = (1 - pull) * orbits.parameters[parents] + pull * draw_parameters(
        system, count, rng
    )
    first[: len(elite)], parameters[: len(elite)] = (
        orbits.points[0, elite],
        orbits.parameters[elite],
    )
    return first, parameters


def _climbed(
    system: System,
    affine: AffineMap | None,
    goals: Depths,
    orbits: Orbits,
    depths: Array,
    known: list[Place],
) -> list[Hit]:
    """The orbits that an ascent brings into an unsafe set. It aims at the `known` places first."""
    tops, bottoms = np.fmax.reduce(depths, axis=1), np.fmin.reduce(depths, axis=1)
    goals.units = np.fmax(np.fmax.reduce(tops - bottoms), 0)
    memory = memory_of(exponents_of(system, affine, orbits, np.ones(system.dimension)))
    last = system.horizon
    if last is None:
        last = steps_to_settle(system, len(orbits.modes), memory)
    ascent = _ascent(system, goals, max([last, *(step for step, _ in known)]))
    with suppress(OutOfWork):
        for step, goal in known:
            ascent.climb(aims_at(ascent, orbits, goal, step))
        Timing(ascent, orbits, tops, bottoms, memory).climb(last)
    hits = _hits_of(ascent)
    for _ in range(_SHORTENINGS):
        if not hits or hits[0][0].step <= _SHORT or hits[0][0].step == min(known, default=[0])[0]:
            break
        orbit, goal = hits[0]
        ascent = _ascent(system, goals, orbit.step)
        with suppress(OutOfWork):
            ascent.climb([Aim(goal, int(share * orbit.step), orbit) for share in _SHORTER])
        if not (shorter := _hits_of(ascent)):
            break
        hits = shorter + hits
    return hits


def _ascent(system: System, goals: Depths, steps: int) -> Ascent:
    return Ascent(system, goals, np.full(len(goals.units), -np.inf), budget_for(system, steps))


def _hits_of(ascent: Ascent) -> list[Hit]:
    """The shortest first."""
    hits = [(orbit, k) for k, orbit in ascent.holders.items() if ascent.records[k] >= -_TOUCH]
    return sorted(hits, key=lambda hit: hit[0].step)

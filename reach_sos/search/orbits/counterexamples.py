"""The search for a counterexample. Simulation proposes; exact arithmetic confirms."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import TypeAlias

import numpy as np

from ...algebra.exact import degree_of
from ...algebra.geometry import Geometry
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
from .affine import AffineMap, affine_map_of, affine_rows
from .aims import Timing, aims_at
from .ascent import Ascent
from .depths import Depths
from .exact_orbits import confirmed
from .exponents import exponents_of
from .extremes import affine_steps, budget_for, memory_of, steps_to_settle

Hit: TypeAlias = tuple[Orbit, int]
"""An orbit that seems to end in the unsafe set of that number."""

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
_SLACK = 1e-9
"""The share of its terms by which rounding may hide that an affine system reaches a face."""
_CROSSINGS = (0.0, 0.1, 1.0)
"""An affine system is aimed at the first steps that allow these shares of the greatest depth."""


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
    crossings = []
    if affine and affine.has_shapes:
        crossings = [_crossings(affine, region, steps) for region in regions]
        if not any(crossings):
            return
    rng, count, goals = np.random.default_rng(0), _orbit_count(system, steps), Depths(regions)
    first, parameters, spent = starts(system, count, rng), None, 0.0
    for turn in range(1, _ROUNDS + 1):
        orbits = orbits_from(system, first, steps, rng, parameters=parameters)
        depths = goals.of_all(orbits.points)
        depth = np.nan_to_num(np.fmax.reduce(depths, axis=2), nan=-np.inf)
        for step, number in _best_hits(depth):
            yield orbit_in(orbits, number, step), int(np.nanargmax(depths[step, number]))
        if turn == 1:
            yield from _climbed(system, affine, goals, orbits, depths, crossings)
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


def _crossings(affine: AffineMap, region: Geometry, steps: int) -> list[int]:
    """Steps at which each flat face of the set can be passed. With none, no orbit meets it."""
    faces = [g for g in region.inequalities if degree_of(g) == 1]
    last = affine.system.horizon
    last = affine_steps(affine, steps, max(len(faces), 1)) if last is None else last
    if not faces:
        return [last]
    rows = affine_rows(faces, region.dimension)
    tops = np.vstack([block[..., 1] for block in affine.ranges(rows[:, :-1], last)])
    slack = _SLACK * (np.abs(tops) + np.abs(rows[:, -1]))
    depths = np.nan_to_num(tops + rows[:, -1] + slack, nan=0, posinf=0).min(axis=1)
    if depths.max() < 0:
        return []
    return sorted({int(np.argmax(depths >= share * depths.max())) for share in _CROSSINGS})


def _climbed(
    system: System,
    affine: AffineMap | None,
    goals: Depths,
    orbits: Orbits,
    depths: Array,
    crossings: list[list[int]],
) -> Iterator[Hit]:
    """The orbits that an ascent from the random ones brings into an unsafe set."""
    tops, bottoms = np.fmax.reduce(depths, axis=1), np.fmin.reduce(depths, axis=1)
    last = system.horizon
    goals.units = np.fmax(np.fmax.reduce(tops - bottoms), 0)
    memory = memory_of(exponents_of(system, affine, orbits, np.ones(system.dimension)))
    if last is None:
        last = steps_to_settle(system, len(orbits.modes), memory)
    longest = max([last, *chain.from_iterable(crossings)])
    ascent = Ascent(system, goals, np.full(len(goals.units), -np.inf), budget_for(system, longest))
    with suppress(OutOfWork):
        for step, goal in sorted((k, goal) for goal, own in enumerate(crossings) for k in own):
            ascent.climb(aims_at(ascent, orbits, goal, step))
        Timing(ascent, orbits, tops, bottoms, memory).climb(last)
    for goal, orbit in sorted(ascent.holders.items(), key=lambda item: item[1].step):
        if ascent.records[goal] >= -_TOUCH:
            yield orbit, goal

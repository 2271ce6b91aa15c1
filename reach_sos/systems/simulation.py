"""Simulated orbits: points of the reachable set, in floating point. They prove nothing."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from ..algebra.exact import whole_number
from ..algebra.pointwise import values_at
from ..algebra.sets import Box, Ellipsoid, geometry_of
from ..support.arrays import Array, Indices, Mask
from ..support.errors import InputError
from .sampling import spread
from .system import System, require_system

Move: TypeAlias = tuple[Array, Indices, Array]

_PERSISTENCE = (0.0, 0.0, 0.5, 0.8, 0.95, 0.99, 1.0)
"""An orbit's chance of keeping its last disturbance, or its last choice of mode."""
_REDRAWS = 4
_ENTRY = 10
"""The nanoseconds that a step spends on each argument, apart from the map itself."""


@dataclass(frozen=True, eq=False)
class Orbit:
    """One orbit: mode `modes[k]` under `disturbances[k]` takes `points[k]` to the next point.

    `parameters` has the value of each uncertain parameter.
    """

    points: Array
    modes: Indices
    disturbances: Array
    parameters: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def step(self) -> int:
        """The number of the last step."""
        return len(self.modes)

    def to_dict(self) -> dict[str, Any]:
        """The orbit as plain data, for JSON."""
        named = {"parameters": self.parameters.tolist()} if len(self.parameters) else {}
        return {
            "step": self.step,
            "start": self.points[0].tolist(),
            "points": self.points.tolist(),
            "modes": self.modes.tolist(),
            "disturbances": self.disturbances.tolist(),
            **named,
        }

    def __str__(self) -> str:
        first, last = (", ".join(f"{x:.6g}" for x in self.points[k]) for k in (0, -1))
        values = ", ".join(f"{c:.6g}" for c in self.parameters)
        given = f" with the parameters ({values})" if values else ""
        return f"the orbit from ({first}){given} is at ({last}) at step {self.step}"


@dataclass(frozen=True, eq=False)
class Orbits:
    """Simulated orbits. Once one has stopped, its points are NaN and its modes are -1.

    Attributes:
        points: The states, with shape (steps + 1, count, n).
        modes: The mode that fired at each step, counted from 0, with shape (steps, count).
        disturbances: The disturbance at each step, with shape (steps, count, m).
        parameters: Each orbit's uncertain parameters, with shape (count, p).
    """

    points: Array
    modes: Indices
    disturbances: Array
    parameters: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def __repr__(self) -> str:
        steps, count = self.modes.shape
        stopped = np.isnan(self.points[-1, :, 0]).sum()
        return f"<{count} simulated orbits of {steps} steps; {stopped} stopped early>"


def simulate(
    system: System,
    steps: int = 100,
    count: int = 1000,
    *,
    seed: int = 0,
    while_inside: bool = False,
) -> Orbits:
    """Run orbits from random starts, under random disturbances and choices of mode.

    About half of the starts and disturbances lie on the boundary of their set, and some orbits
    keep a disturbance or a mode for a while, so that extremes are met. Each orbit has its own
    values of the uncertain parameters, and keeps them. An orbit stops where no guard holds,
    where a term of a guard or of its map is undefined, or when it overflows.

    Args:
        system: The system.
        steps: The number of steps, whatever the system's horizon.
        count: The number of orbits.
        seed: The same seed gives the same orbits.
        while_inside: Also stop each orbit before its first point outside the state set.
    """
    require_system(system)
    for name, value in (("steps", steps), ("count", count), ("seed", seed)):
        whole_number(value, name)
    if while_inside and system.state is None:
        raise InputError("while_inside needs a system with a state set")
    rng = np.random.default_rng(seed)
    within = system.state if while_inside else None
    return orbits_from(system, starts(system, count, rng), steps, rng, within)


def orbits_from(
    system: System,
    first: Array,
    steps: int,
    rng: np.random.Generator,
    within: Box | Ellipsoid | None = None,
    parameters: Array | None = None,
) -> Orbits:
    """Random orbits from the points `first`, each stopped before it leaves `within`."""
    count = len(first)
    if parameters is None:
        parameters = draw_parameters(system, count, rng)
    points = np.full((steps + 1, count, system.dimension), np.nan)
    modes = np.full((steps, count), -1, dtype=np.intp)
    disturbances = np.full((steps, count, system._disturbance_pool.shape[1]), np.nan)
    points[0] = first
    moves = _run(system, first, parameters, rng, within)
    for k, move in enumerate(islice(moves, steps)):
        points[k + 1], modes[k], disturbances[k] = move
    return Orbits(points, modes, disturbances, parameters)


def find_escape(
    system: System, steps: int = 100, count: int = 1000, *, seed: int = 0
) -> Orbit | None:
    """The simulated orbit that leaves the state set first, up to its first point outside."""
    if system.state is None:
        return None
    rng, state = np.random.default_rng(seed), geometry_of(system.state)
    first = starts(system, count, rng)
    parameters = draw_parameters(system, count, rng)
    history: list[Move] = []
    for move in islice(_run(system, first, parameters, rng), steps):
        history.append(move)
        outside = np.flatnonzero((move[1] >= 0) & ~is_inside(system.state, move[0]))
        if len(outside):
            depth = state.test.violation(state.frame.to_local(move[0][outside]))
            k = outside[depth.min(axis=1).argmin()]
            points, modes, disturbances = (
                np.array([entry[k] for entry in column]) for column in zip(*history, strict=True)
            )
            return Orbit(np.vstack([first[k], points]), modes, disturbances, parameters[k])
    return None


def has_overflowed(system: System, orbits: Orbits) -> bool:
    """Whether some orbit stopped where a map with calls overflows, though it is defined there.

    Such a map can leap past the floats from a modest point, so its last points need not show it.
    """
    dynamics, lengths = system._dynamics, (orbits.modes >= 0).sum(axis=0)
    stopped = np.flatnonzero(lengths < len(orbits.modes))
    last = orbits.points[lengths[stopped], stopped]
    noise = draw_disturbances(system, len(last), np.random.default_rng(0))
    arguments = np.hstack([last, noise, orbits.parameters[stopped]])
    for number in (number for number in dynamics.modes if not dynamics.expands(number)):
        mode = system._float_modes[number]
        images, undefined = values_at(dynamics.formula(number), arguments, mode.noise)
        if (mode.enabled(arguments) & ~undefined & ~np.isfinite(images.value).all(axis=1)).any():
            return True
    return False


def starts(system: System, count: int, rng: np.random.Generator) -> Array:
    """`count` initial points in random order, shared equally among the initial set's parts."""
    shares = np.array_split(np.arange(count), len(system.initial))
    pairs = zip((geometry_of(part).inner for part in system.initial), shares, strict=True)
    return rng.permutation(np.vstack([spread(part, len(share), rng) for part, share in pairs]))


def draw_parameters(system: System, count: int, rng: np.random.Generator) -> Array:
    """`count` values of the uncertain parameters, many of them at corners of their box."""
    if system.parameters is None:
        return np.zeros((count, 0))
    return spread(geometry_of(system.parameters), count, rng)


def step(
    system: System, points: Array, rng: np.random.Generator, parameters: Array | None = None
) -> Move:
    """One random step: the next points, the modes and the disturbances, as in `Orbits`.

    Unless they are given, the parameters are drawn afresh, like a disturbance.
    """
    if parameters is None:
        parameters = draw_parameters(system, len(points), rng)
    ranks = rng.random((len(points), len(system._dynamics.modes)))
    return _advance(
        system, points, draw_disturbances(system, len(points), rng), parameters, ranks, rng
    )


def step_seconds(system: System, count: int) -> float:
    """An estimate of the time that one step of `count` orbits takes."""
    nanoseconds = sum(mode.map_for(count).work(count).nanoseconds for mode in system._float_modes)
    return 1e-9 * (nanoseconds + _ENTRY * count * len(system._dynamics.arguments))


def orbit_in(orbits: Orbits, number: int, steps: int) -> Orbit:
    """The first steps of one of the orbits."""
    modes, disturbances = orbits.modes[:steps, number], orbits.disturbances[:steps, number]
    return Orbit(orbits.points[: steps + 1, number], modes, disturbances, orbits.parameters[number])


def jacobians(system: System, mode: int, arguments: Array) -> Array:
    """The derivatives of a mode's map at (N, a) arguments, with shape (N, n, a)."""
    return system._float_modes[mode].jacobian(arguments)


def closed_guard(system: System, mode: int, arguments: Array) -> Mask:
    """Where a mode's guard holds, with < and > read as <= and >=."""
    return system._float_modes[mode].enabled(arguments, closed=True)


def noise_of(system: System) -> Array:
    """The rounding error that each argument may carry, however small it is."""
    return system._float_modes[0].noise


def _run(
    system: System,
    points: Array,
    parameters: Array,
    rng: np.random.Generator,
    within: Box | Ellipsoid | None = None,
) -> Iterator[Move]:
    """The steps from `points`, until every orbit has stopped."""
    count, choices = len(points), len(system._dynamics.modes)
    disturbances, ranks = draw_disturbances(system, count, rng), rng.random((count, choices))
    keep_disturbance, keep_mode = rng.choice(_PERSISTENCE, (2, count))
    while not np.isnan(points[:, 0]).all():
        if system.disturbance:
            fresh = np.flatnonzero(rng.random(count) >= keep_disturbance)
            disturbances[fresh] = draw_disturbances(system, len(fresh), rng)
        if choices > 1:
            fresh = np.flatnonzero(rng.random(count) >= keep_mode)
            ranks[fresh] = rng.random((len(fresh), choices))
        move = _advance(system, points, disturbances.copy(), parameters, ranks, rng)
        if within is not None:
            _stop(move, ~is_inside(within, move[0]))
        points = move[0]
        yield move


def draw_disturbances(system: System, count: int, rng: np.random.Generator) -> Array:
    pool = system._disturbance_pool
    if system.disturbance is None:
        return np.zeros((count, 0))
    return np.take(pool, rng.integers(len(pool), size=count), axis=0)


def _advance(
    system: System,
    points: Array,
    disturbances: Array,
    parameters: Array,
    ranks: Array,
    rng: np.random.Generator,
) -> Move:
    """Fire the enabled mode of highest rank. Where a disturbance enables none, try others."""
    maps = system._float_modes
    has_inputs = system.disturbance or system.parameters
    arguments = np.hstack([points, disturbances, parameters]) if has_inputs else points
    if len(maps) == 1 and not system._dynamics.is_guarded(0):
        move = maps[0].image(arguments), np.zeros(len(points), np.intp), disturbances
    else:
        modes = choose_modes(system, arguments, ranks)
        for _ in range(_REDRAWS if system.disturbance else 0):
            stuck = np.flatnonzero((modes < 0) & ~np.isnan(points[:, 0]))
            if len(stuck := stuck[~undefined_guards(system, arguments[stuck])]):
                disturbances[stuck] = draw_disturbances(system, len(stuck), rng)
                arguments[stuck] = np.hstack([points, disturbances, parameters])[stuck]
                modes[stuck] = choose_modes(system, arguments[stuck], ranks[stuck])
        images = np.full(points.shape, np.nan)
        for number, mode in enumerate(maps):
            chosen = np.flatnonzero(modes == number)
            images[chosen] = mode.image(np.take(arguments, chosen, axis=0))
        move = images, modes, disturbances
    with np.errstate(over="ignore", invalid="ignore"):
        _stop(move, ~np.isfinite(move[0] @ np.ones(system.dimension) + 0 * points[:, 0]))
    return move


def choose_modes(system: System, arguments: Array, ranks: Array) -> Indices:
    """The enabled mode of highest rank, or -1, as also where a guard is undefined.

    Ranks are nonnegative.
    """
    modes, best = np.full(len(arguments), -1, dtype=np.intp), np.full(len(arguments), -1.0)
    for number, mode in enumerate(system._float_modes):
        better = mode.enabled(arguments) & (ranks[:, number] > best)
        modes, best = np.where(better, number, modes), np.where(better, ranks[:, number], best)
    modes[undefined_guards(system, arguments)] = -1
    return modes


def undefined_guards(system: System, arguments: Array) -> Mask:
    """Where a term of some guard is undefined."""
    undefined = np.zeros(len(arguments), dtype=bool)
    for mode in system._float_modes if len(arguments) else ():
        undefined |= mode.undefined_guard(arguments)
    return undefined


def _stop(move: Move, stopped: Mask) -> None:
    if stopped.any():
        move[0][stopped], move[1][stopped], move[2][stopped] = np.nan, -1, np.nan


def is_inside(shape: Box | Ellipsoid, points: Array) -> Mask:
    """`shape.contains`, with its costly bound on rounding only for points near or past the edge."""
    local = geometry_of(shape).frame.to_local(points).T
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.ascontiguousarray(local) ** 2
        size = squares.max(axis=0) if isinstance(shape, Box) else squares.sum(axis=0)
    inside = np.asarray(size < 1)
    if len(doubtful := np.flatnonzero(size >= 1)):
        inside[doubtful] = shape.contains(points[doubtful])
    return inside

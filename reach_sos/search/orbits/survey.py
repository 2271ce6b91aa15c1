"""What simulation shows about a system. It guides the search and proves nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algebra.floats import ENTRIES_AT_ONCE
from ...proof.model import Claim
from ...proof.pieces import Axis
from ...support.arrays import Array, Indices
from ...support.meter import announce
from ...systems.simulation import Orbit, Orbits, find_escape, jacobians, simulate, step
from ...systems.system import System, dynamics_of
from ..tuning import LEAST_ALPHA, MOST_ALPHA
from .extremes import Extremes

_SHORTEST, _LONGEST = 128, 8192
"""The steps of the first simulation, and of the longest. A slower transient is not seen to end."""
_FEWEST_ORBITS, _MOST_ORBITS, _POINTS = 4, 4000, 600_000
"""The orbits of a simulation, and its points in all. More find more of the hull."""
_HUGE = 1e9
"""An orbit that grows by this factor is taken to run away."""
_OVERFLOWING = 1e100
"""Within a horizon growth is ordinary, and only an orbit that gets this far runs away."""
_STEADY_SHARE, _STEADY_SCALES = 0.08, 0.004
"""The late hull is steady once it moves by less than this share of itself, plus so many scales."""
_STILL_GROWING = 0.3
"""Orbits run away if the second half of the longest simulation adds this many scales."""
_GATHERED, _MOVED_ON = 0.2, 0.7
"""Orbits settle if their spread falls to this share, or all their future to this many scales."""
_TRANSIENT_SHARES, _UNSETTLED_STEPS = (0.3, 0.1, 0.03, 0.01, 0.002), (1, 2, 4, 8)
"""A chain is closed when these shares of the transient are left, or with none, at these steps."""
_SLOW = 0.08
"""Orbits that move fewer scales than this in a step would need too many pieces, at one a step."""
_DECAY, _NEUTRAL_ALPHA = 1.5, 0.9
"""The first alpha is the contraction rate to this power, between a linear and a quadratic v's;
or if nothing contracts, this."""
_SPEED_ORBITS, _EXPONENT_ORBITS = 64, 8
"""The orbits that measure the speed, and the Lyapunov exponents."""
_FLAT, _FLAT_SCALE = 1e-9, 1e-2
"""A variable that moves by less than this share of its size gets this share of it as its scale."""
_SMALLEST = 1e-80
"""The least scale: the cube of a fine part of it is still a float."""


@dataclass(frozen=True, eq=False)
class Survey:
    """Orbits, as far as `claim` follows them, for long enough to settle.

    Attributes:
        steps: The number of steps after which nothing new was seen, or the claim's horizon.
        hull: The (n, 2) range of the points seen.
        scale: Each variable's width. Lengths in the search are given in these "scales".
        diverges: Whether some orbit overflowed or was still running away at the end.
        exponents: The Lyapunov exponents of the late orbits, largest first.
        spreads: For each step, the size of the hull of the orbits at that step, in `scale`.
        futures: The same for the hull of that step and all later ones.
        speed: The longest move in one step, in `scale`.
        extremes: The ranges that orbits can be made to reach.
    """

    system: System
    claim: Claim
    steps: int
    hull: Array
    scale: Array
    diverges: bool
    exponents: Array
    spreads: Array
    futures: Array
    speed: float
    extremes: Extremes

    @property
    def arguments(self) -> int:
        """The number of state variables, disturbance variables and uncertain parameters."""
        return len(dynamics_of(self.system).arguments)

    @property
    def is_slow(self) -> bool:
        return self.speed < _SLOW

    @property
    def neutral_rate(self) -> float:
        """A Lyapunov exponent smaller than this can't be told from zero in `steps`."""
        return 2 / max(self.steps, 1)

    @property
    def alpha(self) -> float:
        """A first guess, from the slowest contraction that is not along a neutral direction."""
        rates = self.exponents[self.exponents < -self.neutral_rate]
        guess = np.exp(_DECAY * rates[0]) if len(rates) else _NEUTRAL_ALPHA
        return float(np.clip(guess, LEAST_ALPHA, MOST_ALPHA))

    @cached_property
    def conserved(self) -> tuple[Axis, ...]:
        """A basis of the c with c . f(x, w) = c . x identically, in every mode."""
        return dynamics_of(self.system).conserved()

    @property
    def settles(self) -> bool:
        """Whether the orbits gather, or move on into a part of where they have been."""
        late = self.steps // 2
        gathers = self.spreads[late:].max() < _GATHERED * self.spreads.max()
        return bool(gathers or self.futures[late] < _MOVED_ON)

    def milestones(self) -> list[int]:
        """Rising numbers of steps after which less and less of the transient is left."""
        if not self.settles:
            return list(_UNSETTLED_STEPS)
        late = self.steps // 2
        widest = np.maximum.accumulate(self.spreads[::-1])[::-1]
        left = np.maximum(widest - widest[late], self.futures - self.futures[late])
        steps = np.array([np.argmax(left <= share * left[0]) for share in _TRANSIENT_SHARES])
        rising = np.arange(len(steps))
        return [int(k) for k in np.maximum.accumulate(steps - rising).clip(1) + rising]

    def advance(self, points: Array, rng: np.random.Generator) -> Array:
        """One random step from each point. Orbits that stop, or that the claim drops, go."""
        images = step(self.system, points, rng)[0]
        images = images[np.isfinite(images[:, 0])]
        if self.claim is Claim.WHILE_INSIDE and self.system.state:
            return images[self.system.state.contains(images)]
        return images


@np.errstate(all="ignore")
def survey_of(system: System, claim: Claim) -> Survey:
    """Simulate up to the horizon if the claim ends there, and else until the orbits settle."""
    if claim is Claim.UNTIL_HORIZON:
        assert system.horizon is not None
        sample = _Sample(system, claim, system.horizon)
        hull = np.clip(sample.hull, -_OVERFLOWING, _OVERFLOWING)
        diverges = bool(np.abs(hull).max() >= _OVERFLOWING)
    else:
        sample, hull, diverges = _settled(system, claim)
    orbits, lower, upper, scale = sample.orbits, sample.lower, sample.upper, scale_of(hull)
    ahead = np.fmax.accumulate(upper[::-1])[::-1] - np.fmin.accumulate(lower[::-1])[::-1]
    spreads, futures = (np.nan_to_num((w / scale).max(axis=1)) for w in (upper - lower, ahead))
    moves = np.abs(np.diff(orbits.points[:, :_SPEED_ORBITS], axis=0) / scale).max(axis=2)
    exponents = np.zeros(0) if diverges else _exponents(system, orbits, scale)
    speed = float(np.fmax.reduce(moves, axis=None, initial=0))
    last = np.array([lower[-1], upper[-1]]).T if claim is Claim.UNTIL_HORIZON else None
    return Survey(
        system,
        claim,
        len(orbits.modes),
        hull,
        scale,
        diverges,
        exponents,
        spreads,
        futures,
        speed,
        Extremes(hull, last),
    )


class _Sample:
    """Random orbits, with each step's (steps + 1, n) ranges, and their (n, 2) `hull`."""

    def __init__(self, system: System, claim: Claim, steps: int) -> None:
        count, inside = _orbit_count(steps), claim is Claim.WHILE_INSIDE
        self.orbits = simulate(system, steps, count, while_inside=inside)
        self.lower = np.fmin.reduce(self.orbits.points, axis=1)
        self.upper = np.fmax.reduce(self.orbits.points, axis=1)
        self.hull = self.range_of(slice(None))

    def range_of(self, steps: slice) -> Array:
        return np.array([np.fmin.reduce(self.lower[steps]), np.fmax.reduce(self.upper[steps])]).T


def _orbit_count(steps: int) -> int:
    return max(_FEWEST_ORBITS, min(_MOST_ORBITS, _POINTS // max(steps, 1)))


def _settled(system: System, claim: Claim) -> tuple[_Sample, Array, bool]:
    """Simulate for twice as long, again and again, until the late orbits' hull stops changing.

    Returns the last orbits, their hull, and whether they run away.
    """
    steps = _SHORTEST
    while True:
        sample = _Sample(system, claim, steps)
        huge = _HUGE * max(np.abs(sample.range_of(slice(2))).max(), 1.0)
        if np.abs(sample.hull).max() > huge:
            return sample, np.clip(sample.hull, -huge, huge), True
        scale = scale_of(sample.hull)[:, None]
        if steps >= _LONGEST:
            growth = np.abs(sample.range_of(slice(steps // 2)) - sample.hull)
            return sample, sample.hull, bool((growth > _STILL_GROWING * scale).any())
        third = sample.range_of(slice(steps // 4, steps // 2))
        last = sample.range_of(slice(steps // 2, None))
        steady = _STEADY_SHARE * np.diff(last) + _STEADY_SCALES * scale
        if not (np.abs(last - third) > steady).any():
            return sample, sample.hull, False
        steps *= 2


def escape_of(survey: Survey) -> Orbit | None:
    """A simulated orbit that leaves the state set."""
    return find_escape(survey.system, survey.steps, _orbit_count(survey.steps))


def scale_of(hull: Array) -> Array:
    """Each variable's width, or a small positive stand-in for one that does not move."""
    widths = hull[:, 1] - hull[:, 0]
    sizes = np.abs(hull).max(axis=1)
    stand_in = _FLAT_SCALE * np.maximum(sizes, widths.max() or 1)
    scale = np.where(widths <= _FLAT * sizes, stand_in, widths)
    return np.maximum(scale, _SMALLEST)


def _exponents(system: System, orbits: Orbits, scale: Array) -> Array:
    """Along the second half of the longest orbits, by repeated QR of the Jacobians."""
    n, lengths = system.dimension, (orbits.modes >= 0).sum(axis=0)
    chosen = np.argsort(-lengths, kind="stable")[:_EXPONENT_ORBITS]
    chosen = chosen[lengths[chosen] == lengths.max()]
    times = slice(lengths.max() // 2, lengths.max())
    points, disturbances = orbits.points[times, chosen], orbits.disturbances[times, chosen]
    parameters = np.tile(orbits.parameters[chosen], (len(points), 1, 1))
    arguments = np.concatenate([points, disturbances, parameters], axis=2)
    if not len(arguments):
        return np.zeros(0)
    modes = orbits.modes[times, chosen]
    frames, logs = np.eye(n), []
    for jacobian in _jacobians(system, arguments, modes, scale):
        announce()
        frames, stretch = np.linalg.qr(jacobian @ frames)
        logs.append(np.log(np.abs(np.diagonal(stretch, axis1=1, axis2=2)) + 1e-30))
    return np.asarray(np.sort(np.mean(logs[len(logs) // 4 :], axis=0))[:, ::-1].max(axis=0))


def _jacobians(system: System, arguments: Array, modes: Indices, scale: Array) -> Iterator[Array]:
    """For each step, the scaled Jacobians along some orbits."""
    n = system.dimension
    batches = 1 + arguments.size * n // ENTRIES_AT_ONCE
    for steps in np.array_split(np.arange(len(arguments)), batches):
        found = np.zeros((*modes[steps].shape, n, n))
        for mode in dynamics_of(system).modes:
            fired = modes[steps] == mode
            found[fired] = jacobians(system, mode, arguments[steps][fired])[:, :, :n]
        yield from found * scale / scale[:, None]

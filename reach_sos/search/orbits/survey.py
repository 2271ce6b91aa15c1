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

_SHORTEST, _LONGEST = 128, 8192
"""The steps of the first simulation, and of the longest. A slower transient is not seen to end."""
_MOST_ORBITS, _POINTS = 4000, 600_000
"""The orbits of a simulation, and its points in all. More find more of the hull."""
_HUGE = 1e9
"""An orbit that grows by this factor is taken to run away."""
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
        steps: The number of steps after which nothing new was seen.
        hull: The (n, 2) range of the points seen.
        scale: Each variable's width. Lengths in the search are given in these "scales".
        diverges: Whether some orbit overflowed or was still running away at the end.
        exponents: The Lyapunov exponents of the late orbits, largest first.
        spreads: For each step, the size of the hull of the orbits at that step, in `scale`.
        futures: The same for the hull of that step and all later ones.
        speed: The longest move in one step, in `scale`.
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

    @property
    def arguments(self) -> int:
        """The number of state and disturbance variables."""
        return len(dynamics_of(self.system).arguments)

    @property
    def is_slow(self) -> bool:
        return self.speed < _SLOW

    @property
    def neutral_rate(self) -> float:
        """A Lyapunov exponent smaller than this can't be told from zero in `steps`."""
        return 2 / self.steps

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
    """Simulate for twice as long, again and again, until the late orbits' hull stops changing."""
    steps, inside = _SHORTEST, claim is Claim.WHILE_INSIDE
    while True:
        orbits = simulate(system, steps, min(_MOST_ORBITS, _POINTS // steps), while_inside=inside)
        lower, upper = np.fmin.reduce(orbits.points, axis=1), np.fmax.reduce(orbits.points, axis=1)
        hull = np.array([np.nanmin(lower, axis=0), np.nanmax(upper, axis=0)]).T
        size = max(np.abs(orbits.points[:2][np.isfinite(orbits.points[:2])]).max(), 1.0)
        diverges = bool(np.abs(hull).max() > _HUGE * size)
        if diverges:
            hull = np.clip(hull, -_HUGE * size, _HUGE * size)
        scale = scale_of(hull)
        third, last = (
            np.array([np.fmin.reduce(lower[part]), np.fmax.reduce(upper[part])])
            for part in (slice(steps // 4, steps // 2), slice(steps // 2, None))
        )
        change = np.abs(last - third) / (
            _STEADY_SHARE * (last[1] - last[0]) + _STEADY_SCALES * scale
        )
        if diverges or not (change > 1).any() or steps >= _LONGEST:
            break
        steps *= 2
    if steps >= _LONGEST:
        early = np.array([np.nanmin(lower[: steps // 2], 0), np.nanmax(upper[: steps // 2], 0)]).T
        diverges |= bool((np.abs(early - hull).max(axis=1) > _STILL_GROWING * scale).any())
    ahead = np.fmax.accumulate(upper[::-1])[::-1] - np.fmin.accumulate(lower[::-1])[::-1]
    spreads, futures = (np.nan_to_num((w / scale).max(axis=1)) for w in (upper - lower, ahead))
    moves = np.abs(np.diff(orbits.points[:, :_SPEED_ORBITS], axis=0) / scale).max(axis=2)
    exponents = np.zeros(0) if diverges else _exponents(system, orbits, scale)
    speed = float(np.nan_to_num(np.fmax.reduce(moves, axis=None)))
    return Survey(system, claim, steps, hull, scale, diverges, exponents, spreads, futures, speed)


def escape_of(survey: Survey) -> Orbit | None:
    """A simulated orbit that leaves the state set."""
    count = min(_MOST_ORBITS, _POINTS // survey.steps)
    return find_escape(survey.system, survey.steps, count)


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
    arguments = np.concatenate(
        [orbits.points[times, chosen], orbits.disturbances[times, chosen]], 2
    )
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

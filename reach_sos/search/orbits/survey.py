"""What simulation shows about a system. It guides the search and proves nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algebra.sets import Box
from ...proof.model import Claim
from ...proof.pieces import Axis
from ...support.arrays import Array
from ...systems.simulation import Orbit, find_escape, has_overflowed, simulate, step
from ...systems.system import System, dynamics_of
from ..tuning import LEAST_ALPHA, MOST_ALPHA
from .affine import affine_map_of
from .exponents import exponents_of
from .extremes import Extremes, affine_extremes, climbed_extremes, joined
from .integrals import Integral, exact_integrals, guessed_integral
from .sample import Sample

_SHORTEST, _LONGEST = 128, 8192
"""The steps of the first simulation, and of the longest. A slower transient is not seen to end."""
_FEWEST_ORBITS, _MOST_ORBITS, _POINTS = 4, 4000, 600_000
"""The orbits of a simulation, and its points in all. More find more of the hull."""
_ENTRIES = 6_000_000
"""In many variables there are fewer points, with this many coordinates, to save time and memory."""
_HUGE = 1e9
"""An orbit that grows by this factor is taken to run away."""
_OVERFLOWING = 1e100
"""Within a horizon growth is ordinary, and only an orbit that gets this far runs away."""
_STEADY_SHARE, _STEADY_SCALES = 0.08, 0.004
"""The late hull is steady once it moves by less than this share of itself, plus so many scales."""
_MANY, _NOISY_SHARE = 10, 0.25
"""Past so many variables some end always moves by chance, so the share is this one instead."""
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
_DAMPED = 0.02
"""Orbits that draw together faster, in every direction, are not searched for what they conserve."""
_SPEED_ORBITS = 64
"""The orbits that measure the speed."""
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

    @cached_property
    def integrals(self) -> dict[int, list[Integral]]:
        """By degree, bases of conserved polynomials that say more than those of half the degree.

        Where there are none, and the orbits don't settle, it may hold a guess.
        """
        if self.diverges or self.exponents.max(initial=-1) < -_DAMPED:
            return {}
        found, count = {}, len(self.conserved) if self.settles else 0
        for degree in (2, 4):
            basis = exact_integrals(self.system, degree)
            if len(basis) > count * (count + 3) // 2:
                found[degree] = basis
            count = len(basis)
        if not (found or self.settles) and (guess := guessed_integral(self.system, self.hull)):
            found[2] = guess
        return found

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
        """One random step from each point. Orbits that stop, or that the claim drops, go.

        A point may carry its parameters as further columns. If not, they are drawn afresh.
        """
        n = self.system.dimension
        parameters = points[:, n:] if points.shape[1] > n else None
        images = step(self.system, points[:, :n], rng, parameters)[0]
        if parameters is not None:
            images = np.hstack([images, parameters])
        images = images[np.isfinite(images[:, 0])]
        if self.claim is Claim.WHILE_INSIDE and self.system.state:
            return images[self.system.state.contains(images[:, :n])]
        return images


@np.errstate(all="ignore")
def survey_of(system: System, claim: Claim) -> Survey:
    """Simulate up to the horizon if the claim ends there, and else until the orbits settle."""
    affine = None if claim is Claim.WHILE_INSIDE else affine_map_of(system)
    if claim is Claim.UNTIL_HORIZON:
        assert system.horizon is not None
        sample = _sample(system, claim, system.horizon)
        hull = np.clip(sample.hull, -_OVERFLOWING, _OVERFLOWING)
        diverges = bool(np.abs(hull).max() >= _OVERFLOWING)
    else:
        sample, hull, diverges = _settled(system, claim, bool(affine and affine.is_stable))
    if not (diverges or claim is Claim.WHILE_INSIDE):
        diverges = has_overflowed(system, sample.orbits)
    orbits, lower, upper, scale = sample.orbits, sample.lower, sample.upper, scale_of(hull)
    ahead = np.fmax.accumulate(upper[::-1])[::-1] - np.fmin.accumulate(lower[::-1])[::-1]
    spreads, futures = (np.nan_to_num((w / scale).max(axis=1)) for w in (upper - lower, ahead))
    moves = np.abs(np.diff(orbits.points[: _LONGEST + 1, :_SPEED_ORBITS], axis=0) / scale).max(
        axis=2
    )
    speed = float(np.fmax.reduce(moves, axis=None, initial=0))
    exponents = np.zeros(0) if diverges else exponents_of(system, affine, orbits, scale)
    if diverges:
        last = sample.range_of(slice(-1, None)).clip(hull[:, :1], hull[:, 1:])
        extremes = Extremes(hull, last if claim is Claim.UNTIL_HORIZON else None)
    elif affine and affine.has_shapes:
        extremes = affine_extremes(affine, claim, sample)
    else:
        extremes = climbed_extremes(system, claim, sample, scale, exponents)
        if sample.steps > _LONGEST:  # So long an orbit has few companions, which miss early peaks.
            early = _sample(system, claim, _SHORTEST)
            found = climbed_extremes(system, Claim.ALL_TIME, early, scale, np.zeros(0))
            extremes = Extremes(joined(extremes.hull, found.hull), extremes.last)
    motion = exponents, spreads, futures, speed
    return Survey(system, claim, sample.steps, hull, scale, diverges, *motion, extremes)


def _sample(system: System, claim: Claim, steps: int) -> Sample:
    inside = claim is Claim.WHILE_INSIDE
    return Sample(simulate(system, steps, _orbit_count(system, steps), while_inside=inside))


def _orbit_count(system: System, steps: int) -> int:
    points = min(_POINTS, _ENTRIES // len(dynamics_of(system).arguments))
    return max(_FEWEST_ORBITS, min(_MOST_ORBITS, points // max(steps, 1)))


def _settled(system: System, claim: Claim, is_stable: bool) -> tuple[Sample, Array, bool]:
    """Simulate for twice as long, again and again, until the late orbits' hull stops changing.

    Returns the last orbits, their hull, and whether they run away. Those of a system that is known
    to be stable only do so by overflowing, however slow they are and however far they go.
    """
    steps = _SHORTEST
    while True:
        sample = _sample(system, claim, steps)
        huge = _HUGE * max(np.abs(sample.range_of(slice(2))).max(), 1.0)
        huge = max(huge, _OVERFLOWING) if is_stable else huge
        if np.abs(sample.hull).max() > huge:
            return sample, np.clip(sample.hull, -huge, huge), True
        scale = scale_of(sample.hull)[:, None]
        if steps >= _LONGEST:
            growth = np.abs(sample.range_of(slice(steps // 2)) - sample.hull)
            return (
                sample,
                sample.hull,
                not is_stable and bool((growth > _STILL_GROWING * scale).any()),
            )
        third = sample.range_of(slice(steps // 4, steps // 2))
        last = sample.range_of(slice(steps // 2, None))
        share = _STEADY_SHARE if system.dimension <= _MANY else _NOISY_SHARE
        steady = share * np.diff(last) + _STEADY_SCALES * scale
        if not (np.abs(last - third) > steady).any():
            return sample, sample.hull, False
        steps *= 2


def escape_of(survey: Survey) -> Orbit | None:
    """A simulated orbit that leaves the state set."""
    system, saw_all = survey.system, survey.claim is not Claim.WHILE_INSIDE and not survey.diverges
    if saw_all and isinstance(system.state, Box) and system.state.contains(survey.hull.T).all():
        return None
    return find_escape(system, survey.steps, _orbit_count(system, survey.steps))


def scale_of(hull: Array) -> Array:
    """Each variable's width, or a small positive stand-in for one that does not move."""
    widths = hull[:, 1] - hull[:, 0]
    sizes = np.abs(hull).max(axis=1)
    stand_in = _FLAT_SCALE * np.maximum(sizes, widths.max() or 1)
    scale = np.where(widths <= _FLAT * sizes, stand_in, widths)
    return np.maximum(scale, _SMALLEST)

"""Finding a tail: a box H that the states after a run are shown never to leave."""

import math

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from ...algebra.exact import dyadic, floats_around, ring
from ...proof.document import MAX_TAIL_STEPS
from ...proof.forms import Exact
from ...proof.model import Tail
from ...proof.pieces import Output
from ...proof.stepping import States, exact, hull
from ...proof.tails import Chain, Link
from ...support.arrays import Array, Mask
from ...support.errors import InvalidProof
from ...systems.system import System, dynamics_of
from ..orbits.boxes import outward
from ..tightness import excess
from ..tuning import FARTHEST
from .directions import directions_around
from .runner import Course, spread_of

_TRIES = 24
"""Boxes that are tried. Each is the last one's bounds, padded."""
_PADDING = 0.01
"""Of each side. The bounds are not padded, but more costs some of their tightness."""
_BOLDER = 1.25
"""The padding grows by this factor after each box that fails, so that a slow climb ends."""
_FADED = 1e-3
"""A direction is carried back until this share of it is left. That much is added to the bound."""
_WORTH_SHRINKING = 0.04
"""A box that is wider than its bounds by this share is tried again, around them."""
_LINK, _LINK_ENTRY, _LINK_PRODUCT = 2.5e-4, 1.5e-5, 1.5e-9
"""Estimated seconds for a step of a chain: any step, a direction, and a whole product."""


def find_tail(course: Course, entering: States, guess: Array | None = None) -> Tail | None:
    """A tail for these states. `guess` is a box that the later ones are known to fill."""
    n, box = len(course.scale), entering.box.copy()
    if guess is not None:
        box[:n] = hull([box[:n], exact(guess)])
    frozen = np.r_[frozen_variables(course.blank.system), np.ones(len(box) - n, dtype=bool)]
    padding, found = _PADDING, None
    for _ in range(_TRIES):
        box = _padded(box, np.where(frozen, 0, padding))
        if not (result := _carried(course, entering, box, course.unsafe_faces, frozen)):
            break
        tail, sides, chain = result
        if (hull([box, sides]) == box).all():
            found = tail, chain
            spare = np.diff(box) * dyadic(1 - _WORTH_SHRINKING) > np.diff(sides)
            if not spare.any():
                break
            box = sides
        elif found or excess(course.survey, tail.output.hull) > FARTHEST:
            break
        else:
            box, padding = sides, padding * _BOLDER
    return found and _cut_further(course, entering, *found, frozen)


def _carried(
    course: Course, entering: States, box: Exact, directions: Array, frozen: Mask
) -> tuple[Tail, Exact, Chain] | None:
    """The tail with this box, and its bounds on those sides. None if A does not contract."""
    links: list[Link] = []
    try:
        chain = Chain(course.stepper, entering, box, directions)
        rate = np.abs(np.linalg.eigvals(_linear_part(chain, box, frozen))).max(initial=0)
        if not rate < 1 or math.log(_FADED) < MAX_TAIL_STEPS * math.log(max(rate, 0.1)):
            return None
        columns = len(entering.forms.balls) + len(chain.image.forms.balls)
        each = _LINK + len(chain.first.unit) * (_LINK_ENTRY + _LINK_PRODUCT * len(box) * columns)
        course.budget.require(each * math.log(_FADED) / math.log(max(rate, 0.1)))
        whole = np.abs(spread_of(chain.first)).sum(axis=1)
        for rows, link in chain:
            course.budget.spend(each)
            left = np.abs(spread_of(rows)[:, ~frozen]).sum(axis=1)
            if links and ((left <= _FADED * whole).all() or len(links) == MAX_TAIL_STEPS):
                break
            links.append(link)
    except (InvalidProof, OverflowError):
        return None
    sides, n = chain.sides(links), len(course.scale)
    output = Output(floats_around([*sides[:n], *sides[len(box) :]]), directions)
    return Tail(tuple(map(tuple, box)), len(links), output), sides[: len(box)], chain


def _cut_further(course: Course, entering: States, tail: Tail, chain: Chain, frozen: Mask) -> Tail:
    """The same tail, also cut along directions that fit the set that the orbits will fill."""
    n, box = len(course.scale), np.array(tail.box, object)
    if not len(directions_around(np.eye(n), course.scale, many=False)):
        return tail
    radius = np.diff(box)[:, 0].astype(float) / 2
    moving, kicks = ~frozen & (radius > 0), spread_of(chain.image.forms)
    kicks = np.hstack([kicks[:, len(box) :], kicks[:, np.flatnonzero(frozen)]])
    kicks = kicks[moving] / radius[moving, None]
    A = _linear_part(chain, box, frozen)
    # A sum of k like terms spreads about sqrt(k) times as far as their squares suggest.
    squares = solve_discrete_lyapunov(A, kicks @ kicks.T) if moving.any() else A
    lengths, axes = np.linalg.eigh(squares * max(1, tail.steps / -math.log(_FADED)))
    spread = np.zeros((len(box), len(lengths)))
    spread[moving] = radius[moving, None] * axes * np.sqrt(lengths.clip(0))
    spread = np.hstack([spread, spread_of(entering.forms)])[:n]
    turned = directions_around(spread, course.scale, many=True)
    result = _carried(course, entering, box, np.vstack([turned, course.unsafe_faces]), frozen)
    return result[0] if result and (hull([box, result[1]]) == box).all() else tail


def _linear_part(chain: Chain, box: Exact, frozen: Mask) -> Array:
    """A, among the variables that move."""
    moving = np.flatnonzero(~frozen & (box[:, 0] < box[:, 1]))
    return spread_of(chain.image.forms.in_cube(box))[np.ix_(moving, moving)]


def frozen_variables(system: System) -> Mask:
    """Those that every mode leaves as they are."""
    dynamics, frozen = dynamics_of(system), np.ones(system.dimension, dtype=bool)
    for mode in dynamics.modes:
        pairs = zip(dynamics.expanded(mode), ring(len(dynamics.arguments)).gens(), strict=False)
        frozen &= [f == x for f, x in pairs]
    return frozen


def _padded(box: Exact, padding: Array) -> Exact:
    """With short ends, which the checker does not round."""
    room = np.diff(box)[:, 0] * list(map(dyadic, padding))
    pairs = zip(box[:, 0] - room, box[:, 1] + room, strict=True)
    return np.array([outward(lo, hi) if lo < hi else (lo, hi) for lo, hi in pairs], object)

"""Finding a tail: a box H that the states after a run are shown never to leave."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from ...algebra.exact import dyadic, floats_around, ring
from ...algebra.formula import Formula, VariableNode
from ...proof.document import MAX_TAIL_STEPS
from ...proof.elementary import MayBeUndefined
from ...proof.intervals import Exact, exact, hull
from ...proof.model import Tail
from ...proof.pieces import Output
from ...proof.stepping import States
from ...proof.tails import Chain, Link
from ...support.arrays import Array, Mask
from ...support.errors import InvalidProof
from ...systems.system import System, dynamics_of
from ..orbits.boxes import outward
from ..tightness import excess
from ..tuning import FARTHEST
from .directions import MOST_TURNED, directions_around
from .runner import Course, spread_of

_TRIES = 12
"""Boxes that are tried. Each is the last one's bounds, padded."""
_MOST_LEFT = 0.1
"""However small the box, a direction is carried back until only this share of it is left."""
_PADDING, _BOLDER = 4, 1.5
"""Each end of a box gains this many times what is left of a direction, and then more by this
factor after each box that fails, so that a slow climb ends."""
_WORTH_SHRINKING = 0.03
"""A nonlinear map's box is tried again if its bounds are narrower by this many scales."""
_WORTH_CUTTING = 0.05
"""A tail that is smaller than this many scales adds too little volume to need more directions."""
_LINK, _LINK_ROW, _LINK_PRODUCT = 3e-4, 2e-5, 2e-9
"""Estimated seconds for a step of a chain: any step, a direction, and a whole product."""


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A tail, which holds if its `sides` are in its box. `wanted` is what the chain alone gives."""

    tail: Tail
    chain: Chain
    box: Exact
    sides: Exact
    wanted: Exact

    @property
    def kept(self) -> Mask:
        """The faces that hold, as an (n, 2) array."""
        return np.asarray(hull([self.box, self.sides]) == self.box)


def find_tail(course: Course, entering: States, guess: Array | None = None) -> Tail | None:
    """A tail for these states. `guess` is a box that the later ones are known to fill."""
    n, box, boldness, found = len(course.scale), entering.box.copy(), 1.0, None
    if guess is not None:
        box[:n] = hull([box[:n], exact(guess)])
    for _ in range(_TRIES):
        padding = boldness * _PADDING * _share_left(course, box)
        box = _padded(box, np.where(_frozen(course, box), 0, padding))
        if not (attempt := _carry(course, entering, box, course.directions)):
            break
        if attempt.kept.all():
            found, box = attempt, attempt.sides
            spare = np.diff(attempt.box - box)[:n, 0].astype(float) / course.scale
            if course.is_affine or spare.max() < _WORTH_SHRINKING + 2 * padding:
                break
        elif found:
            break
        else:
            box, boldness = (
                np.where(attempt.kept, attempt.sides, attempt.wanted),
                boldness * _BOLDER,
            )
            if not excess(course.survey, floats_around(box[:n])) < FARTHEST:
                break
    is_fitted = course.asked is None and 2 <= n <= MOST_TURNED
    if found and is_fitted and _size(course, found.box) > _WORTH_CUTTING:
        directions = np.vstack([_fitting(course, entering, found), course.directions])
        cut = _carry(course, entering, found.box, directions)
        found = cut if cut and cut.kept.all() else found
    return found.tail if found else None


def frozen_variables(system: System) -> Mask:
    """Those that every mode leaves as they are."""
    dynamics, frozen = dynamics_of(system), np.ones(system.dimension, dtype=bool)
    for mode in dynamics.modes:
        if isinstance(meaning := dynamics.meaning(mode), Formula):
            nodes = (meaning.nodes[k] for k in meaning.outputs)
            frozen &= [node == VariableNode((), axis) for axis, node in enumerate(nodes)]
        else:
            frozen &= [
                f == x for f, x in zip(meaning, ring(len(dynamics.arguments)).gens(), strict=False)
            ]
    return frozen


def _carry(course: Course, entering: States, box: Exact, directions: Array) -> _Attempt | None:
    """None if the linear part of the map does not contract, or more slowly than is of use."""
    links: list[Link] = []
    n, moving, share = len(course.scale), _moving(course, box), _share_left(course, box)
    try:
        chain = Chain(course.stepper, entering, box, directions)
        rate = np.abs(np.linalg.eigvals(_linear_part(chain, box, moving))).max(initial=0.1)
        if not rate < 1 or (steps := math.log(share, rate)) > MAX_TAIL_STEPS:
            return None
        columns = len(entering.forms.balls) + len(chain.image.forms.balls)
        each = _LINK + len(chain.first.unit) * (_LINK_ROW + _LINK_PRODUCT * len(box) * columns)
        horizon = course.blank.system.horizon
        if horizon is not None and each * steps > horizon * course.step_seconds(corners=False):
            return None
        course.budget.require(each * steps)
        whole = np.abs(spread_of(chain.first)).sum(axis=1)
        for rows, link in chain:
            course.budget.spend(each)
            left = np.abs(rows.table[:, moving]).sum(axis=1) * rows.unit.astype(float)
            if links and ((left <= share * whole).all() or len(links) == MAX_TAIL_STEPS):
                break
            links.append(link)
    except (InvalidProof, OverflowError) as error:
        course.doubts.extend([str(error)] * isinstance(error, MayBeUndefined))
        return None
    wanted = chain.ranges(links)
    sides = chain.sides(wanted)
    output = Output(floats_around([*sides[:n], *sides[len(box) :]]), directions)
    tail, wanted = Tail(tuple(map(tuple, box)), len(links), output), wanted[: len(box)]
    return _Attempt(tail, chain, box, sides[: len(box)], hull([wanted, sides[: len(box)]]))


def _fitting(course: Course, entering: States, attempt: _Attempt) -> Array:
    """Directions that fit the set that the orbits will fill."""
    box, moving = attempt.box, _moving(course, attempt.box)
    radius = np.diff(box).astype(float) / 2
    kicks = spread_of(attempt.chain.image.forms.in_cube(box))[moving]
    kicks[:, np.flatnonzero(moving)] = 0
    spread = np.zeros((len(box), moving.sum()))
    if moving.any():
        squares = solve_discrete_lyapunov(_linear_part(attempt.chain, box, moving), kicks @ kicks.T)
        # A sum of k like terms spreads about sqrt(k) times as far as their squares suggest.
        lengths, axes = np.linalg.eigh(
            squares * max(1, attempt.tail.steps / -math.log(course.faded))
        )
        spread[moving] = radius[moving] * axes * np.sqrt(lengths.clip(0))
    spread = np.hstack([spread, spread_of(entering.forms)])[: len(course.scale)]
    return directions_around(spread, course.scale, many=True)


def _linear_part(chain: Chain, box: Exact, moving: Mask) -> Array:
    return spread_of(chain.image.forms.in_cube(box))[:, : len(box)][np.ix_(moving, moving)]


def _frozen(course: Course, box: Exact) -> Mask:
    """The sides of the parameters, and of the variables that never move."""
    frozen = frozen_variables(course.blank.system)
    return np.r_[frozen, np.ones(len(box) - len(frozen), dtype=bool)]


def _moving(course: Course, box: Exact) -> Mask:
    return np.asarray(~_frozen(course, box) & (box[:, 0] < box[:, 1]))


def _size(course: Course, box: Exact) -> float:
    """The longest side that moves, in scales."""
    n = len(course.scale)
    widths = np.diff(box)[:n, 0].astype(float) / course.scale
    return float(widths[~_frozen(course, box)[:n]].max(initial=0))


def _share_left(course: Course, box: Exact) -> float:
    """A polytope that was asked for keeps to its tolerance, however small it is."""
    if course.asked is not None:
        return course.faded
    return course.faded / min(1, max(_size(course, box), course.faded / _MOST_LEFT))


def _padded(box: Exact, padding: Array) -> Exact:
    """With short ends, which the checker does not round."""
    room = np.diff(box)[:, 0] * list(map(dyadic, padding))
    pairs = zip(box[:, 0] - room, box[:, 1] + room, strict=True)
    return np.array([outward(lo, hi) if lo < hi else (lo, hi) for lo, hi in pairs], object)

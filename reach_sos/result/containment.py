"""Which points lie in an enclosure, in floating point and erring towards True."""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..algebra.floats import ROUNDING, normalized, spacing
from ..algebra.sets import geometry_of
from ..proof.model import Claim, Proof
from ..proof.pieces import Piece
from ..proof.squares import basis_of
from ..proof.steps import Whereabouts, whereabouts
from ..support.arrays import Array, Indices, Mask
from ..support.meter import Work, announce
from .polytopes import Polytopes, stacked

T = TypeVar("T")


@np.errstate(under="ignore")
def enclosed(proof: Proof, points: Array) -> Mask:
    inside = _in_start(proof, points)
    inside[~inside] = _in_outputs(_widened_outputs(proof), points[~inside])
    inside[~inside] = _in_pieces(proof.pieces, points[~inside])
    if proof.claim is Claim.WHILE_INSIDE and proof.system.state:
        inside &= proof.system.state.contains(points)
    return inside


@np.errstate(under="ignore")
def enclosed_at(proof: Proof, points: Array, step: int) -> Mask:
    """The same for the states of one step, of a proof with a horizon."""
    if step == 0:
        return _in_start(proof, points)
    outputs, pieces = whereabouts_at(proof, step)
    inside = np.ones(len(points), dtype=bool)
    if outputs is not None:
        slack = _drift(proof)[: step + 1][-1]
        inside = _in_outputs(stacked(outputs, np.tile(slack, (len(outputs), 1))), points)
    if pieces is not None:
        inside[inside] = _in_pieces((proof.pieces[k] for k in pieces), points[inside])
    return inside


def whereabouts_at(proof: Proof, step: int) -> Whereabouts:
    return _all_whereabouts(proof)[step - 1]


def in_piece(piece: Piece, points: Array) -> Mask:
    """False only where floating point shows it."""
    frame = piece.box.frame
    local, slack = frame.to_local(points), frame.rounding(points) + ROUNDING
    inside = np.asarray((np.isfinite(points) & ~(np.abs(local) > 1 + slack)).all(axis=1))
    for level in piece.levels:
        unit, basis = normalized(level), basis_of(len(level), frame.dimension)
        steepest = np.abs(unit).sum() * max(1, basis.degree) ** 2
        # The nearest point of the box is no further from a true point than this one is.
        values = basis.series(unit, local[inside].clip(-1, 1))
        inside[inside] = ~(values < -steepest * np.minimum(slack[inside], 2).sum(axis=1))
    return inside


def _in_start(proof: Proof, points: Array) -> Mask:
    return np.asarray(np.any([part.contains(points) for part in proof.system.initial], axis=0))


def _in_outputs(stacks: Sequence[Polytopes], points: Array) -> Mask:
    inside = np.zeros(len(points), dtype=bool)
    for stack in stacks:
        inside[~inside] = stack.count(points[~inside], enough=1) > 0
    return inside


def _in_pieces(pieces: Iterable[Piece], points: Array) -> Mask:
    inside, index = np.zeros(len(points), dtype=bool), Index(points)
    for piece in pieces:
        near = index.near(piece)
        near = near[~inside[near]]
        inside[near] = in_piece(piece, points[near])
    return inside


def _remembered(function: Callable[[Proof], T]) -> Callable[[Proof], T]:
    """Works out the answer once for each proof, and keeps it no longer than the proof."""
    known: WeakKeyDictionary[Proof, T] = WeakKeyDictionary()

    @wraps(function)
    def answer(proof: Proof) -> T:
        if proof not in known:
            known[proof] = function(proof)
        return known[proof]

    return answer


@_remembered
def _all_whereabouts(proof: Proof) -> list[Whereabouts]:
    return list(whereabouts(proof))


@_remembered
def _widened_outputs(proof: Proof) -> list[Polytopes]:
    if not proof.outputs:
        return []
    steps = [np.arange(1, 1 + len(run.outputs) + bool(run.tail)) for run in proof.runs]
    return stacked(proof.outputs, _drift(proof)[np.concatenate(steps)])


@_remembered
def _drift(proof: Proof) -> Array:
    """How far rounding may have moved each variable of a simulated orbit, by each step of the runs.

    Every step adds some units in the last place of the variable, and a few of the largest one.
    """
    n = proof.system.dimension
    sizes = np.zeros((2 + max(len(run.outputs) for run in proof.runs), n))
    for frame in (geometry_of(part).frame for part in proof.system.initial):
        start = np.abs(frame.float_center) + np.abs(frame.float_matrix).sum(axis=1)
        sizes[0] = np.maximum(sizes[0], start)
    for run in proof.runs:
        outputs = [*run.outputs, run.tail.output] if run.tail else run.outputs
        own = np.abs(np.reshape([output.hull for output in outputs], (-1, n, 2))).max(axis=2)
        sizes[1 : 1 + len(own)] = np.maximum(sizes[1 : 1 + len(own)], own)
    each = 64 * spacing(sizes) + spacing(sizes.max(axis=1, keepdims=True))
    return np.asarray(ROUNDING * sizes + each.cumsum(axis=0))


class Index:
    """Finds the points near a piece without testing all of them."""

    def __init__(self, points: Array) -> None:
        self._order = np.argsort(points[:, 0], kind="stable")
        self._columns = np.ascontiguousarray(points[self._order].T)

    def near(self, piece: Piece) -> Indices:
        lower, upper = np.array(piece.box.hull, dtype=float).T
        slack = 1e-9 * (upper - lower) + spacing(64 * (np.abs(lower) + np.abs(upper)))
        lower, upper = (lower - slack)[:, None], (upper + slack)[:, None]
        start, stop = np.searchsorted(self._columns[0], [lower[0, 0], upper[0, 0]])
        strip = self._columns[1:, start:stop]
        announce(lambda: Work(2 * strip.size))
        return self._order[start:stop][((strip >= lower[1:]) & (strip <= upper[1:])).all(axis=0)]

"""The inequalities of the invariant polytope P of a tail that the checker accepts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import fmpq

from ..algebra.exact import Rational, floats_around
from ..algebra.floats import spacing
from ..proof.archive import encode
from ..proof.checker import check
from ..proof.forms import Integers
from ..proof.intervals import Exact, halved, hull
from ..proof.model import Claim, Proof, Run, Tail
from ..proof.runs import first_states, runs_with_starts
from ..proof.stepping import Stepper
from ..proof.tails import Chain, limits
from ..support.arrays import Array, Indices, Mask
from ..support.errors import InputError
from ..systems.system import System, with_horizon

_WIDEST = 10**290
"""A side of the tail's box must be within this factor of 1, for floats to hold its rows."""
_RESCALE = "the polytope's sides are too small, too large or too unequal for floats: rescale"


class Implication(NamedTuple):
    """A suggestion that `row` follows from a sum of the `others`, with these weights."""

    row: int
    others: Indices
    weights: Exact

    def holds(self, normals: Integers, bounds: Exact) -> bool:
        """Whether it does so on [-2, 2]^n."""
        row, others, weights = self
        residual = normals[row].astype(object) - weights @ normals[others].astype(object)
        most = weights @ bounds[others] + 2 * np.abs(residual).sum()
        return bool((weights >= 0).all() and most <= bounds[row])


Suggester: TypeAlias = Callable[[Integers, Exact], Iterable[Implication]]
"""It is given copies of the normals and the bounds. Nothing that it says is believed."""


def polytope_of(
    system: System, blank: Proof, tail: Tail, suggest: Suggester
) -> tuple[Array, Array]:
    """(F, g) for a tail from step 0 of each initial part, or InvalidProof.

    Only the hulls and their evidence are taken from `blank`.
    """
    assert system.parameters is None
    system, runs = with_horizon(system, None), [Run((), tail=tail)] * len(system.initial)
    proof = Proof(system, Claim.ALL_TIME, [], {}, blank.hulls, blank.evidence)
    proof = check(encode(replace(proof, trees=runs)), system=system)
    box, normals, bounds = _inequalities(proof)
    kept = needed(normals, bounds, suggest(normals.copy(), bounds.copy()))
    return _in_floats(box, normals[kept], bounds[kept])


def _inequalities(proof: Proof) -> tuple[Exact, Integers, Exact]:
    """The tail's box, and P as normals . y <= bounds, where y takes that box to the unit cube.

    The initial parts share their directions. The hull of their limits gives a P that holds them
    all, and meets the tail's conditions because each does.
    """
    tail, stepper, ranges = proof.runs[0].tail, Stepper(proof), []
    assert tail is not None
    box = np.array(tail.box, object)
    for part, starts, run in runs_with_starts(proof):
        if entering := first_states(proof, part, starts, run.degree):
            chain = Chain(stepper, entering, box, tail.output.directions)
            carried, links = zip(*islice(chain, tail.steps), strict=True)
            ranges.append(np.vstack(limits(links)[:-1]))
    faces = np.eye(len(box), dtype=np.int64)[box[:, 0] < box[:, 1]]
    table = np.vstack([faces, *(rows.table for rows in carried)])
    ends = hull(ranges) / np.concatenate([rows.unit for rows in carried])[:, None]
    ends = np.vstack([np.full((len(faces), 2), fmpq(1)) * [-1, 1], ends])
    least: dict[tuple[int, ...], Rational] = {}
    for row, (lo, hi) in zip(table, ends, strict=True):
        if factor := int(np.gcd.reduce(row)):
            for normal, bound in ((row // factor, hi / factor), (-row // factor, -lo / factor)):
                key = tuple(normal.tolist())
                least[key] = min(bound, least.get(key, bound))
    normals = np.array(list(least), np.int64).reshape(-1, len(box))
    return box, normals, np.array(list(least.values()), object)


def needed(normals: Integers, bounds: Exact, suggestions: Iterable[Implication]) -> Mask:
    """The rows that are left, of a polytope P that has a point and lies in the unit cube.

    A row goes only if those that are left imply it exactly, on the cube of twice the size. They
    then still give P, since a convex set that is P on that larger cube has no point beyond it.
    """
    kept = np.ones(len(bounds), dtype=bool)
    for suggestion in suggestions:
        rest = kept.copy()
        rest[suggestion.row] = False
        if rest[suggestion.others].all() and Implication.holds(suggestion, normals, bounds):
            kept = rest
    return kept


def _in_floats(box: Exact, normals: Integers, bounds: Exact) -> tuple[Array, Array]:
    """In the system's variables, with rows of length 1, and with bounds rounded outwards."""
    is_flat = box[:, 0] == box[:, 1]
    if not all(map(_fits, box[~is_flat])):
        raise InputError(_RESCALE)
    middle, radius = (part.astype(float) for part in halved(box))
    rows = normals / np.where(is_flat, 1, radius)
    lengths = np.hypot.reduce(rows, axis=1, initial=0)
    rows /= lengths[:, None]
    if (np.abs(rows[normals != 0]) < np.finfo(float).tiny).any():
        raise InputError(_RESCALE)
    ends = bounds.astype(float) / lengths
    sizes = np.abs(rows) @ (np.abs(middle) + radius) + np.abs(ends)
    ends += rows @ middle + np.count_nonzero(normals, axis=1) * spacing(sizes)
    flat, (lo, hi) = np.eye(len(box))[is_flat], floats_around(box[is_flat]).T
    return np.vstack([rows, flat, -flat]), np.r_[ends, hi, -lo]


def _fits(side: Sequence[Rational]) -> bool:
    return bool((side[1] - side[0]) * _WIDEST > 1 and max(map(abs, side)) < _WIDEST)

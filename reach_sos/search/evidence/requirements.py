"""What one source asks of the new levels: an identity for each obligation that bounds leave open.

With Q the quadratic module of an obligation's conditions: landing from a finished source is
v_j(f) in Q, and between two new levels it is v_j(f) - alpha v_i in Q. Where a piece's image would
leave its successors, or where it meets an unsafe set, -v_i is in Q.

Where f is a model, or v_j(f) is cut to a lower degree, it must also pay for the error: a *drift*
for each coefficient, times that coefficient's size.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...algebra.basis import Basis
from ...algebra.exact import Poly, degree_of
from ...algebra.floats import FloatMap
from ...proof.evidence import Sides
from ...proof.model import Evidence, Source
from ...proof.obligations import Conditions, Image
from ...proof.ranges import restricted
from ...support.arrays import Array
from ..budget import Budget
from .cutting import Composite, cut_conditions
from .draft import Draft
from .identities import Identity, on_cube, seconds_for
from .narrowing import Narrowed, narrow

_REMAINDER = 4e-3
"""A landing is cut to the least degree at which no function of the basis loses more than this."""
_SECONDS_TO_BUILD = 3e-3
"""For an identity's values at its nodes, and for its terms once it is solved."""


class Settled(NamedTuple):
    source: Source
    name: str
    evidence: Evidence


@dataclass(frozen=True, eq=False)
class Requirement:
    """At the nodes, `gain` is the basis of piece `target` at the image, and `loss` its own."""

    source: Source
    name: str
    part: Narrowed
    identity: Identity
    target: int | None
    gain: Array | None
    loss: Array | None
    drifts: Array


def requirements_of(
    draft: Draft, new: Collection[int], basis: Basis, source: Source
) -> list[Requirement | Settled]:
    """The pieces `new` are to get a level in `basis`. With no mode, the source must be safe."""
    image, budget = draft.image(source), draft.budget
    is_new = source.kind == "piece" and source.number in new
    found: list[Requirement | Settled] = []
    for name, conditions, target in _obligations(draft, image, new, is_new):
        part = narrow(conditions, image.dimension, budget)
        if part.settled:
            found.append(Settled(source, name, part.wrap(part.settled)))
            continue
        inner = [] if target is None else image.inside(draft.pieces[target].box)
        identity, gain, drifts = _identity(part, basis, inner, budget)
        if target is not None and any(image.radii):
            drifts += np.array(image.drifts(target, basis.degree), dtype=float)
        own = _placed(_placed(identity.nodes.points, part.box), image.cube)
        loss = basis(own[:, : basis.dimension]) if is_new else None
        found.append(Requirement(source, name, part, identity, target, gain, loss, drifts))
    return found


def _obligations(
    draft: Draft, image: Image, new: Collection[int], is_new: bool
) -> Iterator[tuple[str, Conditions, int | None]]:
    """The name, the conditions, and for a landing the piece, of each that the levels must meet."""
    if image.source.mode is None:
        yield from ((o.name, o.conditions, None) for o in image.safety())
        return
    successors = draft.successors[image.source]
    for number in (number for number in successors if number in new):
        name = image.landing_name(number, len(draft.pieces[number].levels))
        yield name, image.arrival(number) | image.conditions, number
    if is_new:
        yield from ((o.name, o.conditions, None) for o in image.covering(successors))


def _identity(
    part: Narrowed, basis: Basis, inner: Sequence[Poly], budget: Budget
) -> tuple[Identity, Array | None, Array]:
    """With the basis at the point `inner`, if there is one, and what cutting takes off it."""
    inner = [restricted(z, part.box) for z in inner]
    degree, composite = _cut(basis, inner)
    conditions = cut_conditions(part.conditions)
    degree = max(degree, degree_of(*(c.poly for c in conditions.values())))
    module = on_cube(conditions, len(part.box), degree)
    budget.require(seconds_for(module))
    budget.spend(_SECONDS_TO_BUILD)
    identity = Identity(module)
    nodes = identity.nodes
    if composite:
        return (
            identity,
            composite.values(nodes.basis, nodes.points),
            composite.remainders(module.degree),
        )
    gain = basis(FloatMap(inner, len(part.box))(nodes.points)) if inner else None
    return identity, gain, np.zeros(len(basis))


def _cut(basis: Basis, inner: Sequence[Poly]) -> tuple[int, Composite | None]:
    """The degree for a level at this point, and if that is less than its own, its series."""
    whole = basis.degree * max(1, degree_of(*inner))
    lower = range(basis.degree, whole, 2)
    if lower and Composite.fits(basis, inner):
        composite = Composite(basis, inner)
        for degree in lower:
            if composite.remainders(degree).max() <= _REMAINDER:
                return degree, composite
    return whole, None


def _placed(points: Array, box: Sides) -> Array:
    """From the coordinates of a part of a cube to those of the cube."""
    if all(side == (-1, 1) for side in box):
        return points
    lo, hi = np.array(box, dtype=float).T
    return np.asarray((lo + hi) / 2 + (hi - lo) / 2 * points)

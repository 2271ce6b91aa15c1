"""Whether a low point of one member is real, given the other members that share its unknowns.

The errors of an unknown make one member low where they make another high. So it is their sum that
tells.
"""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from ...algebra.exact import Poly, compose, dyadic, ring
from ...algebra.floats import ROUNDING
from ...algebra.frame import Frame
from ...support.arrays import Array
from ..affine import Variable
from ..sources import Statement
from .troughs import SHALLOW, find_troughs, is_inside

_Point = dict[sp.Symbol, float]


class Joint:
    """A problem's members and the shares of its sparse ones, at the `values` of a solve."""

    def __init__(self, shares: Sequence[Statement], values: Mapping[Variable, Array]) -> None:
        self._shares, self._values = shares, values
        self._by_link: dict[Variable, list[Statement]] = defaultdict(list)
        for share in shares:
            for link in share.links:
                self._by_link[link].append(share)

    def is_below(self, start: Statement, local: Array, level: float) -> bool:
        """Whether a share's point extends to one of the whole set, with a value under `level`.

        It is extended clique by clique, each time to the lowest place found.
        """
        world = start.first.geometry.frame.to_world(local[None])[0]
        point = dict(zip(start.first.region.variables, world.tolist(), strict=True))
        total, seen, waiting = dyadic(0), {start}, deque([start])
        while waiting:
            share = waiting.popleft()
            poly = share.solved(self._values)
            if (added := _lowest(share, poly, point)) is None:
                return False
            point |= added
            total += poly(*(dyadic(point[x]) for x in share.first.region.variables))
            if not total < dyadic(level):
                return False
            near = dict.fromkeys(other for link in share.links for other in self._by_link[link])
            waiting.extend(other for other in near if other not in seen)
            seen.update(near)
        return True

    def is_pinned(self, start: Statement, local: Array, error: float, level: float) -> bool:
        """Whether lifting a member to `level` at this point would make another one negative there.

        The unknowns may move by `error` times the largest of them.
        """
        world, own = start.first.geometry.frame.to_world(local[None]), start.rows(local[None])
        for other in self._shares:
            first = other.first
            if other is start or first.region.variables != start.first.region.variables:
                continue
            there = first.geometry.frame.to_local(world)
            theirs = other.rows(there)
            common = [v for v in own.linear if v in theirs.linear]
            overlap = sum(np.vdot(own.dense(v), theirs.dense(v)) for v in common)
            if not (overlap < 0 and is_inside(first.conditions, there[0])):
                continue
            total = own + theirs.scaled(
                -overlap / sum((theirs.dense(v) ** 2).sum() for v in common)
            )
            largest = max(np.abs(self._values[v]).max() for v in total.linear)
            leeway = error * largest * sum(np.abs(total.dense(v)).sum() for v in total.linear)
            leeway += ROUNDING * own.magnitude(self._values)[0]
            if total.at(self._values)[0] + leeway < level:
                return True
        return False


def _lowest(share: Statement, poly: Poly, given: _Point) -> _Point | None:
    """Values for the share's other variables. None if no point of its set turns up."""
    variables, geometry = share.first.region.variables, share.first.geometry
    if not (free := [k for k, x in enumerate(variables) if x not in given]):
        return {}
    radii = np.abs(geometry.frame.float_matrix).sum(axis=1)
    frame = Frame.from_floats(geometry.frame.float_center[free], np.diag(radii[free]))
    moving, space = iter(frame.outward), ring(len(free))
    inner = [space.constant(dyadic(given[x])) if x in given else next(moving) for x in variables]
    conditions = [replace(c, poly=compose(c.poly, inner)) for c in geometry.conditions]
    conditions = [c for c in conditions if not c.poly.is_constant()]
    found = find_troughs(compose(poly, inner), conditions, np.zeros((1, len(free))), False, SHALLOW)
    if not len(found.points):
        return None
    world = frame.to_world(found.points[[found.values.argmin()]])[0]
    return {variables[k]: value for k, value in zip(free, world.tolist(), strict=True)}

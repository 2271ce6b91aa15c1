"""A tail: bounds on all the states that follow those of a run, if they stay in a box H.

In the coordinates y that make H a cube, one step gives y+ = A y + rest. A direction d_0 is carried
back through A as d_1, d_2, ..., each rounded, so that on H

    d_t . y+ - d_(t+1) . y  lies in an interval gain_t.

Let b_s be the range of d_s on H, and b_t the hull of b_(t+1) + gain_t and of d_t's range on the
entering states. A point of H with every d_t . y in b_t has an image that meets them too, provided
that the image is in H. So those points hold the entering states and all later ones, if each side of
H holds either its b_0 or that side of the image of all of H.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.errors import InvalidProof
from ..support.meter import Work, announce
from .forms import Forms, normalized, of_box, rounded, stacked, times, unit_for
from .intervals import Exact, common, exact, holds, hull, spanning
from .model import Tail
from .stepping import States, Stepper


class Link(NamedTuple):
    """For each direction: the range of d_t on the entering states, gain_t, and d_(t+1)'s on H."""

    entering: Exact
    gain: Exact
    left: Exact


class Chain:
    """The faces of `box`, then the `directions`, carried back step by step."""

    def __init__(self, stepper: Stepper, entering: States, box: Exact, directions: Array) -> None:
        self._box, self._entering, faces = box, entering, of_box(box)
        image = stepper.step(States(faces, box, len(box)), corners=True)
        if image is None:
            raise InvalidProof("no mode fires in its box")
        self.image = image
        self._grids = _Grid(entering.forms.in_cube(box)), _Grid(image.forms.in_cube(box))
        further = faces.rows(slice(directions.shape[1])).mapped(exact(directions))
        self.first = stacked([faces, further])

    def __iter__(self) -> Iterator[tuple[Forms, Link]]:
        """Each d_t, as the table of some forms in y, with its link."""
        (entering, image), rows, n = self._grids, self.first, len(self._box)
        while True:
            # The image's first n symbols are y. Their columns are d_(t+1), and all else is gain_t.
            moved = image.along(rows)
            following, rest = moved.columns(slice(n)), moved.columns(slice(n, None))
            size = following.unit * np.abs(following.table).sum(axis=1)
            yield rows, Link(entering.along(rows).ranges(), rest.ranges(), spanning(0, size))
            rows = following

    def ranges(self, links: Sequence[Link]) -> Exact:
        """b_0 for each face and direction, with the center and slack that d_0 leaves out."""
        first = self.first
        return limits(links)[0] + spanning(first.center, first.unit * first.slack)

    def sides(self, ranges: Exact) -> Exact:
        """Those ranges, or the ones that a single step gives. They hold if the faces' are in H."""
        n, at_once = len(self._box), hull([self._entering.box, self.image.box])
        # A flat side has no coordinate in y, so its chain says nothing.
        flat = self._box[:, :1] == self._box[:, 1:]
        return np.vstack([np.where(flat, at_once, common(ranges[:n], at_once)), ranges[n:]])


def limits(links: Sequence[Link]) -> list[Exact]:
    """b_0 to b_s."""
    found = [links[-1].left]
    for link in reversed(links):
        announce(lambda: Work(10_000 + 1000 * found[0].size, 300 * found[0].size))
        found.append(hull([link.entering, found[-1] + link.gain]))
    return found[::-1]


def tail_sides(stepper: Stepper, entering: States, tail: Tail) -> Exact:
    """The range of each variable, then along each direction, of these states and all later ones."""
    box, directions = np.array(tail.box, object), tail.output.directions
    if tail.steps < 1:
        raise InvalidProof("its tail takes no step")
    if not holds(box, entering.box):
        raise InvalidProof("its last states are not in its tail's box")
    chain = Chain(stepper, entering, box, directions)
    sides = chain.sides(chain.ranges([link for _, link in islice(chain, tail.steps)]))
    if not holds(box, sides[: len(box)]):
        raise InvalidProof("the states are not shown to stay in its tail's box")
    return np.vstack([sides[: directions.shape[1]], sides[len(box) :]])


class _Grid:
    """Forms with one unit for all rows, so that combining them takes whole numbers alone."""

    def __init__(self, forms: Forms) -> None:
        announce(lambda: Work(3000 * forms.table.size, 400 * forms.table.size))
        self._unit = unit_for((np.abs(forms.center) + forms.unit * forms.sizes).max())
        whole = np.column_stack([forms.slack, forms.table]) * forms.unit[:, None]
        self._table, lost = rounded(np.column_stack([forms.center, whole]) / self._unit)
        self._slack, self._balls = self._table[:, 1] + lost, forms.balls

    def along(self, rows: Forms) -> Forms:
        """The table of `rows`, in its units, times these forms."""
        unit, table = rows.unit * self._unit, times(rows.table, self._table)
        slack = times(np.abs(rows.table), self._slack[:, None])[:, 0]
        return normalized(unit * table[:, 0], unit, table[:, 2:], slack, self._balls)

"""One step of a run: from a set of states to a set that holds their images under every mode."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..algebra.exact import Poly, Rational, inverse, ring, sqrt_above
from ..algebra.geometry import EllipsoidGeometry, Geometry
from ..algebra.sets import geometry_of
from ..support.arrays import Array, Mask
from ..support.meter import Work, announce
from ..systems.system import dynamics_of
from .chebyshev import ChebyshevTable
from .forms import Forms, beside, of_box, outward, stacked, unknown
from .intervals import Exact, common, exact, halved, hull, is_empty, spanning
from .model import Proof
from .obligations import hull_of
from .ranges import restricted, upper_bound


class States(NamedTuple):
    """The points that lie in both `forms` and `box`: the variables, then the parameters.

    The first `own` symbols are the start's own coordinates. With `degree` 2, their products follow.
    The forms may reach far outside the box. A step answers only for the points that are in both.
    """

    forms: Forms
    box: Exact
    own: int
    degree: int = 1

    @property
    def fixed(self) -> int:
        """The number of symbols that are never boxed."""
        return self.own + (self.degree == 2) * self.own * (self.own + 1) // 2

    def sides(self, directions: Array) -> Exact:
        """The range of each variable, then that along each direction."""
        n = directions.shape[1]
        if not len(directions):
            return self.box[:n]
        return np.vstack(
            [self.box[:n], self.forms.rows(slice(n)).mapped(exact(directions)).ranges()]
        )


def forms_of(region: Geometry, box: Exact) -> Forms:
    """Forms that span the set's ellipsoid if `box` is its hull, and else the box."""
    shape = region.shape
    if not isinstance(shape, EllipsoidGeometry) or (box != np.array(shape.hull)).any():
        return of_box(box)
    # The ellipsoid is the image of the unit ball under L sqrt(D), where L D L' inverts its matrix.
    rest, columns = np.array(inverse(shape.matrix), object), []
    for k in range(len(rest)):
        announce(lambda: Work(rest.size * (1000 + 4 * rest[-1, -1].height_bits())))  # noqa: B023
        column = rest[:, k] / rest[k, k]
        columns.append(column * sqrt_above(rest[k, k]))
        rest = rest - np.outer(column, rest[k])
    ball = of_box(np.full(box.shape, fmpq(1)) * [-1, 1], ball=1)
    return ball.mapped(np.array(columns).T, np.array(shape.center))


class Stepper:
    """The map of a proof's system. A parameter is a variable that keeps its value."""

    def __init__(self, proof: Proof) -> None:
        system, dynamics = proof.system, dynamics_of(proof.system)
        n, count = system.dimension, len(dynamics.arguments)
        self._inputs = np.zeros((0, 2), object)
        self._disturbance = of_box(self._inputs)
        if system.disturbance:
            region = geometry_of(system.disturbance)
            self._inputs = np.array(hull_of(proof, "disturbance", region), object)
            self._disturbance = forms_of(region, self._inputs)
        # The states' rows are (x, c), and the disturbance's follow. The map takes (x, w, c).
        self._height = height = count - len(self._inputs)
        self._order = np.r_[0:n, height:count, n:height]
        parameters = ring(count).gens()[n + len(self._inputs) :]
        # For each mode: the next state, then polynomials that are nonnegative where it may fire.
        self._modes = [
            [*dynamics.expanded(mode), *parameters]
            + [s * c.poly for c in dynamics.guard(mode) for s in (1, -1)[: 1 + c.is_equality]]
            for mode in dynamics.modes
        ]
        self.table = ChebyshevTable([poly for polys in self._modes for poly in polys], count)
        pairs = [[a for a, k in term for _ in range(k)] for term in self.table.terms]
        self._pairs = np.array([pair for pair in pairs if len(pair) == 2], np.intp).reshape(-1, 2)

    def arguments(self, box: Exact) -> Exact:
        """The box of the map's arguments, from that of the variables and parameters."""
        return np.vstack([box, self._inputs])[self._order]

    def step(self, states: States, corners: bool) -> States | None:
        """The images. None if no mode can fire.

        On the box, each polynomial is exactly a sum of terms that lie in [-1, 1]. Its coefficients
        give the next box, and forms for the terms give the next forms. A mode is left out only if
        a bound shows one of its guards to be negative. The symbols of `states` keep their places.
        """
        box, height = self.arguments(states.box), self._height
        arguments = beside(states.forms.named(), self._disturbance).rows(self._order)
        on_cube = self.table.on(box)
        terms, on_terms = self._terms(arguments.in_cube(box), on_cube, states)
        maps, boxes, first = [], [], 0
        for polys in self._modes:
            rows = slice(first, first := first + len(polys))
            ranges = spanning(on_cube[rows, 0], np.abs(on_cube[rows, 1:]).sum(axis=1))
            guards = on_terms[rows][height:]
            if len(guards):
                ranges[height:] = common(ranges[height:], _through(guards, terms).ranges())
            if corners:
                narrowed = _narrowed(box, on_cube[rows][height:])
                if is_empty(narrowed):
                    continue
                ranges = common(ranges, _by_corners(polys, narrowed))
            if not (ranges[height:, 1] < 0).any():
                maps.append(on_terms[rows][:height])
                boxes.append(ranges[:height])
        if not maps:
            return None
        forms = _joined(maps, terms)
        box = common(outward(hull(boxes), forms.unit), forms.ranges())
        return None if is_empty(box) else states._replace(forms=forms, box=box)

    def _terms(self, y: Forms, on_cube: Exact, states: States) -> tuple[Forms, Exact]:
        """Forms for the table's terms after the constant, and the coefficients that go with them.

        Each term is in [-1, 1]. That is all that is kept of one whose form would say too little.
        Either choice is sound. With degree 2, the row of a quadratic term may be the product of
        its factors less their centers, and the coefficients then change to match. A term that
        several polynomials use gets a symbol, which they share.
        """
        announce(lambda: Work(0, 32 * on_cube.shape[1] * (on_cube.shape[1] + len(y.balls))))
        count, matrix = len(y.center), on_cube.copy()
        terms = unknown(len(self.table.terms) - 1, y)
        y = _either(halved(y.ranges())[1] <= 2, y, terms.rows(slice(count)))
        parts = [y]
        if states.degree == 2 and len(self._pairs):
            products = y.products(self._pairs[:, 0], self._pairs[:, 1], states.own)
            # T_2(y) is 2 y y - 1, and y y' is (y - c)(y' - c') + c y' + c' y - c c'.
            factors = 1 + (self._pairs[:, 0] == self._pairs[:, 1])
            close = products.unit * products.slack * factors < fmpq(1, 2)
            for k in np.flatnonzero(close):
                (a, b), column = self._pairs[k], matrix[:, 1 + count + k] * int(factors[k])
                matrix[:, 0] -= column * (y.center[a] * y.center[b] + fmpq(int(a == b), 2))
                matrix[:, 1 + a] += column * y.center[b]
                matrix[:, 1 + b] += column * y.center[a]
                matrix[:, 1 + count + k] = column
            parts.append(_either(close, products, terms.rows(slice(len(close)))))
        parts.append(terms.rows(slice(sum(len(part.center) for part in parts), None)))
        return stacked(parts).named(matrix[:, 1:].astype(bool).sum(axis=0) > 1), matrix


def _either(chosen: Mask, first: Forms, second: Forms) -> Forms:
    """The chosen rows from the first, and the others from the second."""
    if chosen.all():
        return first
    return stacked([first, second]).rows(np.arange(len(chosen)) + len(chosen) * ~chosen)


def _through(matrix: Exact, terms: Forms) -> Forms:
    return terms.mapped(matrix[:, 1:], matrix[:, 0])


def _joined(maps: Sequence[Exact], terms: Forms) -> Forms:
    """Forms that hold the image under each map: their mean's, and how far each is from it."""
    if len(maps) == 1:
        return _through(maps[0], terms)
    mean = np.sum(maps, axis=0) / len(maps)
    middle, radius = halved(hull([_through(one - mean, terms).ranges() for one in maps]))
    mean[:, 0] += middle
    spread = np.eye(len(mean), dtype=int) * radius
    return _through(np.hstack([mean, spread]), stacked([terms, unknown(len(mean), terms)]))


def _narrowed(box: Exact, guards: Exact) -> Exact:
    """The box without the slabs in which some guard's linear part alone makes it negative."""
    found, radius = box.copy(), halved(box)[1]
    for row in guards:
        # The guard is at most top - |slope| t, where t is the way from the better end, in radii.
        top = row[0] + np.abs(row[1:]).sum()
        for axis, slope in enumerate(row[1 : 1 + len(box)]):
            if slope > 0:
                found[axis, 0] = max(found[axis, 0], box[axis, 1] - radius[axis] * top / slope)
            elif slope < 0:
                found[axis, 1] = min(found[axis, 1], box[axis, 0] - radius[axis] * top / slope)
    return found


def _by_corners(polys: Sequence[Poly], box: Exact) -> Exact:
    """The ranges on a box, which are exact for a polynomial that is clearly monotone there."""
    sides: list[tuple[Rational, Rational]] = list(map(tuple, box))
    local = (restricted(poly, sides) for poly in polys)
    return np.array([(-upper_bound(-poly), upper_bound(poly)) for poly in local], object)

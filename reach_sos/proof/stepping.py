"""One step of a run: from a set of states to a set that holds their images under every mode."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..algebra.exact import inverse, sqrt_above
from ..algebra.geometry import EllipsoidGeometry, Geometry
from ..algebra.sets import geometry_of
from ..support.arrays import Array
from ..support.meter import Work, announce
from ..systems.system import dynamics_of
from .cubes import hull_of
from .expanded_modes import ExpandedModes
from .forms import Forms, beside, of_box, outward, stacked, through, unknown
from .intervals import Exact, common, exact, halved, hull, is_empty
from .model import Proof
from .traced_modes import TracedModes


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

    def __init__(self, proof: Proof, factored: bool = False) -> None:
        system, dynamics = proof.system, dynamics_of(proof.system)
        n, count = system.dimension, len(dynamics.arguments)
        self._inputs = np.zeros((0, 2), object)
        self._disturbance = of_box(self._inputs)
        if system.disturbance:
            region = geometry_of(system.disturbance)
            self._inputs = np.array(hull_of(proof, "disturbance", region), object)
            self._disturbance = forms_of(region, self._inputs)
        # The states' rows are (x, c), and the disturbance's follow. The map takes (x, w, c).
        height = count - len(self._inputs)
        self._order = np.r_[0:n, height:count, n:height]
        fixed = n + len(self._inputs)
        self.modes = (
            ExpandedModes(dynamics, fixed)
            if dynamics.is_polynomial
            else TracedModes(dynamics, fixed, factored)
        )
        self._proof = proof

    @cached_property
    def factored(self) -> "Stepper":
        """The same map, with its formulas evaluated in factored form."""
        return Stepper(self._proof, factored=True)

    def arguments(self, box: Exact) -> Exact:
        """The box of the map's arguments, from that of the variables and parameters."""
        return np.vstack([box, self._inputs])[self._order]

    def step(self, states: States, corners: bool) -> States | None:
        """The images, or None if no mode can fire. The symbols of `states` keep their places."""
        box = self.arguments(states.box)
        arguments = beside(states.forms.named(), self._disturbance).rows(self._order)
        terms, maps, boxes = self.modes.images(arguments, box, states.own, states.degree, corners)
        if not maps:
            return None
        forms = _joined(maps, terms)
        box = common(outward(hull(boxes), forms.unit), forms.ranges())
        return None if is_empty(box) else states._replace(forms=forms, box=box)


def _joined(maps: Sequence[Exact], terms: Forms) -> Forms:
    """Forms that hold the image under each map: their mean's, and how far each is from it."""
    if len(maps) == 1:
        return through(maps[0], terms)
    mean = np.sum(maps, axis=0) / len(maps)
    middle, radius = halved(hull([through(one - mean, terms).ranges() for one in maps]))
    mean[:, 0] += middle
    spread = np.eye(len(mean), dtype=int) * radius
    return through(np.hstack([mean, spread]), stacked([terms, unknown(len(mean), terms)]))

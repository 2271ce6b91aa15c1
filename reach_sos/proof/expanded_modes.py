"""A run's step through polynomials, which are expanded exactly on the box of the states."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from ..algebra.exact import Poly, Rational, ring
from ..support.arrays import Mask
from ..support.meter import Work, announce
from ..systems.dynamics import Dynamics
from .chebyshev import ChebyshevTable, narrowed
from .forms import Forms, stacked, through, unknown
from .intervals import Exact, common, halved, is_empty, spanning
from .ranges import restricted, upper_bound


class ExpandedModes:
    """A system's modes. The arguments from `fixed` on are parameters, which keep their values."""

    def __init__(self, dynamics: Dynamics, fixed: int) -> None:
        count = len(dynamics.arguments)
        self._height = len(dynamics.expanded(0)) + count - fixed
        parameters = ring(count).gens()[fixed:]
        # For each mode: the next state, then polynomials that are nonnegative where it may fire.
        self._modes = [
            [*dynamics.expanded(mode), *parameters, *dynamics.guard_polynomials(mode)]
            for mode in dynamics.modes
        ]
        self.table = ChebyshevTable([poly for polys in self._modes for poly in polys], count)
        pairs = [[a for a, k in term for _ in range(k)] for term in self.table.terms]
        self._pairs = np.array([pair for pair in pairs if len(pair) == 2], np.intp).reshape(-1, 2)

    def images(
        self, arguments: Forms, box: Exact, own: int, degree: int, corners: bool
    ) -> tuple[Forms, list[Exact], list[Exact]]:
        """Some terms, and for each mode that may fire, its matrix on them and its image's box.

        On the box, each polynomial is exactly a sum of terms that lie in [-1, 1]. Its coefficients
        give the next box, and forms for the terms give the next forms. A mode is left out only if
        a bound shows one of its guards to be negative.
        """
        height = self._height
        on_cube = self.table.on(box)
        terms, on_terms = self._terms(arguments.in_cube(box), on_cube, own, degree)
        maps, boxes, first = [], [], 0
        for polys in self._modes:
            rows = slice(first, first := first + len(polys))
            ranges = spanning(on_cube[rows, 0], np.abs(on_cube[rows, 1:]).sum(axis=1))
            guards = on_terms[rows][height:]
            if len(guards):
                ranges[height:] = common(ranges[height:], through(guards, terms).ranges())
            if corners:
                part = narrowed(box, on_cube[rows][height:])
                if is_empty(part):
                    continue
                ranges = common(ranges, _by_corners(polys, part))
            if not (ranges[height:, 1] < 0).any():
                maps.append(on_terms[rows][:height])
                boxes.append(ranges[:height])
        return terms, maps, boxes

    def _terms(self, y: Forms, on_cube: Exact, own: int, degree: int) -> tuple[Forms, Exact]:
        """Forms for the table's terms after the constant, and the coefficients that go with them.

        Each term is in [-1, 1]. That is all that is kept of one whose form would say too little.
        Either choice is sound. A term that several polynomials use gets a symbol, which they share.
        """
        announce(lambda: Work(0, 32 * on_cube.shape[1] * (on_cube.shape[1] + len(y.balls))))
        matrix, terms = on_cube, unknown(len(self.table.terms) - 1, y)
        y = _either(halved(y.ranges())[1] <= 2, y, terms.rows(slice(len(y.center))))
        parts = [y]
        if degree == 2 and len(self._pairs):
            quadratic, matrix = self._quadratic_terms(y, on_cube, own)
            parts.append(quadratic)
        parts.append(terms.rows(slice(sum(len(part.center) for part in parts), None)))
        return stacked(parts).named(matrix[:, 1:].astype(bool).sum(axis=0) > 1), matrix

    def _quadratic_terms(self, y: Forms, on_cube: Exact, own: int) -> tuple[Forms, Exact]:
        """Forms for the terms of degree 2, and all the coefficients, changed to match.

        Where it has little slack, a term's row is the product of its factors less their centers.
        """
        count, matrix = len(y.center), on_cube.copy()
        products = y.products(self._pairs[:, 0], self._pairs[:, 1], own)
        # T_2(y) is 2 y y - 1, and y y' is (y - c)(y' - c') + c y' + c' y - c c'.
        factors = 1 + (self._pairs[:, 0] == self._pairs[:, 1])
        close = products.unit * products.slack * factors < fmpq(1, 2)
        for k in np.flatnonzero(close):
            (a, b), column = self._pairs[k], matrix[:, 1 + count + k] * int(factors[k])
            matrix[:, 0] -= column * (y.center[a] * y.center[b] + fmpq(int(a == b), 2))
            matrix[:, 1 + a] += column * y.center[b]
            matrix[:, 1 + b] += column * y.center[a]
            matrix[:, 1 + count + k] = column
        return _either(close, products, unknown(len(close), y)), matrix


def _either(chosen: Mask, first: Forms, second: Forms) -> Forms:
    """The chosen rows from the first, and the others from the second."""
    if chosen.all():
        return first
    return stacked([first, second]).rows(np.arange(len(chosen)) + len(chosen) * ~chosen)


def _by_corners(polys: Sequence[Poly], box: Exact) -> Exact:
    """The ranges on a box, which are exact for a polynomial that is clearly monotone there."""
    sides: list[tuple[Rational, Rational]] = list(map(tuple, box))
    local = (restricted(poly, sides) for poly in polys)
    return np.array([(-upper_bound(-poly), upper_bound(poly)) for poly in local], object)

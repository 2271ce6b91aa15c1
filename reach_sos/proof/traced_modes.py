"""A run's step through formulas that are not polynomial: each node gets an affine form.

A value is kept as an exact combination of *terms*, which are rows of forms. Only a product or the
error of a function makes a new term, with a fresh symbol that all uses of that node share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from ..algebra.exact import Rational
from ..algebra.geometry import Interval
from ..support.meter import Work, announce
from ..systems.dynamics import Dynamics
from .chebyshev import ChebyshevTable, narrowed
from .forms import Forms, stacked, unknown
from .intervals import Exact, is_empty
from .tracking import Tracked, Tracking

_SHORT = 600
"""A combination with a number of more bits is rounded into a term of its own."""
_WIDEST = 2
"""A form that is this many times as wide as its interval is dropped for that interval."""


@dataclass(eq=False)
class Combination:
    """`constant` plus each term times its weight. `form` holds it, once that has been needed."""

    constant: Rational
    weights: dict[int, Rational]
    form: Forms | None = None


class FormArithmetic(Tracking[Combination]):
    """The first terms are the rows of `arguments`. `own` and `degree` are those of `States`."""

    def __init__(self, arguments: Forms, own: int, degree: int) -> None:
        super().__init__([], degree)
        self._terms = [arguments.rows(slice(k, k + 1)) for k in range(len(arguments.center))]
        self._own, self._width = own, len(arguments.balls)
        self._latest = self._terms[0]

    def follow(self, box: Exact) -> None:
        """From now on, values need to hold only for the arguments in this box."""
        bodies = (Combination(fmpq(0), {k: fmpq(1)}, self._terms[k]) for k in range(len(box)))
        self.arguments = list(map(Tracked, bodies, map(tuple, box)))

    def terms(self) -> Forms:
        return self._stacked(self._terms)

    def matrix(self, values: Sequence[Tracked[Combination]]) -> Exact:
        """For each value: its constant, then its weight on each of the terms so far."""
        announce(lambda: Work(0, 32 * len(values) * len(self._terms)))
        found = np.full((len(values), 1 + len(self._terms)), fmpq(0))
        for row, value in zip(found, values, strict=True):
            row[0] = value.body.constant
            row[[1 + k for k in value.body.weights]] = list(value.body.weights.values())
        return found

    def around(self, middle: Rational, radius: Rational) -> Combination:
        return Combination(middle, {self._add(unknown(1, self._latest)): radius} if radius else {})

    def combined(self, factors: Sequence[Rational], bodies: Sequence[Combination]) -> Combination:
        announce(lambda: Work(2000 * sum(1 + len(body.weights) for body in bodies)))
        total = Combination(fmpq(0), {})
        for factor, body in zip(factors, bodies, strict=True):
            total.constant += factor * body.constant
            for k, weight in body.weights.items():
                total.weights[k] = total.weights.get(k, 0) + factor * weight
        if max(c.height_bits() for c in (total.constant, *total.weights.values())) <= _SHORT:
            return total
        return Combination(fmpq(0), {self._add(self._form(total)): fmpq(1)})

    def multiplied(self, left: Combination, right: Combination) -> Combination:
        """a b is a d + c b - c d + (a - c)(b - d), where c and d are the centers."""
        both = self._stacked([self._form(left), self._form(right)])
        (c, d), radii = both.center, both.ranges()[:, 1] - both.center
        size = radii[0] * radii[1]
        middle, radius = (size / 2, size / 2) if left is right else (fmpq(0), size)
        pair = np.array([0]), np.array([1])
        form = both.products(*pair, self._own) if self.degree == 2 else None
        if form and form.unit[0] * int(form.slack[0]) < radius:
            rest = Combination(fmpq(0), {self._add(form): fmpq(1)})
        else:
            rest = self.around(middle, radius)
        return self.combined([d, c, fmpq(1), -c * d], [left, right, rest, Combination(fmpq(1), {})])

    def span(self, body: Combination) -> Interval:
        if not body.weights:
            return body.constant, body.constant
        lo, hi = self._form(body).ranges()[0]
        return lo, hi

    def says_less(self, body: Combination, side: Interval) -> bool:
        lo, hi = self.span(body)
        return bool(hi - lo > _WIDEST * (side[1] - side[0]))

    def _form(self, body: Combination) -> Forms:
        if body.form is None:
            weights = body.weights or {0: fmpq(0)}
            terms = self._stacked([self._terms[k] for k in weights])
            body.form = terms.mapped(np.array([list(weights.values())]), np.array([body.constant]))
        return body.form

    def _add(self, row: Forms) -> int:
        """A new term. Its slack becomes the next symbol."""
        self._latest = self._stacked([row]).named()
        self._width = len(self._latest.balls)
        self._terms.append(self._latest)
        return len(self._terms) - 1

    def _stacked(self, rows: Sequence[Forms]) -> Forms:
        announce(
            lambda: Work(len(rows) * (20_000 + 10 * self._width), 32 * len(rows) * self._width)
        )
        return stacked([row.padded(0, self._width - len(row.balls)) for row in rows])


class TracedModes:
    """A system's modes. The arguments from `fixed` on are parameters, which keep their values."""

    def __init__(self, dynamics: Dynamics, fixed: int, factored: bool) -> None:
        self._dynamics, count = dynamics, len(dynamics.arguments)
        self._fixed, self._factored = slice(fixed, None), factored
        self._guards = [dynamics.guard_polynomials(mode) for mode in dynamics.modes]
        self._tables = [ChebyshevTable(polys, count) if polys else None for polys in self._guards]

    def images(
        self, arguments: Forms, box: Exact, own: int, degree: int, corners: bool
    ) -> tuple[Forms, list[Exact], list[Exact]]:
        """As for `ExpandedModes`. Plain intervals give the boxes, and no corner is used."""
        arithmetic, images = FormArithmetic(arguments, own, degree), []
        for mode, table in zip(self._dynamics.modes, self._tables, strict=True):
            # Every guard must be defined on all the states, even if another one fails.
            arithmetic.follow(box)
            tops = [arithmetic.range_of(arithmetic.polynomial(g))[1] for g in self._guards[mode]]
            for comparison in self._dynamics.comparisons(mode):
                (value,) = arithmetic.components(comparison.formula, self._factored)
                lo, hi = arithmetic.range_of(value)
                tops.append(min(hi, -lo) if comparison.is_equality else hi)
            part = narrowed(box, table.on(box)) if table else box
            if min(tops, default=0) >= 0 and not is_empty(part):
                arithmetic.follow(part)
                image = arithmetic.components(self._dynamics.meaning(mode), self._factored)
                images.append([*image, *arithmetic.arguments[self._fixed]])
        boxes = [np.array([value.side for value in image]) for image in images]
        return arithmetic.terms(), list(map(arithmetic.matrix, images)), boxes

"""Which answer to report for a model with SumOfSquares's constraints, whoever gave the first.

An answer in monomials stands if it shows by itself that each polynomial is a sum of squares. Any
other is held against a solve of the same model as memberships, which are scaled and audited. Where
that would cost too much, its polynomials are searched for negative values.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...solver.program import Settings, Termination
from ...support.arrays import Array
from ..affine import Affine, Variable
from ..bridges.members import AsMembers, is_affordable
from ..conic import POINTS, ConicModel, Linear, Matrix, Outcome, violation
from ..squares import ROUNDED, Expectation, Square
from ..symbolic import located
from .negativity import Negativity
from .value import has_point

_ERRORS = 10
"""A row or an unknown may be off by this many times the residual allowed, relative to its size."""

_CANCELLED = 1e-3
"""A row's terms with unknowns count at this share in its size. They grow without bound on a weakly
infeasible problem."""

_QUICK_NODES = 300
"""A membership with more takes seconds, so it is solved only if the search gives cause."""

_SUSPECT = 0.1
"""It does if a value is negative by this share of the residual allowed, relative to all its terms.
An optimum of zero may have a gap of that size too."""

_CANDIDATES = 12
"""The points that are tried in place of a pseudoexpectation. The lowest minima come first."""


class Review:
    """`solve` gives the audited outcome of a model, and `cost` the objective to minimise."""

    def __init__(
        self,
        model: ConicModel,
        squares: Sequence[Square],
        expectations: Sequence[Expectation],
        solve: Callable[[ConicModel], Outcome],
        cost: Callable[[Mapping[Variable, Array]], float],
        settings: Settings,
    ) -> None:
        self._model, self._squares, self._expectations = model, squares, expectations
        self.affordable = [square for square in squares if is_affordable(square.layout)]
        self._solve, self._cost, self._settings = solve, cost, settings
        self._tolerance = _ERRORS * settings.loose_residual
        self._suspect = _SUSPECT * settings.loose_residual
        self.has_refuted = False
        """Whether the search has found a negative value that no membership could mend."""

    @cached_property
    def _as_members(self) -> tuple[AsMembers, Outcome]:
        """Rounded coefficients get room for their rounding, unless that moves the value."""
        for with_room in (True, False):
            members = AsMembers(self._model, self.affordable, with_room)
            outcome = members.restored(self._solve(members.model))
            if outcome.status not in POINTS or members.price_of_room(outcome) <= outcome.margin:
                break
        return members, outcome

    @property
    def members(self) -> AsMembers:
        return self._as_members[0]

    @property
    def reference(self) -> Outcome:
        """The outcome as memberships."""
        return self._as_members[1]

    def stands(self, answer: Outcome) -> bool:
        """Whether to report this answer, and not the reference."""
        if answer.status not in POINTS:
            return answer.status is not Termination.FAILED and (
                not self.affordable or self.reference.status is answer.status or self._is_cut()
            )
        unshown = [square for square in self._squares if not square.is_shown(answer.values)]
        if not self._meets_rows(answer.values, set(self._squares).difference(unshown)):
            return False
        doubtful = [square for square in unshown if square in self.affordable]
        is_optimal = answer.status is Termination.OPTIMAL
        if not self.affordable or (is_optimal and not doubtful and self._is_tight(answer, 0)):
            return True
        least_gap = max(self._suspect, self._settings.gap, self._settings.absolute_gap)
        is_dear = max(square.layout.node_count for square in self.affordable) > _QUICK_NODES
        if is_dear and self._is_tight(answer, least_gap) and self._is_clear(answer, doubtful):
            return True
        if self._is_cut():
            return not doubtful or self._is_clear(answer, doubtful)
        return self._agrees(answer, doubtful)

    def searched(self, outcome: Outcome) -> Outcome:
        """With a lower status, if a constraint that no membership stood in for is in doubt."""
        is_ray = outcome.status is Termination.UNBOUNDED and has_point(outcome)
        if not (is_ray or outcome.status in POINTS):
            return outcome
        left = [square for square in self._squares if square not in self.affordable]
        left = [square for square in left if is_ray or not square.is_shown(outcome.values)]
        if words := self._negative(outcome, left, self._suspect * is_ray):
            self.has_refuted = True
            return replace(outcome, status=Termination.FAILED, doubt=words)
        if left and outcome.status is Termination.FEASIBLE:  # No closed gap prices its residuals.
            words = f"{left[0].gram.name} is not definite once it takes up its residuals"
            return replace(outcome, status=Termination.FAILED, doubt=words)
        if not is_ray and (words := self._better_point(outcome)):
            return replace(outcome, status=Termination.FEASIBLE, doubt=words)
        return outcome

    def _is_clear(self, answer: Outcome, doubtful: Sequence[Square]) -> bool:
        """Whether it is optimal, and the search finds no cause for a second solve."""
        is_optimal = answer.status is Termination.OPTIMAL
        return is_optimal and not self._negative(answer, doubtful, self._suspect)

    def _is_cut(self) -> bool:
        """Whether the time limit left no reference to go by."""
        is_short = self.reference.status in (Termination.FAILED, Termination.FEASIBLE)
        return is_short and self._settings.is_overdue()

    def _agrees(self, answer: Outcome, doubtful: Sequence[Square]) -> bool:
        reference, is_optimal = self.reference, answer.status is Termination.OPTIMAL
        if reference.status not in POINTS:
            return not doubtful and reference.status is not Termination.UNBOUNDED
        if not is_optimal and (doubtful or reference.status is Termination.OPTIMAL):
            return False
        value, margin = self._cost(answer.values), reference.margin
        if self._settings.is_gap_loosened:
            margin = max(margin, 2 * self._settings.loose_gap * (1 + abs(value)))
        excess = value - self._cost(reference.values)
        if not doubtful:
            return excess <= margin
        return abs(excess) <= margin and not self._negative(answer, doubtful)

    @cached_property
    def _units(self) -> dict[Variable, Array]:
        """The size at which each unknown starts to matter to a polynomial, if that is under 1."""
        units = {v: np.ones(v.dim) for v in self._model.variables}
        for square in self._squares:
            if size := np.abs(square.coefficients.constant).max():
                for v, column in square.coefficients.linear.items():
                    units[v] = np.minimum(units[v], size / max(size, np.abs(column).max()))
        return units

    def _meets_rows(self, values: Mapping[Variable, Array], shown: Iterable[Square]) -> bool:
        """Whether the linear rows and matrix inequalities hold, but for those of these squares."""
        own = {place for square in shown for place in (*square.places, square.place)}
        for place, clause in enumerate(self._model.clauses):
            if place in own or not isinstance(clause, Linear | Matrix):
                continue
            sizes = np.abs(clause.rows.constant) + _CANCELLED * clause.rows.magnitude(values)
            least = min(1, clause.rows.magnitude(self._units).max())
            if not violation(clause, values) <= self._tolerance * max(least, sizes.max()):
                return False
        return True

    def _is_tight(self, answer: Outcome, least: float) -> bool:
        """Whether the squares' share of the duality gap is small beside the value, or `least`."""
        if not self._model.has_objective:
            return True
        if not answer.answers:
            return False
        gap = sum(
            abs(answer.answers[square.place].dual @ square.matrix(answer.values).ravel())
            for square in self._squares
        )
        return bool(gap <= max(least, self._settings.loose_gap * abs(self._cost(answer.values))))

    def _negative(self, answer: Outcome, squares: Sequence[Square], share: float = 0) -> str:
        """Words for a value that is more negative than the errors of the unknowns explain.

        One that passes any given `share` of all the terms counts too. A ray has no known terms.
        """
        data = (np.abs(square.coefficients.constant).max() for square in self._squares)
        least = min(1, max(data, default=0)) or 1
        for square in squares:
            given = square.coefficients
            if answer.status is Termination.UNBOUNDED:
                given = Affine(0 * given.constant, given.linear)
            unknown = given.magnitude(answer.values)
            terms = abs(given.constant) + unknown
            found = Negativity(square.layout, given.at(answer.values))
            columns = (np.abs(c[:, 0]) for c in given.linear.values() if c.any())
            floor = least * np.max([0 * unknown, *(c / c.max() for c in columns)], axis=0)
            allowed = [self._tolerance * (unknown + floor), *([share * terms] if share else [])]
            for point in (p for errors in allowed for p in found.beyond(errors + ROUNDED * terms)):
                return f"the polynomial of {square.gram.name} {found.words(point)}"
        return ""

    def _better_point(self, outcome: Outcome) -> str:
        """Words for a point whose moments meet the rows, and cost less than a pseudoexpectation.

        The polynomial of the dual is negative at any such point.
        """
        model = self._model
        if not (model.cost and model.has_objective and outcome.answers):
            return ""
        value = self._cost(outcome.values)
        margin = _ERRORS * self._settings.loose_gap * (1 + abs(value))
        for own in (e for e in self._expectations if e.moments not in model.opaque):
            dual = Negativity(own.layout, own.dual_polynomial(model, outcome.answers))
            for point in dual.beyond(0)[:_CANDIDATES]:
                with np.errstate(all="ignore"):
                    moved = {**outcome.values, own.moments: own.at(point, outcome.values)}
                    gain = value - self._cost(moved)
                    if margin < gain < np.inf and self._meets_rows(moved, ()):
                        place = located(own.layout.variables, point)
                        return f"the moments of {place} do better by {gain:.3g}"
        return ""

"""Choosing a route for a problem: the solver's standard form, or stock picos constraints."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import picos
from picos.constraints import AffineConstraint, LMIConstraint
from picos.expressions import AffineExpression

from ..solver import interior
from ..solver.program import Settings, Termination
from ..support.arrays import Array
from ..support.errors import InputError
from .accuracy import attempts
from .accuracy.review import Review
from .affine import Affine, Variable
from .bridges import lowering, peers, standard
from .bridges.grams import WithoutGrams
from .conic import RAYS, WORST_TO_BEST, Clause, ConicModel, Linear, Matrix, Member, Moments, Outcome
from .constraints import Structured
from .options import NATIVE, has_limits, in_time, with_default_tolerances, with_tolerances
from .solution import objective_at
from .squares import Layout, found_in


def lower(problem: picos.Problem, options: Any) -> lowering.Lowered:
    """The problem with stock picos constraints only."""
    constraints = list(problem.constraints.values())
    clauses = [clause for c in constraints if isinstance(c, Structured) for clause in c._clauses]
    others = [c for c in constraints if not isinstance(c, Structured)]
    return lowering.lower(clauses, others, problem.objective, options)


class Routes:
    """A problem as clauses, and the ways to solve it.

    `limits` has the native solver's deadline, steps and watcher. A picos solver reads its
    tolerances from `options`, in its own way, so its point is held to the default ones. With
    `native`, no picos solver runs.
    """

    def __init__(
        self,
        problem: picos.Problem,
        layouts: Sequence[Layout],
        options: Any,
        native: bool,
        limits: Settings,
    ) -> None:
        self._problem, self._options, self._limits = problem, options, limits
        self._native, self._obstacle = native, obstacle(problem)
        if self._obstacle and native:
            raise InputError(
                f"the native solver does not take {self._obstacle}: leave the solver to picos"
            )
        constraints = problem.constraints.values()
        self.clauses = {c: own for c in constraints if (own := _clauses_of(c))}
        """For each constraint, the clauses that its answers follow."""
        self._others = [c for c in constraints if c not in self.clauses]
        direction, function = problem.no
        self._sign, cost = 1 if direction == "min" else -1, None
        if isinstance(function, AffineExpression):
            cost = Affine.of(function).scaled(self._sign)
        flat = [clause for own in self.clauses.values() for clause in own]
        opaque = _opaque(problem, self._others)
        self._model = ConicModel(cost, flat, list(problem.variables.values()), opaque)
        self._squares, self._expectations = found_in(layouts, self.clauses)
        self._is_chosen = bool(options.solver or options.ad_hoc_solver)
        self._default = Settings(deadline=limits.deadline)
        self.review = self._new_review()

    def solve(self) -> Outcome:
        """The best outcome. A mixed problem goes on to picos if the native solver falls short."""
        if self._is_chosen or self._obstacle:
            outcome = self._by_picos(self._model, self._options)
        else:
            outcome = self._by_native(self._model)
        if self.review.affordable and not self._stands(outcome):
            outcome = self._instead_of(outcome)
        outcome = self.review.searched(outcome)
        is_short = outcome.status is not Termination.OPTIMAL and outcome.solver == NATIVE
        may_go_on = not (self._native or has_limits(self._options))
        if is_short and may_go_on and _is_mixed(self._model.clauses):
            with suppress(InputError):  # Written out for picos, it may not fit in memory.
                other = self._lowered(self._model, self._options)
                is_better = _rank(other) > _rank(outcome)
                if is_better and (not self.review.affordable or self._stands(other)):
                    return max(outcome, self.review.searched(other), key=_rank)
        return outcome

    def reviewed(self, solution: picos.Solution | None) -> Outcome | None:
        """What to report in place of an answer that picos gave by itself. None if that stands."""
        answer = lowering.claimed(solution, self.clauses, self._model.variables)
        outcome = self.review.searched(answer if self._stands(answer) else self._instead_of(answer))
        return None if outcome is answer else outcome

    def _new_review(self) -> Review:
        settings = with_tolerances(self._limits, self._options, dual_form=False)
        found = self._squares, self._expectations
        return Review(self._model, *found, self._audited, self._cost, settings)

    def _stands(self, answer: Outcome) -> bool:
        """An answer that came within `max_iterations` is reviewed without that limit."""
        is_finished = answer.status is Termination.OPTIMAL or answer.status in RAYS
        if is_finished and self._options.max_iterations is not None:
            self._limits = replace(self._limits, max_iterations=Settings.max_iterations, watch=None)
            self.review = self._new_review()
        return self.review.stands(answer)

    def _instead_of(self, answer: Outcome) -> Outcome:
        """The outcome with memberships for the squares, by the user's solver if it can."""
        if self._is_chosen and not (self._obstacle or self._limits.is_overdue()):
            members, options = self.review.members, with_default_tolerances(self._options)
            chosen = members.restored(self._by_picos(members.model, options))
            if chosen.status is Termination.OPTIMAL or _rank(chosen) >= _rank(
                self.review.reference
            ):
                return chosen
        reference = self.review.reference
        if reference.status is Termination.FAILED and answer.solver != reference.solver:
            doubt = reference.doubt or f"it could not confirm the answer of {answer.solver}"
            return replace(reference, doubt=doubt)
        return reference

    def _audited(self, model: ConicModel) -> Outcome:
        """By the solver that is best able to judge another's answer."""
        if self._limits.is_overdue():
            return Outcome(Termination.FAILED, NATIVE)
        if self._obstacle:
            return self._lowered(model, with_default_tolerances(self._options))
        return self._by_native(model)

    def _by_native(self, model: ConicModel) -> Outcome:
        grams = WithoutGrams(_with_bounds(model))
        settings = with_tolerances(self._limits, self._options, dual_form=grams.model.goes_as_dual)
        return grams.restored(attempts.solve(grams.model, _run_native, settings))

    def _by_picos(self, model: ConicModel, options: Any) -> Outcome:
        if self._obstacle or _is_mixed(model.clauses):
            return self._lowered(model, options)
        run = partial(_run_peer, options=options)
        return attempts.solve(_with_bounds(model), run, self._default, _run_native)

    def _lowered(self, model: ConicModel, options: Any) -> Outcome:
        objective = self._problem.objective
        run = partial(_run_lowered, others=self._others, objective=objective, options=options)
        return attempts.solve(model, run, self._default, _run_native)

    def _cost(self, values: Mapping[Variable, Array]) -> float:
        if self._model.cost is not None:
            return float(self._model.cost.at(values)[0])
        return self._sign * objective_at(self._problem.no, values)


def _rank(outcome: Outcome) -> int:
    return WORST_TO_BEST.index(outcome.status)


def _is_mixed(clauses: Sequence[Clause]) -> bool:
    """Whether it has matrix inequalities, or both memberships and measures."""
    kinds = {type(clause) for clause in clauses}
    return Matrix in kinds or {Member, Moments} <= kinds


def _clauses_of(constraint: Any) -> tuple[Clause, ...]:
    if isinstance(constraint, Structured):
        return constraint._clauses
    if isinstance(constraint, AffineConstraint):
        left, right = Affine.of(constraint.lhs), Affine.of(constraint.rhs)
        rows = right - left if constraint.relation == constraint.LE else left - right
        return (Linear(rows, constraint.is_equality()),)
    if _is_real_inequality(constraint):
        return (Matrix(Affine.of(constraint.psd)),)
    return ()


def _is_real_inequality(constraint: Any) -> bool:
    return type(constraint) is LMIConstraint and not _is_special(*constraint.variables)


def _is_special(*variables: Variable) -> bool:
    return not all(isinstance(v, picos.RealVariable | picos.SymmetricVariable) for v in variables)


def _opaque(problem: picos.Problem, others: list[Any]) -> frozenset[Variable]:
    """The variables with bounds, whole values or a part in what has no clauses."""
    own = {v for v in problem.variables.values() if any(v.bound_dicts) or _is_special(v)}
    if not isinstance(problem.no.function, AffineExpression):
        own |= problem.no.function.variables
    return frozenset(own).union(*(constraint.variables for constraint in others))


def _with_bounds(model: ConicModel) -> ConicModel:
    """With clauses for its variables' bounds, so that none is opaque."""
    bounds = (clause for variable in model.variables for clause in _bounds_of(variable))
    return ConicModel(model.cost, [*model.clauses, *bounds], model.variables)


def _bounds_of(variable: Variable) -> Iterator[Clause]:
    for sign, bounds in zip((1, -1), variable.bound_dicts, strict=True):
        if bounds:
            entries = np.equal.outer(list(bounds), range(variable.dim)).astype(float)
            rows = Affine(-np.array(list(bounds.values())), {variable: entries})
            yield Linear(rows.scaled(sign), equality=False)


def obstacle(problem: picos.Problem) -> str | None:
    """What keeps the problem from the native solver, if anything does."""
    if not problem.continuous:
        return "integer variables"
    for c in problem.constraints.values():
        if not (isinstance(c, Structured | AffineConstraint) or _is_real_inequality(c)):
            return f"the constraint {c}"
    if not isinstance(problem.no.function, AffineExpression):
        return "an objective that is not affine"
    return None


def _run_native(model: ConicModel, settings: Settings) -> Outcome:
    return standard.solve(model, partial(interior.solve, settings=settings), NATIVE, settings)


def _run_peer(model: ConicModel, settings: Settings, options: Any) -> Outcome:
    solver = partial(peers.solve, options=in_time(options, settings), settings=settings)
    return standard.solve(model, solver, options.solver or options.ad_hoc_solver.__name__, settings)


def _run_lowered(
    model: ConicModel, settings: Settings, others: list[Any], objective: Any, options: Any
) -> Outcome:
    if model.cost is not None and objective.direction != "find":
        objective = ("min", model.cost.to_picos("cost"))
    lowered = lowering.lower(model.clauses, others, objective, in_time(options, settings))
    return lowering.solve(lowered, model.variables, settings)

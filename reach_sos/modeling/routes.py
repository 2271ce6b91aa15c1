"""Choosing a route for a problem: the solver's standard form, or stock picos constraints."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import picos
from picos.constraints import AffineConstraint, LMIConstraint
from picos.expressions import AffineExpression

from ..solver import interior
from ..solver.program import Settings
from ..support.errors import InputError
from .accuracy import attempts
from .affine import Affine, Variable
from .bridges import lowering, peers, standard
from .conic import Clause, ConicModel, Linear, Matrix, Outcome
from .constraints import Structured
from .options import NATIVE


def lower(problem: picos.Problem, options: Any) -> lowering.Lowered:
    """The problem with stock picos constraints only."""
    constraints = list(problem.constraints.values())
    clauses = [clause for c in constraints if isinstance(c, Structured) for clause in c._clauses]
    others = [c for c in constraints if not isinstance(c, Structured)]
    return lowering.lower(clauses, others, problem.objective, options)


def solve(
    problem: picos.Problem, options: Any, native: bool, settings: Settings
) -> tuple[Outcome, dict[Any, tuple[Clause, ...]]]:
    """The outcome, and for each constraint the clauses that its answers follow.

    `settings` are the native solver's. A picos solver reads its tolerances from `options`, in its
    own way, so its point is held to the default ones.
    """
    default = Settings(deadline=settings.deadline)
    variables = list(problem.variables.values())
    clauses = {c: own for c in problem.constraints.values() if (own := _clauses_of(c))}
    flat = [clause for own in clauses.values() for clause in own]
    direction, function = problem.no
    cost = None
    if isinstance(function, AffineExpression):
        cost = Affine.of(function).scaled(1 if direction == "min" else -1)
    obstacle = _obstacle(problem, flat)
    if obstacle and native:
        raise InputError(f"the native solver does not take {obstacle}: leave the solver to picos")
    if obstacle:
        others = [c for c in problem.constraints.values() if c not in clauses]
        model = ConicModel(cost, flat, variables, _opaque(problem, others))
        run = partial(_run_lowered, others=others, objective=problem.objective, options=options)
        return attempts.solve(model, run, default, _run_native), clauses
    flat += [clause for variable in variables for clause in _bounds_of(variable)]
    model = ConicModel(cost, flat, variables)
    if options.solver or options.ad_hoc_solver:
        run = partial(_run_peer, options=options)
        return attempts.solve(model, run, default, _run_native), clauses
    return attempts.solve(model, _run_native, settings), clauses


def _clauses_of(constraint: Any) -> tuple[Clause, ...]:
    if isinstance(constraint, Structured):
        return constraint._clauses
    if isinstance(constraint, AffineConstraint):
        return (Linear(Affine.of(constraint.ge0), constraint.is_equality()),)
    if type(constraint) is LMIConstraint and not _is_special(*constraint.variables):
        return (Matrix(Affine.of(constraint.psd)),)
    return ()


def _is_special(*variables: Variable) -> bool:
    return not all(isinstance(v, picos.RealVariable | picos.SymmetricVariable) for v in variables)


def _opaque(problem: picos.Problem, others: list[Any]) -> frozenset[Variable]:
    """The variables with bounds, whole values or a part in what has no clauses."""
    own = {v for v in problem.variables.values() if any(v.bound_dicts) or _is_special(v)}
    if not isinstance(problem.no.function, AffineExpression):
        own |= problem.no.function.variables
    return frozenset(own).union(*(constraint.variables for constraint in others))


def _bounds_of(variable: Variable) -> Iterator[Clause]:
    for sign, bounds in zip((1, -1), variable.bound_dicts, strict=True):
        if bounds:
            entries = np.equal.outer(list(bounds), range(variable.dim)).astype(float)
            rows = Affine(-np.array(list(bounds.values())), {variable: entries})
            yield Linear(rows.scaled(sign), equality=False)


def _obstacle(problem: picos.Problem, clauses: list[Clause]) -> str | None:
    """What keeps the problem out of the standard form, if anything does."""
    for constraint in problem.constraints.values():
        if not isinstance(constraint, Structured | AffineConstraint):
            return f"the constraint {constraint}"
    if not isinstance(problem.no.function, AffineExpression):
        return "an objective that is not affine"
    if not problem.continuous:
        return "integer variables"
    return None if standard.fits(clauses) else "memberships and measures in one problem"


def _run_native(model: ConicModel, settings: Settings) -> Outcome:
    return standard.solve(model, partial(interior.solve, settings=settings), NATIVE, settings)


def _run_peer(model: ConicModel, settings: Settings, options: Any) -> Outcome:
    solver = partial(peers.solve, options=options, settings=settings)
    return standard.solve(model, solver, options.solver or options.ad_hoc_solver.__name__, settings)


def _run_lowered(
    model: ConicModel, settings: Settings, others: list[Any], objective: Any, options: Any
) -> Outcome:
    if model.cost is not None and objective.direction != "find":
        objective = ("min", model.cost.to_picos("cost"))
    lowered = lowering.lower(model.clauses, others, objective, options)
    return lowering.solve(lowered, model.variables, settings)

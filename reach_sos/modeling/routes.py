"""Choosing a route for a problem: the solver's standard form, or stock picos constraints."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import picos
from picos.constraints import AffineConstraint
from picos.expressions import AffineExpression

from ..errors import InputError
from ..solver import interior
from ..solver.program import Settings
from . import lowering, peers, standard
from .affine import Affine, Variable
from .conic import Linear, Outcome, Piece
from .constraints import Structured
from .scaling import solve_scaled

NATIVE = "native"
_FINEST_GAP = 1e-13


def lower(problem: picos.Problem, options: Any) -> lowering.Lowered:
    """The problem with stock picos constraints only."""
    constraints = list(problem.constraints.values())
    pieces = [piece for c in constraints if isinstance(c, Structured) for piece in c._pieces]
    others = [c for c in constraints if not isinstance(c, Structured)]
    return lowering.lower(pieces, others, problem.objective, options)


def solve(
    problem: picos.Problem, options: Any, native: bool, settings: Settings
) -> tuple[Outcome, dict[Any, tuple[Piece, ...]]]:
    """The outcome, and for each constraint the pieces that its answers follow."""
    variables = list(problem.variables.values())
    pieces = {c: _pieces_of(c) for c in problem.constraints.values()}
    flat = [piece for own in pieces.values() for piece in own]
    obstacle = _obstacle(problem, flat)
    if obstacle and native:
        raise InputError(f"the native solver does not take {obstacle}: leave the solver to picos")
    if obstacle:
        pieces = {c: own for c, own in pieces.items() if isinstance(c, Structured)}
        return lowering.solve(lower(problem, options), variables), pieces
    flat += [piece for variable in variables for piece in _bounds_of(variable)]
    return _solve_standard(problem, flat, options, settings), pieces


def _pieces_of(constraint: Any) -> tuple[Piece, ...]:
    if isinstance(constraint, Structured):
        return constraint._pieces
    if isinstance(constraint, AffineConstraint):
        return (Linear(Affine.of(constraint.ge0), constraint.is_equality()),)
    return ()


def _bounds_of(variable: Variable) -> Iterator[Piece]:
    for sign, bounds in zip((1, -1), variable.bound_dicts, strict=True):
        if bounds:
            entries = np.equal.outer(list(bounds), range(variable.dim)).astype(float)
            rows = Affine(-np.array(list(bounds.values())), {variable: entries})
            yield Linear(rows.scaled(sign), equality=False)


def _obstacle(problem: picos.Problem, pieces: list[Piece]) -> str | None:
    """What keeps the problem out of the standard form, if anything does."""
    for constraint in problem.constraints.values():
        if not isinstance(constraint, Structured | AffineConstraint):
            return f"the constraint {constraint}"
    if not isinstance(problem.no.function, AffineExpression):
        return "an objective that is not affine"
    if not problem.continuous:
        return "integer variables"
    return None if standard.fits(pieces) else "memberships and measures in one problem"


def _solve_standard(
    problem: picos.Problem, pieces: list[Piece], options: Any, settings: Settings
) -> Outcome:
    direction, function = problem.no
    cost = Affine.of(function).scaled(1 if direction == "min" else -1)
    if options.solver or options.ad_hoc_solver:
        name = options.solver or options.ad_hoc_solver.__name__
        solver = partial(solve_scaled, solver=partial(peers.solve, options=options))
    else:
        name = NATIVE
        solver = partial(
            solve_scaled,
            solver=partial(interior.solve, settings=settings),
            finer=partial(interior.solve, settings=replace(settings, gap=_FINEST_GAP)),
        )
    return standard.solve(cost, pieces, list(problem.variables.values()), solver, name)

"""Clauses in the solver's standard form, and its result read back.

Memberships and linear rows are that form. Measures and linear rows are its conic dual.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...solver.program import (
    Block,
    Nonnegative,
    Program,
    Result,
    Rows,
    Settings,
    SumOfSquares,
    Termination,
    Zero,
)
from ...support.arrays import Array, Indices
from ..affine import Affine, Variable
from ..conic import Answer, Clause, ConicModel, Linear, Member, Moments, Outcome, dual_status

Solver = Callable[[Program], Result]


def fits(clauses: Sequence[Clause]) -> bool:
    return not {Member, Moments} <= {type(clause) for clause in clauses}


def allowed_residual(model: ConicModel, settings: Settings) -> float:
    """That of a feasible point of the model. With measures, it is the solver's dual residual."""
    if model.measures:
        return max(Settings.loose_residual, settings.dual_residual or 0)
    return settings.loose_residual


def solve(model: ConicModel, solver: Solver, name: str, settings: Settings) -> Outcome:
    """The model's clauses must fit, and its cost be affine."""
    assert model.cost is not None
    route = _as_dual if model.measures else _directly
    result, values, answers = route(model.cost, model.clauses, model.variables, solver)
    progress = result.progress
    status = result.status
    if model.measures:
        progress = replace(
            progress, residual=progress.dual_residual, dual_residual=progress.residual
        )
        status = dual_status(status)
        if status is Termination.FEASIBLE and not progress.residual <= allowed_residual(
            model, settings
        ):
            status = Termination.FAILED
    info = {"iterations": result.iterations, "flops": result.flops}
    return Outcome(status, name, values, answers, progress, info)


_Reading = tuple[Result, dict[Variable, Array], list[Answer]]


def _spans(sizes: Sequence[int]) -> list[Indices]:
    ends = np.cumsum(sizes, dtype=np.intp)
    return [np.arange(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def _rows(parts: Sequence[tuple[Indices, Array]], offset: Array) -> Rows:
    """Rows from (columns, matrix) pairs."""
    columns = np.concatenate([np.zeros(0, np.intp), *(span for span, _ in parts)])
    matrix = np.hstack([np.zeros((len(offset), 0)), *(block for _, block in parts)])
    return Rows(columns, matrix, offset)


def _directly(
    cost: Affine, clauses: Sequence[Clause], variables: Sequence[Variable], solver: Solver
) -> _Reading:
    spans = dict(zip(variables, _spans([v.dim for v in variables]), strict=True))
    blocks: list[Block] = []
    for clause in clauses:
        assert isinstance(clause, Linear | Member)
        used = [v for v in variables if v in clause.rows.linear]
        rows = _rows([(spans[v], clause.rows.dense(v)) for v in used], clause.rows.constant)
        if isinstance(clause, Member):
            blocks.append(SumOfSquares(rows, clause.cone.multipliers, clause.cone.reduction))
        else:
            blocks.append(Zero(rows) if clause.equality else Nonnegative(rows))
    vector = np.concatenate([np.zeros(0), *(cost.dense(v)[0] for v in variables)])

    result = solver(Program(vector, blocks))

    values = {v: result.x[spans[v]] for v in variables}
    return result, values, list(map(Answer, result.duals, result.factors))


def _as_dual(
    cost: Affine, clauses: Sequence[Clause], variables: Sequence[Variable], solver: Solver
) -> _Reading:
    """The solver's unknowns are the duals of the linear rows, and each variable is a block."""
    linear = [clause for clause in clauses if isinstance(clause, Linear)]
    spans = dict(zip(linear, _spans([len(clause.rows) for clause in linear]), strict=True))
    cones = {clause.variable: clause.cone for clause in clauses if isinstance(clause, Moments)}
    blocks: list[Block] = []
    for v in variables:
        parts = [(spans[p], -p.rows.dense(v).T) for p in linear if v in p.rows.linear]
        rows = _rows(parts, cost.dense(v)[0])
        if cone := cones.get(v):
            rows = Rows(rows.columns, cone.lifted(rows.matrix), cone.lifted(rows.offset))
            blocks.append(SumOfSquares(rows, cone.multipliers, cone.reduction))
        else:
            blocks.append(Zero(rows))
    for clause in linear:
        if not clause.equality:
            count = len(clause.rows)
            blocks.append(Nonnegative(Rows(spans[clause], np.eye(count), np.zeros(count))))
    vector = np.concatenate([np.zeros(0), *(clause.rows.constant for clause in linear)])

    result = solver(Program(vector, blocks))

    weights = dict(zip(variables, result.duals, strict=False))
    factors = dict(zip(variables, result.factors, strict=False))
    values = {v: cones[v].reduced(y) if v in cones else y for v, y in weights.items()}
    answers = [
        Answer(np.zeros(0), factors[clause.variable])
        if isinstance(clause, Moments)
        else Answer(result.x[spans[clause]])  # type: ignore[index]
        for clause in clauses
    ]
    return result, values, answers

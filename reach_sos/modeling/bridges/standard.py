"""Pieces in the solver's standard form, and its result read back.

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
    Status,
    SumOfSquares,
    Zero,
)
from ...support.arrays import Array, Indices
from ..affine import Affine, Variable
from ..conic import Answer, Linear, Member, Model, Moments, Outcome, Piece, dual_status

Solver = Callable[[Program], Result]


def fits(pieces: Sequence[Piece]) -> bool:
    return not {Member, Moments} <= {type(piece) for piece in pieces}


def allowed_residual(model: Model, settings: Settings) -> float:
    """That of a feasible point of the model. With measures, it is the solver's dual residual."""
    if model.measures:
        return max(Settings.loose_residual, settings.dual_residual or 0)
    return settings.loose_residual


def solve(model: Model, solver: Solver, name: str, settings: Settings) -> Outcome:
    """The model's pieces must fit, and its cost be affine."""
    assert model.cost is not None
    route = _as_dual if model.measures else _directly
    result, values, answers = route(model.cost, model.pieces, model.variables, solver)
    progress = result.progress
    status = result.status
    if model.measures:
        progress = replace(
            progress, residual=progress.dual_residual, dual_residual=progress.residual
        )
        status = dual_status(status)
        if status is Status.FEASIBLE and not progress.residual <= allowed_residual(model, settings):
            status = Status.FAILED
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
    cost: Affine, pieces: Sequence[Piece], variables: Sequence[Variable], solver: Solver
) -> _Reading:
    spans = dict(zip(variables, _spans([v.dim for v in variables]), strict=True))
    blocks: list[Block] = []
    for piece in pieces:
        assert isinstance(piece, Linear | Member)
        used = [v for v in variables if v in piece.rows.linear]
        rows = _rows([(spans[v], piece.rows.dense(v)) for v in used], piece.rows.constant)
        if isinstance(piece, Member):
            blocks.append(SumOfSquares(rows, piece.cone.multipliers, piece.cone.reduction))
        else:
            blocks.append(Zero(rows) if piece.equality else Nonnegative(rows))
    vector = np.concatenate([np.zeros(0), *(cost.dense(v)[0] for v in variables)])

    result = solver(Program(vector, blocks))

    values = {v: result.x[spans[v]] for v in variables}
    return result, values, list(map(Answer, result.duals, result.factors))


def _as_dual(
    cost: Affine, pieces: Sequence[Piece], variables: Sequence[Variable], solver: Solver
) -> _Reading:
    """The solver's unknowns are the duals of the linear rows, and each variable is a block."""
    linear = [piece for piece in pieces if isinstance(piece, Linear)]
    spans = dict(zip(linear, _spans([len(piece.rows) for piece in linear]), strict=True))
    cones = {piece.variable: piece.cone for piece in pieces if isinstance(piece, Moments)}
    blocks: list[Block] = []
    for v in variables:
        parts = [(spans[p], -p.rows.dense(v).T) for p in linear if v in p.rows.linear]
        rows = _rows(parts, cost.dense(v)[0])
        if cone := cones.get(v):
            rows = Rows(rows.columns, cone.lifted(rows.matrix), cone.lifted(rows.offset))
            blocks.append(SumOfSquares(rows, cone.multipliers, cone.reduction))
        else:
            blocks.append(Zero(rows))
    for piece in linear:
        if not piece.equality:
            count = len(piece.rows)
            blocks.append(Nonnegative(Rows(spans[piece], np.eye(count), np.zeros(count))))
    vector = np.concatenate([np.zeros(0), *(piece.rows.constant for piece in linear)])

    result = solver(Program(vector, blocks))

    weights = dict(zip(variables, result.duals, strict=False))
    factors = dict(zip(variables, result.factors, strict=False))
    values = {v: cones[v].reduced(y) if v in cones else y for v, y in weights.items()}
    answers = [
        Answer(np.zeros(0), factors[piece.variable])
        if isinstance(piece, Moments)
        else Answer(result.x[spans[piece]])  # type: ignore[index]
        for piece in pieces
    ]
    return result, values, answers

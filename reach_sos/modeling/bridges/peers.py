"""A program in standard form, solved by one of picos's solvers.

They get its dual, linear matrix inequalities in the weights on the nodes, on which they are far
faster than on Gram matrices. The equalities are made orthonormal first.
"""

from typing import Any

import numpy as np
import picos

from ...certificates.cone import Cone
from ...solver import interior
from ...solver.program import (
    Block,
    Nonnegative,
    Program,
    Progress,
    Result,
    Settings,
    SumOfSquares,
    Termination,
)
from ...support.arrays import Array
from ..affine import Affine
from ..conic import Clause, Linear, Moments, dual_status
from . import lowering

_RANK_TOLERANCE = 1e-13
_WITHIN_LOOSE = 0.1
"""A second attempt aims at this share of the residual and gap that still count as solved."""


def solve(program: Program, options: Any, settings: Settings) -> Result:
    """The result, with a status that comes from its residuals and not from the solver's claim.

    A solver that misses its tolerances by a rounding error drifts on, and returns its last point,
    not its best. So short of the optimum, looser ones are tried, unless the user set a limit.
    """
    result = _attempt(program, options, settings)
    residual, gap = _WITHIN_LOOSE * settings.loose_residual, _WITHIN_LOOSE * settings.loose_gap
    looser = dict.fromkeys(("rel_prim_fsb_tol", "rel_dual_fsb_tol"), residual)
    looser |= dict.fromkeys(("abs_ipm_opt_tol", "rel_ipm_opt_tol"), gap)
    chosen = options.nondefaults.keys() & {*looser, "max_iterations", "timelimit"}
    if result.status not in (Termination.FAILED, Termination.FEASIBLE) or chosen:
        return result
    again = _attempt(program, options.updated(**looser), settings)
    return again if again.status is Termination.OPTIMAL else result


def _attempt(program: Program, options: Any, settings: Settings) -> Result:
    cones = [_cone(block) for block in program.blocks]
    linear = any(isinstance(block, Nonnegative) for block in program.blocks)
    if not linear and not any(m.basis.size for cone in cones for m in cone.multipliers):
        return interior.solve(program, settings)  # Not every peer takes equalities alone.
    matrices, offsets = [], []
    for block, cone in zip(program.blocks, cones, strict=True):
        matrix = np.zeros((len(block.rows.offset), len(program.cost)))
        matrix[:, block.rows.columns] = block.rows.matrix
        matrices.append(cone.reduced(matrix))
        offsets.append(cone.reduced(block.rows.offset))
    duals = [picos.RealVariable(f"y{k}", len(offset)) for k, offset in enumerate(offsets)]
    ends = np.cumsum([y.dim for y in duals])[:-1]

    # With stacked = orthonormal @ inverse(back), the unknowns are x = back @ coordinates.
    stacked = np.vstack(matrices)
    norms = np.linalg.norm(stacked, axis=0) + 1e-300
    left, singular, right = np.linalg.svd(stacked / norms, full_matrices=False)
    rank = int((singular > _RANK_TOLERANCE * singular.max(initial=0)).sum())
    orthonormal, back = left[:, :rank], right[:rank].T / singular[:rank] / norms[:, None]
    target = back.T @ program.cost
    unreached = np.abs(stacked.T @ (orthonormal @ target) - program.cost).max(initial=0)
    if rank < len(program.cost) and unreached > 1e-6 * (1 + np.abs(program.cost).max()):
        return _without_point(program, Termination.UNBOUNDED)

    clauses: dict[int | None, Clause] = {}
    for k, (block, cone, y) in enumerate(zip(program.blocks, cones, duals, strict=True)):
        if isinstance(block, SumOfSquares):
            clauses[k] = Moments(y, cone)
        elif isinstance(block, Nonnegative):
            clauses[k] = Linear(Affine.of(y), equality=False)
    if rank:
        columns = np.split(orthonormal.T, ends, axis=1)
        clauses[None] = Linear(Affine(-target, dict(zip(duals, columns, strict=True))), True)
    cost = Affine(np.zeros(1), {y: b[None] for y, b in zip(duals, offsets, strict=True)})
    lowered = lowering.lower(list(clauses.values()), [], ("min", cost.to_picos("cost")), options)

    status, solution = lowering.run(lowered.problem)

    if solution is None or status is not Termination.FEASIBLE:
        return _without_point(program, dual_status(status))
    answers = dict(zip(clauses, lowering.read(lowered, solution), strict=False))
    if not answers:
        return _without_point(program, Termination.FAILED)
    x = -back @ answers[None].dual if rank else np.zeros(len(program.cost))
    weights = [c.lifted(lowering.primal(solution, y)) for c, y in zip(cones, duals, strict=True)]
    factors = [answers[k].factors if k in answers else () for k in range(len(duals))]
    progress = _measured(program, x, weights, factors)
    return Result(lowering.judged(progress, settings), x, weights, factors, progress, 0, 0.0)


def _cone(block: Block) -> Cone:
    return Cone(block.multipliers, block.reduction) if isinstance(block, SumOfSquares) else Cone(())


def _without_point(program: Program, status: Termination) -> Result:
    duals = [np.full(len(block.rows.offset), np.nan) for block in program.blocks]
    progress = Progress(0, *[np.nan] * 5)
    return Result(status, program.cost * np.nan, duals, [()] * len(duals), progress, 0, 0.0)


def _measured(program: Program, x: Array, duals: list[Array], factors: list[Any]) -> Progress:
    residual = outside = bound = 0.0
    stationarity = -program.cost
    for block, y, roots in zip(program.blocks, duals, factors, strict=True):
        rows = block.rows
        values = rows.matrix @ x[rows.columns] + rows.offset
        stationarity[rows.columns] += y @ rows.matrix
        bound -= float(rows.offset @ y)
        if isinstance(block, SumOfSquares):
            errors = _cone(block).mismatch(values, roots), -_cone(block).least_eigenvalue(y)
        elif isinstance(block, Nonnegative):
            errors = -values.min(), -y.min()
        else:
            errors = np.abs(values).max(), 0.0
        residual, outside = max(residual, errors[0]), max(outside, errors[1])
    value = float(program.cost @ x)
    dual_residual = max(outside, np.abs(stationarity).max(initial=0))
    return Progress(0, value, bound, residual, dual_residual, abs(value - bound) / (1 + abs(value)))

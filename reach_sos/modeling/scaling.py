"""Brings a program whose data are very large or very small within reach of absolute tolerances.

Data of a moderate size are left as they are.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..solver.program import Block, Program, Result, Rows, Settings, Status, SumOfSquares
from .standard import Solver

_SMALL, _LARGE, _LARGE_COST = 1e-3, 1e2, 1e4
_WORST_UNDERSHOOT = 1e-3


def solve_scaled(program: Program, solver: Solver, finer: Solver | None = None) -> Result:
    """Scale rows, unknowns and cost, solve, and undo that. Residuals stay those of the scaled.

    `finer` runs too if `solver` closed the scaled gap, and that was not enough.
    """
    rows = [_row_divisors(block) for block in program.blocks]
    sizes = np.zeros(len(program.cost))
    for block, divisors in zip(program.blocks, rows, strict=True):
        largest = np.abs(block.rows.matrix / divisors[:, None]).max(axis=0, initial=0)
        sizes[block.rows.columns] = np.maximum(sizes[block.rows.columns], largest)
    columns = _excess(sizes, _SMALL, np.inf)
    cost = program.cost / columns
    unit = float(_excess(np.abs(cost).max(initial=0), 0.1, _LARGE_COST))
    blocks = [
        _divided(block, divisors, columns[block.rows.columns])
        for block, divisors in zip(program.blocks, rows, strict=True)
    ]

    scaled = Program(cost / unit, blocks)

    first = solver(scaled)
    result = _reassessed(first, unit, scaled)
    if finer and result.status is Status.FEASIBLE and first.progress.gap <= Settings().gap:
        again = _reassessed(finer(scaled), unit, scaled)
        result = again if again.status is Status.OPTIMAL else result

    # Without a closed gap to vouch for it, a point must be feasible in the user's own units.
    residual = first.progress.residual * max((d.max(initial=1) for d in rows), default=1)
    if first.status is Status.FEASIBLE and residual > Settings().loose_residual:
        progress = replace(result.progress, residual=residual)
        result = replace(result, status=Status.FAILED, progress=progress)

    return replace(
        result,
        x=result.x / columns,
        duals=[y * unit / divisors for y, divisors in zip(result.duals, rows, strict=True)],
        factors=[
            [factor * np.sqrt(divisors[0]) for factor in factors]
            for factors, divisors in zip(result.factors, rows, strict=True)
        ],
    )


def _reassessed(result: Result, unit: float, program: Program) -> Result:
    """Judge the gap in the user's units: the optimum can be far smaller than the data."""
    settings, progress, status = Settings(), result.progress, result.status
    value, bound = unit * progress.objective, unit * progress.dual_objective
    difference = (value - bound) / (1 + abs(value))
    gap = max(progress.gap, abs(difference))
    if status is Status.OPTIMAL and program.cost.any() and abs(difference) > settings.loose_gap:
        status = Status.FEASIBLE
    # A point under the dual's bound owes that to its residual, as on a weakly infeasible problem.
    doubtful = progress.residual > settings.residual and difference < -_WORST_UNDERSHOOT
    if doubtful and status in (Status.OPTIMAL, Status.FEASIBLE):
        status = Status.FAILED
    progress = replace(progress, objective=value, dual_objective=bound, gap=gap)
    return replace(result, status=status, progress=progress)


def _excess(sizes: Array, low: float, high: float) -> Array:
    """Each size that is not between `low` and `high`, and 1 for the others and for a zero."""
    return np.where((sizes > 0) & ((sizes < low) | (sizes > high)), sizes, 1.0)


def _row_divisors(block: Block) -> Array:
    """Large offsets are scaled down, and rows that are small throughout are scaled up.

    The rows of a block share one divisor: alone, a row of rounding noise would be blown up.
    """
    offset = np.abs(block.rows.offset).max(initial=0)
    whole = max(offset, np.abs(block.rows.matrix).max(initial=0))
    divisor = _excess(offset, 0, _LARGE)
    if isinstance(block, SumOfSquares):
        divisor = divisor * _excess(whole, _SMALL, np.inf)
    return np.full(len(block.rows.offset), divisor)


def _divided(block: Block, rows: Array, columns: Array) -> Block:
    if (rows == 1).all() and (columns == 1).all():
        return block
    matrix = block.rows.matrix / rows[:, None] / columns
    return replace(block, rows=Rows(block.rows.columns, matrix, block.rows.offset / rows))

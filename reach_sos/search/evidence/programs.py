"""Solving one of the search's programs, within a budget."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...solver import cost
from ...solver.interior import solve
from ...solver.program import (
    Block,
    Program,
    Progress,
    Result,
    Settings,
    SumOfSquares,
    Termination,
)
from ...support.arrays import Array
from ..budget import Budget, OutOfWork
from ..tuning import MOST_BYTES

_RESIDUAL, _LOOSE_RESIDUAL = 1e-9, 1e-8
"""The residual to aim at, and the most to accept. Summed over a basis, it stays below MARGIN."""
_START = (3.0, 0.1)
"""The size of the first primal and dual matrices. A wrong scale costs iterations."""
_MOST_CENTRING = 0.3
"""A higher one takes more iterations, and a much lower one stalls."""
_MOST_ITERATIONS = 80
"""A program that needs more is nearly infeasible, and another attempt is cheaper."""
_SECONDS_PER_ITERATION, _SECONDS_PER_BATCH = 3e-4, 4e-4
"""The interpreter's share of an iteration, which dominates in a small program."""


class _Hopeless(Exception):
    pass


def run(
    objective: Array,
    blocks: Sequence[Block],
    budget: Budget,
    gap: float,
    hopeless: Callable[[Progress], bool] = lambda progress: False,
) -> Result | None:
    """Solve until the residual is gone and the gap is below `gap`. None if no point is feasible."""
    estimate = cost.estimate([_shape(b) for b in blocks if isinstance(b, SumOfSquares)])
    if estimate.bytes > MOST_BYTES:
        raise OutOfWork("the next program would need too much memory")
    budget.require(estimate.seconds)
    batches = len({block.rows.matrix.shape for block in blocks})
    overhead = _SECONDS_PER_ITERATION + _SECONDS_PER_BATCH * batches

    def watch(progress: Progress) -> None:
        budget.spend(estimate.seconds / cost.ITERATIONS + overhead)
        if hopeless(progress):
            raise _Hopeless

    settings = Settings(gap, _RESIDUAL, gap, _LOOSE_RESIDUAL, _MOST_ITERATIONS, _START, watch)
    settings = replace(settings, most_centring=_MOST_CENTRING)
    try:
        result = solve(Program(objective, blocks), settings)
    except _Hopeless:
        return None
    return result if result.status in (Termination.OPTIMAL, Termination.FEASIBLE) else None


def _shape(block: SumOfSquares) -> cost.Shape:
    orders = [term.basis.shape[1] for term in block.multipliers]
    return cost.Shape(len(block.rows.offset), orders, len(block.rows.columns))

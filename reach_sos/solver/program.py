"""What the solver takes and what it gives back.

The program, in the free unknowns x:

    minimise    cost . x  +  the penalties of the blocks
    subject to  matrix x[columns] + offset  in  the block's cone,    for each block

Its dual has one vector y for each block:

    maximise    - sum of offset . y
    subject to  sum of matrix' y = cost,    y in the dual cone
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Rows:
    """The values matrix x[columns] + offset. No column is named twice."""

    columns: Indices
    matrix: Array
    offset: Array


@dataclass(frozen=True, eq=False)
class GramTerm:
    """A sum of squares times a generator: generator[i] * basis[i] S basis[i]' at node i."""

    generator: Array
    basis: Array


@dataclass(frozen=True, eq=False)
class SumOfSquares:
    """The rows are the sum of the multipliers, each with its own semidefinite S.

    The dual cone holds the weights y with every basis' diag(generator * y) basis semidefinite.
    The multipliers must span the space of the rows. If they do not, or if equality is wanted
    only modulo a subspace, give `reduction`, with orthonormal rows: only reduction times each
    side must then agree, and y lies in its row space. `penalty` times the traces of the S is
    added to the objective, which keeps them bounded.
    """

    rows: Rows
    multipliers: Sequence[GramTerm]
    reduction: Array | None = None
    penalty: float = 0.0


@dataclass(frozen=True, eq=False)
class LinearImage:
    """The rows are `entries` @ S.ravel(), for a semidefinite S.

    The rows of `entries` are independent, and each is a flattened symmetric matrix. The dual cone
    holds the y for which their combination is semidefinite.
    """

    rows: Rows
    entries: sparse.csr_array


@dataclass(frozen=True, eq=False)
class MatrixInequality:
    """The rows are `packing(order)` @ S.ravel(), for a semidefinite S. So is the dual."""

    rows: Rows
    order: int

    @property
    def entries(self) -> sparse.csr_array:
        return packing(self.order)


@lru_cache(maxsize=64)
def packing(order: int) -> sparse.csr_array:
    """Orthonormal rows that take a flattened symmetric matrix to its upper triangle."""
    down, across = np.triu_indices(order)
    shares = np.tile(np.where(down == across, 0.5, 0.5**0.5), 2)
    places = np.tile(np.arange(len(down)), 2), np.r_[down * order + across, across * order + down]
    return sparse.csr_array((shares, places), shape=(len(down), order**2))


@dataclass(frozen=True, eq=False)
class Nonnegative:
    """Each row is at least zero. With a `price`, it may fall short at that cost per unit."""

    rows: Rows
    price: Array | None = None


@dataclass(frozen=True, eq=False)
class Zero:
    """Each row is zero. Rows may depend on one another."""

    rows: Rows


ConeBlock: TypeAlias = SumOfSquares | LinearImage | MatrixInequality | Nonnegative
Block: TypeAlias = ConeBlock | Zero


@dataclass(frozen=True, eq=False)
class Program:
    cost: Array
    blocks: Sequence[Block]


class Termination(Enum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    """x meets the constraints, but the gap or the dual residual did not close."""
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    """The objective falls along a ray: the dual is infeasible."""
    FAILED = "failed"


@dataclass(frozen=True)
class Progress:
    """An iterate's quality. Residuals are absolute, the gap is relative to 1 + |objective|."""

    iteration: int
    objective: float
    dual_objective: float
    residual: float
    dual_residual: float
    gap: float


@dataclass(frozen=True)
class Settings:
    """The solver aims at `gap` and `residual`. When it stalls, the `loose_` ones set the status.

    `start` is the size of the first primal and dual matrices, if the caller knows their scale.
    `watch` sees each iterate. It may return True to stop at the best so far, or raise to abandon
    the solve.
    """

    gap: float = 1e-8
    residual: float = 1e-9
    loose_gap: float = 1e-5
    loose_residual: float = 1e-6
    max_iterations: int = 150
    start: tuple[float, float] | None = None
    watch: Callable[[Progress], bool | None] | None = None
    deadline: float = math.inf
    """No step starts once `time.monotonic()` has reached this, so several solves can share it."""
    absolute_gap: float = 0.0
    """A difference between the two objectives that is small enough, whatever `gap` says."""
    dual_residual: float | None = None
    """The dual residual to aim at, if not `gap`."""
    loose_dual_residual: float | None = None
    """The dual residual that an optimal point may have, if not `loose_gap`."""
    most_centring: float = 1.0
    """The largest share of the gap that a step aims to keep. Among thousands of small cones, one
    always blocks the predictor, and less centring than that suggests then takes fewer steps."""

    @property
    def is_gap_loosened(self) -> bool:
        """Whether the user asked for a wider gap than usual. Theirs is relative to 1 + |value|."""
        return self.loose_gap > Settings.loose_gap

    def gap_at(self, objective: float) -> float:
        """The relative gap to aim at, at this value of the objective."""
        return max(self.gap, self.absolute_gap / (1 + abs(objective)))

    def is_overdue(self) -> bool:
        return time.monotonic() >= self.deadline


@dataclass(frozen=True, eq=False)
class Result:
    """The best iterate. `duals` and `factors` follow the blocks; each S is factor factor'."""

    status: Termination
    x: Array
    duals: Sequence[Array]
    factors: Sequence[Sequence[Array]]
    progress: Progress
    iterations: int
    flops: float

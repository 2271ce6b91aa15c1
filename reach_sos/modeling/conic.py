"""The few kinds of conic piece that every primitive comes down to, and a solver's answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array
from ..solver.program import Multiplier, Progress, Status
from .affine import Affine, Variable


@dataclass(frozen=True, eq=False)
class Cone:
    """A sampled quadratic module, as `solver.program.SumOfSquares` describes it."""

    multipliers: Sequence[Multiplier]
    reduction: Array | None = None

    @property
    def dimension(self) -> int:
        """The number of independent rows."""
        return len(self.multipliers[0].basis if self.reduction is None else self.reduction)

    def reduced(self, values: Any) -> Any:
        """Values at the nodes, modulo what the cone does not ask for."""
        return values if self.reduction is None else self.reduction @ values

    def lifted(self, weights: Any) -> Any:
        """Independent weights as weights on the nodes: the adjoint of `reduced`."""
        return weights if self.reduction is None else self.reduction.T @ weights

    def squares(self, factors: Sequence[Array]) -> Array | float:
        """The values of the member whose Gram matrices are factor factor'."""
        pairs = zip(self.multipliers, factors, strict=True)
        return sum(m.generator * ((m.basis @ factor) ** 2).sum(axis=1) for m, factor in pairs)

    def mismatch(self, values: Array, factors: Sequence[Array]) -> float:
        """How far `values` are from those of that member."""
        return float(np.abs(self.lifted(self.reduced(values - self.squares(factors)))).max())

    def least_eigenvalue(self, weights: Array) -> float:
        """The least eigenvalue among the localizing matrices of weights on the nodes."""
        matrices = ((m.basis.T * (m.generator * weights)) @ m.basis for m in self.multipliers)
        return min(float(np.linalg.eigvalsh(matrix)[0]) for matrix in matrices)


@dataclass(frozen=True, eq=False)
class Linear:
    """Each row is zero, or at least zero."""

    rows: Affine
    equality: bool


@dataclass(frozen=True, eq=False)
class Member:
    """The rows are the values of a member of the cone."""

    rows: Affine
    cone: Cone


@dataclass(frozen=True, eq=False)
class Moments:
    """The variable, once lifted to the nodes, is in the dual of the cone."""

    variable: Variable
    cone: Cone


Piece: TypeAlias = Linear | Member | Moments


def variables_of(piece: Piece) -> set[Variable]:
    return {piece.variable} if isinstance(piece, Moments) else set(piece.rows.linear)


def renamed(piece: Piece, variables: Mapping[Variable, Variable]) -> Piece:
    if isinstance(piece, Moments):
        return replace(piece, variable=variables[piece.variable])
    return replace(piece, rows=piece.rows.renamed(variables))


def dual_status(status: Status) -> Status:
    """What a program's status says of its conic dual."""
    opposite = {Status.INFEASIBLE: Status.UNBOUNDED, Status.UNBOUNDED: Status.INFEASIBLE}
    return opposite.get(status, status)


@dataclass(frozen=True, eq=False)
class Answer:
    """A piece's share of a solution.

    `dual` has a number for each row, signed so that the cost to minimise is the sum of
    rows' dual. Each Gram matrix is factor factor'; for `Moments` they are all of its dual.
    """

    dual: Array
    factors: Sequence[Array] = ()


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solver's verdict and, if it has one, its point. `answers` follow the pieces."""

    status: Status
    solver: str
    values: Mapping[Variable, Array] = field(default_factory=dict)
    answers: Sequence[Answer] = ()
    progress: Progress | None = None
    info: Mapping[str, Any] = field(default_factory=dict)
    duals: Mapping[Any, Any] = field(default_factory=dict)
    """The duals of the constraints that went to picos as they were."""
    doubt: str = ""
    """Why the status is lower than the solver's own figures would earn, for the user."""

"""The few kinds of conic piece that every primitive comes down to, and a solver's answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..solver.program import Multiplier, Progress, Status
from ..support.arrays import Array
from .affine import Affine, Variable

if TYPE_CHECKING:
    from .sources import Formula, Ledger, Sampling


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

    def residual(self, values: Array, factors: Sequence[Array]) -> Array:
        """What is left of `values` once those of that member are taken away."""
        return np.asarray(self.lifted(self.reduced(values - self.squares(factors))))

    def mismatch(self, values: Array, factors: Sequence[Array]) -> float:
        """How far `values` are from those of that member."""
        return float(np.abs(self.residual(values, factors)).max())

    def least_eigenvalue(self, weights: Array) -> float:
        """The least eigenvalue among the localizing matrices of weights on the nodes."""
        matrices = ((m.basis.T * (m.generator * weights)) @ m.basis for m in self.multipliers)
        return min((float(np.linalg.eigvalsh(m)[0]) for m in matrices if len(m)), default=0.0)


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
    source: "Formula | None" = None


@dataclass(frozen=True, eq=False)
class Matrix:
    """The rows are the entries of a semidefinite matrix."""

    rows: Affine


@dataclass(frozen=True, eq=False)
class Moments:
    """The variable, once lifted to the nodes, is in the dual of the cone.

    With a `source`, that goes for its leading entries, and the source says what the rest are.
    """

    variable: Variable
    cone: Cone
    source: "Ledger | None" = None


Piece: TypeAlias = Linear | Member | Matrix | Moments


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise `cost` subject to the pieces. It is None for an objective that is not affine.

    The `opaque` variables also appear where only picos can read them, so they stay as they are.
    """

    cost: Affine | None
    pieces: Sequence[Piece]
    variables: Sequence[Variable]
    opaque: frozenset[Variable] = frozenset()

    @cached_property
    def measures(self) -> frozenset[Variable]:
        return frozenset(piece.variable for piece in self.pieces if isinstance(piece, Moments))

    @cached_property
    def has_objective(self) -> bool:
        return self.cost is None or any(self.cost.dense(v).any() for v in self.cost.linear)

    def substituted(self, old: Variable, matrix: Any, new: Variable) -> "Model":
        """With `matrix @ new` in place of `old` in the rows and the cost."""
        pieces = [
            p if isinstance(p, Moments) else replace(p, rows=p.rows.substituted(old, matrix, new))
            for p in self.pieces
        ]
        cost = self.cost and self.cost.substituted(old, matrix, new)
        variables = list(dict.fromkeys(new if v is old else v for v in self.variables))
        return replace(self, cost=cost, pieces=pieces, variables=variables)

    def reduced_cost(self, variable: Variable, answers: Sequence["Answer"]) -> Array:
        """The cost of a variable, less what the duals of the rows explain."""
        row = np.zeros(variable.dim) if self.cost is None else self.cost.dense(variable)[0]
        for piece, answer in zip(self.pieces, answers, strict=False):
            if not isinstance(piece, Moments) and variable in piece.rows.linear:
                row = row - answer.dual @ piece.rows.linear[variable]
        return row


def variables_of(piece: Piece) -> set[Variable]:
    return {piece.variable} if isinstance(piece, Moments) else set(piece.rows.linear)


def renamed(piece: Piece, variables: Mapping[Variable, Variable]) -> Piece:
    if isinstance(piece, Moments):
        return replace(piece, variable=variables[piece.variable])
    if isinstance(piece, Member) and piece.source:
        piece = replace(piece, source=piece.source.renamed(variables))
    return replace(piece, rows=piece.rows.renamed(variables))


RAYS = (Status.INFEASIBLE, Status.UNBOUNDED)
POINTS = (Status.OPTIMAL, Status.FEASIBLE)


def dual_status(status: Status) -> Status:
    """What a program's status says of its conic dual."""
    opposite = {Status.INFEASIBLE: Status.UNBOUNDED, Status.UNBOUNDED: Status.INFEASIBLE}
    return opposite.get(status, status)


@dataclass(frozen=True, eq=False)
class Answer:
    """A piece's share of a solution.

    `dual` has a number for each row, signed so that the cost to minimise is the sum of
    rows' dual. Each Gram matrix is factor factor'; for `Moments` they are all of its dual.
    Both refer to the nodes of `sampling`, if the solve chose other ones than the piece's.
    """

    dual: Array
    factors: Sequence[Array] = ()
    sampling: "Sampling | None" = None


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

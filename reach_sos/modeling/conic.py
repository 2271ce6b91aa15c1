"""The few kinds of conic clause that every primitive comes down to, and a solver's answer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy import sparse

from ..certificates.cone import Cone
from ..solver.program import Progress, Termination
from ..support.arrays import Array
from .affine import Affine, Variable
from .atoms import Sharpness

if TYPE_CHECKING:
    from .sources import Ledger, Sampling, Statement

_MANY_CONES = 24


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
    source: "Statement | None" = None


@dataclass(frozen=True, eq=False)
class Matrix:
    """The rows are the entries of a semidefinite matrix."""

    rows: Affine


@dataclass(frozen=True, eq=False)
class Gram:
    """The rows are `entries` @ S.ravel(), for a semidefinite S that is no variable."""

    rows: Affine
    entries: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Moments:
    """The variable, once lifted to the nodes, is in the dual of the cone.

    With a `source`, that goes for its leading entries, and the source says what the rest are.
    """

    variable: Variable
    cone: Cone
    source: "Ledger | None" = None


Clause: TypeAlias = Linear | Member | Matrix | Gram | Moments


@dataclass(frozen=True, eq=False)
class ConicModel:
    """Minimise `cost` subject to the clauses. It is None for an objective that is not affine.

    The `opaque` variables also appear where only picos can read them, so they stay as they are.
    """

    cost: Affine | None
    clauses: Sequence[Clause]
    variables: Sequence[Variable]
    opaque: frozenset[Variable] = frozenset()

    @cached_property
    def measures(self) -> frozenset[Variable]:
        return frozenset(clause.variable for clause in self.clauses if isinstance(clause, Moments))

    @cached_property
    def goes_as_dual(self) -> bool:
        """Whether the solver gets the conic dual, in which measures keep their rank-one form.

        The other cones then have to be written out as dense matrices, and otherwise the measures.
        """
        of_measures = sum(_dense_size(c) for c in self.clauses if isinstance(c, Moments))
        of_others = sum(_dense_size(c) for c in self.clauses if not isinstance(c, Moments))
        return bool(self.measures) and of_measures >= of_others

    @cached_property
    def has_many_cones(self) -> bool:
        """Whether testing each one in depth, or resampling it, would dwarf the solve."""
        return sum(isinstance(clause, Member | Moments) for clause in self.clauses) > _MANY_CONES

    @cached_property
    def has_objective(self) -> bool:
        return self.cost is None or any(self.cost.dense(v).any() for v in self.cost.linear)

    def substituted(self, old: Variable, matrix: Any, new: Variable) -> "ConicModel":
        """With `matrix @ new` in place of `old` in the rows and the cost."""
        clauses = [
            p if isinstance(p, Moments) else replace(p, rows=p.rows.substituted(old, matrix, new))
            for p in self.clauses
        ]
        cost = self.cost and self.cost.substituted(old, matrix, new)
        variables = list(dict.fromkeys(new if v is old else v for v in self.variables))
        return replace(self, cost=cost, clauses=clauses, variables=variables)

    def reduced_cost(self, variable: Variable, answers: Sequence["Answer"]) -> Array:
        """The cost of a variable, less what the duals of the rows explain."""
        row = np.zeros(variable.dim) if self.cost is None else self.cost.dense(variable)[0]
        for clause, answer in zip(self.clauses, answers, strict=False):
            if not isinstance(clause, Moments) and variable in clause.rows.linear:
                row = row - answer.dual @ clause.rows.linear[variable]
        return row


def _dense_size(clause: Clause) -> int:
    """The entries of the matrix inequalities that describe the dual of a clause's cone."""
    if isinstance(clause, Member | Moments):
        return clause.cone.dimension * sum(m.basis.shape[1] ** 2 for m in clause.cone.multipliers)
    if isinstance(clause, Gram):
        return int(np.prod(clause.entries.shape))
    return len(clause.rows) ** 2 // 2 if isinstance(clause, Matrix) else 0


def variables_of(clause: Clause) -> set[Variable]:
    return {clause.variable} if isinstance(clause, Moments) else set(clause.rows.linear)


def violation(clause: Linear | Matrix, values: Mapping[Variable, Array]) -> float:
    """By how much the clause fails at these values."""
    rows = clause.rows.at(values)
    if isinstance(clause, Linear):
        return float((np.abs(rows) if clause.equality else -rows).max())
    matrix = rows.reshape(math.isqrt(len(rows)), -1)
    return float(max(np.abs(matrix - matrix.T).max(), -np.linalg.eigvalsh(matrix)[0]))


def renamed(clause: Clause, variables: Mapping[Variable, Variable]) -> Clause:
    if isinstance(clause, Moments):
        return replace(clause, variable=variables[clause.variable])
    if isinstance(clause, Member) and clause.source:
        clause = replace(clause, source=clause.source.renamed(variables))
    return replace(clause, rows=clause.rows.renamed(variables))


RAYS = (Termination.INFEASIBLE, Termination.UNBOUNDED)
POINTS = (Termination.OPTIMAL, Termination.FEASIBLE)
WORST_TO_BEST = (Termination.FAILED, *RAYS, Termination.FEASIBLE, Termination.OPTIMAL)


def dual_status(status: Termination) -> Termination:
    """What a program's status says of its conic dual."""
    opposite = {
        Termination.INFEASIBLE: Termination.UNBOUNDED,
        Termination.UNBOUNDED: Termination.INFEASIBLE,
    }
    return opposite.get(status, status)


@dataclass(frozen=True, eq=False)
class Answer:
    """A clause's share of a solution.

    `dual` has a number for each row, signed so that the cost to minimise is the sum of
    rows' dual. Each Gram matrix is factor factor'; for `Moments` they are all of its dual.
    Both refer to the nodes of `sampling`, if the solve chose other ones than the clause's.
    """

    dual: Array
    factors: Sequence[Array] = ()
    sampling: "Sampling | None" = None
    sharpness: Sharpness = Sharpness()


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solver's verdict and, if it has one, its point. `answers` follow the clauses."""

    status: Termination
    solver: str
    values: Mapping[Variable, Array] = field(default_factory=dict)
    answers: Sequence[Answer] = ()
    progress: Progress | None = None
    info: Mapping[str, Any] = field(default_factory=dict)
    duals: Mapping[Any, Any] = field(default_factory=dict)
    """The duals of the constraints that went to picos as they were."""
    doubt: str = ""
    """Why the status is lower than the solver's own figures would earn, for the user."""
    margin: float = 0.0
    """Another solve's value is the same as this one's if they differ by no more than this."""

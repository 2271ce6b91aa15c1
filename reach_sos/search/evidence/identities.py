"""From conditions on a cube to a block of the solver's program, and back to a certificate."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg.lapack import dgeqrf

from ...algebra.basis import Basis, Domain, even_above
from ...algebra.exact import degree_of
from ...algebra.floats import FloatMap
from ...algebra.nodes import nodes_for
from ...proof.model import Term
from ...proof.obligations import Conditions
from ...solver import cost
from ...solver.interior import solve
from ...solver.program import (
    Block,
    GramTerm,
    Program,
    Progress,
    Result,
    Rows,
    Settings,
    SumOfSquares,
    Termination,
)
from ...support.arrays import Array, Indices
from ..budget import Budget, OutOfWork

MARGIN = 1e-5
"""What each identity is given to spare. The checker needs it to exceed the solver's residual."""

_START = (3.0, 0.1)
MOST_BYTES = 1.5e9
_SECONDS_PER_ITERATION = 3e-4
_SECONDS_PER_BATCH = 4e-4


class Unknowns:
    """Hands out the columns of a program."""

    def __init__(self) -> None:
        self.count = 0

    def take(self, count: int) -> Indices:
        self.count += count
        return np.arange(self.count - count, self.count)


def shape_of(dimension: int, degree: int, multipliers: int, unknowns: int) -> cost.Shape:
    """Roughly the size of an identity, for estimates made before anything is built."""
    orders = [math.comb(dimension + max(0, degree // 2 - k), dimension) for k in (0, 1)]
    nodes = math.comb(dimension + even_above(degree), dimension)
    return cost.Shape(nodes, [orders[0], *[orders[1]] * multipliers], unknowns)


class Identity:
    """A polynomial, affine in the unknowns, is a sum of terms that the conditions keep >= 0."""

    def __init__(
        self,
        conditions: Conditions,
        dimension: int,
        degree: int,
        unknowns: Unknowns,
        *,
        walls: bool = True,
    ) -> None:
        self.nodes = nodes_for(Basis(Domain.CUBE, dimension, degree))
        degree = self.nodes.basis.degree
        self.points = self.nodes.points
        columns = FloatMap([c.poly for c in conditions.values()], dimension)(self.points).T
        values = dict(zip(conditions, columns, strict=True))
        degrees = {name: degree_of(c.poly) for name, c in conditions.items()}
        for axis in range(dimension * walls):
            values[f"wall {axis}"], degrees[f"wall {axis}"] = 1 - self.points[:, axis] ** 2, 2
        equalities = [name for name, c in conditions.items() if c.is_equality]
        self._squares: list[tuple[tuple[str, ...], float, GramTerm]] = []
        self._free: list[tuple[str, float, Indices, Array]] = []
        for names in _products({n: d for n, d in degrees.items() if n not in equalities}, walls):
            if (room := degree - sum(degrees[name] for name in names)) >= 0:
                generator = math.prod((values[n] for n in names), start=np.ones(len(self.points)))
                size = float(np.abs(generator).max()) or 1.0
                basis = self.nodes.half[:, : len(self.nodes.basis.of_degree(room // 2))]
                self._squares.append((names, size, GramTerm(generator / size, basis)))
        for name in equalities:
            if (room := degree - degrees[name]) >= 0:
                size = float(np.abs(values[name]).max()) or 1.0
                matrix = self.nodes.basis.of_degree(room)(self.points) * values[name][:, None]
                self._free.append((name, size, unknowns.take(matrix.shape[1]), matrix / size))

    def block(self, columns: Indices, matrix: Array, offset: Array, penalty: float) -> SumOfSquares:
        """The block for the polynomial with the values matrix x[columns] + offset at `points`."""
        weights = self.nodes.weights
        columns = np.concatenate([columns, *(free[2] for free in self._free)])
        matrix = np.hstack([matrix, *(-free[3] for free in self._free)])
        rows = Rows(columns, matrix * weights[:, None], offset * weights)
        return SumOfSquares(rows, [square[2] for square in self._squares], penalty=penalty)

    def terms(self, factors: Sequence[Array], x: Array) -> list[Term]:
        """The terms at a solution. Triangular factors take half the room in a file."""
        pairs = zip(self._squares, factors, strict=True)
        return [
            *(Term(names, np.triu(dgeqrf(f.T)[0]).T / size**0.5) for (names, size, _), f in pairs),
            *(Term((name,), x[columns] / size) for name, size, columns, _ in self._free),
        ]


def _products(degrees: dict[str, int], walls: bool) -> list[tuple[str, ...]]:
    """Which products of conditions get a multiplier.

    One of odd degree can't reach an identity's top degree alone. Without walls to do that, all
    their pairs are used; with walls, only pairs of opposite linear faces, in place of the two.
    """
    odd = [name for name, degree in degrees.items() if degree % 2]
    pairs = [(a, b) for k, a in enumerate(odd) for b in odd[k + 1 :]]
    if walls:
        pairs = [(a, b) for a, b in pairs if degrees[a] == 1 and b == a.replace("low", "high")]
    paired = {name for pair in pairs for name in pair if walls}
    return [(), *((name,) for name in degrees if name not in paired), *pairs]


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
    estimate = cost.estimate(
        [
            cost.Shape(
                len(b.rows.offset), [m.basis.shape[1] for m in b.multipliers], len(b.rows.columns)
            )
            for b in blocks
            if isinstance(b, SumOfSquares)
        ]
    )
    if estimate.bytes > MOST_BYTES:
        raise OutOfWork("the next program would need too much memory")
    budget.require(estimate.seconds / 2)

    shapes = {block.rows.matrix.shape for block in blocks}
    overhead = _SECONDS_PER_ITERATION + _SECONDS_PER_BATCH * len(shapes)

    def watch(progress: Progress) -> None:
        budget.spend(estimate.seconds / cost.ITERATIONS + overhead)
        if hopeless(progress):
            raise _Hopeless

    settings = Settings(gap, 1e-9, gap, 1e-8, max_iterations=80, start=_START, watch=watch)
    try:
        result = solve(Program(objective, blocks), settings)
    except _Hopeless:
        return None
    return result if result.status in (Termination.OPTIMAL, Termination.FEASIBLE) else None

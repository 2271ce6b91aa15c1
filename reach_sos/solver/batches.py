"""Blocks of one shape, stacked so that each operation is one call for all of them."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from ..support.arrays import Array
from .cones import Cones, Rays, Semidefinite
from .program import Nonnegative, Rows, SumOfSquares
from .schur import SchurFactors


class Batch:
    """Blocks with the same numbers of rows and columns. `members` are their places in the program.

    Vectors over the rows have shape (blocks, rows).
    """

    cones: Sequence[Cones]

    def __init__(self, members: Sequence[int], rows: Sequence[Rows]) -> None:
        self.members = members
        self.columns = np.stack([r.columns for r in rows]).astype(np.intp)
        self.matrix = np.stack([r.matrix for r in rows])
        self.offset = np.stack([r.offset for r in rows])
        self.data_size = np.maximum(1, np.abs(self.offset))
        self.flops = 0.0

    def times(self, x: Array, matrix: Array | None = None) -> Array:
        """The rows' matrix, or another with the same columns, times x."""
        matrix = self.matrix if matrix is None else matrix
        return np.asarray(np.einsum("buc,bc->bu", matrix, x[self.columns]))

    def transpose_times(self, y: Array, unknowns: int, matrix: Array | None = None) -> Array:
        sums = np.einsum("buc,bu->bc", self.matrix if matrix is None else matrix, y)
        return np.asarray(np.bincount(self.columns.ravel(), sums.ravel(), unknowns), dtype=float)

    def reduce(self, values: Array) -> Array:
        """From the cones' values at the nodes to the rows that must agree."""
        return values

    def expand(self, y: Array) -> Array:
        """The adjoint of `reduce`."""
        return y

    def factor(self) -> None:
        """Factor each block's Schur complement as L L'."""
        raise NotImplementedError

    def solve(self, values: Array, transpose: bool = False) -> Array:
        """L^-1, or L'^-1, times (blocks, rows, k) values."""
        raise NotImplementedError

    def gram_factors(self, iterate: Sequence[tuple[Array, Array]]) -> list[list[Array]]:
        """Each block's factors, from each stack's scaling and spectrum."""
        return [[] for _ in self.members]


class _LinearBatch(Batch):
    def __init__(self, members: Sequence[int], blocks: Sequence[Nonnegative]) -> None:
        super().__init__(members, [block.rows for block in blocks])
        self.cones = [Rays(1.0, np.zeros_like(self.offset))]
        if prices := [block.price for block in blocks if block.price is not None]:
            self.cones.append(Rays(-1.0, np.stack(prices)))

    def factor(self) -> None:
        schur = np.zeros_like(self.offset)
        for cones in self.cones:
            cones.add_schur(schur)
        self._roots = np.sqrt(schur)[:, :, None]

    def solve(self, values: Array, transpose: bool = False) -> Array:
        return values / self._roots


class _SquaresBatch(Batch):
    cones: Sequence[Semidefinite]

    def __init__(self, members: Sequence[int], blocks: Sequence[SumOfSquares]) -> None:
        super().__init__(members, [reduced_rows(block) for block in blocks])
        self.data_size = self.data_size.max(axis=1, keepdims=True)
        self._reduction = blocks[0].reduction
        self._nodes = len(blocks[0].rows.offset)
        self._factors = SchurFactors(len(blocks))
        self._rng = np.random.default_rng(0)
        self._counts = [len(block.multipliers) for block in blocks]
        by_order = defaultdict(list)
        for owner, block in enumerate(blocks):
            for place, term in enumerate(block.multipliers):
                by_order[term.basis.shape[1]].append((owner, place))
        by_order.pop(0, None)
        self._places = list(by_order.values())
        self.cones = [
            Semidefinite(
                [owner for owner, _ in places],
                len(blocks),
                [blocks[owner].multipliers[place] for owner, place in places],
                np.array([blocks[owner].penalty for owner, _ in places]),
            )
            for places in self._places
        ]

    def reduce(self, values: Array) -> Array:
        return values if self._reduction is None else values @ self._reduction.T

    def expand(self, y: Array) -> Array:
        return y if self._reduction is None else y @ self._reduction

    def factor(self) -> None:
        self._factors.release()
        schur = np.zeros((len(self.members), self._nodes, self._nodes))
        for cones in self.cones:
            cones.add_schur(schur)
        if self._reduction is not None:
            full = np.tril(schur[0]) + np.tril(schur[0], -1).T
            schur = (self._reduction @ full @ self._reduction.T)[None]
        self.flops += self._factors.factor(schur, self._sketch)

    def _sketch(self, owner: int, count: int) -> Array:
        columns = np.zeros((self._nodes, count))
        for cones in self.cones:
            cones.add_sketch(owner, columns, self._rng)
        return self.reduce(columns.T).T

    def solve(self, values: Array, transpose: bool = False) -> Array:
        self.flops += values.size * values.shape[1]
        return self._factors.solve(values, transpose)

    def gram_factors(self, iterate: Sequence[tuple[Array, Array]]) -> list[list[Array]]:
        factors = [[np.zeros((0, 0))] * count for count in self._counts]
        for places, (scaling, spectrum) in zip(self._places, iterate, strict=True):
            roots = scaling * np.sqrt(spectrum)[:, None, :]
            for (owner, place), root in zip(places, roots, strict=True):
                factors[owner][place] = root
        return factors


def reduced_rows(block: SumOfSquares | Nonnegative) -> Rows:
    """The rows of a block that constrain the unknowns."""
    rows = block.rows
    if isinstance(block, Nonnegative) or block.reduction is None:
        return rows
    return Rows(rows.columns, block.reduction @ rows.matrix, block.reduction @ rows.offset)


def batched(blocks: dict[int, SumOfSquares | Nonnegative]) -> list[Batch]:
    """Group blocks, keyed by their place in the program, by kind and shape."""
    squares: dict[Hashable, dict[int, SumOfSquares]] = defaultdict(dict)
    linear: dict[Hashable, dict[int, Nonnegative]] = defaultdict(dict)
    for place, block in blocks.items():
        shape = block.rows.matrix.shape
        if isinstance(block, Nonnegative):
            linear[shape, block.price is None][place] = block
        else:
            squares[shape if block.reduction is None else place][place] = block
    return [
        *(_SquaresBatch(list(group), list(group.values())) for group in squares.values()),
        *(_LinearBatch(list(group), list(group.values())) for group in linear.values()),
    ]

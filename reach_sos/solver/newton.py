"""The linear system of one iteration: M dy + A dx = h and A' dy = r, with M block diagonal."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import blas, lapack

from ..support.arrays import Array
from .batches import Batch
from .coupling import SparseGram, is_sparse


class NewtonSystem:
    """Each block of M = L L' is factored alone. The free unknowns go by QR of the stacked L^-1 A,
    or by a sparse factorisation of its Gram matrix where the blocks couple sparsely."""

    def __init__(self, batches: Sequence[Batch], unknowns: int) -> None:
        self._batches, self._unknowns = batches, unknowns
        self.flops = 0.0
        columns = [batch.columns for batch in batches]
        self._gram = SparseGram(columns, unknowns) if is_sparse(columns, unknowns) else None
        self._scaled: list[Array] = []
        self._solve_free: Callable[[Array], Array] = np.copy

    def factor(self) -> None:
        """At the cones' present scaling."""
        self._scaled, self._solve_free = [], np.copy  # Their memory is needed.
        for batch in self._batches:
            batch.factor()
        self._scaled = [batch.solve(batch.matrix) for batch in self._batches]
        if self._gram:
            self._gram.factor(self._scaled)
            self._solve_free = self._gram.solve
        elif self._unknowns:
            upper = self._triangle()
            self._solve_free = lambda r: blas.dtrsv(upper, blas.dtrsv(upper, r, trans=1))

    def _triangle(self) -> Array:
        """R of the QR factorisation. Tall blocks are first cut down to their own R."""
        parts = []
        for batch, stack in zip(self._batches, self._scaled, strict=True):
            for columns, block in zip(batch.columns, stack, strict=True):
                if len(columns):
                    tall = len(block) > max(200, 1.5 * len(columns))
                    parts.append((columns, self._qr(block) if tall else block))
        height = max(sum(len(block) for _, block in parts), self._unknowns)
        stacked, top = np.zeros((height, self._unknowns), order="F"), 0
        for columns, block in parts:
            stacked[top : top + len(block), columns] = block
            top += len(block)
        return np.asfortranarray(self._qr(stacked))

    def _qr(self, matrix: Array) -> Array:
        height, width = matrix.shape
        self.flops += 2 * width**2 * (height - width / 3)
        return np.triu(lapack.dgeqrt(min(width, 64), matrix)[0][:width])

    def solve(self, h: Sequence[Array], r: Array) -> tuple[Array, list[Array]]:
        """dx, and dy for each batch."""
        halves = [b.solve(rows[:, :, None]) for b, rows in zip(self._batches, h, strict=True)]
        parts = list(zip(self._batches, self._scaled, halves, strict=True))
        pulled = [b.transpose_times(half[:, :, 0], len(r), scaled) for b, scaled, half in parts]
        dx = self._solve_free(sum(pulled, -r))
        return dx, [
            batch.solve(half - batch.times(dx, scaled)[:, :, None], transpose=True)[:, :, 0]
            for batch, scaled, half in parts
        ]

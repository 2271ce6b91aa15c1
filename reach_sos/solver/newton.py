"""The linear system of one iteration: M dy + A dx = h and A' dy = r, with M block diagonal."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import splu

from ..support.arrays import Array, Indices
from .batches import Batch
from .kernels import transposed


def is_sparse(columns: Sequence[Indices], unknowns: int) -> bool:
    """Whether there are many unknowns, and each block touches few of them."""
    return unknowns > 120 and 4 * max(c.shape[-1] for c in columns) < unknowns


def sparse_gram(columns: Sequence[Indices], stacks: Sequence[Array], size: int) -> sparse.csc_array:
    """A' A for a matrix A given as stacks of blocks and the columns of each block."""
    grams = [(transposed(stack) @ stack).ravel() for stack in stacks]
    down = [np.repeat(c, c.shape[1], axis=1).ravel() for c in columns]
    across = [np.tile(c, c.shape[1]).ravel() for c in columns]
    entries = np.concatenate(grams), (np.concatenate(down), np.concatenate(across))
    return sparse.csc_array(entries, shape=(size, size))


def sparse_factor(gram: sparse.csc_array) -> sparse.linalg.SuperLU:
    """Factor a semidefinite matrix without pivoting, with its diagonal raised by rounding."""
    gram.setdiag(gram.diagonal() * (1 + 1e-14) + 1e-300)
    try:
        return splu(gram, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


class NewtonSystem:
    """Each block of M = L L' is factored alone. The free unknowns go by QR of the stacked L^-1 A,
    or by a sparse factorisation of its Gram matrix where the blocks couple sparsely."""

    def __init__(self, batches: Sequence[Batch], unknowns: int) -> None:
        self._batches, self._unknowns = batches, unknowns
        self.flops = 0.0
        for batch in batches:
            batch.factor()
        self._scaled = [batch.solve(batch.matrix) for batch in batches]
        columns = [batch.columns for batch in batches]
        self._solve_free: Callable[[Array], Array]
        if not unknowns:
            self._solve_free = np.copy
        elif is_sparse(columns, unknowns):
            self._solve_free = sparse_factor(sparse_gram(columns, self._scaled, unknowns)).solve
        else:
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

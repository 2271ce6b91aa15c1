"""The Gram matrix A' A of many small blocks that share few columns, as a sparse matrix."""

from collections.abc import Sequence

import cvxopt
import numpy as np
from cvxopt import cholmod

from ..support.arrays import Array, Indices
from .kernels import transposed

_SHIFTS = (1e-14, 1e-12, 1e-10, 1e-8)
"""The diagonal is raised by the first of these shares with which rounding leaves it definite."""


def is_sparse(columns: Sequence[Indices], unknowns: int) -> bool:
    """Whether there are many unknowns, and each block touches few of them."""
    return unknowns > 120 and 4 * max(c.shape[-1] for c in columns) < unknowns


class SparseGram:
    """For matrices A of one pattern: stacks of blocks, and the columns of each block.

    The pattern is analysed once, and each A is then factored by CHOLMOD's supernodal Cholesky.
    """

    def __init__(self, columns: Sequence[Indices], size: int) -> None:
        down = np.concatenate([np.repeat(c, c.shape[1], axis=1).ravel() for c in columns])
        across = np.concatenate([np.tile(c, c.shape[1]).ravel() for c in columns])
        self._lower = np.flatnonzero(down >= across)
        keys = np.r_[np.arange(size) * (size + 1), (across * size + down)[self._lower]]
        entries, places = np.unique(keys, return_inverse=True)
        self._diagonal, self._places = places[:size], places[size:]
        indices = (cvxopt.matrix(part.astype(np.intc)) for part in np.divmod(entries, size)[::-1])
        self._matrix = cvxopt.spmatrix(0.0, *indices, (size, size))
        self._factor = cholmod.symbolic(self._matrix)

    def factor(self, stacks: Sequence[Array]) -> Array:
        """Returns the diagonal of A' A."""
        grams = np.concatenate([(transposed(stack) @ stack).ravel() for stack in stacks])
        values = np.bincount(self._places, grams[self._lower], len(self._matrix))
        diagonal = values[self._diagonal]
        for shift in _SHIFTS:
            values[self._diagonal] = diagonal * (1 + shift) + 1e-300
            self._matrix.V = cvxopt.matrix(values)
            try:
                cholmod.numeric(self._matrix, self._factor)
            except ArithmeticError:
                continue
            return np.asarray(diagonal, dtype=float)
        raise np.linalg.LinAlgError("the blocks' Gram matrix is not positive definite")

    def solve(self, values: Array) -> Array:
        column = cvxopt.matrix(values)
        cholmod.solve(self._factor, column)
        return np.array(column).ravel()

    def pivots(self) -> Array:
        """Each column's squared distance from those that were eliminated before it."""
        roots = cholmod.diag(self._factor)
        cholmod.solve(self._factor, roots, sys=8)  # Back to the columns' own order.
        return np.array(roots).ravel() ** 2

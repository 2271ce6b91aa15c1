"""The Cholesky factor of one block of the Schur complement, M = B B'.

Near the optimum M can be worse conditioned than floating point can hold, while B is not. The
directions that forming M has rounded away are then measured again on random combinations of
B's columns. That gives them to within a small factor, and refinement does the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack

from ..support.arrays import Array, Indices, Mask
from ..support.meter import announce

_RELIABLE_PIVOT = 1e-10
_LOST_PIVOT = 1e-13
_OVERSAMPLING = 8
_SMALL, _MANY = 100, 4
"""With at least so many blocks of at most that size, a call for each costs more than its work."""


@dataclass(frozen=True, eq=False)
class Factor:
    """M[order][:, order] = U' U, where only the upper triangle of `upper` counts."""

    upper: Array
    order: Indices | None
    flops: float

    def solve(self, values: Array, transpose: bool) -> Array:
        """L^-1 or L'^-1 times a matrix, for an L with L L' = M."""
        permuted = self.order is not None
        result = values[self.order] if permuted and not transpose else values.copy()
        flip = int(transpose)
        if result.shape[1] == 1:
            result = blas.dtrsv(self.upper, result[:, 0], trans=1 - flip, overwrite_x=1)[:, None]
        elif result.size:
            result = blas.dtrsm(1.0, self.upper, result.T, side=1, trans_a=flip, overwrite_b=1).T
        if permuted and transpose:
            result[self.order] = result.copy()
        return result


def factorize(matrix: Array, sketch: Callable[[int], Array], was_hard: bool) -> Factor:
    """Factor the lower triangle of `matrix`, which is overwritten.

    `sketch(k)` gives k random columns whose expected Gram matrix is M.
    """
    announce()
    size, diagonal = len(matrix), matrix.diagonal().copy()
    if not was_hard:
        upper, info = lapack.dpotrf(matrix.T, clean=0)
        if not info and (upper.diagonal() ** 2 > _RELIABLE_PIVOT * diagonal).all():
            return Factor(upper, None, size**3 / 3)
    roots = np.sqrt(diagonal + 1e-30 * diagonal.max())
    matrix /= roots
    matrix /= roots[:, None]
    upper, pivots, rank, _ = lapack.dpstrf(matrix.T, tol=_LOST_PIVOT, overwrite_a=1)
    order, lost, flops = pivots - 1, size - rank, size**3 / 3
    if not rank:
        raise np.linalg.LinAlgError("the Schur complement is not finite")
    if lost:
        count = _OVERSAMPLING * lost + 40
        basis = np.zeros((size, lost), order="F")
        basis[order[:rank]] = blas.dtrsm(-1.0, upper[:rank, :rank], upper[:rank, rank:])
        basis[order[rank:]] = np.eye(lost)
        basis /= roots[:, None]
        chunks = np.diff(np.r_[0:count:1024, count])
        rows = [blas.dgemm(count**-0.5, sketch(chunk).T, basis) for chunk in chunks]
        stacked = np.vstack([*rows, 1e-14 * np.eye(lost)])
        upper[rank:, rank:] = lapack.dgeqrt(min(lost, 64), stacked)[0][:lost]
        flops += lost * (rank**2 + 2 * count * (size + lost))
    upper *= roots[order]
    return Factor(upper, order, flops)


class SchurFactors:
    """The factors of a stack of blocks. Many small ones are inverted, to be used in one call."""

    def __init__(self, count: int) -> None:
        self._was_hard = np.zeros(count, dtype=bool)
        self._factors: dict[int, Factor] = {}
        self._inverses: Array | None = None

    def release(self) -> None:
        self._factors, self._inverses = {}, None

    def factor(self, stack: Array, sketch: Callable[[int, int], Array]) -> float:
        """As `factorize`, where `sketch` takes a block's place first. Returns the flops."""
        count, size, _ = stack.shape
        is_done = np.zeros(count, dtype=bool)
        if size <= _SMALL and count >= _MANY:
            self._inverses, is_done = _inverse_factors(stack)
        for k in np.flatnonzero(~is_done).tolist():
            self._factors[k] = found = factorize(stack[k], partial(sketch, k), self._was_hard[k])
            self._was_hard[k] = found.order is not None
        return int(is_done.sum()) * size**3 / 1.5 + sum(f.flops for f in self._factors.values())

    def solve(self, values: Array, transpose: bool) -> Array:
        """As `Factor.solve`, for a stack of matrices."""
        if self._inverses is None:
            result = np.empty_like(values)
        else:
            result = (self._inverses.swapaxes(1, 2) if transpose else self._inverses) @ values
        for k, factor in self._factors.items():
            result[k] = factor.solve(values[k], transpose)
        return result


def _inverse_factors(stack: Array) -> tuple[Array, Mask]:
    """Each L^-1, and whether its pivots were reliable."""
    inverses, is_done = stack.copy(), np.ones(len(stack), dtype=bool)
    for k, matrix in enumerate(inverses.swapaxes(1, 2)):
        is_done[k] = not lapack.dpotrf(matrix, overwrite_a=1)[1]
        lapack.dtrtri(matrix, overwrite_c=1)
    shrinking = inverses.diagonal(axis1=1, axis2=2) ** 2 * stack.diagonal(axis1=1, axis2=2)
    return inverses, is_done & (_RELIABLE_PIVOT * shrinking < 1).all(axis=1)

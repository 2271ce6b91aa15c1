"""Points at which a polynomial's values determine it, and the Lebesgue weights on them."""

from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import blas, lapack, lu_factor, lu_solve

from ..support.arrays import Array, Indices
from ..support.meter import announce
from ..support.threads import one_thread
from .basis import Basis, Domain, even_above

MANY_NODES = 2000
"""Past this, choosing nodes is dear: it gets fewer candidates and every thread."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """As many well-spread `points` (local coordinates) as `basis`, of even degree, has functions.

    `half` is the basis of half the degree at the points, each row scaled to unit length. Values
    of a polynomial are scaled to match by `weights`, the Christoffel function.
    """

    basis: Basis
    points: Array
    half: Array
    weights: Array

    @cached_property
    def _vandermonde(self) -> tuple[Array, Array]:
        return lu_factor(self.weights[:, None] * self.basis(self.points))

    def represent(self, moments: Array) -> Array:
        """The weights on the points that integrate the functions of `basis` to `moments`."""
        return np.asarray((self.weights * lu_solve(self._vandermonde, moments, trans=1).T).T)

    @cached_property
    def lebesgue(self) -> Array:
        """Weights that integrate every polynomial of the basis's degree over the domain."""
        return self.represent(self.basis.integrals())


def nodes_for(basis: Basis) -> Nodes:
    """The nodes for `basis`, with its degree rounded up to an even one. Always the same ones."""
    return _choose(basis.of_degree(even_above(basis.degree)))


@lru_cache(maxsize=64)
def _choose(basis: Basis) -> Nodes:
    count = len(basis)
    large = count > MANY_NODES
    candidates = equilibrium_sample(basis, (2 if large else 3) * count + 200)
    half = basis.of_degree(basis.degree // 2)(candidates)
    weights = 1 / np.einsum("ij,ij->i", half, half)
    half *= np.sqrt(weights)[:, None]
    with nullcontext() if large else one_thread():
        kept = most_independent(half)[0][:count]
    arrays = candidates[kept], half[kept], weights[kept]
    for array in arrays:
        array.flags.writeable = False
    return Nodes(basis, *arrays)


def most_independent(half: Array) -> tuple[Indices, int]:
    """The unit rows q in the order that keeps the matrices q'q most independent, and their rank.

    This is pivoted Cholesky of the Gram matrix of those rank-one constraints.
    """
    kernel = blas.dsyrk(1.0, half.T, trans=1, lower=1)
    announce()
    kernel *= kernel
    np.fill_diagonal(kernel, 1.0)
    _, pivots, rank, _ = lapack.dpstrf(kernel, tol=1e-11, lower=1, overwrite_a=1)
    return pivots - 1, rank


def equilibrium_sample(basis: Basis, count: int) -> Array:
    """Points of the domain, denser near its boundary as good interpolation points are."""
    rng = np.random.default_rng(0)
    if basis.dimension == 1:
        return np.cos(np.pi * (np.arange(count) + 0.5) / count)[:, None]
    if basis.domain is Domain.CUBE:
        return np.cos(np.pi * rng.random((count, basis.dimension)))
    sphere = rng.standard_normal((count, basis.dimension + 1))
    return np.asarray(sphere[:, 1:] / np.linalg.norm(sphere, axis=1, keepdims=True))


def spread_points(dimension: int, count: int, shift: Array | float = 0.5) -> Array:
    """Evenly spread points of the cube: multiples of the powers of a generalised golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    steps = np.arange(1, count + 1)[:, None] * ratio ** -np.arange(1.0, dimension + 1)
    return np.asarray(2 * ((shift + steps) % 1) - 1)

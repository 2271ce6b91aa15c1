"""The points behind a flat moment matrix."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..algebra.floats import ROUNDING
from ..algebra.sets import SemialgebraicSet, geometry_of
from ..support.arrays import Array
from ..support.errors import InputError

_CLEAR_GAP = 100
"""How much larger than every dropped eigenvalue each kept one must be for the rank to be clear."""


@dataclass(frozen=True, eq=False)
class Atoms:
    """A measure as a few weighted points. It is a numerical result.

    Attributes:
        points: An (N, n) array, sorted by its columns.
        weights: The mass at each point.
        degree: The points reproduce the measure's moments up to this degree.
    """

    points: Array
    weights: Array
    degree: int

    def __len__(self) -> int:
        return len(self.weights)


def extract(
    name: str,
    home: SemialgebraicSet,
    degree: int,
    points: Array,
    weights: Array,
    tolerance: float,
    *,
    confined: bool,
) -> Atoms:
    """The atoms of signed `weights` on `points`, which are in the local coordinates of `home`.

    With `confined`, the atoms must lie in that set.
    """
    if degree < 2:
        raise InputError(f"{name} needs moments up to degree 2 for its atoms, not {degree}")
    if not weights.sum() > ROUNDING * np.abs(weights).sum():
        raise InputError(f"{name} has no atoms: its mass is {weights.sum():.3g}")
    bases = [geometry_of(home).basis(order)(points) for order in range(degree // 2 + 1)]
    ranks = [_rank((basis.T * weights) @ basis, tolerance) for basis in bases]
    listed = ", ".join("unclear" if rank is None else str(rank) for rank in ranks)
    reason = (
        f"its moment matrix is not flat (ranks {listed} at degrees 0, 2, ...); raise the degree "
        "or the tolerance, or perturb the objective if it has infinitely many optimal points"
    )
    for order in range(degree // 2, 0, -1):
        rank = ranks[order]
        if rank is None or rank != ranks[order - 1]:
            continue
        found = _joint_eigenvalues(bases[order - 1], points, weights, rank)
        basis = geometry_of(home).basis(2 * order)
        moments = weights @ basis(points)
        masses = linalg.lstsq(basis(found).T, moments)[0]
        error = np.abs(masses @ basis(found) - moments).max() / np.abs(moments).max()
        if error > np.sqrt(tolerance) or masses.min() <= 0:
            reason = f"{rank} points match its moments only to {error:.1e}; raise the degree"
        elif (
            confined
            and not geometry_of(home).test.hold(found, np.full(found.shape, tolerance**0.5)).all()
        ):
            reason = "its moment matrix is flat, but a point lies outside the set; raise the degree"
        else:
            by_columns = np.lexsort(found.round(4).T[::-1])
            return Atoms(
                geometry_of(home).frame.to_world(found)[by_columns], masses[by_columns], 2 * order
            )
    raise InputError(f"no atoms can be read from {name}: {reason}")


def _rank(matrix: Array, tolerance: float) -> int | None:
    """The numerical rank of a semidefinite matrix; None if it is indefinite or has no clear one."""
    values = np.linalg.eigvalsh(matrix)[::-1]
    rank = int((values > tolerance * values[0]).sum())
    dropped = np.abs(values[rank:]).max(initial=0)
    clear = rank and dropped <= min(tolerance * values[0], values[rank - 1] / _CLEAR_GAP)
    return rank if clear else None


def _joint_eigenvalues(basis: Array, points: Array, weights: Array, rank: int) -> Array:
    """Multiplying by a coordinate acts on the matrix's range; its eigenvalues are the atoms'."""
    values, vectors = np.linalg.eigh((basis.T * weights) @ basis)
    orthonormal = basis @ (vectors[:, -rank:] / np.sqrt(values[-rank:]))
    operators = np.einsum("i,ik,ia,ib->kab", weights, points, orthonormal, orthonormal)
    mix = np.random.default_rng(0).standard_normal(len(operators))
    shared = np.linalg.eigh(np.tensordot(mix, operators, 1))[1]
    return np.asarray(np.einsum("ar,kab,br->rk", shared, operators, shared))

"""Unknowns whose effects on the constraints nearly cancel, as those of x^30 and a lower degree do.

The optimum may lie far along such a combination. One that rounding hides is out of reach.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from . import precise
from .affine import Affine, Variable
from .conic import Member, Model, Moments
from .sources import Formula

_HIDDEN = 3e-13
"""The solvers take a combination with a smaller effect, relatively, for one that has none."""

_CLEAR = 1e-7
"""An effect of this size is not rounding's."""

_DISTANCES = (3.0, 1e2, 1e4, 1e6)


@dataclass(frozen=True)
class Dependence:
    """`gain` is how much more the cost can change than the unknowns, one by one, would suggest.

    `is_hidden` says that a combination changes a membership's polynomial, but not at its nodes.
    """

    gain: float = 1.0
    is_hidden: bool = False


def dependence(original: Model, sampled: Model) -> Dependence:
    """`sampled` is the `original` on the nodes of a solve."""
    members = [p.source for p in original.pieces if isinstance(p, Member) and p.source]
    if original.measures or original.opaque or not any(source.has_data for source in members):
        return Dependence()

    def dense(rows: Affine) -> Array:
        return np.hstack([np.zeros((len(rows), 0)), *map(rows.dense, sampled.variables)])

    blocks = [dense(piece.rows) for piece in sampled.pieces if not isinstance(piece, Moments)]
    stacked = np.vstack(blocks)
    if not stacked.any():
        return Dependence()
    lengths = np.linalg.norm(stacked, axis=0)
    scale = 1 / np.where(lengths > 0, lengths, 1)
    _, values, right = np.linalg.svd(np.linalg.qr(_unit_rows(stacked * scale), "r"))
    rank = int((values > _HIDDEN * values[0]).sum())

    cost = np.zeros(len(scale)) if sampled.cost is None else dense(sampled.cost)[0] * scale
    cost /= np.linalg.norm(cost) or 1
    gain = max(1.0, float(np.linalg.norm(right[:rank] @ cost / values[:rank])))
    if not len(idle := right[rank:]):
        return Dependence(gain)

    solid = [source for source in members if not source.first.region._equalities]
    if np.abs(idle @ cost).max() > _CLEAR:
        return Dependence(gain, len(scale) - _exact_rank(solid, sampled.variables) < len(idle))
    effect, rng = 0.0, np.random.default_rng(0)
    for source in solid:
        points = rng.standard_normal((64, source.first.region.dimension))
        with np.errstate(all="ignore"):
            far = _unit_rows(dense(source.rows(points * np.resize(_DISTANCES, (64, 1)))) * scale)
        effect = max(effect, np.abs(np.nan_to_num(far) @ idle.T).max())
    return Dependence(gain, effect > _CLEAR)


def _exact_rank(sources: Sequence[Formula], variables: Sequence[Variable]) -> int:
    """How many of the unknowns act independently on the polynomials."""
    knowns = [source.polynomial({}) for source in sources]
    columns = [
        [
            source.polynomial({v: unit}) - known
            for source, known in zip(sources, knowns, strict=True)
        ]
        for v in variables
        for unit in np.eye(v.dim)
    ]
    return precise.rank(columns)


def _unit_rows(matrix: Array) -> Array:
    return np.asarray(matrix / (np.abs(matrix).max(axis=1, keepdims=True) + 1e-300))

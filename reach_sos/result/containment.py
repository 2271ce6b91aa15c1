"""Which points lie in an enclosure, in floating point and erring towards True."""

import numpy as np

from ..algebra.floats import spacing
from ..proof.model import Claim, Proof
from ..proof.pieces import Piece
from ..support.arrays import Array, Indices, Mask
from ..support.meter import Work, announce


def enclosed(proof: Proof, points: Array) -> Mask:
    system = proof.system
    inside = np.zeros(len(points), dtype=bool)
    for part in system.initial:
        inside |= part.contains(points)
    index = Index(points)
    for piece in proof.pieces:
        near = index.near(piece)
        near = near[~inside[near]]
        inside[near] = piece.contains(points[near])
    if proof.claim is Claim.WHILE_INSIDE and system.state:
        inside &= system.state.contains(points)
    return inside


class Index:
    """Finds the points near a piece without testing all of them."""

    def __init__(self, points: Array) -> None:
        self._order = np.argsort(points[:, 0], kind="stable")
        self._columns = np.ascontiguousarray(points[self._order].T)

    def near(self, piece: Piece) -> Indices:
        lower, upper = np.array(piece.box.hull, dtype=float).T
        slack = 1e-9 * (upper - lower) + spacing(64 * (np.abs(lower) + np.abs(upper)))
        lower, upper = (lower - slack)[:, None], (upper + slack)[:, None]
        start, stop = np.searchsorted(self._columns[0], [lower[0, 0], upper[0, 0]])
        strip = self._columns[1:, start:stop]
        announce(lambda: Work(2 * strip.size))
        return self._order[start:stop][((strip >= lower[1:]) & (strip <= upper[1:])).all(axis=0)]

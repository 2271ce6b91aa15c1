"""Monte Carlo estimates of an enclosure's volume."""

from dataclasses import dataclass

import numpy as np
from flint import fmpq

from .algebra.frame import Frame
from .algebra.nodes import spread_points
from .arrays import Array, Indices, Mask
from .proof.model import Claim, Proof
from .proof.pieces import OrientedBox, Piece

FULL = 0.995
"""An enclosure with this share of the state set says nothing about orbits that are inside it."""


@dataclass(frozen=True, eq=False)
class Volume:
    """The whole volume with its standard error, the part in the state set, and sample points."""

    total: float
    error: float
    in_state: float
    points: Array


def enclosed(proof: Proof, points: Array) -> Mask:
    """Which points lie in the enclosure, in floating point and erring towards True."""
    system = proof.system
    inside = np.zeros(len(points), dtype=bool)
    for part in system.initial:
        inside |= part.contains(points)
    index = _Index(points)
    for piece in proof.pieces:
        near = index.near(piece)
        near = near[~inside[near]]
        inside[near] = piece.contains(points[near])
    if proof.claim is Claim.WHILE_INSIDE and system.state:
        inside &= system.state.contains(points)
    return inside


class _Index:
    """Finds the points near a piece without testing all of them."""

    def __init__(self, points: Array) -> None:
        self._order = np.argsort(points[:, 0], kind="stable")
        self._columns = np.ascontiguousarray(points[self._order].T)

    def near(self, piece: Piece) -> Indices:
        lower, upper = np.array(piece.box.hull, dtype=float).T
        slack = 1e-9 * (upper - lower) + 1e-13 * (np.abs(lower) + np.abs(upper))
        lower, upper = (lower - slack)[:, None], (upper + slack)[:, None]
        start, stop = np.searchsorted(self._columns[0], [lower[0, 0], upper[0, 0]])
        strip = self._columns[1:, start:stop]
        return self._order[start:stop][((strip >= lower[1:]) & (strip <= upper[1:])).all(axis=0)]


def volume_of(proof: Proof, samples: int) -> Volume:
    """Draw from all the boxes at once, and weigh each point by how many boxes hold it."""
    parts = [Piece(_box_of(part._frame)) for part in proof.system.initial]
    boxes = [*parts, *(Piece(piece.box) for piece in proof.pieces)]
    rng = np.random.default_rng(0)
    sizes = np.array([box.box.frame.jacobian for box in boxes]) * 2.0**proof.system.dimension
    flat = [bool(part._equalities) for part in proof.system.initial]
    sizes[: len(flat)] *= np.logical_not(flat)
    if not sizes.any():
        return Volume(0.0, 0.0, 0.0, np.zeros((0, proof.system.dimension)))
    counts = np.diff(np.floor(np.r_[0, np.cumsum(sizes)] / sizes.sum() * samples + 0.5)).astype(int)
    n = proof.system.dimension
    cube = (spread_points(n, count, rng.random(n)) for count in counts)
    points = np.vstack([box.box.frame.to_world(z) for box, z in zip(boxes, cube, strict=True)])
    points = points[enclosed(proof, points)]
    overlaps, index = np.zeros(len(points)), _Index(points)
    for box, size in zip(boxes, sizes, strict=True):
        near = index.near(box)
        overlaps[near] += box.contains(points[near]) * (size > 0)
    weights = sizes.sum() / np.maximum(overlaps, 1)
    total = weights.sum() / samples
    error = np.sqrt(max(0.0, (weights**2).sum() / samples - total**2) / samples)
    state = proof.system.state
    in_state = weights[state.contains(points)].sum() / samples if state else total
    in_state = min(in_state, state.volume) if state else in_state
    return Volume(float(total), float(error), float(in_state), points)


def _box_of(frame: Frame) -> OrientedBox:
    """A box a little larger than the image of the cube under `frame`."""
    axes = tuple(map(tuple, frame.inverse_matrix))
    middles = (sum(map(fmpq.__mul__, axis, frame.center)) for axis in axes)
    return OrientedBox(axes, tuple((m - fmpq(11, 10), m + fmpq(11, 10)) for m in middles))

"""The steps at which an affine system can pass the flat faces of a set."""

import numpy as np

from ...algebra.geometry import Geometry
from ...algebra.locate import faces_of
from .affine import AffineMap

_SLACK = 1e-9
"""The share of its terms by which rounding may hide that a face is reached."""
_DEPTHS = (0.0, 0.1, 1.0)
"""The steps given are the first that allow these shares of the greatest depth."""


def crossings(affine: AffineMap, region: Geometry, steps: int) -> list[int]:
    """Some steps that are worth aiming at. If there are none, no orbit meets the set.

    They are within the horizon. Without one, at least `steps` are looked at.
    """
    faces = [face for g in region.inequalities for face in faces_of(g, region.dimension)]
    last = affine.system.horizon
    if last is None:
        last = affine.steps_to_settle(steps, max(len(faces), 1))
    if not faces:
        return [last]
    normals, offsets = np.array(faces)[:, :-1], np.array(faces)[:, -1]
    depths = []
    for block in affine.ranges(normals, last):
        slack = _SLACK * (np.abs(block).max(axis=2) + np.abs(offsets))
        depths.append(np.nan_to_num(block[..., 1] + offsets + slack).min(axis=1))
    depth = np.concatenate(depths)
    if depth.max() < 0:
        return []
    return sorted({int(np.argmax(depth >= share * depth.max())) for share in _DEPTHS})

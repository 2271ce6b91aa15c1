"""The steps at which an affine system can pass the flat faces of a set."""

import numpy as np

from ...algebra.exact import Poly, degree_of
from ...algebra.geometry import Geometry
from ...support.arrays import Array
from .affine import AffineMap, affine_rows

_SLACK = 1e-9
"""The share of its terms by which rounding may hide that a face is reached."""
_DEPTHS = (0.0, 0.1, 1.0)
"""The steps given are the first that allow these shares of the greatest depth."""


def crossings(affine: AffineMap, region: Geometry, steps: int) -> list[int]:
    """Some steps that are worth aiming at. If there are none, no orbit meets the set.

    They are within the horizon. Without one, at least `steps` are looked at.
    """
    faces = [face for g in region.inequalities for face in _faces(g, region.dimension)]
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


def _faces(g: Poly, dimension: int) -> list[Array]:
    """The linear conditions that say g >= 0, if it is linear or the two sides of a slab."""
    if degree_of(g) == 1:
        return list(affine_rows([g], dimension))
    if degree_of(g) != 2:
        return []
    constant, factors = g.factor()
    if [power for _, power in factors] != [1, 1]:
        return []
    first, second = affine_rows([factors[0][0], constant * factors[1][0]], dimension)
    axis = np.abs(first[:-1]).argmax()
    ratio = -second[axis] / first[axis]
    if not (ratio > 0 and np.allclose(ratio * first[:-1], -second[:-1], rtol=_SLACK, atol=0)):
        return []
    # The two add up to a constant, whose sign they share inside the slab.
    sign = 1 if ratio * first[-1] + second[-1] >= 0 else -1
    return [sign * ratio * first, sign * second]

"""Points of a set, with a share on its boundary, where the extremes of an orbit begin."""

import numpy as np

from ..algebra.geometry import BoxGeometry, Geometry, Solid
from ..algebra.locate import project
from ..support.arrays import Array

_MOST_PROJECTED = 4096


def spread(region: Geometry, count: int, rng: np.random.Generator) -> Array:
    """`count` points in random order: half uniform, the rest on faces, edges and corners."""
    if isinstance(region, BoxGeometry):
        lower, upper = np.array(region.hull, dtype=float).T
        share = rng.random((count, region.dimension))
        snap = rng.choice([0.0, 0.0, 0.5, 1.0], (count, 1)) > rng.random(share.shape)
        return np.where(snap, np.where(share < 0.5, lower, upper), lower + share * (upper - lower))
    if isinstance(region, Solid):
        local = region.draw(count, rng)
        outer = rng.random(count) < 0.5
        local[outer] /= np.linalg.norm(local[outer], axis=1, keepdims=True)
        return region.frame.to_world(local)
    outside = 3 * rng.standard_normal((min(count // 2, _MOST_PROJECTED), region.dimension))
    boundary = region.frame.to_world(project(region.test, outside))
    inner = region.sample(count - len(boundary), seed=int(rng.integers(2**32)))
    return rng.permutation(np.vstack([inner, boundary]))


def point_outside(region: Geometry, container: Solid) -> Array | None:
    """A point of `region` that `container` lacks, if a numerical search finds one."""
    points = spread(region, 512, np.random.default_rng(0))
    if isinstance(region, Solid):
        points = np.vstack([points, _farthest(region, container, points)])
    outside = points[~container.contains(points)]
    if not len(outside):
        return None
    return np.asarray(outside[np.abs(container.frame.to_local(outside)).max(axis=1).argmax()])


def _farthest(region: Solid, container: Solid, points: Array) -> Array:
    """Climb the container's norm: go to the region's extreme point along its gradient."""
    frame = container.frame
    if isinstance(container, BoxGeometry):
        return _extreme(region, np.vstack([frame.normals, -frame.normals]))
    to_container = np.array(frame.inverse_matrix, dtype=float)
    points = points[:32]
    for _ in range(30):
        points = _extreme(region, frame.to_local(points) @ to_container)
    return points


def _extreme(region: Solid, directions: Array) -> Array:
    if isinstance(region, BoxGeometry):
        return np.where(directions < 0, *np.array(region.hull, dtype=float).T)
    local = directions @ region.frame.float_matrix
    local /= np.abs(local).max(axis=1, keepdims=True) + 1e-300
    return region.frame.to_world(local / np.maximum(np.linalg.norm(local, axis=1)[:, None], 1))

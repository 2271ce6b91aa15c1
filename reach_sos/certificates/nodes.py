"""Nodes and an orthonormal basis fitted to a constraint, where its frame's own will not do.

The solver loses as many digits as a certificate's values vary among the nodes. They vary widely
if some nodes lie outside the set, or if a polynomial is composed with a map that leaves its set.
"""

from collections.abc import Callable

import numpy as np

from ..algebra.basis import exponents
from ..algebra.geometry import Geometry
from ..algebra.locate import project
from ..algebra.nodes import MANY_NODES, Nodes, equilibrium_sample, most_independent, nodes_for
from ..support.arrays import Array
from ..support.errors import InputError

Sizes = Callable[[Array], Array]
"""How large a constraint's data are at each of some local points."""

_DRAWS_PER_CANDIDATE = 10
_MOST_PROJECTED = 2000
_UNEVEN = 0.01
"""Damping is worth its cost once it would fall this low."""


def nodes_on(region: Geometry, degree: int, sizes: Sizes | None = None) -> Nodes:
    """Nodes inside `region` if it has an interior, weighted down where `sizes` are large."""
    basis, rng = region.basis(degree), np.random.default_rng(0)
    count = len(basis)
    candidates = _inside(region, count + 100, rng) if _is_irregular(region, rng) else None
    trial = equilibrium_sample(basis, 256) if candidates is None else candidates[::4]
    uneven = sizes is not None and _damping(sizes(trial)).min() < _UNEVEN
    if candidates is None:
        if not uneven:
            return nodes_for(basis)
        candidates = equilibrium_sample(basis, (2 if count > MANY_NODES else 5) * count + 200)
    damping = _damping(sizes(candidates)) if sizes and uneven else np.ones(len(candidates))
    half = _arnoldi(candidates, damping, degree // 2)
    if half is None:
        return nodes_for(basis)
    christoffel = 1 / (half**2).sum(axis=1)
    half *= np.sqrt(christoffel)[:, None]
    order, rank = most_independent(half)
    if rank < count:
        return nodes_for(basis)
    kept = order[:count]
    return Nodes(basis, candidates[kept], half[kept], (christoffel * damping)[kept])


def _is_irregular(region: Geometry, rng: np.random.Generator) -> bool:
    """Whether the set is solid and bounded, but leaves much of its frame empty."""
    if not region.where or region.equalities or not region.bounded:
        return False
    return not region.test.hold(0.9 * region.draw(256, rng)).all()


def _damping(sizes: Array) -> Array:
    """A weight that is 1 where the sizes are ordinary, and falls where they are large.

    It falls as a square root, because an optimal polynomial grows less than its basis does.
    """
    ordinary = np.quantile(sizes, 0.25)
    if not ordinary > 0 or not np.isfinite(sizes).all():
        return np.ones(len(sizes))
    return np.asarray(np.maximum(1, sizes / ordinary) ** -0.5)


def _inside(region: Geometry, count: int, rng: np.random.Generator) -> Array | None:
    """Local points: `count` uniform ones, then some on the boundary and some near it."""
    try:
        cloud = region.frame.to_local(region.sample(256))
    except InputError:
        return None
    center = cloud.mean(axis=0)
    axes = np.linalg.svd(cloud - center, full_matrices=False)[2]
    along = (cloud - center) @ axes.T
    lower, upper, margin = along.min(axis=0), along.max(axis=0), 0.1 * np.ptp(along, axis=0)
    shape = (_DRAWS_PER_CANDIDATE * count * region.dimension, region.dimension)
    draws = center + rng.uniform(lower - margin, upper + margin, shape) @ axes
    hits = region.test.hold(draws)
    if hits.sum() < count or hits.all():
        return None
    inner = draws[hits][:count]
    edge = project(region.test, draws[~hits][: min(count, _MOST_PROJECTED)], steps=12)
    near = edge + rng.random((len(edge), 1)) ** 3 * (inner[: len(edge)] - edge)
    return np.vstack([inner, edge, near[region.test.hold(near)]])


def _arnoldi(points: Array, weights: Array, degree: int) -> Array | None:
    """sqrt(weights) times orthonormal polynomials, by degree; None if the points are too thin."""
    directions, widths, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    if widths[-1] < 1e-6 * np.sqrt(len(points)):
        return None
    coordinates = directions * np.sqrt(len(points))
    powers = exponents(points.shape[1], degree)
    place = {tuple(row): k for k, row in enumerate(powers)}
    basis = np.sqrt(weights / weights.sum())[:, None]
    for total in range(1, degree + 1):
        rows = powers[powers.sum(axis=1) == total]
        axes = rows.argmax(axis=1)
        parents = [place[tuple(row)] for row in rows - np.eye(points.shape[1], dtype=int)[axes]]
        block = coordinates[:, axes] * basis[:, parents]
        for _ in range(2):
            block, triangle = np.linalg.qr(block - basis @ (basis.T @ block))
            if np.abs(triangle.diagonal()).min() < 1e-4:
                return None
        basis = np.hstack([basis, block])
    return np.asarray(basis * np.sqrt(weights.sum()))

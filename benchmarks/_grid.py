"""The baseline: cover the reachable set with grid cells, following their interval images.

It is in plain floating point, with no outward rounding, and it drops what leaves the state set.
"""

from dataclasses import replace

import numpy as np

from reach_sos.algebra.exact import compose, ring
from reach_sos.algebra.sets import geometry_of
from reach_sos.proof.obligations import faces
from reach_sos.systems.system import dynamics_of

SIDES = {1: 2**20, 2: 1024, 3: 128}


def interval(poly, lo, hi):
    """The natural interval extension of a polynomial on (N, n) boxes."""
    least, most = np.zeros(len(lo)), np.zeros(len(lo))
    for powers, coefficient in poly.terms():
        a = b = np.full(len(lo), float(coefficient))
        for k, power in enumerate(map(int, powers)):
            if power:
                ends = lo[:, k] ** power, hi[:, k] ** power
                low = np.where((lo[:, k] * hi[:, k] < 0) & (power % 2 == 0), 0, np.minimum(*ends))
                products = [p * q for p in (a, b) for q in (low, np.maximum(*ends))]
                a, b = np.min(products, axis=0), np.max(products, axis=0)
        least, most = least + a, most + b
    return least, most


def may_hold(conditions, lo, hi):
    possible = np.ones(len(lo), dtype=bool)
    for condition in conditions:
        least, most = interval(condition.poly, lo, hi)
        possible &= (most >= 0) & ((least <= 0) | (not condition.is_equality))
    return possible


def may_meet(region, lo, hi):
    """Measured from the set's centre, where its intervals are tightest."""
    region = geometry_of(region)
    center, rounded = region.frame.center, region.frame.float_center
    shift = [x + c for x, c in zip(ring(region.dimension).gens(), center, strict=True)]
    centred = [replace(c, poly=compose(c.poly, shift)) for c in faces(region)]
    return may_hold(centred, lo - rounded, hi - rounded)


def cells_met(first, last, shape):
    """The flat indices of all cells in the index ranges, with repeats."""
    spans = last - first + 1
    counts = spans.prod(axis=1)
    owner = np.repeat(np.arange(len(first)), counts)
    offset = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    indices = []
    for axis in range(len(shape)):
        offset, within = np.divmod(offset, spans[owner, axis])
        indices.append(first[owner, axis] + within)
    return np.ravel_multi_index(indices, shape)


def grid_fraction(system):
    """The covering's share of the state set, for polynomials in up to three variables."""
    if system.dimension not in SIDES or not dynamics_of(system).is_polynomial:
        return None
    shape = (SIDES[system.dimension],) * system.dimension
    lower, upper = np.array(geometry_of(system.state).hull, dtype=float).T
    size = (upper - lower) / shape
    corners = lower + np.indices(shape).reshape(len(shape), -1).T * size
    allowed = may_meet(system.state, corners, corners + size)
    reached = np.any([may_meet(p, corners, corners + size) for p in system.initial], axis=0)
    extra = np.array(
        geometry_of(system.disturbance).hull if system.disturbance else (), float
    ).reshape(-1, 2)
    frontier, dynamics = np.flatnonzero(reached), dynamics_of(system)
    while len(frontier):
        before = reached.copy()
        for chunk in np.array_split(frontier, 1 + len(frontier) // 20_000):
            lo = np.hstack([corners[chunk], np.tile(extra[:, 0], (len(chunk), 1))])
            hi = np.hstack([corners[chunk] + size, np.tile(extra[:, 1], (len(chunk), 1))])
            for mode in dynamics.modes:
                fires, maps = may_hold(dynamics.guard(mode), lo, hi), dynamics.expanded(mode)
                ends = np.array([interval(f, lo[fires], hi[fires]) for f in maps])
                first, last = np.floor((ends.transpose(1, 2, 0) - lower) / size).clip(-1, shape[0])
                first, last = first.clip(0).astype(int), last.clip(None, shape[0] - 1).astype(int)
                some = (first <= last).all(axis=1)
                reached[cells_met(first[some], last[some], shape)] = True
        reached &= allowed
        frontier = np.flatnonzero(reached & ~before)
    inside = system.state.contains(corners[reached] + size / 2)
    return inside.sum() * size.prod() / system.state.volume

"""Finding the redundant rows of a polytope, each with the others that imply it."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from flint import fmpq_mat
from scipy.optimize import lsq_linear, nnls

from ...proof.forms import Integers
from ...proof.intervals import Exact, exact
from ...result.invariant import Implication
from ...support.arrays import Array, Indices, Mask
from ...support.meter import announce

_MARGIN = 1e-12
"""Weights in floats must imply a row with this share of its length to spare, for their rounding."""
_FAINT = 1e-6
"""A shorter residual has lost its direction to rounding, so all the rows are then tried at once."""
_MOST_SECONDS = 20
"""Of estimated work. Rows that are still untested after that are kept."""
_TEST, _CUBE, _ENTRY = 3e-4, 1e-7, 1e-8
"""Estimated seconds to test a row: any, for the dimension cubed, and for an entry of the others."""
_MOST_PRODUCTS = 1e10
"""No rays are shot if they would take more multiplications."""
_AT_ONCE = 256
"""The rays that are shot in one product."""


def implications(normals: Integers, bounds: Exact) -> Iterator[Implication]:
    """Each row is tried against the earlier ones that stay, and then against all that stay.

    Most redundant rows come late, so the first pass keeps the problems small. By Farkas's lemma,
    a row is redundant if it is in the cone of the others and of 0 <= 1.
    """
    rows = np.column_stack([normals, bounds.astype(float)])
    lengths = np.linalg.norm(rows, axis=1)
    rows /= lengths[:, None]
    kept, seconds = np.ones(len(rows), dtype=bool), 0.0
    doubtful = np.flatnonzero(~_plain_facets(rows))
    for is_first_pass in (True, False):
        for row in doubtful[kept[doubtful]] if is_first_pass else doubtful[kept[doubtful]][::-1]:
            announce()
            others = np.flatnonzero(kept[:row] if is_first_pass else kept)
            others = others[others != row]
            seconds += _TEST + _CUBE * rows.shape[1] ** 3 + _ENTRY * len(others) * rows.shape[1]
            if seconds > _MOST_SECONDS:
                return
            chosen, weights, miss = _nearest_in_cone(rows[others], rows[row])
            used, found = others[chosen], None
            if miss < _MARGIN / 100:
                found = Implication(row, used, exact(weights * lengths[row] / lengths[used]))
            elif miss < 2 * _MARGIN:
                found = _touching(normals, bounds, row, used[np.argsort(-weights)])
            if found:
                kept[row] = False
                yield found


def _touching(normals: Integers, bounds: Exact, row: int, used: Indices) -> Implication | None:
    """A row that just touches the polytope has no margin, so its weights are solved for exactly."""
    for count in range(min(len(used), normals.shape[1]), 0, -1):
        left, right = (fmpq_mat(normals[k].tolist()) for k in (used[:count], [row]))
        with suppress(ZeroDivisionError):
            weights = (left * left.transpose()).solve(left * right.transpose()).entries()
            found = Implication(row, used[:count], np.array(weights, object))
            if found.holds(normals, bounds):
                return found
    return None


def _nearest_in_cone(rows: Array, row: Array) -> tuple[Indices, Array, float]:
    """The rows that are used, their weights, and the distance, for `row` less its margin.

    Each round adds the few rows that point most along the residual (column generation). The
    first round takes the first rows, which are faces of the cube and often enough.
    """
    trivial, width = np.eye(len(row))[-1], 2 * len(row)
    target, chosen, weights = row - _MARGIN * trivial, np.zeros(0, np.intp), np.zeros(0)
    fresh, miss = np.arange(min(width, len(rows))), np.inf
    while len(fresh) and miss >= _MARGIN / 100:
        tried = np.r_[chosen, fresh]
        matrix = np.vstack([rows[tried], trivial]).T
        found, distance = _least_squares(matrix, target)
        if not distance < miss:
            break
        chosen, weights = tried[found[:-1] > 0], found[:-1][found[:-1] > 0]
        gains, miss = rows @ (target - matrix @ found), distance
        gains[chosen] = 0
        best = np.argpartition(-gains, min(width, len(rows) - 1))[:width]
        fresh = best[gains[best] > 0]
        if miss < _FAINT:
            fresh = np.delete(np.arange(len(rows)), chosen if len(tried) < len(rows) else tried)
    return chosen, weights, miss


def _least_squares(matrix: Array, target: Array) -> tuple[Array, float]:
    """Nonnegative weights, and the distance that they leave.

    `nnls` is quick, but in some releases of scipy it fails or stops short on nearly parallel rows.
    """
    with suppress(RuntimeError, ValueError):
        weights = nnls(matrix, target)[0]
        distance = float(np.linalg.norm(target - matrix @ weights))
        if not _MARGIN / 100 <= distance < _FAINT:
            return weights, distance
    weights = lsq_linear(matrix, target, (0, np.inf), "bvls", tol=_MARGIN**2).x
    return weights, float(np.linalg.norm(target - matrix @ weights))


def _plain_facets(rows: Array) -> Mask:
    """Some rows that are needed: those that a ray from the cube's center meets before any other."""
    found = np.zeros(len(rows), dtype=bool)
    if len(rows) and (rows[:, -1] > 0).all() and len(rows) * rows.size < _MOST_PRODUCTS:
        polar = rows[:, :-1] / rows[:, -1:]
        rays = polar @ np.linalg.pinv(polar.T @ polar)
        for start in range(0, len(rows), _AT_ONCE):
            announce()
            heights = rays[start : start + _AT_ONCE] @ polar.T
            is_first = heights > (1 - 1e3 * _MARGIN) * heights.max(axis=1, keepdims=True)
            found |= is_first[is_first.sum(axis=1) == 1].any(axis=0)
    return found

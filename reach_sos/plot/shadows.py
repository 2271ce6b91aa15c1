"""Polytopes as cells of a grid, from their faces, so that the thinnest still shows.

A slice is exact. A projection holds the true one: it is cut only by faces that are known to hold.
"""

import time
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import TypeAlias

import numpy as np
from scipy.optimize import linprog

from ..support.arrays import Array, Mask
from ..support.meter import announce
from .view import View

Stack: TypeAlias = tuple[Array, Array]
"""The (M, n + k, 2) ranges of the variables and of k directions, and the (M, k, n) directions."""

_THINNEST = 0.007
"""As a share of the picture. Anything thinner is widened, or the orbits' dots would hide it."""
_TESTS_A_SECOND, _SECONDS = 4e7, 3.0
"""Of a face along a line of cells. The grid gets coarser if there is no time for them all."""
_AT_ONCE = 500_000
_FEWEST_CELLS = 24
_SOLVED, _ANGLES = 3, 16
"""So many of the largest polytopes get their ranges in so many directions by linear programs."""


def shadow(view: View, stacks: Sequence[Stack], cells: int, deadline: float | None) -> Mask:
    """The cells that the polytopes meet."""
    count = len(view.shown)
    with np.errstate(all="ignore"):
        seen = [
            _in_picture(view, *_faces(view, *stack)) for stack in _solved(view, stacks, deadline)
        ]
    seconds = _SECONDS if deadline is None else min(_SECONDS, max(deadline - time.time(), 0.1))
    tests = sum(np.ptp(s[:, : count - 1], axis=2).prod(axis=1).sum() * s.shape[1] for s, _ in seen)
    affordable = (seconds * _TESTS_A_SECOND / max(tests, 1)) ** (1 / max(count - 1, 1))
    coarse = int(min(cells, max(affordable, _FEWEST_CELLS)))
    mask = np.any([_filled(sides * coarse, normals, coarse) for sides, normals in seen], axis=0)
    return np.asarray(mask[np.ix_(*[(2 * np.arange(cells) + 1) * coarse // (2 * cells)] * count)])


def _solved(view: View, stacks: Sequence[Stack], deadline: float | None) -> Iterator[Stack]:
    """The same polytopes. The largest that have cuts get more, in the plane of a projection."""
    if not view.is_projection or len(view.shown) != 2:
        yield from stacks
        return
    areas = [np.ptp(sides[:, view.shown], axis=2).prod(axis=1) for sides, _ in stacks]
    ranked = [(a, j, k) for j, own in enumerate(areas) for k, a in enumerate(own)]
    largest = sorted(entry for entry in ranked if stacks[entry[1]][1].size)[-_SOLVED:]
    for j, (sides, directions) in enumerate(stacks):
        chosen = [k for _, stack, k in largest if stack == j]
        yield from (_with_fan(view, sides[k], directions[k], deadline) for k in chosen)
        yield np.delete(sides, chosen, axis=0), np.delete(directions, chosen, axis=0)


def _with_fan(view: View, sides: Array, directions: Array, deadline: float | None) -> Stack:
    """A stack of one, with the ranges of a fan of further directions as far as time allows."""
    n, angles = directions.shape[1], np.linspace(0, np.pi, _ANGLES, endpoint=False)
    center, radii = sides[:n].mean(axis=1), np.ptp(sides[:n], axis=1) / 2
    fan = np.zeros((_ANGLES, n))
    fan[:, view.shown] = np.c_[np.cos(angles), np.sin(angles)] / radii[view.shown]
    # The programs are in the hull's own coordinates, with rows of length one.
    lengths = np.linalg.norm(directions * radii, axis=1, keepdims=True) + np.finfo(float).tiny
    rows, ends = directions * radii / lengths, (sides[n:] - directions @ center[:, None]) / lengths
    if not (np.isfinite(fan).all() and np.isfinite(ends).all()):
        return sides[None], directions[None]
    faces, limits = np.vstack([-rows, rows]), np.r_[-ends[:, 0], ends[:, 1]] + 1e-7

    def least(direction: Array) -> float:
        announce()
        if deadline is not None and time.time() > deadline:
            return -np.inf
        found = linprog(direction * radii, faces, limits, bounds=(-1, 1))
        return float(found.fun + direction @ center) if found.success else -np.inf

    ranges = [(least(direction), -least(-direction)) for direction in fan]
    return np.vstack([sides, ranges])[None], np.vstack([directions, fan])[None]


def _faces(view: View, sides: Array, directions: Array) -> Stack:
    """The same kind of stack in the shown coordinates."""
    n = directions.shape[2]
    hidden, across = sides[:, view.hidden], directions[:, :, view.hidden]
    if view.at is not None:
        met = ((hidden[:, :, 0] <= view.at) & (view.at <= hidden[:, :, 1])).all(axis=1)
        sides, directions, across = sides[met], directions[met], across[met]
        hidden = np.tile(view.at[:, None], (len(sides), 1, 2))
    ranges = [sides[:, view.shown], sides[:, n:] - _ranges(across, hidden)[:, :, ::-1]]
    normals = [directions[:, :, view.shown]]
    if view.is_projection and len(view.shown) > 1 and directions.shape[1] >= n and n <= 8:
        edges = np.asarray(np.linalg.pinv(directions[:, :n])[:, view.shown], dtype=float)
        normals.append(_normals(edges))
        outline = _ranges(normals[-1] @ edges, sides[:, n : 2 * n])
        outline[np.linalg.matrix_rank(directions[:, :n], rtol=1e-12) < n] = -np.inf, np.inf
        ranges.append(outline)
    return np.hstack(ranges), np.hstack(normals)


def _normals(edges: Array) -> Array:
    """Those of the faces of a box's shadow, from the (M, 2 or 3, n) shadows of its edges."""
    rows = edges.transpose(0, 2, 1)
    if rows.shape[2] == 2:
        return rows[:, :, ::-1] * [1, -1]
    first, second = np.array(list(combinations(range(rows.shape[1]), 2))).T
    return np.cross(rows[:, first], rows[:, second])


def _ranges(forms: Array, boxes: Array) -> Array:
    """The (M, k, 2) ranges of (M, k, n) linear forms on (M, n, 2) boxes."""
    middles = forms @ boxes.mean(axis=2, keepdims=True)
    return np.asarray(middles + np.abs(forms) @ np.diff(boxes) * [-0.5, 0.5])


def _in_picture(view: View, sides: Array, normals: Array) -> Stack:
    """In coordinates that run from 0 to 1 across the picture, with the thin ones widened."""
    count, (lower, upper) = len(view.shown), view.limits.T
    normals = np.hstack([np.tile(np.eye(count), (len(sides), 1, 1)), normals])
    sides, normals = sides - normals @ lower[:, None], normals * (upper - lower)
    lengths = np.abs(normals).sum(axis=2, keepdims=True)
    sides, normals = sides / lengths, np.nan_to_num(normals / lengths)
    sides = np.where(np.isnan(sides), [-np.inf, np.inf], sides)
    widths = np.nan_to_num(np.diff(sides), nan=-np.inf)
    sides += np.maximum(_THINNEST - np.maximum(widths, 0), 0) * [-0.5, 0.5]
    sides[:, :count] = sides[:, :count].clip(0, 1)
    kept = (widths >= 0).all(axis=(1, 2)) & (np.diff(sides[:, :count]) > 0).all(axis=(1, 2))
    return sides[kept], normals[kept, count:]


def _filled(sides: Array, normals: Array, cells: int) -> Mask:
    """In units of a cell. Each polytope marks one stretch of each line along the last axis."""
    count = normals.shape[2]
    first = np.floor(sides[:, :count, 0]).astype(np.intp)
    spans = np.ceil(sides[:, :count, 1]).astype(np.intp) - first
    ends = np.r_[0, spans[:, :-1].prod(axis=1).cumsum()]
    changes = np.zeros(cells ** (count - 1) * (cells + 1), dtype=np.intp)
    batch = max(1, _AT_ONCE // sides.shape[1])
    for start in range(0, ends[-1], batch):
        announce()
        numbers = np.arange(start, min(start + batch, ends[-1]))
        owners = np.searchsorted(ends, numbers, side="right") - 1
        rest, line, ranges = numbers - ends[owners], 0 * numbers, sides[owners, count:]
        for axis in range(count - 1):
            rest, offset = np.divmod(rest, spans[owners, axis])
            place = first[owners, axis] + offset
            line = line * cells + place
            ranges -= (normals[owners, :, axis] * (place[:, None] + 0.5))[:, :, None]
        lo, hi = _stretch(ranges, normals[owners, :, -1], sides[owners, count - 1])
        for end, sign in ((lo, 1), (hi, -1)):
            places = (line * (cells + 1) + end)[lo < hi].astype(np.intp)
            changes += sign * np.bincount(places, minlength=len(changes))
    return np.asarray(changes.reshape(*[cells] * (count - 1), -1).cumsum(axis=-1)[..., :-1] > 0)


def _stretch(ranges: Array, slopes: Array, hull: Array) -> tuple[Array, Array]:
    """The cells t of `hull` where each slope times t can be in its range, as a first and an end.

    A normal's entries sum to 1 in size, so across a cell its value moves by half at most.
    """
    with np.errstate(all="ignore"):
        a, b = (ranges[:, :, 0] - 0.5) / slopes, (ranges[:, :, 1] + 0.5) / slopes
    lo = np.ceil(np.fmin(a, b).max(axis=1, initial=-np.inf) - 0.5)
    hi = np.floor(np.fmax(a, b).min(axis=1, initial=np.inf) + 0.5)
    return np.maximum(lo, np.floor(hull[:, 0])), np.minimum(hi, np.ceil(hull[:, 1]))

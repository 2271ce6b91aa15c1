"""A set, known only by its membership test, as cells of a grid over the shown coordinates."""

import sys
import time
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import ndimage

from ..support.arrays import Array, Mask
from .view import View

Contains: TypeAlias = Callable[[Array], Any]

_CELLS = {1: 4000, 2: 300, 3: 64}
_PROJECTED_CELLS = {1: 1000, 2: 220, 3: 48}
_REFINEMENT = 3
_BATCH = 20_000
_ROUNDS = 80
_FEWEST_CELLS = 16
_TRIAL = 3000


def rasterize(
    view: View, contains: Contains, candidates: Array, deadline: float | None = None
) -> Mask:
    """The cells whose centre is in the set, and those that hold one of its `candidates`."""
    count, tests = len(view.shown), _affordable(contains, candidates, deadline) // 3
    candidates = candidates[:: 1 + len(candidates) // tests]
    members = candidates[_test(contains, candidates)]
    cells = (_PROJECTED_CELLS if view.is_projection else _CELLS)[count]
    cells = min(cells, max(_FEWEST_CELLS, int(tests ** (1 / count))))
    if view.is_projection:
        return _project(view, contains, members, cells, tests)
    mask = np.zeros((cells,) * count, dtype=bool)
    _fill(view, contains, mask, ~mask)
    if view.hidden:
        members = members[:0]
    if count == 2:
        seeded = _marked(view, mask, members)
        edge = ndimage.binary_dilation(seeded, iterations=2) & ~ndimage.binary_erosion(mask)
        fine = _REFINEMENT if edge.sum() * _REFINEMENT**2 < tests else 1
        mask, edge = (part.repeat(fine, 0).repeat(fine, 1) for part in (mask, edge))
        _fill(view, contains, mask, edge)
    return _marked(view, mask, members)


def blank(view: View) -> Mask:
    """The finest grid, with nothing on it."""
    count = len(view.shown)
    return np.zeros((_CELLS[count] * (_REFINEMENT if count == 2 else 1),) * count, dtype=bool)


def _affordable(contains: Contains, candidates: Array, deadline: float | None) -> int:
    """How many points can be tested by the deadline, as a trial on a few suggests."""
    if deadline is None or not len(candidates):
        return sys.maxsize
    start = time.time()
    trial = _test(contains, candidates[:: 1 + len(candidates) // _TRIAL])
    rate = len(trial) / max(time.time() - start, 1e-4)
    return max(_TRIAL, int(rate * (deadline - time.time())))


def centres(view: View, cells: int, indices: Any) -> Array:
    """The shown coordinates of cells, given as an (N, shown) array of indices."""
    lower, upper = view.limits.T
    return np.asarray(lower + (indices + 0.5) * (upper - lower) / cells)


def _test(contains: Contains, points: Array) -> Mask:
    batches = (points[start : start + _BATCH] for start in range(0, len(points), _BATCH))
    return np.concatenate([np.zeros(0, bool), *(np.asarray(contains(b), bool) for b in batches)])


def _fill(view: View, contains: Contains, mask: Mask, where: Mask) -> None:
    mask[where] = _test(contains, view.points(centres(view, len(mask), np.argwhere(where))))


def _cells(view: View, cells: int, points: Array) -> tuple[tuple[Any, ...], Mask]:
    """The cells of those points that are in the picture, and which points those are."""
    lower, upper = view.limits.T
    scaled = (points[:, view.shown] - lower) / (upper - lower) * cells
    visible = np.asarray(((scaled >= 0) & (scaled < cells)).all(axis=1))
    return tuple(scaled[visible].astype(int).T), visible


def _marked(view: View, mask: Mask, members: Array) -> Mask:
    marked = mask.copy()
    marked[_cells(view, len(mask), members)[0]] = True
    return marked


def _project(view: View, contains: Contains, members: Array, cells: int, tests: int) -> Mask:
    """Grow the shadow of the set: each cell tries hidden coordinates like its neighbours'."""
    rng = np.random.default_rng(0)
    lower, upper = view.window.T
    drawn = rng.uniform(lower, upper, (min(2 * _BATCH, tests), len(view.window)))
    members = np.vstack([members, drawn[_test(contains, drawn)]])
    mask = np.zeros((cells,) * len(view.shown), dtype=bool)
    witnesses = np.zeros((*mask.shape, len(view.hidden)))
    index, visible = _cells(view, cells, members)
    mask[index], witnesses[index] = True, members[visible][:, view.hidden]
    if not mask.any():
        return mask
    hidden = members[:, view.hidden]
    for _ in range(_ROUNDS):
        distance, nearest = ndimage.distance_transform_edt(~mask, return_indices=True)
        frontier = np.argwhere((distance > 0) & (distance < 2.5))
        if not len(frontier) or tests <= 0:
            break
        frontier = frontier[rng.integers(len(frontier), size=min(4 * len(frontier), _BATCH // 2))]
        tests -= max(len(frontier), _TRIAL)
        source = nearest[(slice(None), *frontier.T)].T
        behind = np.clip(2 * source - frontier, 0, cells - 1)
        guess = witnesses[tuple(source.T)]
        trend = (guess - witnesses[tuple(behind.T)]) * mask[tuple(behind.T)][:, None]
        chords = np.subtract(*hidden[rng.integers(len(hidden), size=(2, len(guess)))])
        guess += trend * rng.integers(2, size=(len(guess), 1))
        guess += chords * rng.choice([0, 0.003, 0.02, 0.1, 0.5], (len(guess), 1))
        found = _test(contains, view.points(centres(view, cells, frontier), guess))
        index = tuple(frontier[found].T)
        mask[index], witnesses[index] = True, guess[found]
    return mask

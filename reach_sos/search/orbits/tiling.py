"""A few disjoint boxes that hold a set of voxels, and little else."""

import heapq
from itertools import count as counter
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from ...support.arrays import Mask

Tile: TypeAlias = tuple[slice, ...]

_FULL_WASTE = 0.05
"""A full box counts as this share empty, so that a very large one is cut too."""
_CONTESTED_WASTE = 10
"""A box that meets an unsafe set counts as this many times its size in waste."""
_SHORTEST = 3
"""A box with no side longer than this many voxels is not cut."""
_LONG_SIDE = 2.5
"""Only a side within this factor of the longest is cut, which keeps boxes from being thin."""
_CUTS = np.linspace(0.3, 0.7, 9)
"""Where along a side a cut may lie. Further out, one half would be a sliver."""
_LOPSIDED_PRICE = 0.1
"""The share of its volume that a box gives up for a cut in the middle of its longest side."""


def tile(occupied: Mask, count: int, contested: Mask | None = None) -> list[Tile]:
    """Up to `count` disjoint boxes that hold the occupied voxels.

    The emptiest box is cut next, but those with `contested` voxels come well before others.
    """

    def entry(box: Tile) -> tuple[float, int, Tile]:
        (inner,) = ndimage.find_objects(occupied[box].astype(np.int8))
        pairs = zip(box, inner, strict=True)
        box = tuple(slice(b.start + i.start, b.start + i.stop) for b, i in pairs)
        block = occupied[box]
        waste = block.size - block.sum() + _FULL_WASTE * block.size
        if contested is not None and contested[box].any():
            waste = _CONTESTED_WASTE * block.size
        return -waste * (max(block.shape) > _SHORTEST), next(serial), box

    serial = counter()
    heap = [entry(tuple(slice(0, side) for side in occupied.shape))]
    while len(heap) < count and heap[0][0] < 0:
        box = heapq.heappop(heap)[2]
        axis, place = _best_cut(occupied[box])
        side = box[axis]
        for half in (slice(side.start, side.start + place), slice(side.start + place, side.stop)):
            heapq.heappush(heap, entry((*box[:axis], half, *box[axis + 1 :])))
    return [box for _, _, box in sorted(heap, key=lambda item: item[1])]


def _best_cut(block: Mask) -> tuple[int, int]:
    """The axis and place, near the middle of a long side, that leave the least volume."""
    options = []
    for axis, length in enumerate(block.shape):
        if length < max(2, max(block.shape) / _LONG_SIDE):
            continue
        for place in sorted({max(1, round(length * share)) for share in _CUTS}):
            halves = np.split(block.astype(np.int8), [place], axis)
            volume = sum(half[ndimage.find_objects(half)[0]].size for half in halves)
            lopsided = abs(place / length - 0.5) + 1 - length / max(block.shape)
            options.append((volume / block.size + _LOPSIDED_PRICE * lopsided, axis, place))
    return min(options)[1:]

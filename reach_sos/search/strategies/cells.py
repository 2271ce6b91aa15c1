"""Strategy: cells that tile a neighbourhood of the orbits, for limit cycles and chaotic attractors.

With one piece, v(f) >= alpha v forces v > 0 on every periodic point of its box. Cells can leave
a repeller out, and follow a boundary that no single polynomial could.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...proof.pieces import OrientedBox
from ...result.containment import enclosed
from ...support.arrays import Array, Mask
from ..budget import GaveUp
from ..evidence.draft import Draft
from ..evidence.front import Front, Task
from ..evidence.levels import Fit
from ..orbits.boxes import coordinate_axes
from ..orbits.voxels import Voxels

Region = tuple[slice, ...]

_FIRST_TILINGS = {
    1: ((8, 0.02), (8, 0.2), (40, 0.002)),
    2: ((16, 0.08), (16, 0.4), (24, 0.03), (48, 0.01)),
    3: ((4, 0.15), (12, 0.1), (8, 0.4), (40, 0.04)),
}
"""By dimension: numbers of cells, and how many scales they reach beyond the orbits."""
_PADDING = 0.04
_GAP = 4
_STEPS_AHEAD = 20
_SECONDS_PER_COORDINATE = 5e-8
_SNUG_VALUE = 1.5
"""A tiling that is already snug is worth having even where its levels cut nothing off."""
_MOST_CELLS = 600


def cells(front: Front, task: Task) -> Iterator[Draft]:
    """A coarse tiling, then ever finer ones of the last enclosure, finest where it is unsafe."""
    survey = task.survey
    voxels = Voxels(survey.hull + np.outer(survey.scale, [-0.45, 0.45]), fine=False)
    voxels.explore(survey, front.arrivals, task.budget)
    # Closing fills the gaps that sampling leaves inside the set.
    reached = voxels.occupied | ndimage.binary_closing(voxels.occupied, iterations=_GAP)
    spacing, centers = voxels.size / survey.scale, voxels.centers()
    cloud = np.random.default_rng(0).permutation(centers[reached.ravel()])
    unsafe = np.zeros_like(reached)
    for region in survey.system.unsafe:
        unsafe |= region.contains(centers).reshape(unsafe.shape)
    if not reached.any():
        raise GaveUp("no orbit goes beyond the initial set")

    def round_about(core: Mask, padding: float) -> Mask:
        distance = ndimage.distance_transform_edt(~core, spacing)
        return np.asarray(distance <= max(padding, 1.5 * spacing.max()))

    # v must last through the stretches that expand, so its decay follows the distance covered.
    alpha = float(np.clip(1 - survey.speed / 2, 0.5, 1 - 1e-4))
    for count, padding in _FIRST_TILINGS[survey.system.dimension]:
        domain = round_about(reached, padding)
        if found := _fit(front, task, voxels, cloud, _tile(domain, count), alpha, tries=3):
            break
    else:
        raise GaveUp("no invariant set of cells was found")
    while found:
        draft, alpha = found
        yield draft
        if (count := int(2.2 * count)) > _MOST_CELLS:
            return
        inside = enclosed(draft.proof(), centers).reshape(reached.shape) | reached
        # The objective hardly rewards a v that is barely negative. Dropping from the tiling what
        # the enclosure's own orbits desert insists on it.
        room = round_about(inside, _PADDING)
        snug = room & round_about(_ahead(voxels, inside, reached, task), _PADDING / 4)
        attempts = [(task, _tile(snug, count)), (task, _tile(room, count))]
        if (contested := inside & unsafe).any() and not (reached & unsafe).any():
            attempts.insert(0, (replace(task, avoid=True), _tile(room, count, contested)))
        for variant, regions in attempts:
            if found := _fit(front, variant, voxels, cloud, regions, alpha, tries=1):
                break


def _ahead(voxels: Voxels, inside: Mask, reached: Mask, task: Task) -> Mask:
    """An estimate of an enclosure's image some steps on. With `reached`, it is invariant too."""
    rng, centers = np.random.default_rng(0), voxels.centers()
    for _ in range(_STEPS_AHEAD):
        points = np.repeat(centers[inside.ravel()], 3, axis=0)
        task.budget.spend(_SECONDS_PER_COORDINATE * points.size)
        points += voxels.size * rng.uniform(-0.5, 0.5, points.shape)
        images = ndimage.binary_closing(voxels.holding(task.survey.advance(points, rng)))
        inside = reached | inside & images
    return inside


def _fit(
    front: Front,
    task: Task,
    voxels: Voxels,
    cloud: Array,
    regions: list[Region],
    alpha: float,
    tries: int,
) -> tuple[Draft, float] | None:
    """A finished draft with a cell on each region, and the alpha that served best."""
    draft, budget = front.draft.copy(), task.budget
    degree = (task.degrees([4], programs=len(regions) / 2) or [2])[0]
    axes = coordinate_axes(draft.system.dimension)
    numbers = draft.add([OrientedBox(axes, voxels.sides(region)) for region in regions])
    draft.connect([*front.entering, *draft.leaving(numbers)], numbers, budget)
    if not draft.cover(front.entering, budget):
        return None
    fit = Fit(draft, numbers, front.entering, degree, cloud, budget, avoid=task.avoid)
    if best := fit.best(alpha, tries) if tries > 1 else fit.solve(alpha, _SNUG_VALUE):
        fit.commit(best)
    return (draft, best.alpha) if best else None


def _tile(occupied: Mask, count: int, contested: Mask | None = None) -> list[Region]:
    """Disjoint boxes that hold the occupied voxels.

    The emptiest box is cut next, but those with `contested` voxels come well before others.
    """

    def entry(region: Region) -> tuple[float, int, Region]:
        (inner,) = ndimage.find_objects(occupied[region].astype(np.int8))
        pairs = zip(region, inner, strict=True)
        region = tuple(slice(r.start + i.start, r.start + i.stop) for r, i in pairs)
        block = occupied[region]
        waste = block.size - block.sum() + 0.05 * block.size
        if contested is not None and contested[region].any():
            waste = 10 * block.size
        return -waste * (max(block.shape) > 3), next(serial), region

    serial = iter(range(4 * count + 4))
    heap = [entry(tuple(slice(0, side) for side in occupied.shape))]
    while len(heap) < count and heap[0][0] < 0:
        region = heapq.heappop(heap)[2]
        axis, place = _best_cut(occupied[region])
        side = region[axis]
        for half in (slice(side.start, side.start + place), slice(side.start + place, side.stop)):
            heapq.heappush(heap, entry((*region[:axis], half, *region[axis + 1 :])))
    return [region for _, _, region in sorted(heap, key=lambda item: item[1])]


def _best_cut(block: Mask) -> tuple[int, int]:
    """The axis and place, near the middle of a long side, that leave the least volume."""
    options = []
    for axis, length in enumerate(block.shape):
        if length < max(2, max(block.shape) / 2.5):
            continue
        places = {max(1, round(length * share)) for share in np.linspace(0.3, 0.7, 9)}
        for place in sorted(places):
            halves = np.split(block.astype(np.int8), [place], axis)
            volume = sum(half[ndimage.find_objects(half)[0]].size for half in halves)
            lopsided = abs(place / length - 0.5) + 1 - length / max(block.shape)
            options.append((volume / block.size + 0.1 * lopsided, axis, place))
    return min(options)[1:]

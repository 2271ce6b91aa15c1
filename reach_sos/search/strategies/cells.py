"""Cells that tile a neighbourhood of the orbits, for limit cycles and chaotic attractors.

With one piece, v(f) >= alpha v forces v > 0 on every periodic point of its box. Cells can leave
a repeller out, and follow a boundary that no single polynomial could.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...proof.pieces import OrientedBox
from ...result.containment import enclosed
from ...support.arrays import Array, Mask
from ..budget import GaveUp
from ..evidence.draft import Draft
from ..evidence.front import Front
from ..evidence.levels import Fit
from ..orbits.boxes import coordinate_axes
from ..orbits.survey import Survey
from ..orbits.tiling import Tile, tile
from ..orbits.voxels import MOST_DIMENSIONS, Voxels
from ..strategy import Strategy, Suitability
from ..task import Task
from ..tuning import LEAST_ALPHA, MOST_ALPHA

_FIRST_TILINGS = {
    1: ((8, 0.02), (8, 0.2), (40, 0.002)),
    2: ((16, 0.08), (16, 0.4), (24, 0.03), (48, 0.01)),
    3: ((4, 0.15), (12, 0.1), (8, 0.4), (40, 0.04)),
}
"""By dimension, in the order tried: numbers of cells, and how many scales they reach beyond the
orbits. A narrow tiling may hold no invariant set, and a wide one may hold orbits that run away."""
_FIRST_TRIES = 3
"""Values of alpha to try on a first tiling. The finer ones keep the best."""
_WINDOW = 0.45
"""How many scales the voxels reach beyond the orbits. It must exceed the widest tiling's room."""
_HOLES = 4
"""Holes among the simulated voxels of up to this radius are taken to be gaps in the sample."""
_GROWTH, _MOST_CELLS = 2.2, 600
"""The factor from one tiling's number of cells to the next, and the most that one program takes."""
_ROOMY, _SNUG, _LEAST_VOXELS = 0.04, 0.01, 1.5
"""A finer tiling's room, in scales, around the last enclosure and around its later image; and the
least room in voxels. Less room is tighter, but the levels may not fit."""
_STEPS_AHEAD, _POINTS_PER_VOXEL = 20, 3
"""For that later image. More steps shed more of the enclosure, and more points leave fewer gaps."""
_SNUG_VALUE = 1.5
"""A tiling that is already snug is worth having even where its levels cut nothing off."""
_PROGRAMS_PER_CELL = 0.5
"""The work that is expected, which decides the degree."""
_SECONDS_PER_COORDINATE = 5e-8


def suitability(survey: Survey) -> Suitability:
    return Suitability.GOOD if survey.system.dimension <= MOST_DIMENSIONS else Suitability.NONE


def is_quick(survey: Survey) -> bool:
    return False


def drafts(front: Front, task: Task) -> Iterator[Draft]:
    """A coarse tiling, then ever finer ones of the last enclosure, finest where it is unsafe."""
    survey = task.survey
    voxels = Voxels(survey.hull + np.outer(survey.scale, [-_WINDOW, _WINDOW]), fine=False)
    voxels.explore(survey, front.arrivals, task.budget)
    reached = voxels.occupied | ndimage.binary_closing(voxels.occupied, iterations=_HOLES)
    spacing, centers = voxels.size / survey.scale, voxels.centers()
    cloud = np.random.default_rng(0).permutation(centers[reached.ravel()])
    unsafe = np.zeros_like(reached)
    for region in survey.system.unsafe:
        unsafe |= region.contains(centers).reshape(unsafe.shape)
    if not reached.any():
        raise GaveUp("no orbit goes beyond the initial set")

    def around(core: Mask, padding: float) -> Mask:
        distance = ndimage.distance_transform_edt(~core, spacing)
        return np.asarray(distance <= max(padding, _LEAST_VOXELS * spacing.max()))

    # v must last through the stretches that expand, so its decay follows the distance covered.
    alpha = float(np.clip(1 - survey.speed / 2, LEAST_ALPHA, MOST_ALPHA))
    for count, padding in _FIRST_TILINGS[survey.system.dimension]:
        domain = around(reached, padding)
        if found := _fit(front, task, voxels, cloud, tile(domain, count), alpha, _FIRST_TRIES):
            break
    else:
        raise GaveUp("no invariant set of cells was found")
    while found:
        draft, alpha = found
        yield draft
        if (count := int(_GROWTH * count)) > _MOST_CELLS:
            return
        inside = enclosed(draft.proof(), centers).reshape(reached.shape) | reached
        # The objective gains little from cutting off what orbits only pass through on their way
        # in. Tiling a later image of the enclosure leaves that out by force.
        room = around(inside, _ROOMY)
        snug = room & around(_ahead(voxels, inside, reached, task), _SNUG)
        attempts = [(task, tile(snug, count)), (task, tile(room, count))]
        if (contested := inside & unsafe).any() and not (reached & unsafe).any():
            attempts.insert(0, (replace(task, avoid=True), tile(room, count, contested)))
        for variant, tiles in attempts:
            if found := _fit(front, variant, voxels, cloud, tiles, alpha, tries=1):
                break


def _ahead(voxels: Voxels, inside: Mask, reached: Mask, task: Task) -> Mask:
    """An estimate of an enclosure's image some steps on. With `reached`, it is invariant too."""
    rng, centers = np.random.default_rng(0), voxels.centers()
    for _ in range(_STEPS_AHEAD):
        points = np.repeat(centers[inside.ravel()], _POINTS_PER_VOXEL, axis=0)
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
    tiles: list[Tile],
    alpha: float,
    tries: int,
) -> tuple[Draft, float] | None:
    """A finished draft with a cell on each tile, and the alpha that served best."""
    draft, budget = front.draft.copy(), task.budget
    degree = task.degree_for(_PROGRAMS_PER_CELL * len(tiles))
    axes = coordinate_axes(draft.system.dimension)
    numbers = draft.add([OrientedBox(axes, voxels.sides(box)) for box in tiles])
    draft.connect([*front.entering, *draft.leaving(numbers)], numbers, budget)
    if not draft.cover(front.entering, budget):
        return None
    fit = Fit(draft, numbers, front.entering, degree, cloud, budget, avoid=task.avoid)
    if best := fit.best(alpha, tries) if tries > 1 else fit.solve(alpha, _SNUG_VALUE):
        fit.commit(best)
    return (draft, best.alpha) if best else None


STRATEGY = Strategy("cells", drafts, suitability, is_quick)

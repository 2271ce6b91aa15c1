"""Cells that tile a neighbourhood of the orbits, for limit cycles and chaotic attractors.

With one piece, v(f) >= alpha v forces v > 0 on every periodic point of its box. Cells can leave
a repeller out, and follow a boundary that no single polynomial could.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...proof.pieces import OrientedBox
from ...result.containment import enclosed
from ...support.arrays import Array, Mask
from ..budget import RAN_OUT, Budget, GaveUp, OutOfWork
from ..evidence.draft import Draft
from ..evidence.front import Front
from ..evidence.levels import Attempt, Fit
from ..orbits.boxes import coordinate_axes
from ..orbits.survey import Survey
from ..orbits.tiling import Tile, tile
from ..orbits.voxels import MOST_DIMENSIONS, Voxels
from ..strategy import Strategy, Suitability
from ..task import Task
from ..tuning import LEAST_ALPHA, MOST_ALPHA, USUAL_DEGREE

_FIRST_TILINGS = {
    1: ((8, 0.02), (8, 0.2), (40, 0.002), (40, 0.02)),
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
_GROWTH, _MOST_CELLS = 3, 1300
"""The factor from one tiling's number of cells to the next, and the most that one program takes."""
_LEAST_GROWTH, _SPARE = 1.6, 0.8
"""A tiling is finer by this factor at least, and is planned to take this share of what is left."""
_SNUG, _ROOMY, _LEAST_VOXELS = (0.01, 0.016), 0.04, 1.5
"""A finer tiling's room in scales, in the order tried: around a later image of the last enclosure,
and around all of it. Then the least in voxels. Less is tighter, but the levels may not fit."""
_STEPS_AHEAD, _POINTS_PER_VOXEL = 20, 3
"""For that later image. More steps shed more of the enclosure, and more points leave fewer gaps."""
_GAPS = 2
"""Gaps of up to this radius, among the voxels of that image, are closed."""
_EDGE = 3
"""Reached voxels within so many of the edge are priced like others, which keeps thin sets thin."""
_SNUG_VALUE = 1.5
"""A tiling that is already snug is worth having even where its levels cut nothing off."""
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
    cloud = np.random.default_rng(0).permutation(
        centers[ndimage.binary_erosion(reached, iterations=_EDGE).ravel()]
    )
    unsafe = np.zeros_like(reached)
    for region in survey.system.unsafe:
        unsafe |= region.contains(centers).reshape(unsafe.shape)
    if not reached.any():
        raise GaveUp("no orbit goes beyond the initial set")

    least = _LEAST_VOXELS * spacing.max()
    snug = sorted({max(padding, least) for padding in _SNUG})

    def around(core: Mask, padding: float) -> Mask:
        return np.asarray(ndimage.distance_transform_edt(~core, spacing) <= max(padding, least))

    def fitted(
        variant: Task, domain: Mask, count: int, contested: Mask | None = None
    ) -> Fit | None:
        return _program(front, variant, voxels, cloud, tile(domain, count, contested))

    tilings = _FIRST_TILINGS[survey.system.dimension]
    # v must last through the stretches that expand, so its decay follows the distance covered.
    alpha = float(np.clip(1 - survey.speed / 2, LEAST_ALPHA, MOST_ALPHA))
    fit, best = _first(
        (fitted(task, around(reached, room), count) for count, room in tilings), alpha
    )
    yield (draft := fit.finished(best))
    better = fit.around(best.alpha, best, _FIRST_TRIES) or best
    if better is not best:
        yield (draft := fit.finished(better))
    alpha, cost = better.alpha, 0.0
    while True:
        count = _finer(len(draft.pieces), cost, task.budget)
        inside = enclosed(draft.proof(), centers).reshape(reached.shape) | reached
        # The objective gains little from cutting off what orbits only pass through on their way
        # in. Tiling a later image of the enclosure leaves that out by force.
        room = around(inside, _ROOMY)
        # Random disturbances would miss the image's edge.
        later = inside if survey.system.disturbance else _ahead(voxels, inside, reached, task)
        domains = [*(room & around(later, padding) for padding in snug), room]
        attempts: list[tuple[Task, Mask, Mask | None]] = [(task, d, None) for d in domains]
        if (contested := inside & unsafe).any() and not (reached & unsafe).any():
            attempts.insert(0, (replace(task, avoid=True), room, contested))
        for variant, domain, favoured in attempts:
            before, finer = task.budget.spent, fitted(variant, domain, count, favoured)
            if finer and (attempt := finer.solve(alpha, _SNUG_VALUE)):
                cost = task.budget.spent - before
                yield (draft := finer.finished(attempt))
                break
            if domain is domains[0]:  # Finer cells leave still less room.
                snug = snug[1:] or snug
        else:
            return


def _first(fits: Iterable[Fit | None], alpha: float) -> tuple[Fit, Attempt]:
    """The first that has a solution. Another tiling is likelier to help than another alpha."""
    failed = []
    for fit in filter(None, fits):
        if attempt := fit.solve(alpha):
            return fit, attempt
        failed.append(fit)
        for earlier in failed[-2:] if len(failed) % 2 == 0 else ():
            if attempt := earlier.around(alpha, None, _FIRST_TRIES):
                return earlier, attempt
    raise GaveUp("no invariant set of cells was found")


def _finer(count: int, cost: float, budget: Budget) -> int:
    """The next number of cells, after so many took that much work."""
    growth = min(_GROWTH, _MOST_CELLS / count, _SPARE * budget.spare / cost if cost else _GROWTH)
    if growth < _LEAST_GROWTH:
        raise OutOfWork(RAN_OUT)
    return math.ceil(growth * count)


def _ahead(voxels: Voxels, inside: Mask, reached: Mask, task: Task) -> Mask:
    """An estimate of an enclosure's image some steps on. With `reached`, it is invariant too."""
    rng, centers = np.random.default_rng(0), voxels.centers()
    # A repeller is its own image, and would stay. So holes start empty, but images may fill them.
    holes = inside & ndimage.binary_fill_holes(reached) & ~reached
    inside = inside & ~holes
    for _ in range(_STEPS_AHEAD):
        points = np.repeat(centers[inside.ravel()], _POINTS_PER_VOXEL, axis=0)
        task.budget.spend(_SECONDS_PER_COORDINATE * points.size)
        points += voxels.size * rng.uniform(-0.5, 0.5, points.shape)
        held = voxels.holding(task.survey.advance(points, rng))
        images = held | ndimage.binary_closing(held, iterations=_GAPS)
        inside = reached | (inside | holes) & images
    return inside


def _program(
    front: Front, task: Task, voxels: Voxels, cloud: Array, tiles: list[Tile]
) -> Fit | None:
    """The program for a cell on each tile, if the cells hold the front's image."""
    draft, budget = front.draft.copy(), task.budget
    axes = coordinate_axes(draft.system.dimension)
    numbers = draft.add([OrientedBox(axes, voxels.sides(box)) for box in tiles])
    draft.connect([*front.entering, *draft.leaving(numbers)], numbers)
    if not draft.cover(front.entering, budget):
        return None
    degree = task.degree or USUAL_DEGREE
    return Fit(draft, numbers, front.entering, degree, cloud, budget, avoid=task.avoid)


STRATEGY = Strategy("cells", drafts, suitability, is_quick)

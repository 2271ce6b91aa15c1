"""Plain boxes that pave the state set, as far as images reach, for orbits that may leave it.

No program is solved, so steep maps and disturbances cost little. Boxes are halved where a chain of
images leads to an unsafe set that no orbit reaches.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...algebra.exact import floats_around
from ...algebra.sets import geometry_of
from ...proof.evidence import Sides, fails_throughout
from ...proof.model import Claim, Source
from ...proof.obligations import Image
from ...proof.pieces import OrientedBox
from ...proof.ranges import upper_bound
from ...support.arrays import Array
from ..budget import Budget, GaveUp
from ..evidence.draft import Draft
from ..evidence.front import Front
from ..evidence.plain_boxes import images_of
from ..orbits.boxes import coordinate_axes
from ..orbits.clouds import future_of
from ..orbits.survey import Survey
from ..orbits.voxels import MOST_DIMENSIONS
from ..strategy import Strategy, Suitability
from ..task import Task

_FIRST_HALVINGS = 6
"""Of the state set's box, everywhere. More are tighter, but dearer to check."""
_MOST_BOXES = 4000
"""More would take too long to check."""
_CLOUD = 20_000
"""Simulated points, which show the boxes that orbits reach."""
_OWN = 0.1
"""What the length of a side counts for, beside its effect on the image, in the choice of a cut."""
_WAYS = 8
"""The shortest ways to an unsafe set that are refined at once."""
_SECONDS_PER_IMAGE, _SECONDS_PER_LINK, _SECONDS_TO_FOLLOW = 2e-3, 5e-4, 5e-5


@dataclass(frozen=True, eq=False)
class _Box:
    """`images` has the (n, 2) range of each image that is not empty. `axis` spreads them most."""

    images: Sequence[Array]
    is_unsafe: bool
    axis: int


def suitability(survey: Survey) -> Suitability:
    if survey.claim is not Claim.WHILE_INSIDE or survey.system.dimension > MOST_DIMENSIONS:
        return Suitability.NONE
    return Suitability.BETTER if survey.system.unsafe else Suitability.FALLBACK


def is_quick(survey: Survey) -> bool:
    return False


def drafts(front: Front, task: Task) -> Iterator[Draft]:
    state, budget = task.survey.system.state, task.budget
    assert state is not None
    hull = tuple(geometry_of(state).hull)
    cloud, scratch = future_of(front.arrivals, task.survey, budget)[:_CLOUD], front.draft.copy()
    first = list(map(_range, _images(scratch, front.entering, budget)))
    leaves, known = [hull], dict[Sides, _Box]()
    for turn in range(_FIRST_HALVINGS):
        leaves = [half for leaf in leaves for half in _halves(leaf, turn % len(hull))]

    def examined(sides: Sides) -> _Box:
        if sides not in known:
            known[sides] = _examined(scratch, sides, task)
        return known[sides]

    while len(leaves) <= _MOST_BOXES:
        budget.spend(_SECONDS_TO_FOLLOW * len(leaves))
        ends = np.array(leaves, dtype=float)
        parents, unsafe = _followed(leaves, ends, first, examined)
        if not unsafe:
            yield _draft(front, [leaves[k] for k in sorted(parents)], budget)
            return
        guilty = _leading_to(unsafe, parents, ends, cloud)
        parts = (
            _halves(leaf, known[leaf].axis) if k in guilty else [leaf]
            for k, leaf in enumerate(leaves)
        )
        leaves = list(chain.from_iterable(parts))
    raise GaveUp("no paving by boxes misses the unsafe sets")


def _followed(
    leaves: Sequence[Sides], ends: Array, first: Sequence[Array], examined: Callable[[Sides], _Box]
) -> tuple[dict[int, int | None], list[int]]:
    """The boxes that images reach, each with the one before it; and those that are unsafe."""
    parents: dict[int, int | None] = dict.fromkeys(_meeting(ends, first))
    queue, unsafe = list(parents), []
    for k in queue:
        if (found := examined(leaves[k])).is_unsafe:
            unsafe.append(k)
            continue
        fresh = [target for target in _meeting(ends, found.images) if target not in parents]
        parents |= dict.fromkeys(fresh, k)
        queue += fresh
    return parents, unsafe


def _halves(box: Sides, axis: int) -> list[Sides]:
    (lo, hi), middle = box[axis], sum(box[axis]) / 2
    return [(*box[:axis], side, *box[axis + 1 :]) for side in ((lo, middle), (middle, hi))]


def _examined(scratch: Draft, sides: Sides, task: Task) -> _Box:
    n = len(sides)
    (number,) = scratch.add([OrientedBox(coordinate_axes(n), sides)])
    images = _images(scratch, scratch.leaving([number]), task.budget)
    meetings = scratch.image(Source("piece", number)).safety() if task.avoid else ()
    is_safe = all(any(map(fails_throughout, o.conditions.values())) for o in meetings)
    spread = np.ptp(np.array(sides, dtype=float), axis=1) / task.survey.scale * _OWN
    for image in images:
        units = map(tuple, np.eye(n, image.dimension, dtype=int).tolist())
        slopes = np.array([[x[unit] for x in image.x] for unit in units], dtype=float)
        spread += np.abs(slopes / task.survey.scale).sum(axis=1)
    return _Box(list(map(_range, images)), not is_safe, int(spread.argmax()))


def _images(draft: Draft, sources: Sequence[Source], budget: Budget) -> list[Image]:
    """Those that bounds don't show to be empty."""
    budget.spend(_SECONDS_PER_IMAGE * len(sources))
    return images_of(Front(draft, sources, np.zeros(0)))


def _range(image: Image) -> Array:
    sides = ((-upper_bound(-x), upper_bound(x)) for x in image.x)
    return floats_around(map(image.range_along, coordinate_axes(len(image.x)), sides))


def _meeting(ends: Array, images: Sequence[Array]) -> list[int]:
    """Which of the boxes with these (N, n, 2) ends meet one of the images."""
    found = np.zeros(len(ends), dtype=bool)
    for lo, hi in map(np.transpose, images):
        found |= ((ends[:, :, 0] <= hi) & (ends[:, :, 1] >= lo)).all(axis=1)
    return list(np.flatnonzero(found).tolist())


def _leading_to(
    unsafe: list[int], parents: dict[int, int | None], ends: Array, cloud: Array
) -> set[int]:
    """The boxes on the ways to these, back to the first ones that orbits do reach."""
    guilty = set()
    for last in unsafe[:_WAYS]:
        way = [last]
        while (before := parents[way[-1]]) is not None and (
            len(way) == 1 or not _holds(ends[way[-1]], cloud)
        ):
            way.append(before)
        guilty.update(way)
    return guilty


def _holds(ends: Array, cloud: Array) -> bool:
    return bool(((cloud >= ends[:, 0]) & (cloud <= ends[:, 1])).all(axis=1).any())


def _draft(front: Front, boxes: Sequence[Sides], budget: Budget) -> Draft:
    draft, ends = front.draft.copy(), np.array(boxes, dtype=float)
    numbers = draft.add([OrientedBox(coordinate_axes(len(sides)), sides) for sides in boxes])
    sources = [*front.entering, *draft.leaving(numbers)]
    for source in sources:
        draft.link(source, _meeting(ends, list(map(_range, _images(draft, [source], budget)))))
        budget.spend(_SECONDS_PER_LINK * len(draft.successors[source]))
    if not draft.cover(sources, budget):
        raise GaveUp("the images of some boxes could not be bounded")
    return draft


STRATEGY = Strategy("paving", drafts, suitability, is_quick)

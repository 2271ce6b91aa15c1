"""Dividing a source into patches on which models of its image are close."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...proof.evidence import fails_throughout
from ...proof.model import Choice, Division, Patch
from ...proof.obligations import Image
from ...proof.ranges import value_range
from ...support.arrays import Array

_TOLERANCE = 1.5e-3
"""A patch is divided while a radius is over this share of the width of the source's image. Each
patch needs programs of its own, and a radius acts like a disturbance."""
_MANY_HALVINGS, _ROUGH = 7, 1e-2
"""After so many halvings of one source, this share is good enough."""
_MOST_PATCHES = 64
"""For one source, with those for kinks and domains."""
_MOST_AXES = 8
"""The longest sides that are tried for each halving."""
_HUGE = 10**300
"""A model this large is as bad as none, and floats could not measure it."""

ImageMaker = Callable[[Patch], Image]


@dataclass(eq=False)
class _Part:
    """A patch, or once it is divided, its two halves."""

    patch: Patch
    image: Image
    halves: tuple["_Part", "_Part"] | None = None

    def __post_init__(self) -> None:
        self.is_empty = any(map(fails_throughout, self.image.conditions.values()))
        models = zip(self.image.x, self.image.radii, strict=True)
        is_huge = any(max(map(abs, (*value_range(x), r))) > _HUGE for x, r in models)
        self.is_doubtful = (bool(self.image.doubt) or is_huge) and not self.is_empty

    def error(self, widths: Array) -> float:
        if self.is_empty or self.is_doubtful:
            return math.inf if self.is_doubtful else 0
        return float((np.array(self.image.radii, dtype=float) / widths).max())

    def tree(self) -> Division | int:
        if self.halves is None:
            return self.patch.degree
        is_kink, number, _ = self.halves[0].patch.choices[-1]
        return Division(is_kink, number, self.halves[0].tree(), self.halves[1].tree())


def divide(make: ImageMaker, degree: int, may_factor: bool) -> tuple[Division | int, bool]:
    """The patches, and whether they are factored, which is only tried where others stay rough."""
    tree, error = _divided(make, Patch((), degree))
    if may_factor and error > _ROUGH:
        other, less = _divided(make, Patch((), degree, factored=True))
        if less < error / 2:
            return other, True
    return tree, False


def _divided(make: ImageMaker, whole: Patch) -> tuple[Division | int, float]:
    """Kinks are split into their cases, and then the worst patch is halved, again and again.

    Also gives the largest radius that is left, as a share of the image's width.
    """
    root = _Part(whole, make(whole))
    parts, halvings = [root], 0
    while len(parts) < _MOST_PATCHES:
        if part := next((p for p in parts if p.image.open_kinks and not p.is_empty), None):
            part.halves = _halves(make, part, True, part.image.open_kinks[0])
        else:
            widths = _widths(parts)
            part = max(parts, key=lambda p: (p.error(widths), -len(p.patch.choices)))
            halvings += not part.is_doubtful
            if part.error(widths) <= (_ROUGH if halvings > _MANY_HALVINGS else _TOLERANCE):
                break
            part.halves = _best_halves(make, part, widths)
        parts = [*(p for p in parts if p is not part), *part.halves]
    widths = _widths(parts)
    return root.tree(), max(part.error(widths) for part in parts)


def _widths(parts: list[_Part]) -> Array:
    """Of the image of all the parts that have one."""
    images = [part.image for part in parts if not (part.is_empty or part.is_doubtful)]
    if not images:
        return np.ones(1)
    ends = np.array([[value_range(x) for x in image.x] for image in images], dtype=float)
    radii = np.array([image.radii for image in images], dtype=float).max(axis=0)
    return np.asarray(ends[..., 1].max(axis=0) - ends[..., 0].min(axis=0) + radii + 1e-300)


def _best_halves(make: ImageMaker, part: _Part, widths: Array) -> tuple[_Part, _Part]:
    """Along the side that gains most. Where none gains, along the longest."""
    lengths = [hi - lo for lo, hi in part.image.cube]
    axes = sorted(range(len(lengths)), key=lambda axis: -lengths[axis])
    choices = [_halves(make, part, False, axis) for axis in axes[:_MOST_AXES]]

    def score(halves: tuple[_Part, _Part]) -> tuple[int, float]:
        errors = [half.error(widths) for half in halves]
        return errors.count(math.inf), 0 if part.is_doubtful else sum(errors)

    return min(choices, key=score)


def _halves(make: ImageMaker, part: _Part, is_kink: bool, number: int) -> tuple[_Part, _Part]:
    longer = ((*part.patch.choices, Choice(is_kink, number, k)) for k in (False, True))
    below, above = (part.patch._replace(choices=choices) for choices in longer)
    return _Part(below, make(below)), _Part(above, make(above))

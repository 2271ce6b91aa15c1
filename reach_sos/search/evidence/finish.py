"""From a finished draft to a whole proof: add safety where it holds, and bounds."""

import math
from dataclasses import replace

from flint import fmpq

from ...algebra.exact import Rational, rational
from ...proof.model import Claim, Proof, Source
from ...proof.obligations import Image, start_obligations
from ...proof.ranges import upper_bound
from ..budget import Budget
from .draft import Draft
from .emptiness import maximum, prove_empty
from .narrowing import narrow

_DIGITS = 4
"""A bound is rounded outwards at this many digits below the enclosure's width."""


def finish(draft: Draft, budget: Budget, try_safety: bool, chose_state: bool = False) -> Proof:
    draft = draft.copy()
    if chose_state and draft.claim is Claim.WHILE_INSIDE:
        # The checker will ask whether a state set that the user did not give holds every start.
        draft.evidence[None] |= prove_empty(start_obligations(draft.proof()), budget) or {}
    stills = [Source("initial", number) for number in range(len(draft.system.initial))]
    stills += [Source("piece", number) for number in range(len(draft.pieces))]
    images = [draft.image(source) for source in stills]
    safe = try_safety and all(_is_safe(draft, image, budget) for image in images)
    bounds = tuple(
        (-_bound(draft, images, axis, 0, budget), _bound(draft, images, axis, 1, budget))
        for axis in range(draft.system.dimension)
    )
    return replace(draft.proof(), safe=safe, bounds=bounds)


def _is_safe(draft: Draft, image: Image, budget: Budget) -> bool:
    known = draft.evidence.setdefault(image.source, {})
    found = prove_empty((o for o in image.safety() if o.name not in known), budget)
    known |= found or {}
    return found is not None


def _bound(draft: Draft, images: list[Image], axis: int, side: int, budget: Budget) -> Rational:
    """The least number found that no source passes, with the sign turned for a lower bound.

    Evidence against passing one bound also holds for any larger one.
    """
    sign = 2 * side - 1
    tops = [upper_bound(sign * image.x[axis]) for image in images]
    width = float(max(tops) + max(upper_bound(-sign * image.x[axis]) for image in images))
    best: Rational | None = None
    for top, image in sorted(zip(tops, images, strict=True), key=lambda pair: -pair[0]):
        if best is not None and top <= best:
            break
        if best is not None:
            obligation = image.beyond(axis, side, sign * best)
            part = narrow(obligation.conditions, image.dimension, budget)
            if part.settled:
                draft.evidence.setdefault(image.source, {})[obligation.name] = part.wrap(
                    part.settled
                )
                continue
        part = narrow(image.conditions, image.dimension, budget, leaves=0)
        found = maximum(sign * image.x[axis], part, budget) if part.conditions else None
        if found and (value := _rounded_up(found[0], width)) < top:
            name, top = image.beyond(axis, side, value).name, value
            draft.evidence.setdefault(image.source, {})[name] = part.wrap(found[1])
        best = top if best is None else max(best, top)
    assert best is not None
    rounded, nudge = _rounded_up(float(best), width), width / 10 ** (_DIGITS + 1)
    return rounded if rounded >= best else max(best, _rounded_up(float(best) + nudge, width))


def _rounded_up(value: float, width: float) -> Rational:
    """A short decimal, a small share of `width` above `value`."""
    unit = fmpq(10) ** (math.floor(math.log10(width or 1)) - _DIGITS)
    return (rational(value) / unit).ceil() * unit

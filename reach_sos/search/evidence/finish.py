"""From a finished draft to a whole proof: add safety where it holds, and bounds."""

import math
from dataclasses import replace

import numpy as np
from flint import fmpq

from ...algebra.exact import Rational, dyadic, rational
from ...algebra.sets import geometry_of
from ...proof.evidence import fails_throughout
from ...proof.model import Claim, Proof, Source
from ...proof.obligations import Image, start_obligations
from ...proof.ranges import upper_bound
from ..budget import Budget
from .draft import Draft
from .emptiness import flat_certificate, maximum, prove_empty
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
    safe = safe and _are_outputs_safe(draft, budget)
    hulls = np.array([output.hull for output in draft.proof().outputs])
    bounds = []
    for axis in range(draft.system.dimension):
        ends = (-hulls[:, axis, 0].min(), hulls[:, axis, 1].max()) if len(hulls) else None
        lo, hi = (_bound(draft, images, axis, side, ends, budget) for side in (0, 1))
        bounds.append((-lo, hi))
    return replace(draft.proof(), safe=safe, bounds=tuple(bounds))


def _is_safe(draft: Draft, image: Image, budget: Budget) -> bool:
    known = draft.evidence.setdefault(image.source, {})
    found = prove_empty((o for o in image.safety() if o.name not in known), budget)
    known |= found or {}
    return found is not None


def _are_outputs_safe(draft: Draft, budget: Budget) -> bool:
    """There can be many thousands, and nearly all are settled with no program."""
    proof, known = draft.proof(), draft.evidence[None]
    for number in reversed(range(len(proof.outputs))):
        for obligation in Image(proof, Source("output", number)).safety():
            if any(map(fails_throughout, obligation.conditions.values())):
                continue
            cut = flat_certificate(obligation)
            if not (found := {obligation.name: cut} if cut else prove_empty([obligation], budget)):
                return False
            known |= found
    return True


def _bound(
    draft: Draft,
    images: list[Image],
    axis: int,
    side: int,
    outputs: tuple[float, float] | None,
    budget: Budget,
) -> Rational:
    """The least number found that no source passes, with the sign turned for a lower bound.

    `outputs` has the two such numbers for all outputs. Evidence against passing one bound also
    holds for any larger one.
    """
    sign = 2 * side - 1
    tops = [upper_bound(sign * image.x[axis]) for image in images]
    width = float(max(tops) + max(upper_bound(-sign * image.x[axis]) for image in images))
    width = max(width, sum(outputs or ()))
    best = outputs and dyadic(outputs[side])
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
        bent = part.conditions and not _fills_its_hull(draft, image.source)
        found = maximum(sign * image.x[axis], part, budget) if bent else None
        if found and (value := _rounded_up(found[0], width)) < top:
            name, top = image.beyond(axis, side, value).name, value
            draft.evidence.setdefault(image.source, {})[name] = part.wrap(found[1])
        best = top if best is None else max(best, top)
    assert best is not None
    rounded, nudge = _rounded_up(float(best), width), width / 10 ** (_DIGITS + 1)
    return rounded if rounded >= best else max(best, _rounded_up(float(best) + nudge, width))


def _fills_its_hull(draft: Draft, source: Source) -> bool:
    """Whether it is a box or an ellipsoid, which touches every face of its hull."""
    return source.kind == "initial" and not geometry_of(draft.system.initial[source.number]).where


def _rounded_up(value: float, width: float) -> Rational:
    """A short decimal, a small share of `width` above `value`."""
    unit = fmpq(10) ** (math.floor(math.log10(width or 1)) - _DIGITS)
    return (rational(value) / unit).ceil() * unit

"""One piece whose levels the map conserves, or never lowers, for undamped motion.

Such a level has no margin to absorb a solver's error, so its coefficients must be exact. They are
short combinations of the first integrals, on a box with short sides.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from ...algebra.basis import exponents
from ...algebra.exact import Poly, compose, degree_of, dyadic, exponent_of, ring
from ...proof.model import Claim, Source
from ...proof.pieces import OrientedBox, Piece
from ...proof.ranges import in_chebyshev, upper_bound, value_range
from ...support.arrays import Array
from ..budget import Budget, GaveUp
from ..evidence.combinations import combinations_of
from ..evidence.draft import Draft
from ..evidence.emptiness import maximum, opposition, prove_empty
from ..evidence.front import Front
from ..evidence.levels import ALPHA_TRIES, Fit
from ..evidence.narrowing import narrow
from ..orbits.boxes import coordinate_axes
from ..orbits.clouds import future_of
from ..orbits.integrals import Integral
from ..orbits.survey import Survey
from ..strategy import Strategy, Suitability
from ..task import Task
from ..tuning import LEAST_DEGREE, USUAL_DEGREE

_PADDINGS = (0.1, 0.5)
"""Room around the orbits, in the box's own sides, in the order tried."""
_SIDE_BITS, _WEIGHT_BITS = 3, (12, 6, 2)
"""Of a box's sides, and in the order tried, of a combination's weights. A level has 53 in all."""
_SLACK = 2e-4
"""What a level has to spare on the initial set, as a share of its range on the box."""
_WORST_VALUE = 1.5
"""An ordinary level is needed even if it cuts little off the box."""


def suitability(survey: Survey) -> Suitability:
    """In one variable a plain box does as well, and needs no slack."""
    suits = survey.claim is Claim.ALL_TIME and survey.system.dimension > 1 and survey.integrals
    return Suitability.FIRST if suits else Suitability.NONE


def is_quick(survey: Survey) -> bool:
    return False


def drafts(front: Front, task: Task) -> Iterator[Draft]:
    cloud, found = future_of(front.arrivals, task.survey, task.budget), False
    for padding in _PADDINGS:
        draft = front.draft.copy()
        numbers = draft.add([_box(task.survey, padding)])
        for source in (*front.entering, *draft.leaving(numbers)):
            draft.link(source, numbers)
        for degree, integrals in task.survey.integrals.items():
            cut = _cut_down(draft, front.entering, task, degree, integrals, cloud)
            if cut is not draft and (closed := _closed(draft := cut, front.entering, task, cloud)):
                found = True
                yield closed
        if found:
            return
    raise GaveUp("no conserved polynomial was shown to bound the orbits")


def _box(survey: Survey, padding: float) -> OrientedBox:
    sides = []
    for (lo, hi), scale in zip(survey.extremes.hull, survey.scale, strict=True):
        unit = fmpq(2) ** (math.frexp(scale)[1] - _SIDE_BITS - 1)
        middle = round(dyadic((lo + hi) / 2) / unit) * unit
        reach = max(middle - dyadic(lo), dyadic(hi) - middle) + dyadic(padding * scale)
        radius = (reach / unit).ceil() * unit
        sides.append((middle - radius, middle + radius))
    return OrientedBox(coordinate_axes(len(sides)), tuple(sides))


def _cut_down(
    draft: Draft,
    entering: Sequence[Source],
    task: Task,
    degree: int,
    integrals: Sequence[Integral],
    cloud: Array,
) -> Draft:
    """The draft with further levels on its piece, if any are found."""
    (piece,), n, budget = draft.pieces, draft.system.dimension, task.budget
    monomials = list(map(tuple, exponents(n, degree)[1:].tolist()))
    polys = [ring(n).from_dict(dict(zip(monomials, row, strict=True))) for row in integrals]
    polys = [_of_unit_size(compose(poly, piece.box.frame.outward)) for poly in polys]
    for weights in combinations_of(polys, piece, cloud, task):
        levels = (_level(draft, polys, weights, bits, budget) for bits in _WEIGHT_BITS)
        if (level := next((v for v in levels if v is not None), None)) is not None:
            draft = _with_level(draft, level, entering, budget) or draft
    return draft


def _closed(draft: Draft, entering: Sequence[Source], task: Task, cloud: Array) -> Draft | None:
    """The finished draft, if every image is shown to lie in the piece's box."""
    if not (draft := draft.copy()).cover(entering, task.budget):
        return None
    if (closed := draft.copy()).cover(draft.leaving([0]), task.budget):
        return closed
    # The integrals bound only some of the variables. An ordinary level may bound the others.
    for degree in task.degrees((USUAL_DEGREE, LEAST_DEGREE), ALPHA_TRIES):
        fit, alpha = Fit(draft, [0], entering, degree, cloud, task.budget), task.survey.alpha
        if best := fit.around(alpha, fit.solve(alpha, _WORST_VALUE), ALPHA_TRIES):
            return fit.finished(best)
    return None


def _of_unit_size(poly: Poly) -> Poly:
    """Without its constant term, and times a power of two."""
    poly -= poly[(0,) * poly.context().nvars()]
    return poly / fmpq(2) ** max(map(exponent_of, poly.coeffs()))


def _level(
    draft: Draft, polys: Sequence[Poly], weights: Array, bits: int, budget: Budget
) -> Array | None:
    """The combination, rounded, plus the constant that makes it hold the initial set.

    None if floats can't hold its coefficients exactly.
    """
    whole = np.rint(2**bits * weights / np.abs(weights).max()).astype(int).tolist()
    poly = _of_unit_size(sum(k * p for k, p in zip(whole, polys, strict=True)))
    n = draft.system.dimension
    series, scale = in_chebyshev(poly)
    exact = [fmpq(series.get(tuple(e), 0), scale) for e in exponents(n, degree_of(poly)).tolist()]
    if any(dyadic(c) != c for c in exact[1:]):
        return None
    depths = []
    for number in range(len(draft.system.initial)):
        image = draft.image(Source("initial", number))
        below = -compose(poly, image.inside(draft.pieces[-1].box))
        found = maximum(below, narrow(image.conditions, image.dimension, budget, leaves=0), budget)
        depths.append(min(float(upper_bound(below)), found[0] if found else math.inf))
    lo, hi = value_range(poly)
    exact[0] += dyadic(max(depths)) + dyadic(_SLACK) * (hi - lo)
    return np.array(exact, dtype=float)


def _with_level(
    draft: Draft, level: Array, entering: Sequence[Source], budget: Budget
) -> Draft | None:
    """The piece with one more level, if the map keeps it and the start's image meets it."""
    draft, (piece,) = draft.copy(), draft.pieces
    draft.pieces[0] = Piece(piece.box, (*piece.levels, level))
    for source in draft.leaving([0]):
        landing = draft.image(source).landing(0, len(piece.levels))
        if (pair := opposition(landing)) is None:
            return None
        draft.evidence[source][landing.name] = pair
    for source in entering:
        found = prove_empty([draft.image(source).landing(0, len(piece.levels))], budget)
        if found is None:
            return None
        draft.evidence[source] |= found
    return draft


STRATEGY = Strategy("conserved levels", drafts, suitability, is_quick)

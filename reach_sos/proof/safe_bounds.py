"""The bounds that follow from safety: an enclosure that misses y >= 11 has y <= 11."""

from collections.abc import Sequence

from flint import fmpq

from ..algebra.exact import Poly, Rational, ring
from ..algebra.geometry import Interval
from ..algebra.sets import geometry_of
from ..systems.system import System
from .obligations import faces
from .ranges import restricted, stays_below_zero

_DIGITS = 12
"""A new bound is a decimal with about this many digits below the width of the old ones."""


def trimmed(bounds: Sequence[Interval], system: System) -> tuple[Interval, ...]:
    """The box `bounds`, less each slab at one of its faces that lies in a closed unsafe set."""
    box = list(bounds)
    for region in system.unsafe:
        conditions = faces(geometry_of(region))
        if any(c.is_equality for c in conditions):
            continue
        open_ones = [c.poly for c in conditions if not _is_nonnegative(c.poly, box)]
        axes = {k for poly in open_ones for k, degree in enumerate(poly.degrees()) if degree > 0}
        if len(axes) == 1:
            lo, hi = box[axis := axes.pop()]
            hi = _upper_end([_along(poly, axis, 1) for poly in open_ones], lo, hi)
            lo = -_upper_end([_along(poly, axis, -1) for poly in open_ones], -hi, -lo)
            box[axis] = lo, hi
    return tuple(box)


def _along(poly: Poly, axis: int, sign: int) -> Poly:
    """A polynomial that has only the variable `axis`, as one in `sign` times that variable."""
    return ring(1).from_dict({(e[axis],): c * sign ** int(e[axis]) for e, c in poly.terms()})


def _upper_end(polys: Sequence[Poly], lo: Rational, hi: Rational) -> Rational:
    """`hi`, or by bisection a lower decimal from which up to `hi` no polynomial is negative."""
    bits = (hi - lo).p.bit_length() - (hi - lo).q.bit_length()
    unit = fmpq(10) ** (int(bits) * 3 // 10 - _DIGITS)
    below, above, end = (lo / unit).ceil() - 1, (hi / unit).floor() + 1, hi
    while above - below > 1:
        middle = (below + above) // 2
        if all(_is_nonnegative(poly, [(middle * unit, hi)]) for poly in polys):
            above, end = middle, middle * unit
        else:
            below = middle
    return end


def _is_nonnegative(poly: Poly, box: Sequence[Interval]) -> bool:
    return stays_below_zero(-restricted(poly, box), or_equal=True)

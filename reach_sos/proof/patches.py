"""A mode's guard and map on one patch of a source, as polynomial models."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from ..algebra.conditions import Condition
from ..algebra.exact import Poly
from ..algebra.geometry import Interval
from ..support.errors import InvalidProof
from ..systems.dynamics import Dynamics
from .elementary import MayBeUndefined
from .model import Choice, Patch
from .polynomial_models import Model, ModelArithmetic
from .ranges import composed, restricted
from .tracking import Tracked


class Modelled(NamedTuple):
    """Conditions that every point of the patch meets, if the mode fires there, and its image.

    With a `doubt`, some formula may be undefined. There is then no image, and every point at which
    that formula is needed meets the conditions.
    """

    conditions: dict[str, Condition]
    image: Sequence[Tracked[Model]]
    doubt: str
    open_kinks: list[int]


def box_of(choices: Iterable[Choice], dimension: int) -> tuple[Interval, ...]:
    """The part of the cube that the choices of halves leave."""
    box = [(fmpq(-1), fmpq(1))] * dimension
    for _, axis, above in (choice for choice in choices if not choice.is_kink):
        if not 0 <= axis < dimension:
            raise InvalidProof("a patch has no such axis")
        lo, hi = box[axis]
        box[axis] = ((lo + hi) / 2, hi) if above else (lo, (lo + hi) / 2)
    return tuple(box)


def modelled(
    dynamics: Dynamics,
    mode: int,
    point: Sequence[Poly],
    source: Mapping[str, Condition],
    patch: Patch,
) -> Modelled:
    """`point` has the map's arguments and `source` its conditions, on the whole source's cube."""
    box = box_of(patch.choices, point[0].context().nvars())
    point = [restricted(x, box) for x in point]
    conditions = {k: Condition(restricted(c.poly, box), c.relation) for k, c in source.items()}
    cases = {choice.number: choice.above for choice in patch.choices if choice.is_kink}
    arithmetic, image, doubt = ModelArithmetic(point, patch.degree, cases), [], ""
    arithmetic.known += [condition.poly for condition in conditions.values()]
    try:
        # No guard is assumed until all are seen to be defined.
        guard = [composed(g, point) for g in dynamics.guard_polynomials(mode)]
        for comparison in dynamics.comparisons(mode):
            (value,) = arithmetic.components(comparison.formula, patch.factored)
            (poly, radius), (lo, hi) = value.body, value.side
            guard.append(poly + radius if hi >= 0 else 0 * poly + hi)
            if comparison.is_equality:
                guard.append(radius - poly if lo <= 0 else 0 * poly - lo)
        conditions |= {f"guard {k}": Condition(g) for k, g in enumerate(guard)}
        arithmetic.known += guard
        image = arithmetic.components(dynamics.meaning(mode), patch.factored)
    except MayBeUndefined as error:
        doubt = str(error)
    conditions |= {f"kink {k}": Condition(g) for k, g in arithmetic.assumed.items()}
    return Modelled(conditions, image, doubt, arithmetic.open_kinks)

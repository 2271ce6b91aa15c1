"""Refusing, before anything is built, what cannot fit in memory."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence

from ..solver.cost import Shape, estimate
from ..support.errors import InputError
from ..support.machine import available_memory

_BYTES_PER_EXPANDED_ENTRY = 100
"""An entry of a dense constraint matrix is copied several times by picos and by its solver."""

_HIGHEST_DEGREE = 10**7


def bytes_needed(shapes: Sequence[Shape], *, expanded: bool) -> float:
    """The peak memory of the native solver, or with `expanded` of one that picos runs."""
    if any(shape.nodes > 10**12 for shape in shapes):
        return float("inf")
    entries = sum(shape.nodes * order**2 for shape in shapes for order in shape.gram_orders)
    return estimate(shapes).bytes + expanded * _BYTES_PER_EXPANDED_ENTRY * entries


def shortage(needed: float) -> str | None:
    """Words for how far `needed` bytes are past this machine's memory; None if they fit."""
    available = available_memory()
    if needed <= available:
        return None
    amount = f"about {needed / 1e9:.3g} GB" if needed < 1e18 else "more than 1e9 GB"
    return f"needs {amount} of memory, and there are {available / 1e9:.3g} GB"


def require_memory(
    shapes_at: Callable[[int], Sequence[Shape]], degree: int, least: int, *, expanded: bool = False
) -> None:
    """Raise unless `degree` fits, naming the highest even degree from `least` on that does."""

    def short_at(candidate: int) -> str | None:
        return shortage(bytes_needed(shapes_at(candidate), expanded=expanded))

    if words := short_at(degree):
        lower = range(least, min(degree, _HIGHEST_DEGREE), 2)
        fitting = bisect_left(lower, True, key=lambda candidate: bool(short_at(candidate)))
        advice = f"the highest degree that fits is {lower[fitting - 1]}" if fitting else "none fits"
        raise InputError(f"degree {degree}{' with this solver' * expanded} {words}: {advice}")


def require_nodes(dimension: int, degree: int) -> None:
    """Raise unless there is room to choose the nodes of this degree."""
    require_memory(lambda top: [Shape(math.comb(dimension + top, dimension), [], 1)], degree, 0)

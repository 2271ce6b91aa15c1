"""What a solve will cost, from the sizes of its blocks alone."""

from collections.abc import Sequence
from dataclasses import dataclass

ITERATIONS = 40
_FLOPS_PER_SECOND = 2.5e10
_SECONDS_PER_GRAM_ENTRY = 4e-7
_SECONDS_PER_BLOCK = 1e-4
_INTERPRETER_BYTES = 2e8


@dataclass(frozen=True)
class Shape:
    """A membership: its nodes, the order of each Gram matrix, and the unknowns that it touches."""

    nodes: int
    gram_orders: Sequence[int]
    unknowns: int


@dataclass(frozen=True)
class Cost:
    """`seconds` is for one core of a recent machine. It is a formula, not a measurement."""

    bytes: float
    seconds: float


def estimate(shapes: Sequence[Shape]) -> Cost:
    """The peak memory and the time to build and solve a program with these memberships."""
    floats = flops = overhead = 0.0
    for shape in shapes:
        nodes, free = float(shape.nodes), float(shape.unknowns)
        floats += 2 * nodes**2 + 6 * nodes * free + 4 * free**2
        flops += nodes**3 / 3 + nodes**2 * free + 2 * nodes * free**2
        overhead += _SECONDS_PER_BLOCK
        for order in map(float, shape.gram_orders):
            floats += 4 * nodes * order + 18 * order**2
            flops += nodes**2 * order + 10 * nodes * order**2 + 15 * order**3
            overhead += _SECONDS_PER_GRAM_ENTRY * order**2
    # Choosing the nodes takes a square matrix over twice as many candidates.
    choice = 4.5 * max((float(shape.nodes) for shape in shapes), default=0) ** 2
    seconds = ITERATIONS * (flops / _FLOPS_PER_SECOND + overhead)
    return Cost(_INTERPRETER_BYTES + 8 * max(floats, choice), seconds)

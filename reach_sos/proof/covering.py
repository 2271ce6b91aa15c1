"""The complement of a union of boxes, split exactly into cells."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

from ..algebra.exact import Rational
from ..algebra.geometry import Interval
from ..support.errors import InvalidProof
from ..support.meter import Work, announce
from .pieces import OrientedBox

MAX_CELLS = 20_000

End: TypeAlias = tuple[Rational, int]
"""(a, 0) is a; (a, 1) is just above a and (a, -1) just below it, which makes a bound strict."""
Span: TypeAlias = tuple[End | None, End | None]


@dataclass(frozen=True)
class Cell:
    """The points whose value along each numbered direction lies in its span. None is no limit."""

    name: str
    spans: Mapping[int, Span]

    def cut(self, direction: int, lo: End | None, hi: End | None, tag: str = "") -> "Cell | None":
        """The part with lo <= value <= hi, or None if there is none."""
        old_lo, old_hi = self.spans.get(direction, (None, None))
        lo, hi = max(lo, old_lo) if lo and old_lo else lo or old_lo, _least(hi, old_hi)
        if lo and hi and lo > hi:
            return None
        return Cell(self.name + tag, {**self.spans, direction: (lo, hi)})


def _least(first: End | None, second: End | None) -> End | None:
    return min(first, second) if first and second else first or second


def uncovered(
    boxes: Sequence[tuple[int, OrientedBox, Sequence[int]]], reach: Callable[[int], Interval]
) -> list[Cell]:
    """Cells that hold every point outside all the boxes, unbounded cells included.

    Each box comes with its number and the directions of its axes. Only points whose value
    along each direction is within `reach` matter, so cells beyond that are left out.
    """
    cells = [Cell("", {})]
    for number, box, directions in boxes:
        parts = (part for cell in cells for part in _minus(cell, number, box, directions, reach))
        cells = list(islice(parts, MAX_CELLS + 1))
        if len(cells) > MAX_CELLS:
            raise InvalidProof(f"the successors of one source leave over {MAX_CELLS} cells")
    return cells


def _minus(
    cell: Cell,
    number: int,
    box: OrientedBox,
    directions: Sequence[int],
    reach: Callable[[int], Interval],
) -> Iterator[Cell]:
    """Peel off what lies beyond each face in turn. What then remains is inside the box."""
    sides = list(zip(directions, box.sides, strict=True))
    announce(lambda: Work(len(sides) * (8000 + 50 * len(cell.spans) + len(cell.name))))
    if not all(cell.cut(direction, (lo, 0), (hi, 0)) for direction, (lo, hi) in sides):
        yield cell
        return
    for axis, (direction, (lo, hi)) in enumerate(sides):
        least, most = reach(direction)
        if least < lo and (below := cell.cut(direction, None, (lo, -1), f" {number}.{axis}-")):
            yield below
        if most > hi and (above := cell.cut(direction, (hi, 1), None, f" {number}.{axis}+")):
            yield above
        rest = cell.cut(direction, (lo, 0), (hi, 0))
        if rest is None or most < lo or least > hi:
            return
        cell = rest

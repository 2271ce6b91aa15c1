"""What a strategy is: a way to build proofs, which says itself when it is worth trying."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum

from .evidence.draft import Draft
from .evidence.front import Front
from .orbits.survey import Survey
from .task import Task


class Suitability(IntEnum):
    """The most suitable strategy gets most of the effort, and the others share the rest."""

    NONE = 0
    FALLBACK = 1
    """It may work where the general ones fail."""
    GENERAL = 2
    """It works for most systems, but is seldom the tightest."""
    GOOD = 3
    """It is tight whatever the orbits do, in systems of this size."""
    BETTER = 4
    """It is made for orbits like these."""
    BEST = 5
    """It uses a structure of the system that the others can't."""
    FIRST = 6
    """It takes seconds, and is seldom bettered. It runs before the rounds, which it may spare."""


@dataclass(frozen=True)
class Strategy:
    """The callables must be top-level functions, so that a strategy can go to another process.

    Attributes:
        name: For the report and the lines of progress.
        drafts: Yields finished drafts from the initial set on, the cheapest first. It raises
            `GaveUp` if it finds none.
        suitability: Its claim on the long rounds.
        is_quick: Whether it may find a first proof within the short, first round.
        has_pieces: If not, its front has no sources, which can be dear to prepare.
        openings: How many times the usual share it gets in the first round.
    """

    name: str
    drafts: Callable[[Front, Task], Iterator[Draft]]
    suitability: Callable[[Survey], Suitability]
    is_quick: Callable[[Survey], bool]
    has_pieces: bool = True
    openings: float = 1

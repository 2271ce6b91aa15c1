"""What a proof consists of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, TypeAlias

from ..algebra.exact import Rational
from ..algebra.geometry import Interval
from ..support.arrays import Array
from ..systems.file.writer import format_number
from ..systems.system import System
from .pieces import Piece


class Claim(StrEnum):
    """What an enclosure is proved to hold."""

    ALL_TIME = "all_time"
    """Every point of every orbit."""
    WHILE_INSIDE = "while_inside"
    """Every orbit until it first leaves the state set."""
    NONE = "none"
    """Nothing was proved."""


class Safety(StrEnum):
    """What is known about the unsafe sets."""

    SAFE = "safe"
    """No orbit ever meets one."""
    SAFE_WHILE_INSIDE = "safe_while_inside"
    """No orbit meets one before it first leaves the state set."""
    UNSAFE = "unsafe"
    """A confirmed counterexample meets one."""
    UNKNOWN = "unknown"


class Source(NamedTuple):
    """A part of the initial set or a piece, under a mode. With no mode it stays where it is."""

    kind: str
    number: int
    mode: int | None = None

    def __str__(self) -> str:
        return f"{self.kind} {self.number}" + ("" if self.mode is None else f" mode {self.mode}")


@dataclass(frozen=True, eq=False)
class Term:
    """A multiplier times the product of the named conditions.

    A matrix stands for the sum of its columns' squares. A vector stands for one polynomial of
    any sign, and is allowed only if one of the conditions is an equality.
    """

    conditions: tuple[str, ...]
    multiplier: Array


@dataclass(frozen=True, eq=False)
class Certificate:
    """Terms, each nonnegative on the set, whose sum is negative on the whole box."""

    terms: tuple[Term, ...]


@dataclass(frozen=True, eq=False)
class Split:
    """Evidence for each half of a box that is cut in two."""

    axis: int
    at: float
    below: "Evidence"
    above: "Evidence"


Evidence: TypeAlias = str | Certificate | Split
"""Why a set has no point in a box. Text names a condition that fails on the whole box."""


@dataclass(frozen=True)
class Counterexample:
    """An exact start, and the modes and disturbances that lead it into unsafe set `unsafe`.

    Modes and unsafe sets are counted from 0.
    """

    start: tuple[Rational, ...]
    modes: tuple[int, ...]
    disturbances: tuple[tuple[Rational, ...], ...]
    unsafe: int

    @property
    def step(self) -> int:
        """The step at which the orbit is in the unsafe set."""
        return len(self.modes)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with the numbers both as floats and, under "exact", as fractions."""
        return {
            "step": self.step,
            "start": [float(x) for x in self.start],
            "modes": list(self.modes),
            "disturbances": [[float(w) for w in row] for row in self.disturbances],
            "unsafe": self.unsafe,
            "exact": {
                "start": [str(x) for x in self.start],
                "disturbances": [[str(w) for w in row] for row in self.disturbances],
            },
        }

    def __str__(self) -> str:
        start = ", ".join(map(format_number, self.start))
        return f"the orbit from ({start}) is in an unsafe set at step {self.step}"


@dataclass(frozen=True, eq=False)
class Proof:
    """A claim and its support. It means nothing until `checker.check` accepts it.

    Attributes:
        successors: For each source, the pieces that its image is to lie in.
        hulls: A box for each initial or disturbance set that is given by conditions alone.
        evidence: By the name of the obligation. One that a bound settles needs none.
        safe: Whether the enclosure is claimed to miss the unsafe sets.
        bounds: The claimed range of each variable, if any.
    """

    system: System
    claim: Claim
    pieces: Sequence[Piece]
    successors: Mapping[Source, tuple[int, ...]]
    hulls: Mapping[str, tuple[Interval, ...]]
    evidence: Mapping[str, Evidence]
    safe: bool = False
    bounds: tuple[Interval, ...] | None = None
    counterexample: Counterexample | None = None

    @property
    def safety(self) -> Safety | None:
        if not self.system.unsafe:
            return None
        if self.counterexample:
            return Safety.UNSAFE
        if not self.safe:
            return Safety.UNKNOWN
        return Safety.SAFE if self.claim is Claim.ALL_TIME else Safety.SAFE_WHILE_INSIDE

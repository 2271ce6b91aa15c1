"""A simulated orbit on which a term of the system has no value."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

from ..support.arrays import Array
from .simulation import Orbit


class Fault(Enum):
    """What goes wrong in a term."""

    NEGATIVE = "its argument is negative"
    ZERO = "its argument is zero"
    DIVISOR = "its divisor is zero"
    POLE = "it has a pole"


@dataclass(frozen=True, eq=False)
class UndefinedTerm:
    """`term` is undefined at the last point of `orbit`. It proves nothing.

    Attributes:
        mode: The mode that has the term, counted from 0.
        in_guard: Whether the term is in that mode's guard, and not in its map.
        has_modes: Whether there are other modes.
        disturbance: The disturbance at that last point.
    """

    orbit: Orbit
    mode: int
    in_guard: bool
    term: str
    fault: Fault
    disturbance: Array
    has_modes: bool = False

    def to_dict(self) -> dict[str, Any]:
        """As plain data, for JSON."""
        return {
            "term": self.term,
            "fault": self.fault.name.lower(),
            "mode": self.mode,
            "in_guard": self.in_guard,
            "orbit": self.orbit.to_dict(),
            "disturbance": self.disturbance.tolist(),
        }

    def __str__(self) -> str:
        values = ", ".join(f"{w:.6g}" for w in self.disturbance)
        given = f" under the disturbance ({values})" if values else ""
        place = "the guard" if self.in_guard else "the dynamics"
        place += f" of mode {self.mode + 1}" if self.has_modes else ""
        return (
            f"{self.term} in {place} is undefined on a simulated orbit: "
            f"{self.orbit}, where {self.fault.value}{given}"
        )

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
        orbit, place = self.orbit, "the guard" if self.in_guard else "the dynamics"
        place += f" of mode {self.mode + 1}" if self.has_modes else ""
        point = _listed(orbit.points[-1]) + _listed(self.disturbance, " under the disturbance ")
        start = _listed(orbit.points[0]) + _listed(orbit.parameters, " with the parameters ")
        return (
            f"{self.term} in {place} is undefined at {point}, where {self.fault.value}: "
            f"the simulated orbit from {start} is there at step {orbit.step}"
        )


def _listed(values: Array, lead: str = "") -> str:
    return f"{lead}({', '.join(f'{x:.6g}' for x in values)})" if len(values) else ""

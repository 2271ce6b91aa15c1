"""The range of each variable that orbits can be made to reach."""

from dataclasses import dataclass

from ...support.arrays import Array


@dataclass(frozen=True, eq=False)
class Extremes:
    """Ranges that simulated orbits reach, so that no enclosure can be narrower.

    Attributes:
        hull: The (n, 2) range over all steps.
        last: The (n, 2) range at the horizon: NaN if no orbit gets there, and None without one.
    """

    hull: Array
    last: Array | None

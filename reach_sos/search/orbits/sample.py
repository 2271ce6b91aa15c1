"""Random orbits, with their range at each step."""

import numpy as np

from ...support.arrays import Array
from ...systems.simulation import Orbits


class Sample:
    """`lower` and `upper` have shape (steps + 1, n), and are NaN where no orbit is left."""

    def __init__(self, orbits: Orbits) -> None:
        self.orbits, self.steps = orbits, len(orbits.modes)
        self.lower = np.fmin.reduce(orbits.points, axis=1)
        self.upper = np.fmax.reduce(orbits.points, axis=1)
        self.hull = self.range_of(slice(None))

    def range_of(self, steps: slice) -> Array:
        """The (n, 2) range over some of the steps."""
        return np.array([np.fmin.reduce(self.lower[steps]), np.fmax.reduce(self.upper[steps])]).T

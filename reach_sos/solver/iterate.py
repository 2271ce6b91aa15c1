"""A primal-dual point: its residuals, its Newton directions and its steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..support.arrays import Array
from .batches import Batch
from .newton import NewtonSystem
from .program import Progress

_REFINEMENTS = 8


@dataclass(eq=False)
class Direction:
    """`y` follows the batches; `primal` and `dual` follow the cones, in scaled coordinates."""

    x: Array
    y: list[Array]
    primal: list[Array]
    dual: list[Array]

    def plus(self, share: float, other: "Direction") -> "Direction":
        def added(mine: list[Array], theirs: list[Array]) -> list[Array]:
            return [a + share * b for a, b in zip(mine, theirs, strict=True)]

        return Direction(
            self.x + share * other.x,
            added(self.y, other.y),
            added(self.primal, other.primal),
            added(self.dual, other.dual),
        )


@dataclass(frozen=True, eq=False)
class Snapshot:
    progress: Progress
    x: Array
    y: Sequence[Array]
    cones: Sequence[Sequence[tuple[Array, Array]]]


class Iterate:
    """The point starts deep inside the cones and far from feasible."""

    def __init__(
        self, cost: Array, batches: Sequence[Batch], start: tuple[float, float] | None
    ) -> None:
        self.cost, self.batches = cost, batches
        self.cones = [cones for batch in batches for cones in batch.cones]
        self.x = np.zeros(len(cost))
        self.y = [np.zeros_like(batch.offset) for batch in batches]
        self._system = NewtonSystem(batches, len(cost))
        self.data_size = max(float(batch.data_size.max()) for batch in batches)
        # A large dual start lets the primal become feasible at once, while it is still accurate.
        start = start or (10 * self.data_size, 1e3 * max(10, np.abs(cost).max(initial=0)))
        for cones in self.cones:
            cones.start(*start)
        self.order = sum(cones.spectrum.size for cones in self.cones)

    @property
    def flops(self) -> float:
        return self._system.flops + sum(
            b.flops + sum(c.flops for c in b.cones) for b in self.batches
        )

    def measure(self, iteration: int) -> Snapshot:
        """Compute the residuals, which the directions then use."""
        self._values = [
            b.reduce(reduce(np.add, (c.values() for c in b.cones))) for b in self.batches
        ]
        self._primal_residual = [
            batch.times(self.x) + batch.offset - values
            for batch, values in zip(self.batches, self._values, strict=True)
        ]
        self._free_residual = self.cost - self._pull(self.y)
        found = [
            cones.dual_residual(batch.expand(y))
            for batch, y in zip(self.batches, self.y, strict=True)
            for cones in batch.cones
        ]
        self._cone_residual = [residual for residual, _ in found]
        self.complementarity = float(sum(np.vdot(c.spectrum, c.spectrum) for c in self.cones))
        objective = float(self.cost @ self.x) + sum(cones.penalty() for cones in self.cones)
        bound = -float(sum(np.vdot(b.offset, y) for b, y in zip(self.batches, self.y, strict=True)))
        self._progress = Progress(
            iteration,
            objective,
            bound,
            self._size(self._primal_residual),
            max(np.abs(self._free_residual).max(initial=0), *(size for _, size in found)),
            max(abs(objective - bound), self.complementarity) / (1 + abs(objective)),
        )
        cones = [[(c.scaling, c.spectrum) for c in batch.cones] for batch in self.batches]
        return Snapshot(self._progress, self.x, self.y, cones)

    def _pull(self, y: Sequence[Array]) -> Array:
        parts = zip(self.batches, y, strict=True)
        return sum((b.transpose_times(w, len(self.x)) for b, w in parts), np.zeros(len(self.x)))

    def _size(self, rows: Sequence[Array]) -> float:
        parts = zip(self.batches, rows, strict=True)
        return max(float(np.abs(values / batch.data_size).max()) for batch, values in parts)

    def _apply(self, primal: Sequence[Array]) -> list[Array]:
        scaled = iter(primal)
        return [
            b.reduce(reduce(np.add, (c.apply(next(scaled)) for c in b.cones))) for b in self.batches
        ]

    def factor(self) -> None:
        self._system.factor()

    def keep_dual_residual(self, share: float) -> None:
        """Make later directions leave this share of the dual residual.

        Where the dual has little or no interior, removing its residual faster than the gap
        sends the primal iterates off to infinity, and their accuracy with them.
        """
        self._free_residual = (1 - share) * self._free_residual
        self._cone_residual = [(1 - share) * residual for residual in self._cone_residual]

    def direction(self, sums: Sequence[Array], accuracy: float | None = None) -> Direction:
        """The Newton direction with dS + dZ = `sums`, refined to `accuracy` if one is given."""
        direction = Direction(
            np.zeros_like(self.x),
            [np.zeros_like(y) for y in self.y],
            [total - residual for total, residual in zip(sums, self._cone_residual, strict=True)],
            list(self._cone_residual),
        )
        direction = direction.plus(1, self._correction(*self._errors(direction)))
        if accuracy is None:
            return direction
        return self._refined(direction, accuracy)

    def _refined(self, direction: Direction, accuracy: float) -> Direction:
        """Iterative refinement that keeps its corrections and takes their best combination.

        This is a Krylov method (GCR), so it converges where the factorisation has lost a few
        directions to rounding and plain refinement would not.
        """
        error = self._flat(*self._errors(direction))
        kept: list[tuple[Direction, Array]] = []
        while len(kept) < _REFINEMENTS and np.abs(error).max() > accuracy:
            correction = self._correction(*self._unflat(error))
            effect = self._flat(*self._effect(correction))
            for earlier, its_effect in kept:
                share = float(its_effect @ effect / (its_effect @ its_effect))
                correction, effect = correction.plus(-share, earlier), effect - share * its_effect
            if not effect.any():
                break
            share = -float(error @ effect / (effect @ effect))
            direction, before, error = (
                direction.plus(share, correction),
                error,
                error + share * effect,
            )
            kept.append((correction, effect))
            if len(kept) > 2 and np.linalg.norm(error) > 0.9 * np.linalg.norm(before):
                break
        return direction

    def _flat(self, rows: Sequence[Array], free: Array) -> Array:
        parts = zip(self.batches, rows, strict=True)
        return np.concatenate([*((r / batch.data_size).ravel() for batch, r in parts), free])

    def _unflat(self, flat: Array) -> tuple[list[Array], Array]:
        *rows, free = np.split(flat, np.cumsum([y.size for y in self.y]))
        parts = zip(self.batches, rows, strict=True)
        return [r.reshape(batch.offset.shape) * batch.data_size for batch, r in parts], free

    def _effect(self, direction: Direction) -> tuple[list[Array], Array]:
        """What a direction adds to the errors in the rows and in the free unknowns' equations."""
        parts = zip(self.batches, self._apply(direction.primal), strict=True)
        return [values - b.times(direction.x) for b, values in parts], -self._pull(direction.y)

    def _errors(self, direction: Direction) -> tuple[list[Array], Array]:
        rows, free = self._effect(direction)
        return list(map(np.subtract, rows, self._primal_residual)), free + self._free_residual

    def _correction(self, rows: Sequence[Array], free: Array) -> Direction:
        """It is added to dZ: recomputing dZ from the whole dy would bring the error back."""
        dx, dy = self._system.solve(rows, free)
        parts = zip(self.batches, dy, strict=True)
        dz = [cones.adjoint(batch.expand(y)) for batch, y in parts for cones in batch.cones]
        return Direction(dx, dy, [-z for z in dz], dz)

    def step_lengths(self, direction: Direction, fraction: float) -> tuple[float, float]:
        """The primal and dual steps that go this fraction of the way to the boundary, up to 1."""
        primal, dual = (
            fraction / max(fraction, *(c.descent(d) for c, d in zip(self.cones, side, strict=True)))
            for side in (direction.primal, direction.dual)
        )
        return primal, dual

    def predictor_lengths(self, predictor: Direction) -> tuple[float, float]:
        """As dS = -point - dZ there, the two ends of one spectrum give both steps."""
        ends = np.array([c.extremes(d) for c, d in zip(self.cones, predictor.dual, strict=True)])
        return 1 / max(1, 1 + ends.max()), 1 / max(1, -ends.min())

    def complementarity_after(self, direction: Direction, primal: float, dual: float) -> float:
        points = (cones.point() for cones in self.cones)
        parts = zip(points, direction.primal, direction.dual, strict=True)
        return float(sum(np.vdot(at + primal * ds, at + dual * dz) for at, ds, dz in parts))

    def advance(self, direction: Direction, primal: float, dual: float) -> None:
        """Take the step, or a shorter one if an estimated step length was too bold."""
        parts = list(zip(self.cones, direction.primal, direction.dual, strict=True))
        for attempts_left in range(5, -1, -1):
            try:
                moved = [cones.moved(primal * ds, dual * dz) for cones, ds, dz in parts]
                break
            except np.linalg.LinAlgError:
                if not attempts_left:
                    raise
                primal, dual = 0.7 * primal, 0.7 * dual
        for cones, point in zip(self.cones, moved, strict=True):
            cones.accept(*point)
        self.x = self.x + primal * direction.x
        self.y = [y + dual * dy for y, dy in zip(self.y, direction.y, strict=True)]

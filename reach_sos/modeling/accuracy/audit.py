"""A cone's polynomial, tested away from the nodes at which the solver saw it.

For a membership it is the member. For a measure it is the dual's, which bounds the optimum only if
it is nonnegative on the whole set.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np

from ...algebra.exact import Poly
from ...algebra.sets import geometry_of
from ...certificates import precise
from ...support.arrays import Array, Mask
from ..conic import RAYS, Member, Moments, Outcome
from ..sampling import FirstSampling, Refit
from ..sources import Statement
from ..symbolic import located
from .joint import Joint
from .resampling import Resampled
from .troughs import DEEP, SHALLOW, Troughs, find_troughs, is_inside
from .value import at_nodes, ray_margin
from .wells import nodes_round, spans_of

_MODERATE = 1e2
"""With values up to this size, the solver's residuals are small in the user's units too."""

_NEGLIGIBLE = 1e-8
"""A residual that small hides nothing, however large the values are."""

_HARMLESS = 1e-6
"""One that small hides only what the tolerance allows. Among many cones, that has to do."""

_RETREATS = (1, 1e2, 1e4, 1e8)
"""Multiples of the depth wanted, in case floats can't place nodes for so narrow a trough."""

_CRAMPED = 1e2
"""Features this many times as far out as the nodes are lost in the residuals."""

_FLAT = 1e-9
"""A trough this shallow, relatively, may come from the rounding of the user's coefficients."""

_LAST_DIGITS = 1e-2
"""A far trough that this share of the unknowns' allowed error explains would go at no cost."""

_ISOLATED = 1e-7
"""A minimum is isolated if its least curvature is more than this share of its greatest."""

_BEYOND = 1.5
"""From this multiple of the nodes' reach on, a residual at the nodes says little."""


class Audit:
    """The clause at `place`, as solved in `outcome`. Without one, its unknowns are zero.

    Of a ray, only the part with the unknowns counts. For a measure, `row` replaces the dual's
    polynomial by the one that it integrates. `tolerance` is how negative the polynomial may be,
    relative to its terms with unknowns. `joint` has the problem's other members.
    """

    def __init__(
        self,
        resampled: Resampled,
        place: int,
        outcome: Outcome | None,
        tolerance: float,
        row: Array | None = None,
        joint: Joint | None = None,
    ) -> None:
        self._joint, self._resampled, self._place = joint, resampled, place
        self._is_one_of_many = resampled.original.has_many_cones
        clause = resampled.original.clauses[place]
        assert isinstance(clause, Member | Moments) and clause.source is not None
        self.source, self._first, self._tolerance = clause.source, clause.source.first, tolerance
        self._sampling = resampled.refits.get(place, self._first)
        self.is_member, self.is_solved = isinstance(clause, Member), outcome is not None
        self.is_open = self._first.is_open
        self._is_ray = outcome is not None and outcome.status in RAYS
        self._has_objective = resampled.original.has_objective
        self._values = outcome.values if outcome else {}
        self._ray_margin = np.inf
        if outcome and self._is_ray and not self.is_member:
            self._ray_margin = ray_margin(resampled, place, outcome)
        if not self.is_member:
            self._cost = resampled.reduced_cost(place, ())
            self._row = resampled.reduced_cost(place, outcome.answers if outcome else ())
            self._row = self._row - self._is_ray * self._cost if row is None else row
        nodes = self._sampling.nodes
        self.mass, self._residual, self.height = 0.0, 0.0, np.inf
        self._unscaled_residual = np.inf
        self._middle = self._sampling.reach.mean(axis=0)
        if outcome:
            values, weights = at_nodes(resampled, place, outcome)
            residual = self._sampling.cone.residual(values, outcome.answers[place].factors)
            self._residual = float(np.abs(residual).max())
            self._unscaled_residual = float(np.abs(residual / nodes.weights).max())
            self.height = float(np.abs(values / nodes.weights).max())
            self.mass = abs(float(weights @ nodes.weights))
            if self.mass:
                self._middle = (weights * nodes.weights) @ nodes.points / self.mass

    @property
    def can_refit(self) -> bool:
        return self._first.can_refit

    @property
    def is_loose(self) -> bool:
        """Whether the set may be far smaller than its frame, or have parts that are."""
        return self._first.is_loose

    @property
    def is_covered(self) -> bool:
        """Whether the nodes spread over all of the set, with values that hide no residual."""
        plain = self._first.is_shaped and not self.is_loose and self._sampling is self._first
        harmless = _HARMLESS if self._is_one_of_many else _NEGLIGIBLE
        clear = self.height <= _MODERATE or self._unscaled_residual <= harmless
        return plain and (clear or not self.source.has_data)

    @cached_property
    def _poly(self) -> Poly:
        if isinstance(self.source, Statement):
            return self.source.polynomial(self._values) - int(self._is_ray) * self._known
        return self.source.polynomial(self._row)

    @cached_property
    def _known(self) -> Poly:
        """The part without unknowns."""
        if isinstance(self.source, Statement):
            return self.source.polynomial({})
        return self.source.polynomial(self._cost)

    @cached_property
    def _spans(self) -> Array:
        """How far from the lowest point the known part has features."""
        return spans_of(self._known, np.vstack([self._troughs.minima, self._middle])[0])

    @property
    def is_cramped(self) -> bool:
        """Whether the first nodes on an unbounded set stop far short of those features."""
        first = self.is_open and self._sampling is self._first and self.source.has_data
        return first and bool(self._spans.max() > _CRAMPED)

    @cached_property
    def _troughs(self) -> Troughs:
        hints = np.vstack([self._middle, self._sampling.nodes.points[:20]])
        first, depth = self._first, SHALLOW if self._is_one_of_many else DEEP
        found = find_troughs(self._poly, first.conditions, hints, first.is_shaped, depth)
        count, kept = len(found.minima), ~self._is_noise(found.points, found.values)
        for k in np.flatnonzero(~kept[:count]):
            kept[k] = self._is_pinned(found.minima[k], found.values[k], _LAST_DIGITS)
        # Far out, a share also has troughs that are only the errors of its links.
        doubtful = kept[:count] & self._is_beyond(found.minima) & (found.values[:count] < 0)
        for k in np.flatnonzero(doubtful):
            kept[k] = self._is_real(found.minima[k], 0)
        return Troughs(found.minima[kept[:count]], found.points[kept], found.values[kept])

    def _terms(self, points: Array) -> tuple[Array, Array]:
        """The values of what each unknown multiplies, and the unknowns."""
        if not isinstance(self.source, Statement):
            return self.source.terms(self._row, points)
        rows = self.source.rows(points)
        columns = [np.zeros((len(points), 0)), *map(rows.dense, rows.linear)]
        unknowns = [np.zeros(0), *(self._values.get(v, np.zeros(v.dim)) for v in rows.linear)]
        return np.hstack(columns), np.concatenate(unknowns)

    def _allowance(self, points: Array) -> Array:
        """How far the errors that the tolerance allows in the unknowns move the values."""
        columns, unknowns = self._terms(points)
        usual = np.abs(self._terms(self._sampling.nodes.points)[0]).max(axis=0)
        growth = (np.abs(columns) / (usual + 1e-300)).max(axis=1, initial=1)
        return np.asarray(
            self._tolerance * (self._floor * growth + np.abs(columns) @ np.abs(unknowns))
        )

    @cached_property
    def _floor(self) -> float:
        """The size by which a value near zero is measured."""
        if self._is_ray:
            return min(self._size, self._ray_margin / self._tolerance / 10)
        floor = min(1, self._size)
        if floor < 1 and self.is_member and self._known.is_zero():
            # All of it may be noise, as an idle multiplier is. Then only the other data can tell.
            floor = min(1, max(floor, self._resampled.sizes[self._place]))
        # An objective shows what size matters. Without one, only the data can.
        known = isinstance(self.source, Statement) and self.source.function.known_part() is not None
        if known and not self._has_objective:
            return float(np.clip(self.detail, _FLAT * floor, floor))
        return floor

    @cached_property
    def _size(self) -> float:
        """The size of the polynomial's terms at its first nodes."""
        points = self._first.nodes.points
        columns, unknowns = self._terms(points)
        own = np.abs(precise.values([self._poly], points)[:, 0])
        return float((own + np.abs(columns) @ np.abs(unknowns)).max()) or 1.0

    @cached_property
    def _negatives(self) -> tuple[Array, Array]:
        """Points where the polynomial is negative, minima and near ones first, and by how much."""
        points, values = self._troughs.points, self._troughs.values
        return points[values < 0], -values[values < 0]

    def _first_in_set(self, points: Array) -> Array | None:
        return next((p for p in points[:8] if is_inside(self._first.conditions, p)), None)

    @cached_property
    def counterexample(self) -> Array | None:
        """A point of the set where the polynomial is more negative than errors can explain."""
        points, depths = self._negatives
        if not len(points):
            return None
        deep, troughs = depths > self._allowance(points), self._troughs
        for k in range(int((troughs.values[: len(troughs.minima)] < 0).sum())):
            deep[k] = deep[k] or self._is_pinned(points[k], -depths[k], 1)
        return self._first_in_set(points[deep])

    def stray(self, error: float) -> Array | None:
        """A point at which the measure's mass would gain more than `error`.

        Among the nodes and without data, that is only the residual, which is already counted.
        """
        points, depths = self._negatives
        counted = self._is_beyond(points) | self.source.has_data
        point = self._first_in_set(points[counted & (depths * self.mass > error)])
        return point if point is not None and self._is_real(point, -error / self.mass) else None

    def unseen(self, error: float) -> Array | None:
        """A stray point that is the bottom of a trough beyond the first nodes."""
        minima = self._troughs.minima if self._sampling is self._first else self._troughs.minima[:0]
        gains = -self._troughs.values[: len(minima)] * self.mass
        return self._first_in_set(minima[self._is_beyond(minima) & (gains > error)])

    def _is_noise(self, points: Array, values: Array) -> Mask:
        """Which far points of a member are negative only by the last digits of its unknowns."""
        far = self._is_beyond(points) & (values < 0)
        is_optimum = self.is_solved and self._has_objective and not self._is_ray
        if not (self.is_member and is_optimum and far.any()):
            return np.zeros(len(points), dtype=bool)
        far[far] = -values[far] < _LAST_DIGITS * self._allowance(points[far])
        return far

    def _is_pinned(self, point: Array, value: float, share: float) -> bool:
        """Whether another member stops this `share` of the unknowns' errors lifting a value."""
        error, source = share * self._tolerance, self.source
        if not (self._joint and isinstance(source, Statement) and value < -error * self._floor):
            return False
        return self._joint.is_pinned(source, point, error, -error * self._floor)

    def _is_real(self, point: Array, level: float) -> bool:
        """For a share, whether the whole polynomial falls below `level` through a low point."""
        source = self.source
        if not (self._joint and isinstance(source, Statement) and source.links):
            return True
        return self._joint.is_below(source, point, level)

    def _is_beyond(self, points: Array) -> Mask:
        lower, upper = self._sampling.reach
        return np.asarray((np.abs(2 * points - lower - upper) > _BEYOND * (upper - lower)).any(1))

    @property
    def least(self) -> float:
        """The lowest value found on the set; zero if no point of it was."""
        return float(min(self._troughs.values, default=0))

    @cached_property
    def detail(self) -> float:
        """The size of the polynomial near its lowest point, before higher powers take over."""
        if not len(self._troughs.minima):
            return self._size
        sizes = np.zeros(self._first.module.degree + 3)
        for powers, coefficient in precise.shifted(self._poly, self._troughs.minima[0]).terms():
            sizes[int(sum(powers))] += abs(float(coefficient))
        rivals = [(sizes[2] / size) ** (1 / k) for k, size in enumerate(sizes[3:], 1) if size]
        return float(np.polyval(sizes[::-1], min([1, *rivals])))

    @property
    def is_blurred(self) -> bool:
        """Whether the certificate's residual drowns the polynomial near its lowest point."""
        if not self.is_member or not len(self._troughs.minima):
            return False
        if not self.can_refit and self.detail < _FLAT**2 * self._size:
            return False  # It vanishes to a high order there, so any residual would drown it.
        lowest, nodes = self._troughs.minima[:1], self._sampling.nodes
        nearest = np.abs(nodes.points - lowest).max(axis=1).argmin()
        allowed = self._tolerance * self.detail + self._allowance(lowest)[0]
        return bool(self._residual / nodes.weights[nearest] > allowed)

    def vanishes_at_mean(self, error: float) -> bool:
        """Whether the measure's mean is the one point found that costs no more than `error`."""
        around, axes = precise.shifted(self._poly, self._middle), range(len(self._middle))
        origin = (0,) * len(axes)
        if (
            abs(float(around[origin])) * self.mass > error
            or self._first.conditions
            and (not is_inside(self._first.conditions, self._middle))
        ):
            return False
        slopes = [around.derivative(k) for k in axes]
        bends = np.linalg.eigvalsh([[float(s.derivative(k)[origin]) for k in axes] for s in slopes])
        if not bends[0] > _ISOLATED * bends[-1]:
            return False
        minima = self._troughs.minima
        low = minima[(self._troughs.values[: len(minima)] * self.mass <= error)]
        apart = np.abs(low - self._middle).max(axis=1) > np.sqrt(4 * error / self.mass / bends[0])
        return not (apart & ~self._is_beyond(low)).any()

    def describe(self, point: Array) -> str:
        region = self._first.region
        value = precise.values([self._poly], point[None])[0, 0]
        place = located(region.variables, geometry_of(region).frame.to_world(point[None])[0])
        whose = (
            "a membership's polynomial" if self.is_member else "the dual polynomial of a measure"
        )
        return f"{whose} is {value:.3g} at {place}, in its set"

    def refit(self, resolution: float, extra: Array | None) -> Refit | None:
        """Nodes for the troughs and an `extra` point, which resolve a cost of `resolution`."""
        assert isinstance(self._first, FirstSampling)
        anchors = self._troughs.points[: max(1, len(self._troughs.minima))]
        if extra is not None:
            anchors = np.vstack([anchors, extra])
        if not len(anchors) or self._poly.is_constant():
            return None
        depth = resolution / self.mass if self.mass and resolution else np.inf
        if self.is_blurred or not depth < self._size:
            depth = min(depth, max(self.detail, self._floor))
        deepest = anchors[:1] if len(self._troughs.minima) else anchors
        depth = max(depth, np.abs(precise.values([self._poly], deepest)).max())
        for coarser in _RETREATS:
            with suppress(np.linalg.LinAlgError, OverflowError):
                found = nodes_round(self._first, self._poly, anchors, coarser * depth, self._spans)
                return Refit(self._first, *found)
        return None

"""Units for a model's unknowns, rows and cost, which bring it within reach of absolute tolerances.

The units follow the data, so a model that differs only in its units is solved as the same one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...support.arrays import Array, Mask
from ..affine import Affine, Variable
from ..conic import Answer, ConicModel, Linear, Moments, Outcome

_SMALL, _LARGE, _LARGE_COST = 1e-3, 1e2, 1e4
"""Data within these sizes suit the solver as they are."""

_EXTREME = 1e5
"""So does an unknown whose own unit is within this factor of 1."""

_NOISE = 1e-13
"""A row this much smaller than others of its constraint is rounding error, and is not blown up."""

_SAY_OF_DATA = 1e-3
"""Offsets and cost set only the units that the coefficients leave open: a bound may be idle."""


@dataclass(frozen=True, eq=False)
class Units:
    """Each variable is origin + unit * its scaled self. Rows and cost are divided by theirs."""

    variables: Mapping[Variable, Array]
    rows: Sequence[Array]
    cost: float
    origin: Mapping[Variable, Array] = field(default_factory=dict)

    @property
    def is_extreme(self) -> bool:
        """Whether, in units of 1, absolute tolerances would hide what some unknown does."""
        return any(_beyond(unit, 1 / _EXTREME, _EXTREME) for unit in self.variables.values())

    def applied(self, model: ConicModel) -> ConicModel:
        def scaled(rows: Affine, unit: Array | float) -> Affine:
            linear = {v: rows.dense(v) * self.variables[v] for v in rows.linear}
            return Affine(rows.at(self.origin), linear).scaled(1 / unit)

        clauses = [
            clause
            if isinstance(clause, Moments)
            else replace(clause, rows=scaled(clause.rows, unit))
            for clause, unit in zip(model.clauses, self.rows, strict=True)
        ]
        cost = None if model.cost is None else scaled(model.cost, self.cost)
        return replace(model, cost=cost, clauses=clauses)

    def undone(self, model: ConicModel, outcome: Outcome) -> Outcome:
        """The outcome in the units of `model`. Its residuals and gap stay the scaled ones."""
        answers = []
        for clause, unit, answer in zip(model.clauses, self.rows, outcome.answers, strict=False):
            size = unit[0]
            if isinstance(clause, Moments):
                size = self.cost / self.variables[clause.variable][0]
            factors = [factor * np.sqrt(size) for factor in answer.factors]
            answers.append(Answer(answer.dual * self.cost / unit, factors))
        values = {
            v: self.origin.get(v, 0) + x * self.variables[v] for v, x in outcome.values.items()
        }
        duals = {c: None if y is None else y * self.cost for c, y in outcome.duals.items()}
        return replace(outcome, values=values, answers=answers, duals=duals)


def as_given(model: ConicModel) -> Units | None:
    """Units of 1, if the data are moderate."""
    table = _Table(model)
    offsets = np.array([np.abs(clause.rows.constant).max(initial=0) for clause in table.clauses])
    wholes = np.concatenate(
        [table.sizes.max(axis=0, initial=0), table.sizes.max(axis=1, initial=0)]
    )
    if _beyond(wholes, _SMALL, np.inf) or _beyond(offsets, 1 / _LARGE, _LARGE):
        return None
    if _beyond(table.cost.max(initial=0), _SMALL, _LARGE_COST):
        return None
    return table.units(np.ones(len(table.offsets)), np.ones(len(table.cost)), 1.0)


def balanced(model: ConicModel, around: Outcome | None = None) -> Units:
    """Units in which the coefficients, the offsets and the cost reach 1.

    `around` an earlier outcome, its point is the origin, and only the offsets that its duals
    lean on count.
    """
    origin = {}
    if around and not model.measures:
        origin = {v: x for v, x in around.values.items() if v not in model.opaque}
    table = _Table(model, origin)
    columns = _equilibrium(table)
    rows = _largest(table.sizes * columns, axis=1)
    columns /= _largest(table.sizes * columns / rows[:, None], axis=0)

    held = np.asarray(table.sizes.any(axis=1))
    size = (table.demands / rows)[held].max(initial=0) or _largest((table.offsets / rows)[held])
    if around and around.answers:
        size = table.leaned_on(around.answers, rows) or size
    columns *= size
    rows = table.shared(np.maximum(size * rows * held, table.offsets), held)
    cost = 1.0 if model.cost is None else float(_largest(table.cost * columns))
    return replace(table.units(rows, columns, cost), origin=origin)


class _Table:
    """The sizes of a model's data. A cone's rows share one unit, and so do a measure's weights."""

    def __init__(self, model: ConicModel, origin: Mapping[Variable, Array] | None = None) -> None:
        self._model = model
        self.clauses = [clause for clause in model.clauses if not isinstance(clause, Moments)]
        self._columns, self._width = {}, 0
        for variable in model.variables:
            start = self._width
            self._width += 1 if variable in model.measures else variable.dim
            self._columns[variable] = slice(start, self._width)
        sizes, offsets, demands = [np.zeros((0, self._width))], [np.zeros(0)], [np.zeros(0)]
        for clause in self.clauses:
            size, offset = self._sizes(clause.rows), clause.rows.at(origin or {})
            demand = np.abs(offset)
            if isinstance(clause, Linear):
                size *= size.max(axis=1, keepdims=True, initial=0) > _NOISE * size.max(initial=0)
                demand = demand if clause.equality else np.maximum(0, -offset)
            else:
                size, offset = size.max(axis=0, keepdims=True), demand.max(keepdims=True)
                demand = offset
            sizes.append(size)
            offsets.append(np.abs(offset))
            demands.append(demand)
        self.sizes, self.offsets = np.vstack(sizes), np.concatenate(offsets)
        self.demands = np.concatenate(demands)
        """The offsets that the unknowns must match, unlike that of a bound which zero meets."""
        self.cost = self._sizes(model.cost or Affine(np.zeros(1)))[0]
        self._origin = origin or {}
        self._ends = np.cumsum([len(offset) for offset in offsets[1:]], dtype=int)

    def _sizes(self, rows: Affine) -> Array:
        sizes = np.zeros((len(rows), self._width))
        for variable in rows.linear:
            part, shared = np.abs(rows.dense(variable)), variable in self._model.measures
            sizes[:, self._columns[variable]] = part.max(axis=1, keepdims=True) if shared else part
        return sizes

    def leaned_on(self, answers: Sequence[Answer], rows: Array) -> float:
        """The mean size of the offsets, in these units for the rows, as the duals weigh them."""
        pairs = zip(self._model.clauses, answers, strict=True)
        duals = [np.abs(a.dual) for clause, a in pairs if not isinstance(clause, Moments)]
        parts = zip(self.clauses, duals, np.split(rows, self._ends), strict=False)
        totals = [((y * unit).sum(), y @ np.abs(p.rows.at(self._origin))) for p, y, unit in parts]
        weight, share = np.reshape(totals, (-1, 2)).sum(axis=0)
        return float(share and share / weight)

    def shared(self, rows: Array, held: Mask) -> Array:
        """These units, but a row that holds no unknown has the largest of its constraint."""
        largest = (np.full(len(own), _largest(own)) for own in np.split(rows, self._ends))
        return np.where(held, rows, np.concatenate(list(largest)))

    def units(self, rows: Array, columns: Array, cost: float) -> Units:
        """These, rounded to powers of two so that scaling loses nothing."""
        model, variables = self._model, {}
        rows, columns = _power_of_two(rows), _power_of_two(columns)
        for v, own in self._columns.items():
            variables[v] = np.ones(v.dim) * (1 if v in model.opaque else columns[own])
        shares = iter(np.split(rows, self._ends))
        listed = [np.ones(1) if isinstance(p, Moments) else next(shares) for p in model.clauses]
        return Units(variables, listed, float(_power_of_two(np.array(cost))))


def _equilibrium(table: _Table) -> Array:
    """Units for the columns, by least squares on the logarithms of the sizes (Curtis and Reid).

    An entry that stays far below the others may be rounding error, and loses its say.
    """
    sizes = np.block([[table.sizes, table.offsets[:, None]], [table.cost, np.zeros(1)]])
    logs, say = np.log(np.where(sizes > 0, sizes, 1)), (sizes > 0).astype(float)
    say[-1] *= _SAY_OF_DATA**2
    say[:, -1] *= _SAY_OF_DATA
    weights = say
    for _ in range(4):
        rows, columns = _additive_fit(logs, weights)
        weights = say / (1 + np.minimum(logs - rows[:, None] - columns, 0) ** 2)
    return np.asarray(np.exp(columns[-1] - columns[:-1]))


def _additive_fit(table: Array, weights: Array) -> tuple[Array, Array]:
    """A number for each row and each column, whose sums fit `table` by weighted least squares."""
    if table.shape[0] < table.shape[1]:
        return _additive_fit(table.T, weights.T)[::-1]
    shares = weights / (weights.sum(axis=1, keepdims=True) + 1e-300)
    means = (shares * table).sum(axis=1)
    laplacian = np.diag(weights.sum(axis=0) + 1e-11) - weights.T @ shares
    columns = np.linalg.solve(laplacian, (weights * (table - means[:, None])).sum(axis=0))
    return means - shares @ columns, columns


def _largest(sizes: Array, axis: int | None = None, default: Array | float = 1.0) -> Array:
    largest = sizes.max(axis=axis, initial=0)
    return np.where(largest > 0, largest, default)


def _beyond(sizes: Array, low: float, high: float) -> bool:
    return bool(((sizes > 0) & ((sizes < low) | (sizes > high))).any())


def _power_of_two(sizes: Array) -> Array:
    return np.asarray(2.0 ** np.round(np.log2(sizes)))

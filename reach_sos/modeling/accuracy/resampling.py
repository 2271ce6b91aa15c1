"""A model on the nodes that a solve has chosen for its cones, and the outcome read back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import picos

from ...support.arrays import Array
from ..affine import Affine, Variable
from ..bridges.scaling import balanced
from ..conic import Answer, ConicModel, Linear, Member, Moments, Outcome
from ..sampling import Refit

_HUGE = 1e150


class Resampled:
    """`model` is `original` with each clause in `refits` on its new nodes.

    A measure's variable gives way to one that holds the weights on its nodes and nothing else.
    """

    def __init__(self, original: ConicModel, refits: Mapping[int, Refit]) -> None:
        self.original, self.refits = original, refits
        self._stand_ins: dict[int, tuple[Variable, Any]] = {}
        self._links: dict[int, int] = {}
        self.model = original
        for place, clause in enumerate(original.clauses):
            if isinstance(clause, Member) and place in refits:
                self._resample(place, clause)
        for place, clause in enumerate(original.clauses):
            if isinstance(clause, Moments) and (
                place in refits or clause.variable.dim > clause.cone.dimension
            ):
                self._stand_in(place, clause)

    def _resample(self, place: int, clause: Member) -> None:
        assert clause.source is not None
        nodes, clauses = self.refits[place].nodes, list(self.model.clauses)
        rows = clause.source.rows(nodes.points).scaled(nodes.weights)
        clauses[place] = Member(rows, self.refits[place].cone)
        self.model = replace(self.model, clauses=clauses)

    def _stand_in(self, place: int, clause: Moments) -> None:
        assert clause.source is not None
        sampling, old = self.refits.get(place, clause.source.first), clause.variable
        new = picos.RealVariable(f"_weights{place}", sampling.cone.dimension)
        matrix = clause.source.entries(sampling)
        model = self.model.substituted(old, matrix, new)
        clauses, variables = list(model.clauses), list(model.variables)
        clauses[place] = Moments(new, sampling.cone)
        if old in model.opaque:
            self._links[place] = len(clauses)
            clauses.append(Linear(Affine.of(old) + Affine(np.zeros(old.dim), {new: -matrix}), True))
            variables.append(old)
        self.model = replace(model, clauses=clauses, variables=variables)
        self._stand_ins[place] = new, matrix

    @property
    def is_moderate(self) -> bool:
        """Whether the data on the new nodes can still be squared in floating point."""
        every = [c.rows for c in self.model.clauses if not isinstance(c, Moments)]
        return all((np.abs(array) < _HUGE).all() for rows in every for array in rows.arrays())

    @cached_property
    def sizes(self) -> list[float]:
        """For each original clause, the size that the problem's data suggest for its rows."""
        return [float(unit.max()) for unit in balanced(self.original).rows]

    def values(self, outcome: Outcome) -> dict[Variable, Array]:
        """The values of the original variables."""
        values = dict(outcome.values)
        for place, (new, matrix) in self._stand_ins.items() if values else ():
            clause = self.original.clauses[place]
            assert isinstance(clause, Moments)
            values[clause.variable] = matrix @ values.pop(new)
        return values

    def reduced_cost(self, place: int, answers: Sequence[Answer]) -> Array:
        """That of a measure's original variable."""
        clause = self.original.clauses[place]
        assert isinstance(clause, Moments)
        row = self.original.reduced_cost(clause.variable, answers)
        return row + answers[self._links[place]].dual if answers and place in self._links else row

    def restored(self, outcome: Outcome) -> Outcome:
        """The outcome of the original model."""
        values = self.values(outcome)
        answers = [
            replace(answer, sampling=self.refits.get(place))
            for place, answer in enumerate(outcome.answers[: len(self.original.clauses)])
        ]
        for place, refit in self.refits.items() if values else ():
            clause = self.original.clauses[place]
            if isinstance(clause, Moments) and clause.source:
                weights = outcome.values[self._stand_ins[place][0]]
                clause.source.remember(values[clause.variable], refit, weights)
        return replace(outcome, values=values, answers=answers)

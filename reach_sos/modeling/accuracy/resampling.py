"""A model on the nodes that a solve has chosen for its cones, and the outcome read back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import picos

from ...support.arrays import Array
from ..affine import Affine, Variable
from ..conic import Answer, Linear, Member, Model, Moments, Outcome
from ..refit import Refit


class Resampled:
    """`model` is `original` with each piece in `refits` on its new nodes.

    A measure's variable gives way to one that holds the weights on its nodes and nothing else.
    """

    def __init__(self, original: Model, refits: Mapping[int, Refit]) -> None:
        self.original, self.refits = original, refits
        self._stand_ins: dict[int, tuple[Variable, Any]] = {}
        self._links: dict[int, int] = {}
        self.model = original
        for place, piece in enumerate(original.pieces):
            if isinstance(piece, Member) and place in refits:
                self._resample(place, piece)
        for place, piece in enumerate(original.pieces):
            if isinstance(piece, Moments) and (
                place in refits or piece.variable.dim > piece.cone.dimension
            ):
                self._stand_in(place, piece)

    def _resample(self, place: int, piece: Member) -> None:
        assert piece.source is not None
        nodes, pieces = self.refits[place].nodes, list(self.model.pieces)
        rows = piece.source.rows(nodes.points).scaled(nodes.weights)
        pieces[place] = Member(rows, self.refits[place].cone)
        self.model = replace(self.model, pieces=pieces)

    def _stand_in(self, place: int, piece: Moments) -> None:
        assert piece.source is not None
        sampling, old = self.refits.get(place, piece.source.first), piece.variable
        new = picos.RealVariable(f"_weights{place}", sampling.cone.dimension)
        matrix = piece.source.entries(sampling)
        model = self.model.substituted(old, matrix, new)
        pieces, variables = list(model.pieces), list(model.variables)
        pieces[place] = Moments(new, sampling.cone)
        if old in model.opaque:
            self._links[place] = len(pieces)
            pieces.append(Linear(Affine.of(old) + Affine(np.zeros(old.dim), {new: -matrix}), True))
            variables.append(old)
        self.model = replace(model, pieces=pieces, variables=variables)
        self._stand_ins[place] = new, matrix

    def values(self, outcome: Outcome) -> dict[Variable, Array]:
        """The values of the original variables."""
        values = dict(outcome.values)
        for place, (new, matrix) in self._stand_ins.items() if values else ():
            piece = self.original.pieces[place]
            assert isinstance(piece, Moments)
            values[piece.variable] = matrix @ values.pop(new)
        return values

    def reduced_cost(self, place: int, answers: Sequence[Answer]) -> Array:
        """That of a measure's original variable."""
        piece = self.original.pieces[place]
        assert isinstance(piece, Moments)
        row = self.original.reduced_cost(piece.variable, answers)
        return row + answers[self._links[place]].dual if answers and place in self._links else row

    def restored(self, outcome: Outcome) -> Outcome:
        """The outcome of the original model."""
        values = self.values(outcome)
        answers = [
            replace(answer, sampling=self.refits.get(place))
            for place, answer in enumerate(outcome.answers[: len(self.original.pieces)])
        ]
        for place, refit in self.refits.items() if values else ():
            piece = self.original.pieces[place]
            if isinstance(piece, Moments) and piece.source:
                weights = outcome.values[self._stand_ins[place][0]]
                piece.source.remember(values[piece.variable], refit, weights)
        return replace(outcome, values=values, answers=answers)

"""Unknowns whose effects on the constraints nearly cancel, as those of x^30 and a lower degree do.

The optimum may lie far along such a combination, so it becomes an unknown of its own. One that
rounding hides is out of reach.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import picos

from ...algebra.exact import Poly, dyadic, ring
from ...certificates import precise
from ...support.arrays import Array
from ..affine import Affine
from ..conic import ConicModel, Member, Moments, Outcome

_TANGLED = 1e-3
"""Solvers cope with a combination whose effect, relative to that of its parts, is this small."""

_HIDDEN = 3e-13
"""A smaller effect can't be told from none."""

_CLEAR = 1e-7
"""An effect of this size is not rounding's."""

_MOST_UNKNOWNS = 600
"""More are left as they are. They belong to many small constraints, which would be coupled."""

_DISTANCES = (3.0, 1e2, 1e4, 1e6)


class Untangled:
    """`model` is `sampled`, with orthonormal combinations for its memberships' unknowns if needed.

    `sampled` is the `original` on the nodes of a solve. `is_hidden` says that some combination
    changes a membership's polynomial, but not its values at the nodes.
    """

    def __init__(self, original: ConicModel, sampled: ConicModel) -> None:
        self.model, self.is_hidden, self._sampled = sampled, False, sampled
        self._sources = [p.source for p in original.clauses if isinstance(p, Member) and p.source]
        used = {v for source in self._sources for v in source.names.values()} - sampled.opaque
        self._variables = [v for v in sampled.variables if v in used]
        count = sum(v.dim for v in used)
        if not 0 < count <= _MOST_UNKNOWNS or not any(s.has_data for s in self._sources):
            return
        clauses = [clause for clause in sampled.clauses if not isinstance(clause, Moments)]
        stacked = np.vstack([self._dense(clause.rows) for clause in clauses])
        lengths = np.linalg.norm(stacked, axis=0)
        self._scale = 1 / np.where(lengths > 0, lengths, 1)
        _, values, right = np.linalg.svd(np.linalg.qr(_unit_rows(stacked * self._scale), "r"))
        values = values[values > _HIDDEN * values[0]]
        active, idle = np.split(right, [len(values)])
        cost = self._dense(sampled.cost or Affine(np.zeros(1)))[0] * self._scale
        if np.abs(idle @ cost).max(initial=0) > _CLEAR * np.abs(cost).max():
            self.is_hidden = self._exact_rank() > len(active)
        elif len(values):
            self.is_hidden = self._is_felt_afar(idle)
            if values[-1] < _TANGLED * values[0] or len(idle):
                self._combine(self._scale[:, None] * active.T / values)

    def restored(self, outcome: Outcome) -> Outcome:
        """An outcome of `model`, as one of `sampled`."""
        if self.model is self._sampled or not outcome.values:
            return outcome
        values = dict(outcome.values)
        combined = values.pop(self._combined)
        values |= {v: matrix @ combined for v, matrix in self._matrices.items()}
        return replace(outcome, values=values)

    def _dense(self, rows: Affine) -> Array:
        return np.hstack([rows.dense(v) for v in self._variables])

    def _combine(self, directions: Array) -> None:
        self._combined = picos.RealVariable("_combined", directions.shape[1])
        ends = np.cumsum([v.dim for v in self._variables])[:-1]
        self._matrices = dict(zip(self._variables, np.split(directions, ends), strict=True))
        for variable, matrix in self._matrices.items():
            self.model = self.model.substituted(variable, matrix, self._combined)

    def _is_felt_afar(self, idle: Array) -> bool:
        """Whether an idle combination shows away from the set, where its parts grow apart."""
        rng = np.random.default_rng(0)
        for source in self._sources if len(idle) else ():
            if not source.first.geometry.equalities:
                points = rng.standard_normal((64, source.first.region.dimension))
                with np.errstate(all="ignore"):
                    far = self._dense(source.rows(points * np.resize(_DISTANCES, (64, 1))))
                    effects = np.nan_to_num(_unit_rows(far * self._scale)) @ idle.T
                if np.abs(effects).max() > _CLEAR:
                    return True
        return False

    def _exact_rank(self) -> int:
        """How many unknowns act independently, on the linear rows and on sets with an interior."""
        units = [{v: unit} for v in self._variables for unit in np.eye(v.dim)]
        rows: list[Sequence[Poly]] = []
        for source in self._sources:
            if not source.first.geometry.equalities:
                known = source.polynomial({})
                rows.append([source.polynomial(unit) - known for unit in units])
        for clause in self._sampled.clauses:
            if not isinstance(clause, Member | Moments):
                dense = self._dense(clause.rows)
                dense = dense * (np.abs(_unit_rows(dense * self._scale)) > _HIDDEN)
                rows += [[ring(1).constant(dyadic(c)) for c in row] for row in dense]
        return precise.rank(rows)


def _unit_rows(matrix: Array) -> Array:
    return np.asarray(matrix / (np.abs(matrix).max(axis=1, keepdims=True) + 1e-300))

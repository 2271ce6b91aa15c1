"""An outcome as a `picos.Solution`."""

from collections.abc import Mapping
from typing import Any

import cvxopt
import numpy as np
import picos
from picos.modeling import solution as states

from ..solver.program import Termination
from .conic import Linear, Matrix, Outcome, violation
from .constraints import Structured

_STATES = {
    Termination.OPTIMAL: (states.SS_OPTIMAL, states.SS_OPTIMAL, states.PS_FEASIBLE),
    Termination.FEASIBLE: (states.SS_FEASIBLE, states.SS_UNKNOWN, states.PS_UNKNOWN),
    Termination.INFEASIBLE: (states.SS_INFEASIBLE, states.SS_UNKNOWN, states.PS_INFEASIBLE),
    Termination.UNBOUNDED: (states.SS_UNKNOWN, states.SS_INFEASIBLE, states.PS_UNBOUNDED),
    Termination.FAILED: (states.SS_FAILURE, states.SS_FAILURE, states.PS_UNKNOWN),
}
_PREMATURE = (states.SS_PREMATURE, states.SS_PREMATURE, states.PS_UNKNOWN)

_WELL_WITHIN = 1e-6
"""A tenth of the violation that picos's own check allows."""


class Solution(picos.Solution):
    """Without a point to give, every value is None, so that applying it clears stale ones.

    The certificates of memberships are part of the primal solution, though no variable holds them.
    """

    def __init__(
        self,
        problem: picos.Problem,
        outcome: Outcome,
        clauses: Mapping[Any, Any],
        options: picos.Options,
        seconds: float,
        cut_short: bool,
    ) -> None:
        status = outcome.status
        primals: dict[Any, Any] = dict.fromkeys(problem.variables.values())
        duals: dict[Any, Any] = dict.fromkeys(problem.constraints.values())
        value = None
        if _has_point(outcome, options):
            primals |= {variable: cvxopt.matrix(x) for variable, x in outcome.values.items()}
            duals |= {c: dual for c, dual in _duals(outcome, clauses).items() if c in duals}
            value = objective_at(problem.no, primals)
        self._certificates = {c.id: duals[c] for c in duals if isinstance(c, Structured)}
        info = dict(outcome.info)
        if progress := outcome.progress:
            info |= {name: getattr(progress, name) for name in ("residual", "dual_residual", "gap")}
        super().__init__(
            primals, duals, problem, outcome.solver, searchTime=seconds, info=info,
            vectorizedPrimals=True, reportedValue=value,
        )  # fmt: skip

        premature = cut_short and status is Termination.FAILED
        claims = _PREMATURE if premature else _STATES[status]
        self.primalStatus, self.dualStatus, self.problemStatus = claims
        self.claimedStatus = status.value
        if options.primals is False:
            self.primals.clear()
            self._certificates.clear()
            self.primalStatus = states.SS_EMPTY
        if options.duals is False:
            self.duals.clear()
            self.dualStatus = states.SS_EMPTY
        if options.primals is options.duals is False and not shows_ray(self):
            self.claimedStatus = states.SS_EMPTY

    def apply(
        self,
        primals: bool = True,
        duals: bool = True,
        clearOnNone: bool = True,
        toProblem: picos.Problem | None = None,
        snapshotStatus: bool = False,
    ) -> None:
        """As in picos."""
        constraints = (toProblem or self.problem).constraints
        for key, certificate in self._certificates.items() if primals else ():
            if key in constraints and (certificate is not None or clearOnNone):
                constraints[key]._certify(certificate)
        super().apply(primals, duals, clearOnNone, toProblem, snapshotStatus)
        for constraint in constraints.values() if primals else ():
            if isinstance(constraint, Structured):
                constraint._update_integrals()


def is_plainly_feasible(
    problem: picos.Problem, outcome: Outcome, clauses: Mapping[Any, Any]
) -> bool:
    """Whether picos's check of a point, which takes as long as a small solve, is sure to pass."""
    if not outcome.values or any(any(v.bound_dicts) for v in problem.variables.values()):
        return False
    return all(
        isinstance(clause, Linear | Matrix) and violation(clause, outcome.values) < _WELL_WITHIN
        for own in clauses.values()
        for clause in own
    )


def shows_ray(solution: picos.Solution) -> bool:
    """Whether its solver found the problem infeasible or unbounded."""
    rays = (states.PS_INFEASIBLE, states.PS_UNBOUNDED, states.PS_INF_OR_UNB)
    return solution.problemStatus in rays


def claims_anything(solution: picos.Solution) -> bool:
    """Whether its solver says that its point is feasible, or that there is a ray."""
    return shows_ray(solution) or solution.primalStatus in (states.SS_OPTIMAL, states.SS_FEASIBLE)


def _has_point(outcome: Outcome, options: picos.Options) -> bool:
    numbers = [*outcome.values.values(), *(answer.dual for answer in outcome.answers)]
    return outcome.status in (Termination.OPTIMAL, Termination.FEASIBLE) or (
        outcome.status is Termination.FAILED
        and not options.primals
        and outcome.progress is not None
        and all(np.isfinite(array).all() for array in numbers)
    )


def _duals(outcome: Outcome, clauses: Mapping[Any, Any]) -> dict[Any, Any]:
    duals, answers = dict(outcome.duals), iter(outcome.answers)
    for constraint, own in clauses.items() if outcome.answers else ():
        shares = tuple(next(answers) for _ in own)
        stock = not isinstance(constraint, Structured)
        duals[constraint] = cvxopt.matrix(shares[0].dual, constraint.size) if stock else shares
    return duals


def objective_at(objective: picos.Objective, primals: Mapping[Any, Any]) -> float:
    """The objective at a point, which is not applied."""
    direction, function = objective
    copies = {variable: variable.copy() for variable in function.variables}
    for variable, copy in copies.items():
        copy.internal_value = cvxopt.matrix(primals[variable])
    return float(picos.Objective(direction, function.replace_mutables(copies)))

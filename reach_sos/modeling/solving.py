"""A solve as picos users know it: its options, its solution and its complaints."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import cvxopt
import numpy as np
import picos
from picos.modeling import solution as states

from ..errors import InputError
from ..solver.program import Progress, Settings, Status
from . import routes
from .conic import Outcome
from .constraints import Structured
from .routes import NATIVE

Watch = Callable[[Progress], None]

_STATES = {
    Status.OPTIMAL: (states.SS_OPTIMAL, states.SS_OPTIMAL, states.PS_FEASIBLE),
    Status.FEASIBLE: (states.SS_FEASIBLE, states.SS_UNKNOWN, states.PS_UNKNOWN),
    Status.INFEASIBLE: (states.SS_INFEASIBLE, states.SS_UNKNOWN, states.PS_INFEASIBLE),
    Status.UNBOUNDED: (states.SS_UNKNOWN, states.SS_INFEASIBLE, states.PS_UNBOUNDED),
    Status.FAILED: (states.SS_FAILURE, states.SS_FAILURE, states.PS_UNKNOWN),
}


class _OutOfTime(Exception):
    pass


def check_solver(name: Any) -> None:
    """Raise unless `name` is None, "native" or a solver that picos can run here."""
    if name is None or name == NATIVE:
        return
    if name not in (installed := picos.available_solvers()):
        known = name in picos.solvers.all_solvers()
        raise InputError(
            f"the solver {name!r} is {'not installed' if known else 'unknown'}; "
            f"choose from {', '.join([NATIVE, *installed])}"
        )


def solve(problem: picos.Problem, options: Any, native: bool, watch: Watch | None) -> Any:
    """Solve, apply the solution and raise as `picos.Problem.solve` does."""
    start = time.perf_counter()
    try:
        outcome, pieces = routes.solve(problem, options, native, _settings(options, watch))
    except _OutOfTime:
        outcome = Outcome(Status.FAILED, f"{NATIVE}, stopped after {options.timelimit} s,")
        pieces = {}
    solution = _solution(problem, outcome, pieces, options, time.perf_counter() - start)
    if options.apply_solution:
        solution.apply()
    _complain(outcome, options)
    return solution


def _settings(options: Any, watch: Watch | None) -> Settings:
    """The native solver's own defaults, but for the picos options that the user has changed."""
    start, stock = time.perf_counter(), picos.Options()

    def observe(progress: Progress) -> None:
        if options.verbosity > 0:
            print(f"{progress.iteration:4d}  {_quality(progress)}")
        if watch:
            watch(progress)
        if options.timelimit is not None and time.perf_counter() - start > options.timelimit:
            raise _OutOfTime

    names = {
        "gap": "rel_ipm_opt_tol",
        "residual": "abs_prim_fsb_tol",
        "max_iterations": "max_iterations",
    }
    changed = {k: options[o] for k, o in names.items() if options[o] not in (None, stock[o])}
    return Settings(watch=observe, **changed)


def _solution(
    problem: picos.Problem, outcome: Outcome, pieces: dict[Any, Any], options: Any, seconds: float
) -> picos.Solution:
    """Without a point to give, every value is None, so that applying it clears stale ones."""
    status = outcome.status
    numbers = [*outcome.values.values(), *(answer.dual for answer in outcome.answers)]
    has_point = status in (Status.OPTIMAL, Status.FEASIBLE) or (
        status is Status.FAILED
        and not options.primals
        and outcome.progress is not None
        and all(np.isfinite(array).all() for array in numbers)
    )
    primals = dict.fromkeys(problem.variables.values())
    duals = dict.fromkeys(problem.constraints.values())
    if has_point:
        primals |= {variable: cvxopt.matrix(x) for variable, x in outcome.values.items()}
        duals |= {c: dual for c, dual in outcome.duals.items() if c in duals}
        answers = iter(outcome.answers)
        for constraint, own in pieces.items() if outcome.answers else ():
            shares = tuple(next(answers) for _ in own)
            stock = not isinstance(constraint, Structured)
            duals[constraint] = cvxopt.matrix(shares[0].dual, constraint.size) if stock else shares
    info = dict(outcome.info)
    if progress := outcome.progress:
        info |= {name: getattr(progress, name) for name in ("residual", "dual_residual", "gap")}
    solution = picos.Solution(
        primals, duals, problem, outcome.solver, searchTime=seconds, info=info,
        vectorizedPrimals=True,
    )  # fmt: skip
    solution.primalStatus, solution.dualStatus, solution.problemStatus = _STATES[status]
    solution.claimedStatus = status.value
    return solution


def _quality(progress: Progress) -> str:
    figures = {"residual": progress.residual, "dual residual": progress.dual_residual}
    figures["gap"] = progress.gap
    return ", ".join(f"{name} {x:.1e}" for name, x in figures.items() if not np.isnan(x))


def _complain(outcome: Outcome, options: Any) -> None:
    status = outcome.status
    if status is Status.OPTIMAL or not (options.primals or options.duals):
        return
    quality = _quality(outcome.progress) if outcome.progress else ""
    verdict = {
        Status.FEASIBLE: "found a feasible point but did not reach the optimum",
        Status.FAILED: "failed: it found no feasible point, and no evidence that there is none",
    }.get(status, f"found the problem {status.value}")
    message = f"solver {outcome.solver} {verdict}{f' ({quality})' if quality else ''}"
    message += f": {outcome.doubt}" if outcome.doubt else ""
    if status is not Status.FEASIBLE or options.duals:
        raise picos.SolutionFailure(3 if options.primals else 4, message)
    warnings.warn(message, stacklevel=4)

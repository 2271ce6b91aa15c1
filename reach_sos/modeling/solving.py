"""A solve as picos users know it: its limits, what it applies and its complaints."""

import math
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import picos
from picos.modeling.solution import SS_OPTIMAL, VS_PRIMAL_FEASIBLE

from ..solver.program import Progress, Settings, Termination
from ..support.errors import InputError
from . import routes
from .bridges import lowering
from .conic import Outcome
from .options import NATIVE, are_for_picos, check_limits, for_picos, report_unsupported
from .robust import counterpart
from .solution import Solution, claims_anything, is_plainly_feasible, shows_ray
from .squares import Layout

Watch = Callable[[Progress], None]

_FAILURE_CODES = {"primals": 3, "duals": 4}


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


def solve(
    problem: picos.Problem,
    layouts: Sequence[Layout],
    options: Any,
    native: bool,
    watch: Watch | None,
) -> Solution:
    """Solve, apply the solution and raise as `picos.Problem.solve` does."""
    run = _Run(problem, layouts, options, native, watch)
    solution = run.solution(outcome := run.routes.solve())
    if options.apply_solution:
        solution.apply(snapshotStatus=True)
    if outcome.status is Termination.OPTIMAL:
        _require_optimal(solution, options)
    else:
        _complain(outcome, options, run.limit(outcome))
    return solution


def solve_stock(
    problem: picos.Problem,
    layouts: Sequence[Layout],
    options: Any,
    has_strategy: bool,
    watch: Watch | None,
) -> Any:
    """A problem with SumOfSquares's constraints and no primitives. It fails as in picos.

    The native solver has the first try, unless the problem or the options ask for picos. What picos
    then says is reviewed, unless `max_iterations` stopped it before it claimed anything.
    """
    for_them = has_strategy or are_for_picos(options) or bool(routes.obstacle(problem))
    run = _Run(problem, layouts, options, not (for_them or problem.parameters), watch)
    # A review needs the values of all the variables, and picos keeps those of its own to itself.
    can_review = options.primals is not False and not problem.parameters
    outcome = None if for_them and can_review else run.routes.solve()
    # CVXOPT ignores a time limit, so it is no fallback under one. It refuses a limit of no step.
    may_fall_back = can_review and options.timelimit is None and options.max_iterations != 0
    if outcome is None or (may_fall_back and run.is_unfinished(outcome)):
        found = lowering.attempted(problem, _lenient(options))
        first = found[0] if isinstance(found, list) else found
        is_cut = options.max_iterations is not None and first and not claims_anything(first)
        if is_cut or (outcome := run.routes.reviewed(first)) is None:
            return _concluded(found, options)
    solution = run.solution(outcome)
    if outcome.status is not Termination.OPTIMAL:
        if options.apply_solution:
            solution.apply(primals=False, duals=False)  # A failure sets the status, and no value.
        _complain(outcome, options, run.limit(outcome))
    else:
        _require_optimal(solution, options)
    if options.apply_solution:
        is_whole = outcome.status is Termination.OPTIMAL and solution.primals and solution.duals
        is_checked = is_whole and is_plainly_feasible(problem, outcome, run.routes.clauses)
        solution.apply(snapshotStatus=not is_checked)
        if is_checked:
            solution.lastStatus = VS_PRIMAL_FEASIBLE
    return solution


def solve_plain(problem: picos.Problem, options: Any) -> Any:
    """A problem with picos's own constraints only, which is left to picos."""
    # When picos is set to return nothing, a solution can be had only by applying it.
    lenient = _lenient(options) | {"apply_solution": not picos.settings.RETURN_SOLUTION}
    return _concluded(picos.Problem.solve(problem, **lenient) or problem.last_solution, options)


def _lenient(options: Any) -> dict[str, Any]:
    """The options for picos, under which it raises no failure."""
    lenient = options.updated(**{name: None for name in _FAILURE_CODES if options[name]})
    return dict(for_picos(lenient)["*"])


def _concluded(found: Any, options: Any) -> Any:
    """Apply picos's solution, or fail as picos does, but name a ray infeasible or unbounded."""
    solution = found[0] if isinstance(found, list) else found
    if shows_ray(solution):
        solution.claimedStatus = solution.problemStatus
    if options.apply_solution:
        solution.apply(primals=False, duals=False)  # A failure sets the status, and no value.
    _require_optimal(solution, options)
    if options.apply_solution:
        solution.apply(snapshotStatus=True)
    return found


class _Run:
    """One call of `solve`, with the clock and the count of steps that all its solver runs share."""

    def __init__(
        self,
        problem: picos.Problem,
        layouts: Sequence[Layout],
        options: Any,
        native: bool,
        watch: Watch | None,
    ) -> None:
        check_limits(options)
        self._problem, self._options = problem, options
        self._start, self._monitor = time.monotonic(), _Monitor(options, watch)
        steps, seconds = options.max_iterations, options.timelimit
        self._settings = Settings(
            max_iterations=Settings.max_iterations if steps is None else steps,
            deadline=self._start + (math.inf if seconds is None else seconds),
            watch=self._monitor,
        )
        self._posed, passed_on = counterpart(problem), for_picos(options).updated(pool_size=None)
        self.routes = routes.Routes(self._posed, layouts, passed_on, native, self._settings)

    def limit(self, outcome: Outcome) -> str:
        """The option that stopped the solver, if one did."""
        if outcome.solver == NATIVE and self._settings.is_overdue():
            return f"timelimit={self._options.timelimit:g}"
        is_spent = outcome.solver == NATIVE and self._monitor.is_spent
        return f"max_iterations={self._options.max_iterations}" if is_spent else ""

    def is_unfinished(self, outcome: Outcome) -> bool:
        """Whether a limit stopped it short, or it failed where another solver might not."""
        is_cut = outcome.status is Termination.FEASIBLE and bool(self.limit(outcome))
        return is_cut or (
            outcome.status is Termination.FAILED and not self.routes.review.has_refuted
        )

    def solution(self, outcome: Outcome) -> Solution:
        seconds, cut_short = time.monotonic() - self._start, bool(self.limit(outcome))
        clauses = self.routes.clauses
        solution = Solution(self._posed, outcome, clauses, self._options, seconds, cut_short)
        solution.attach_to(self._problem)
        return solution


class _Monitor:
    """Sees the native solver's iterates, and counts its steps over all the runs of one solve."""

    def __init__(self, options: Any, watch: Watch | None) -> None:
        self._options, self._watch = options, watch
        self._started, self._steps = False, 0

    @property
    def is_spent(self) -> bool:
        limit = self._options.max_iterations
        return limit is not None and self._steps >= limit

    def __call__(self, progress: Progress) -> bool:
        if not self._started:
            report_unsupported(self._options)
        self._started = True
        self._steps += progress.iteration > 0
        if self._options.verbosity > 0:
            print(f"{progress.iteration:4d}  {_quality(progress)}")
        if self._watch:
            self._watch(progress)
        return self.is_spent


def _quality(progress: Progress) -> str:
    figures = {"residual": progress.residual, "dual residual": progress.dual_residual}
    figures["gap"] = progress.gap
    return ", ".join(f"{name} {x:.1e}" for name, x in figures.items() if not np.isnan(x))


def _require_optimal(solution: picos.Solution, options: Any) -> None:
    """Raise unless the sides that the options require are optimal and complete."""
    problem = solution.problem
    for side, state, values, owners in (
        ("primals", solution.primalStatus, solution.primals, problem.variables),
        ("duals", solution.dualStatus, solution.duals, problem.constraints),
    ):
        if not options[side]:
            continue
        missing = [owner for owner in owners.values() if values.get(owner) is None]
        if shows_ray(solution):
            verdict = f"found the problem {solution.problemStatus}"
        elif state != SS_OPTIMAL:
            verdict = f"calls its {side} {state}, but {side}=True requires optimal ones"
        elif missing:
            verdict = f"has no value for {missing[0]!r}, but {side}=True requires all"
        else:
            continue
        raise picos.SolutionFailure(_FAILURE_CODES[side], f"solver {solution.solver} {verdict}")


def _complain(outcome: Outcome, options: Any, limit: str) -> None:
    """Warn or raise about an outcome that is not optimal, unless the options accept any."""
    status = outcome.status
    if not (options.primals or options.duals):
        return
    quality = _quality(outcome.progress) if outcome.progress else ""
    failure = "failed: it found no feasible point, and no evidence that there is none"
    verdict = {
        Termination.FEASIBLE: "found a feasible point but did not reach the optimum",
        Termination.FAILED: failure,
    }.get(status, f"found the problem {status.value}")
    solver = f"{outcome.solver}, stopped by {limit}," if limit else outcome.solver
    message = f"solver {solver} {verdict}{f' ({quality})' if quality else ''}"
    message += f": {outcome.doubt}" if outcome.doubt else ""
    if status is not Termination.FEASIBLE or options.duals:
        code = _FAILURE_CODES["primals" if options.primals else "duals"]
        raise picos.SolutionFailure(code, message)
    if options.verbosity >= 0:
        warnings.warn(message, stacklevel=4)

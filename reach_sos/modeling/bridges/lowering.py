"""Clauses as stock picos constraints, and a picos solution read back."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import cvxopt
import numpy as np
import picos
from picos.constraints import AffineConstraint, LMIConstraint
from picos.modeling.solution import PS_INFEASIBLE, PS_UNBOUNDED, SS_FEASIBLE, SS_OPTIMAL

from ...certificates.cone import nearest_factor, rank_ones
from ...solver.cost import Shape
from ...solver.program import Progress, Settings, Termination
from ...support.arrays import Array
from ...support.errors import InputError
from ..affine import Affine, Variable
from ..conic import Answer, Clause, Linear, Matrix, Member, Moments, Outcome
from ..memory import bytes_needed, shortage

_MAX_ITERATIONS = 200
"""picos allows a million by default, which a stalled solver uses up."""

_CLAIMS = {SS_OPTIMAL: Termination.OPTIMAL, SS_FEASIBLE: Termination.FEASIBLE}

Reader = Callable[[picos.Solution], Answer]


@dataclass(frozen=True, eq=False)
class Lowered:
    """A plain picos problem that shares its variables with the clauses."""

    problem: picos.Problem
    readers: Sequence[Reader]
    others: Sequence[Any]


def lower(
    clauses: Sequence[Clause], others: Sequence[Any], objective: Any, options: Any
) -> Lowered:
    """`others` are picos constraints, which are passed on as they are."""
    shapes = [
        Shape(clause.cone.dimension, [m.basis.shape[1] for m in clause.cone.multipliers], 1)
        for clause in clauses
        if isinstance(clause, Member | Moments)
    ]
    if words := shortage(bytes_needed(shapes, expanded=True)):
        raise InputError(f"written out for a picos solver, the problem {words}: lower the degree")
    problem = picos.Problem(copyOptions=options)
    problem.objective = objective
    for constraint in others:
        problem.add_constraint(constraint)
    readers = []
    for number, clause in enumerate(clauses):
        if isinstance(clause, Linear):
            readers.append(_linear(problem, clause))
        elif isinstance(clause, Matrix):
            readers.append(_matrix(problem, clause))
        elif isinstance(clause, Member):
            readers.append(_member(problem, clause, f"_gram{number}"))
        else:
            assert isinstance(clause, Moments)
            readers.append(_moments(problem, clause))
    return Lowered(problem, readers, others)


def _linear(problem: picos.Problem, clause: Linear) -> Reader:
    """Rows that read 0 = 0 are left out, as they would make a solver's system singular."""
    used = clause.rows.constant != 0
    for variable in clause.rows.linear:
        used |= clause.rows.dense(variable).any(axis=1)
    if not used.any():
        return lambda solution: Answer(np.zeros(len(used)))
    rows = clause.rows.taken(used).to_picos("rows")
    constraint = problem.add_constraint(rows == 0 if clause.equality else rows >= 0)

    def read(solution: picos.Solution) -> Answer:
        dual = np.zeros(len(used))
        dual[used] = _array(solution.duals[constraint]).ravel()
        return Answer(dual)

    return read


def _matrix(problem: picos.Problem, clause: Matrix) -> Reader:
    order = round(len(clause.rows) ** 0.5)
    if not order:
        return lambda solution: Answer(np.zeros(0))
    constraint = problem.add_constraint(clause.rows.to_picos("matrix", (order, order)) >> 0)
    return lambda solution: Answer(_array(solution.duals[constraint]).ravel())


def _member(problem: picos.Problem, clause: Member, name: str) -> Reader:
    rest, grams = clause.rows, []
    for number, multiplier in enumerate(clause.cone.multipliers):
        gram = Affine(np.zeros(0))
        if order := multiplier.basis.shape[1]:
            variable = picos.SymmetricVariable(f"{name}_{number}", order)
            problem.add_constraint(variable >> 0)
            gram = Affine.of(variable)
        rest += -rank_ones(multiplier) @ gram
        grams.append(gram)
    equality = _linear(problem, Linear(clause.cone.reduced(rest), equality=True))

    def read(solution: picos.Solution) -> Answer:
        entries = (gram.at({v: primal(solution, v) for v in gram.linear}) for gram in grams)
        factors = list(map(nearest_factor, entries))
        return Answer(clause.cone.lifted(equality(solution).dual), factors)

    return read


def _moments(problem: picos.Problem, clause: Moments) -> Reader:
    whole = Affine.of(clause.variable)
    weights = whole.taken(slice(clause.cone.dimension))
    if clause.source and len(whole) > len(weights):
        spare = whole.taken(slice(len(weights), None))
        sums = clause.source.spare(clause.source.first) @ weights
        _linear(problem, Linear(spare - sums, equality=True))
    matrices = [_matrix(problem, Matrix(entries @ weights)) for entries in clause.cone.localizing()]
    return lambda found: Answer(np.zeros(0), [nearest_factor(m(found).dual) for m in matrices])


def _array(value: Any) -> Array:
    return np.array(cvxopt.matrix(value), dtype=float)


def primal(solution: picos.Solution, variable: Variable) -> Array:
    value = solution.primals.get(variable)
    return np.zeros(variable.dim) if value is None else np.array(value, dtype=float).ravel()


def attempted(problem: picos.Problem, options: dict[str, Any]) -> Any:
    """What picos's own `solve` gives, with these options. None if its solver breaks down."""
    limit = options.get("max_iterations")
    # When picos is set to return nothing, a solution can be had only by applying it.
    options = options | {
        "max_iterations": _MAX_ITERATIONS if limit is None else limit,
        "apply_solution": not picos.settings.RETURN_SOLUTION,
    }
    try:
        return picos.Problem.solve(problem, **options) or problem.last_solution
    except (ArithmeticError, np.linalg.LinAlgError):
        return None
    except (ValueError, AttributeError) as error:
        # So cvxopt reports a singular system or a step out of the cone, and QICS a bad first step.
        if not any(words in str(error) for words in ("Rank(", "domain error", "x_feas_best")):
            raise
        return None


def run(problem: picos.Problem) -> tuple[Termination, picos.Solution | None]:
    """Solve without applying. A point, whatever its solver claims for it, comes as FEASIBLE."""
    limit = problem.options.max_iterations or None
    solution = attempted(problem, {"primals": None, "duals": None, "max_iterations": limit})
    return _contents(solution), solution


def _contents(solution: picos.Solution | None) -> Termination:
    if solution is None:
        return Termination.FAILED
    if solution.problemStatus in (PS_INFEASIBLE, PS_UNBOUNDED):
        return Termination(solution.problemStatus)
    values = list(solution.primals.values())
    complete = all(v is not None and np.isfinite(v).all() for v in values)
    is_point = complete and len(values) >= len(solution.problem.variables)
    return Termination.FEASIBLE if is_point else Termination.FAILED


def claimed(
    solution: picos.Solution | None, constraints: Iterable[Any], variables: Sequence[Variable]
) -> Outcome:
    """A solution of stock constraints, with the status that its solver claims for it."""
    status = _contents(solution)
    if solution is None or status is not Termination.FEASIBLE:
        return Outcome(status, solution.solver if solution else "picos")
    status = _CLAIMS.get(solution.primalStatus, Termination.FAILED)
    duals = [solution.duals.get(constraint) for constraint in constraints]
    answers = [] if any(y is None for y in duals) else [Answer(_array(y).ravel()) for y in duals]
    return Outcome(status, solution.solver, {v: primal(solution, v) for v in variables}, answers)


def read(lowered: Lowered, solution: picos.Solution) -> list[Answer]:
    """Each clause's answer, or none at all if the solver left a dual out."""
    try:
        return [reader(solution) for reader in lowered.readers]
    except (KeyError, TypeError):
        return []


def judged(progress: Progress, settings: Settings) -> Termination:
    """The status that residuals and gap earn, by the native solver's own standard."""
    if not progress.residual <= settings.loose_residual:
        return Termination.FAILED
    closed = progress.gap <= settings.loose_gap
    if closed and not progress.dual_residual > settings.loose_residual:
        return Termination.OPTIMAL
    return Termination.FEASIBLE


def solve(lowered: Lowered, variables: Sequence[Variable], settings: Settings) -> Outcome:
    """Run a picos solver, and measure its point instead of taking its word."""
    problem = lowered.problem
    status, solution = run(problem)
    name = solution.solver if solution else problem.options.solver or "picos"
    if solution is None or status is not Termination.FEASIBLE:
        return Outcome(status, name)
    progress = _measured(problem, solution)
    status = judged(progress, settings)
    if status is Termination.OPTIMAL and solution.primalStatus != "optimal":
        status = Termination.FEASIBLE
    values = {variable: primal(solution, variable) for variable in variables}
    answers = read(lowered, solution)
    duals = {c: solution.duals.get(c) for c in lowered.others}
    return Outcome(status, name, values, answers, progress, solution.info, duals)


def _measured(problem: picos.Problem, solution: picos.Solution) -> Progress:
    """The largest violation, and the complementarity of the linear and matrix inequalities."""
    trial = problem.copy()
    solution.apply(toProblem=trial)
    residual = trial.check_current_value_feasibility(tol=0.0)[1] or 0.0
    gap = sum(
        float(np.vdot(cvxopt.matrix(constraint.dual), cvxopt.matrix(constraint.slack)).real)
        for constraint in trial.constraints.values()
        if isinstance(constraint, AffineConstraint | LMIConstraint)
        and constraint.is_inequality()
        and constraint.dual is not None
    )
    value = float(trial.no.function.value)
    return Progress(0, value, np.nan, residual, np.nan, abs(gap) / (1 + abs(value)))

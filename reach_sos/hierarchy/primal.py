"""The paper's moment relaxation."""

import math
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..modeling.measure import Lebesgue, Measure
from ..modeling.problem import MomentSOSProblem
from ..modeling.solving import Watch
from ..systems.system import System
from .approximation import Approximation, Triple, appraise
from .setting import Setting


@dataclass(frozen=True, eq=False, repr=False)
class PrimalApproximation(Approximation):
    """An `Approximation` with the relaxation's measures, known by their moments up to `degree`.

    `value` is the mass of `mu`, and u, v and w are the duals of the constraints. Short of the
    optimum that mass bounds nothing, so a "feasible" result has the objective of u and w instead.
    A measure is None if the solver gave no point.

    Attributes:
        mu0: The initial measure, summed over the parts of the initial set.
        mu: The measure whose mass is maximised.
        mu_hat: The Lebesgue measure on X less `mu`.
        nu: The occupation measure on the states, summed over the modes.
    """

    mu0: Measure | None = None
    mu: Measure | None = None
    mu_hat: Measure | None = None
    nu: Measure | None = None


def solve_primal(
    system: System,
    degree: int,
    horizon: float | None = None,
    *,
    solver: str | None = None,
    progress: Watch | None = None,
) -> PrimalApproximation:
    """Approximate the reachable set from outside, numerically, by the paper's moment relaxation.

    It maximises the mass of mu, where mu + nu = f#nu + mu0, mu + mu_hat is the Lebesgue measure
    on X, and nu has a mass of at most T vol X. The arguments are those of `solve_dual`.
    """
    setting = Setting.checked(system, degree, horizon, solver)
    setting.warn_of_escape()
    return run(setting, progress)


class PrimalProgram(NamedTuple):
    """The problem, its measures by name, and the constraints whose duals are u, v and w."""

    problem: MomentSOSProblem
    measures: dict[str, Any]
    budget: Any
    liouville: Any
    domination: Any


def program(setting: Setting) -> PrimalProgram:
    """Every measure is divided by vol X."""
    X, T, degree = setting.state, setting.horizon, setting.degree
    problem = MomentSOSProblem()
    parts = enumerate(setting.system.initial)
    mu0 = sum(problem.add_measure(f"mu0_{k}", X0, degree) for k, X0 in parts)
    mu = problem.add_measure("mu", X, degree)
    mu_hat = problem.add_measure("mu_hat", X, degree)
    nu = f_nu = Lebesgue(X) * 0
    for k, step in enumerate(setting.steps):
        occupation = problem.add_measure(f"nu_{k}", step.domain, step.degree, pushed_by=step.f)
        nu += occupation.pushforward(X.variables)
        f_nu += occupation.pushforward(step.f)

    problem.maximize = mu.mass
    budget = problem.add_constraint(nu.mass <= T) if math.isfinite(T) else None
    liouville = problem.add_moment_constraint(mu + nu == f_nu + mu0, degree)
    domination = problem.add_moment_constraint(Lebesgue(X) / X.volume == mu + mu_hat, degree)
    measures = {"mu0": mu0, "mu": mu, "mu_hat": mu_hat, "nu": nu}
    return PrimalProgram(problem, measures, budget, liouville, domination)


def run(setting: Setting, progress: Watch | None = None) -> PrimalApproximation:
    start, volume = time.perf_counter(), setting.state.volume
    problem, measures, budget, liouville, domination = program(setting)
    solution = problem.solve(solver=setting.solver, primals=None, progress=progress)
    value, found, solved = None, None, {}
    if problem.valued:
        value = problem.value * volume
        found = Triple(max(budget.dual, 0.0) if budget else 0.0, liouville.dual, domination.dual)
        solved = {name: volume * measure.solved() for name, measure in measures.items()}
    fields = appraise(setting, solution, value, found, time.perf_counter() - start)
    return PrimalApproximation(**fields, **solved)

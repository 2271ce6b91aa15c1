"""The paper's sum-of-squares program."""

import math
import time
from typing import Any

import picos

from ..modeling.module import QuadraticModule
from ..modeling.polynomial import Polynomial
from ..modeling.problem import MomentSOSProblem
from ..modeling.solving import Watch
from ..systems.system import System
from .approximation import Approximation, Triple, appraise
from .setting import Setting


def solve_dual(
    system: System,
    degree: int,
    horizon: float | None = None,
    *,
    solver: str | None = None,
    progress: Watch | None = None,
) -> Approximation:
    """Approximate the reachable set from outside, numerically, by the paper's SOS program.

    It minimises the integral of w + uT over X, where v >= 0 on X0, u + v(f) - v >= 0 on X,
    w >= 1 + v and w >= 0. The set {v + uT >= 0} then holds each orbit for T steps, as long as it
    stays in X. A warning shows an orbit that leaves X, if simulation finds one.

    Args:
        system: A system with a state set X.
        degree: The degree of v and w, the paper's 2r.
        horizon: The number of steps T; by default the system's horizon, or else 100. With
            `math.inf`, u is zero.
        solver: The name of a picos solver; by default the native one runs.
        progress: Called with the residuals and gap of each iterate of the native solver.
    """
    setting = Setting.checked(system, degree, horizon, solver)
    setting.warn_of_escape()
    return run(setting, progress)


def program(setting: Setting) -> tuple[MomentSOSProblem, Any, Polynomial, Polynomial]:
    """The problem, with its u, v and w. The objective is divided by vol X."""
    X, T, degree = setting.state, setting.horizon, setting.degree
    problem = MomentSOSProblem()
    u = picos.RealVariable("u", lower=0) if math.isfinite(T) else picos.Constant("u", 0)
    v = problem.add_polynomial("v", X, degree)
    w = problem.add_polynomial("w", X, degree)

    problem.minimize = w.integral(X) / X.volume + (u * T if math.isfinite(T) else 0)
    for X0 in setting.system.initial:
        problem.add_membership(v, QuadraticModule(X0, degree))
    problem.add_membership(w - 1 - v, QuadraticModule(X, degree))
    for step in setting.steps:
        problem.add_membership(u + v.compose(step.f) - v, QuadraticModule(step.domain, step.degree))
    problem.add_membership(w, QuadraticModule(X, degree))
    return problem, u, v, w


def run(setting: Setting, progress: Watch | None = None) -> Approximation:
    start = time.perf_counter()
    problem, u, v, w = program(setting)
    solution = problem.solve(solver=setting.solver, primals=None, progress=progress)
    found = Triple(max(u.value, 0.0), v.solved(), w.solved()) if problem.valued else None
    return Approximation(**appraise(setting, solution, None, found, time.perf_counter() - start))

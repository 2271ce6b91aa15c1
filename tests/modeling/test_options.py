"""The options of picos, on a problem with primitives."""

import itertools
from types import SimpleNamespace

import picos
import pytest
import sympy as sp
from picos.solvers import CVXOPTSolver
from picos.solvers.solver import UnsupportedOptionError
from SumOfSquares import SOSProblem

import reach_sos as rs
from reach_sos.modeling import solving
from reach_sos.solver import program

x, y, t = sp.symbols("x y t")
DISC = rs.Ball([x, y])
QUARTIC = x**4 + y**4 - x * y
LEAST = -1 / 8
PEERS = [name for name in ("cvxopt", "qics") if name in picos.available_solvers()]


def sos(scale=1, **options):
    problem = rs.MomentSOSProblem(**options)
    problem.add_membership(scale * QUARTIC - t, rs.QuadraticModule(DISC, 4))
    problem.maximize = problem[t]
    return problem


def moments():
    problem = rs.MomentSOSProblem()
    mu = problem.add_measure("mu", DISC, 4)
    problem.add_constraint(mu.mass == 1)
    problem.minimize = mu.integrate(QUARTIC)
    return problem


def mixed():
    problem = sos()
    problem.add_constraint(picos.block([[4, problem[t]], [problem[t], 4]]) >> 0)
    return problem


def stock(kind=SOSProblem, polynomial=QUARTIC - t, **options):
    problem = kind(**options)
    problem.add_sos_constraint(polynomial, [x, y])
    problem.maximize = problem[t]
    return problem


def solved_twice():
    """Its optimum is so far below its data that the solver runs again."""
    problem = rs.MomentSOSProblem()
    problem.add_membership(QUARTIC - LEAST - t, rs.QuadraticModule(DISC, 4))
    problem.maximize = 1e6 * problem[t]
    return problem


def steps(problem, **options):
    seen = []
    problem.solve(progress=seen.append, **options)
    return sum(progress.iteration > 0 for progress in seen)


@pytest.fixture
def tick(monkeypatch):
    """A `progress` callback that makes each step of the solver take one second."""
    clock = SimpleNamespace(now=0.0)
    clock.monotonic = lambda: clock.now
    for module in (solving, program):
        monkeypatch.setattr(module, "time", clock)
    return lambda progress: setattr(clock, "now", clock.now + (progress.iteration > 0))


@pytest.mark.parametrize("build", [sos, moments])
def test_a_time_limit_keeps_the_best_point_with_the_status_it_earns(build, tick):
    problem, statuses = build(), set()
    for limit in (0, 3, 6, steps(problem) - 1):
        counted = problem.solve(max_iterations=limit, primals=None)
        timed = problem.solve(timelimit=limit, primals=None, progress=tick)
        assert (timed.solver, timed.searchTime) == ("native", limit)
        assert (problem.status, problem.value) == (counted.claimedStatus, counted.reportedValue)
        assert (timed.primalStatus == "premature") == (problem.status == "failed")
        if problem.status == "optimal":
            assert problem.value == pytest.approx(LEAST, abs=2e-5)
        statuses.add(problem.status)
    assert statuses >= {"failed", "optimal"}


def test_a_limit_that_stops_the_solver_is_named(tick):
    with pytest.raises(picos.SolutionFailure, match="stopped by max_iterations=0, failed"):
        sos().solve(max_iterations=0)
    with pytest.warns(UserWarning, match="stopped by timelimit=5.5, found a feasible point"):
        assert sos(timelimit=5.5).solve(progress=tick).info["iterations"] == 6


def test_the_limits_cover_every_run_of_the_solver(tick):
    problem, seen = solved_twice(), []
    problem.solve(progress=seen.append)
    restart = [progress.iteration for progress in seen].index(0, 1)
    assert steps(problem, max_iterations=restart + 2, primals=None) == restart + 2
    solution = problem.solve(timelimit=restart + 2, primals=None, progress=tick)
    assert (solution.searchTime, problem.status) == (restart + 2, "feasible")
    assert problem.value == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("limit", [{"max_iterations": -1}, {"timelimit": float("nan")}])
def test_a_senseless_limit_is_refused(limit):
    with pytest.raises(rs.InputError, match=f"{next(iter(limit))} must be at least 0"):
        sos().solve(**limit)


@pytest.mark.parametrize("build", [sos, moments])
@pytest.mark.parametrize("option", ["rel_ipm_opt_tol", "abs_ipm_opt_tol"])
def test_a_looser_gap_takes_fewer_steps_and_is_optimal(build, option):
    problem, counts = build(), []
    for tolerance in (1e-1, 1e-3, 1e-6, 1e-8, 1e-11):
        counts.append(steps(problem, **{option: tolerance}))
        assert (problem.status, problem.last_solution.lastStatus) == ("optimal", "primal feasible")
        assert problem.value == pytest.approx(LEAST, abs=1.2 * tolerance)
    assert all(fewer < more for fewer, more in itertools.pairwise(counts))


@pytest.mark.parametrize("scale", [10**3, 10**6])
def test_an_absolute_gap_stays_absolute_on_large_data(scale):
    problem = sos(scale)
    problem.solve(abs_ipm_opt_tol=1e-2)
    assert problem.value == pytest.approx(scale * LEAST, abs=1e-2)


@pytest.mark.parametrize(("build", "kind"), [(sos, "abs"), (moments, "rel")])
def test_a_feasibility_tolerance_loosens_its_own_side_only(build, kind):
    problem = build()

    def steps_to_a_feasible_point(**options):
        solutions = (problem.solve(max_iterations=k, primals=None, **options) for k in range(20))
        return next(k for k, found in enumerate(solutions) if found.claimedStatus != "failed")

    strict = steps_to_a_feasible_point()
    assert steps_to_a_feasible_point(**{f"{kind}_prim_fsb_tol": 50}) < strict
    assert 1e-6 < problem.last_solution.info["residual"] <= 50
    steps_to_a_feasible_point(**{f"{kind}_dual_fsb_tol": 50})
    assert problem.last_solution.info["residual"] <= 1e-5


@pytest.mark.parametrize("build", [sos, moments, mixed])
def test_a_picos_solver_gets_the_tolerances_and_is_judged_by_the_default_ones(build):
    problem = build()
    problem.solve(solver="cvxopt", primals=None, **{"*_tol": 1e-3})
    assert problem.status in ("feasible", "failed")
    assert 1e-7 < abs(problem.value - LEAST) < 1e-2


@pytest.mark.parametrize("build", [sos, mixed])
@pytest.mark.parametrize(
    ("primals", "duals"), [(True, None), (False, True), (None, False), (False, False)]
)
def test_primals_and_duals_are_given_as_in_picos(build, primals, duals):
    found = []
    for problem in (stock(), build()):
        bound = problem.add_constraint(problem[t] <= -1)
        solution = problem.solve(primals=primals, duals=duals)
        names = ("lastStatus", "status", "primalStatus", "dualStatus", "problemStatus")
        words = [problem.status, *(getattr(solution, name) for name in names)]
        given = [bool(solution.primals), bool(solution.duals)]
        found.append([*words, *given, problem.value, bound.dual, solution.reportedValue])
    assert found[1] == pytest.approx(found[0], abs=1e-6)


def test_a_certificate_is_primal_and_a_measure_is_dual():
    problem = sos()
    membership = problem.get_constraint(0)
    solution = problem.solve(duals=False)
    rebuilt = sum(m.generator * m.polynomial.to_sympy() for m in membership.multipliers)
    assert float(rebuilt.subs({x: 1, y: 2})) == pytest.approx(15 - LEAST, abs=1e-5)
    assert (membership.dual, solution.value) == (None, problem.value)
    problem = sos()
    problem.solve(primals=False)
    assert (problem.value, problem.get_constraint(0).dual.mass) == (None, pytest.approx(1))


def test_the_native_solver_can_be_set_wherever_picos_takes_an_option():
    shared = picos.Options()
    problems = [
        rs.MomentSOSProblem(solver="native"),
        rs.MomentSOSProblem(useOptions=shared, solver="native"),
        rs.MomentSOSProblem(copyOptions=shared),
        rs.MomentSOSProblem(),
        rs.MomentSOSProblem(),
    ]
    problems[-1].options = picos.Options()
    problems[-1].options["solver"] = problems[-2].options.solver = "native"
    assert problems[1].options is shared
    for problem in problems:
        problem.minimize = picos.RealVariable("z", lower=2)
        for same in (problem, problem.copy(), problem.clone()):
            assert (same.solve().solver, same.value) == ("native", pytest.approx(2))
    assert problem.solve(solver="cvxopt").solver == "cvxopt"
    assert problem.solve(ad_hoc_solver=CVXOPTSolver).solver == "cvxopt"
    assert problem.conic_form.solve().solver != "native"
    with pytest.raises(ValueError, match="'solver' does not accept the value 'native'"):
        picos.Problem(solver="native")
    with pytest.raises(ValueError, match="'solver' does not accept the value 'sdp9'"):
        rs.MomentSOSProblem(solver="sdp9")


def test_a_problem_set_to_the_native_solver_is_exported_and_refuses_a_norm(tmp_path):
    problem = sos(solver="native")
    problem.write_to_file(tmp_path / "model")
    assert (tmp_path / "model.dat-s").stat().st_size and problem.footprint == sos().footprint
    problem.add_constraint(abs(problem[t] // 1) <= 2)
    with pytest.raises(rs.InputError, match="native solver does not take"):
        problem.solve()


def test_an_unsupported_option_is_reported_as_in_picos(capsys):
    for problem in (stock(solver="cvxopt"), sos()):
        problem.solve(hotstart=True)
        assert capsys.readouterr().out.count("does not support the 'hotstart' option") == 1
        problem.solve(hotstart=True, verbosity=-1)
        assert not capsys.readouterr().out
        with pytest.raises(UnsupportedOptionError, match="hotstart"):
            problem.solve(hotstart=True, strict_options=True)


@pytest.mark.parametrize("solver", PEERS)
@pytest.mark.parametrize(
    ("polynomial", "status"), [(t * x * y - x**2 - 1, "infeasible"), (x**2 + t, "unbounded")]
)
def test_stock_constraints_can_be_infeasible_or_unbounded(polynomial, status, solver):
    problem = stock(rs.MomentSOSProblem, polynomial, solver=solver)
    assert problem.solve(primals=None).claimedStatus == status
    assert problem.status == status
    problem = stock(rs.MomentSOSProblem, polynomial, solver=solver)
    with pytest.raises(picos.SolutionFailure, match=f"Code 3: .* found the problem {status}"):
        problem.solve()
    assert (problem.status, problem.value) == (status, None)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"duals": True, "dualize": True},
        {"primals": False},
        {"apply_solution": False},
        {"max_iterations": 2},
        {"max_iterations": 2, "primals": None},
        {"max_iterations": 2, "primals": None, "duals": True},
    ],
    ids=str,
)
def test_stock_constraints_are_otherwise_solved_as_by_picos(options):
    """A failure leaves the values of the solve before it, which a bisection relies on."""
    found = []
    for problem in (stock(), stock(rs.MomentSOSProblem)):
        problem.solve()
        problem.add_constraint(problem[t] <= -1)
        try:
            verdict = (str(problem.solve(**options)).split(" from ")[0], problem.status)
        except picos.SolutionFailure as failure:
            verdict = failure.code
        found.append((verdict, problem.value))
    assert found[1] == (found[0][0], pytest.approx(found[0][1], abs=1e-6))


@pytest.mark.parametrize("build", [sos, mixed, lambda: stock(rs.MomentSOSProblem)])
def test_picos_can_be_set_to_return_nothing(build, monkeypatch):
    monkeypatch.setattr(picos.settings, "RETURN_SOLUTION", False)
    problem = build()
    assert (problem.solve(), problem.status) == (None, "optimal")
    assert problem.value == pytest.approx(LEAST, abs=1e-6)


@pytest.mark.parametrize("duals", [None, False])
def test_an_integral_asked_for_before_a_solution_is_applied(duals):
    problem = rs.MomentSOSProblem()
    mu = problem.add_measure("mu", rs.Box([x], [(0, 4)]), 4)
    problem.add_constraint(mu.mass == 1)
    problem.minimize = mu.integrate((x - 3) ** 2)
    solution = problem.solve(duals=duals, apply_solution=False)
    cube = mu.integrate(x**3)
    solution.apply()
    assert cube.value == pytest.approx(27, abs=1e-2)

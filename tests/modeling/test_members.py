"""Each public member of the classes that MomentSOSProblem extends, against stock picos."""

import fnmatch
import re
from pathlib import Path

import numpy as np
import picos
import pytest
import sympy as sp
from picos import uncertain
from picos.modeling import Strategy
from SumOfSquares import SOSProblem

import reach_sos as rs

x, t = sp.symbols("x t")
QUARTIC = x**4 - x**2
LEAST = -1 / 4
LINE = rs.QuadraticModule([x], 4)
PAGE = Path(__file__).parents[2] / "docs/picos.md"

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def stock():
    problem = SOSProblem("bound")
    problem.add_sos_constraint(QUARTIC - t, [x])
    problem.maximize = problem[t]
    return problem


def ours():
    problem = rs.MomentSOSProblem("bound")
    problem.add_membership(QUARTIC - t, LINE)
    problem.maximize = problem[t]
    return problem


def optimum(problem, **options):
    return problem.solve(**options).reportedValue


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("The problem", public(picos.Problem) | public(SOSProblem)),
        ("The solution", public(picos.Solution({}))),
        ("Options", set(picos.Options()["*"])),
    ],
)
def test_every_public_name_is_in_the_manuals_tables(heading, names):
    section = PAGE.read_text(encoding="utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    listed = re.findall(r"`([\w*]+)`", "".join(re.findall(r"^\|[^|]*", section, re.MULTILINE)))
    matches = {pattern: fnmatch.filter(names, pattern) for pattern in listed}
    assert set().union(*matches.values()) == names
    assert all(matches.values())


# What a member gives, or leads to, on a solved problem.
USES = {
    name: lambda p, name=name: getattr(p, name)
    for name in (
        "name", "type", "status", "continuous", "pure_integer", "value", "safe_value", "valued",
        "np", "numberConeConstraints", "numberLSEConstraints", "numberQuadConstraints",
    )
} | {
    name: lambda p, name=name: getattr(p, name)()
    for name in ("obj_value", "is_continuous", "is_pure_integer", "verbosity")
} | {
    "np2d, sp": lambda p: [p.np2d[0, 0], p.sp[0, 0]],
    "value_as_matrix": lambda p: [p.value_as_matrix[0], p.safe_value_as_matrix[0]],
    "objective": lambda p: [str(p.objective), str(p.no), p.maximize.value],
    "set_objective": lambda p: p.set_objective("max", 2 * p[t]) or optimum(p),
    "minimize": lambda p: setattr(p, "minimize", -p[t]) or optimum(p),
    "variables": lambda p: [p.variables["t"] is p.mutables["t"] is p[t], len(p.parameters)],
    "get_variable": lambda p: [p.get_variable("t").value, p.get_valued_variable("t")],
    "set_var_value": lambda p: p.set_var_value("t", 3) or p.value,
    "add_variable": lambda p: [p.add_variable("z").name, p.remove_variable("t"), optimum(p)],
    "set_option": lambda p: p.set_option("solver", "cvxopt") or p.solve().solver,
    "update_options": lambda p: p.update_options(duals=False) or len(p.solve().duals),
    "set_all_options_to_default": lambda p: p.set_all_options_to_default() or optimum(p),
    "get_constraint": lambda p: p.get_constraint(0) is next(iter(p.constraints.values())),
    "require": lambda p: p.require(p[t] <= 0, [p[t] <= -1]) or optimum(p),
    "remove_all_constraints": lambda p: p.remove_all_constraints() or ",".join(p.variables),
    "reset": lambda p: p.reset() or [p.type, p.status, len(p.variables)],
    "copy": lambda p: [optimum(p.copy()), optimum(p.clone())],
    "continuous_relaxation": lambda p: optimum(p.continuous_relaxation()),
    "conic_form": lambda p: [optimum(p.conic_form), optimum(p.reformulated(p.CONIC_FORM))],
    "dual": lambda p: [optimum(p.dual), optimum(p.as_dual()), p.dual.objective.direction],
    "prepared": lambda p: [p.prepared(0) is p, p.prepared(verbosity=-1).prepared_steps],
    "footprint": lambda p: [p.footprint.direction, *sorted(map(str, p.footprint.variables))],
    "feasibility": lambda p: [
        p.check_current_value_feasibility()[0],
        p.set_var_value("t", 1),
        p.check_current_value_feasibility()[0],
    ],
    "subs_with_sol": lambda p: float(p.subs_with_sol(2 * t)),
    "sp_to_picos": lambda p: [
        p.sp_to_picos(2 * t).value, p.sp_mat_to_picos(sp.Matrix([t])).value, p.sym_to_var(t).value
    ],
    "add_matrix_sos_constraint": lambda p: (
        p.add_matrix_sos_constraint(sp.Matrix([[1, x], [x, x**2 - t - 1]]), [x]) and optimum(p)
    ),
    "last_solution": lambda p: [
        *(getattr(p.last_solution, name) for name in ("value", "reported_value", "status")),
        p.last_solution.problem is p,
        str(p.last_solution).split(" from ")[0],
    ],
    "an outdated solution": lambda p: (
        p.require(p[t] <= -1) or str(p.last_solution).split(" from ")[0]
    ),
    "attach_to": lambda p: [
        p.last_solution.attach_to(twin := p.copy()),
        p.last_solution.apply(snapshotStatus=True),
        twin.value,
        twin.last_solution.lastStatus,
    ],
}  # fmt: skip


@pytest.mark.parametrize("name", USES)
def test_a_member_acts_as_in_picos(name):
    found = []
    for problem in (stock(), ours()):
        problem.solve()
        found.append(USES[name](problem))
    assert found[1] == pytest.approx(found[0], abs=1e-6)


@pytest.mark.parametrize("copy", [True, False])
def test_a_continuous_relaxation_frees_the_integers_within_their_bounds(copy):
    problem = ours()
    n = picos.IntegerVariable("n", (2, 2), upper=np.array([[1.5, 2], [3, 4]]))
    b = picos.BinaryVariable("b")
    problem.add_membership(n[0] + b - 2.25, LINE)
    problem.maximize = problem[t] + n.sum - b
    assert problem.type == "Mixed-Integer Semidefinite Program"
    with pytest.raises(picos.SolutionFailure, match="Code 1"):
        problem.solve(solver="cvxopt")
    relaxation = problem.continuous_relaxation(copy)
    assert optimum(relaxation) == pytest.approx(LEAST + 10.5 - 0.75, abs=1e-6)
    assert relaxation.variables["n"].np == pytest.approx(np.array([[1.5, 2], [3, 4]]), abs=1e-6)
    assert (relaxation[t] is problem[t], n.value) == (not copy, None)


def interval():
    universe = uncertain.ConicPerturbationSet("u", 1)
    universe.bound(abs(universe.element) <= 1)
    return universe.compile()


def ball():
    return uncertain.UnitBallPerturbationSet("u", 1).parameter


def scenarios():
    return uncertain.ScenarioPerturbationSet("u", [[-1], [0.5]]).parameter


def distributions():
    return uncertain.MomentAmbiguitySet("u", 1, 0, 1).parameter


def samples():
    return uncertain.WassersteinAmbiguitySet("u", 1, 0.1, [[0], [1]]).parameter


@pytest.mark.parametrize(
    ("parameter", "use"),
    [
        (interval, lambda p, u: p.require(p[t] + u <= 0)),
        (scenarios, lambda p, u: p.require(p[t] + u <= 0)),
        (ball, lambda p, u: p.require(abs(p[t] + 2 - u) <= 1.5)),
        (distributions, lambda p, u: p.require(abs(p[t] + 2 - u) ** 2 <= 1.5)),
        (ball, lambda p, u: p.set_objective("max", p[t] + u * p[t] / 2)),
        (distributions, lambda p, u: p.set_objective("min", abs(p[t] - u) ** 2)),
        (samples, lambda p, u: p.set_objective("min", picos.max([p[t] - u, u - 2 * p[t]]))),
    ],
)
def test_uncertain_constraints_and_objectives_are_as_in_picos(parameter, use):
    found = []
    for problem in (stock(), ours()):
        use(problem, parameter())
        solution = problem.solve()
        found.append(
            [problem.status, solution.lastStatus, solution.reportedValue, problem[t].value]
        )
        assert set(solution.primals) == set(problem.variables.values())
    assert found[1] == pytest.approx(found[0], abs=1e-5)
    assert optimum(problem.copy()) == pytest.approx(solution.reportedValue)


def test_what_uncertainty_can_not_do_is_refused():
    for problem in (stock(), ours()):
        problem.require(problem[t] + ball() <= 0)
        with pytest.raises(picos.SolutionFailure, match="Code 4"):
            problem.solve(duals=True)
        problem.remove_constraint(-1)
        problem.maximize = problem[t] + distributions() * problem[t]
        with pytest.raises(picos.SolutionFailure, match="Code 1"):
            problem.solve()
    with pytest.raises(rs.InputError, match="u has an uncertain parameter"):
        problem.add_membership(ball(), LINE)


def test_constants_and_frozen_parameters_may_enter_a_membership():
    problem, u, z = rs.MomentSOSProblem(), ball(), picos.RealVariable("z")
    u.value = 0.5
    weight, level = picos.new_param("weight", 2), picos.Constant("level", 3)
    problem.add_membership(level - (weight * z + u * z).frozen([u]), LINE)
    problem.maximize = z
    assert optimum(problem) == pytest.approx(3 / 2.5, abs=1e-6)


def test_comparisons_of_measures_can_be_added_in_groups():
    problem, unit = rs.MomentSOSProblem(), rs.Box([x], [(0, 1)])
    mu, nu = (problem.add_measure(name, unit, 2) for name in ("mu", "nu"))
    problem += [mu <= nu, nu.mass <= 2]
    problem.add_list_of_constraints([nu <= rs.Lebesgue(unit), mu.mass >= 0])
    problem.maximize = mu.mass
    assert [len(problem.get_constraint((group,))) for group in range(4)] == [1, 1, 2, 2]
    assert optimum(problem) == pytest.approx(1, abs=1e-6)


def test_only_a_problem_without_primitives_has_a_strategy():
    problem = rs.MomentSOSProblem()
    problem.minimize = picos.RealVariable("z", lower=1)
    problem.strategy = strategy = Strategy.from_problem(problem)
    assert (optimum(problem), problem.strategy) == (pytest.approx(1), strategy)
    problem.add_membership(QUARTIC + 1, LINE)
    assert problem.strategy is None
    with pytest.raises(rs.InputError, match="strategy can't solve memberships"):
        problem.strategy = strategy


def test_what_takes_no_primitives_says_so(tmp_path):
    problem = ours()
    with pytest.raises(rs.InputError, match="use add_membership"):
        problem.add_sos_constraint(problem.add_polynomial("v", [x], 2), [x])
    with pytest.raises(rs.InputError, match="model.lp: use .dat-s"):
        problem.write_to_file(tmp_path / "model.lp")
    with pytest.raises(rs.InputError, match="no certificate"):
        problem.check_current_value_feasibility()

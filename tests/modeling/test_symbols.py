"""A symbol never passes silently for something other than what it looks like."""

import pytest
import sympy as sp

import reach_sos as rs

x, y, t = sp.symbols("x y t")
twin = sp.Symbol("x", real=True)
SEGMENT = rs.Box([x], [(-1, 1)])
MODULE = rs.QuadraticModule(SEGMENT, 2)

USES = {
    "member": lambda problem, v, mu: problem.add_membership(twin - t, MODULE),
    "part of a member": lambda problem, v, mu: problem.add_membership(v + twin, MODULE),
    "key of a map": lambda problem, v, mu: v.compose({twin: x / 2, y: y}),
    "value of a map": lambda problem, v, mu: v.compose({x: twin / 2}),
    "values": lambda problem, v, mu: (v + twin)([[0]]),
    "solution": lambda problem, v, mu: (v + twin).solved(),
    "integral": lambda problem, v, mu: (v + twin).integral(SEGMENT),
    "integrand": lambda problem, v, mu: mu.integrate(twin),
    "integrand of an image": lambda problem, v, mu: mu.pushforward({x: x / 2}).integrate(twin),
    "pushforward": lambda problem, v, mu: mu.pushforward({x: twin / 2}),
    "comparison": lambda problem, v, mu: mu == rs.Dirac([twin], [0]),
}


@pytest.mark.parametrize("use", USES)
def test_a_namesake_of_a_variable_is_refused(use):
    problem = rs.MomentSOSProblem()
    v, mu = problem.add_polynomial("v", SEGMENT, 2), problem.add_measure("mu", SEGMENT, 2)
    with pytest.raises(rs.InputError, match="two different symbols are named x.*real=True"):
        USES[use](problem, v, mu)
    assert len(problem.constraints) == 1


def test_a_real_symbol_serves_if_it_is_used_throughout():
    problem, unknown = rs.MomentSOSProblem(), sp.Symbol("t", real=True)
    problem.add_membership(twin - unknown, rs.QuadraticModule(rs.Box([twin], [(-1, 1)]), 2))
    problem.maximize = problem[unknown]
    problem.solve()
    assert problem.value == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize("assumption", ["nonnegative", "negative", "integer"])
def test_an_assumption_on_an_unknown_is_not_dropped_without_a_word(assumption):
    with pytest.warns(UserWarning, match=r"unknown t may be any real number.*problem\[t\]"):
        rs.MomentSOSProblem().add_membership(x - sp.Symbol("t", **{assumption: True}), MODULE)

"""A counterexample answers the question, so little more is spent."""

from importlib import import_module

import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.search import tuning

x, y = sp.symbols("x y")


def test_the_strategies_share_one_small_budget(monkeypatch):
    search, budgets = import_module("reach_sos.search.schedule"), []

    def fail(plan):
        budgets.append(plan.budget.spare)
        plan.budget.spent = plan.budget.spare
        return ["the effort ran out"]

    monkeypatch.setattr(search.Plan, "run", fail)
    start, unsafe = rs.Box([x, y], [(0, 0.1)] * 2), rs.SemialgebraicSet([x, y], [x <= -1.2])
    found = rs.reach(rs.System([1 - 1.4 * x**2 + y, 0.3 * x], start, unsafe=unsafe))
    assert sum(budgets) == pytest.approx(tuning.EFFORTS["normal"].refuted)
    assert found.safety == "unsafe" and found.reason.startswith("the counterexample answers")
    assert "try" not in found.reason

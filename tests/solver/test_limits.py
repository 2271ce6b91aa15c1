"""What ends a solve early: a deadline, a watcher and loose tolerances."""

from types import SimpleNamespace

import numpy as np
import pytest

from reach_sos.solver import program
from reach_sos.solver.interior import solve
from reach_sos.solver.program import Nonnegative, Program, Rows, Settings, Termination

# The least of cost . x over the cube [-100, 100]^3 is -6000.
CUBE = Rows(np.arange(3), np.vstack([np.eye(3), -np.eye(3)]), np.full(6, 100.0))
PROGRAM = Program(np.array([10.0, -20, 30]), [Nonnegative(CUBE)])


@pytest.mark.parametrize("steps", [0, 3, 5])
def test_a_deadline_or_a_watcher_stops_as_an_iteration_limit_does(steps, monkeypatch):
    seen = []
    monkeypatch.setattr(program, "time", SimpleNamespace(monotonic=lambda: len(seen) - 1))
    expected = solve(PROGRAM, Settings(max_iterations=steps))
    timed = Settings(watch=seen.append, deadline=steps)
    for settings in (timed, Settings(watch=lambda now: now.iteration == steps)):
        result = solve(PROGRAM, settings)
        assert (result.status, result.iterations) == (expected.status, steps)
        assert (result.x == expected.x).all()
    assert solve(PROGRAM, timed).iterations == 0


@pytest.mark.parametrize("gap", [1, 1e-3])
def test_an_absolute_gap_is_not_relative_to_the_objective(gap):
    result = solve(PROGRAM, Settings(absolute_gap=gap, loose_gap=1))
    assert result.status is Termination.OPTIMAL
    assert gap / 100 < result.progress.objective + 6000 < gap


def test_the_dual_residual_can_be_tighter_than_the_gap():
    result = solve(PROGRAM, Settings(gap=0.1, loose_gap=0.1, dual_residual=1e-11))
    assert result.status is Termination.OPTIMAL
    assert result.progress.dual_residual <= 1e-11 and 1e-3 < result.progress.gap <= 0.1

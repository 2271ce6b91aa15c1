"""The paper's programs against values computed by other formulations and solvers."""

from functools import cache

import numpy as np
import picos
import pytest
import sympy as sp

import reach_sos as rs

pytestmark = pytest.mark.filterwarnings("ignore:orbits of .* leave the state set")

AGREED = [
    ("toy", 4, 0.940818),
    ("toy", 6, 0.65524),
    ("cathala", 8, 0.92662),
    ("fitzhugh_nagumo", 6, 0.929323),
    ("fitzhugh_nagumo", 8, 0.80053),
    ("julia_fixed_point", 10, 0.99669),
    ("phytoplankton", 4, 0.435392),
]
TRIVIAL = [
    *(("cathala", degree) for degree in (4, 6)),
    ("fitzhugh_nagumo", 4),
    *(("julia_fixed_point", degree) for degree in (4, 6, 8)),
    *(("half", degree) for degree in (2, 8, 16)),
]
REACHED_QUICKLY = [
    ("toy", 8, 0.525),
    ("cathala", 10, 0.875),
    ("julia_period_two", 10, 0.9995),
    ("phytoplankton", 6, 0.287),
]
REACHED_SLOWLY = [
    ("toy", 10, 0.458),
    ("toy", 12, 0.421),
    ("toy", 14, 0.389),
    ("cathala", 12, 0.821),
    ("cathala", 14, 0.776),
    ("fitzhugh_nagumo", 10, 0.676),
    ("fitzhugh_nagumo", 12, 0.553),
    ("fitzhugh_nagumo", 14, 0.472),
    ("julia_fixed_point", 12, 0.971),
    ("julia_fixed_point", 14, 0.942),
    ("phytoplankton", 8, 0.192),
]


example = cache(rs.example)


@cache
def solved(name, degree, side="dual", solver=None):
    solve = rs.solve_dual if side == "dual" else rs.solve_primal
    return solve(example(name), degree, solver=solver)


def relative(result):
    return result.value / result.system.state.volume


@cache
def reached(system):
    points = rs.simulate(system, 100, 500, while_inside=True).points.reshape(-1, system.dimension)
    return points[~np.isnan(points[:, 0])]


def assert_feasible(result):
    """The constraints hold at fresh points, and the set holds the simulated orbits."""
    system = result.system
    points = system.state.sample(5000, seed=7)
    (mode,) = system.modes
    f = sp.lambdify(system.variables, [mode.dynamics[x] for x in system.variables])
    v, w = result.v.value(points), result.w.value(points)
    assert result.v.value(system.initial[0].sample(2000, seed=7)).min() > -1e-3
    assert min(w.min(), (w - 1 - v).min()) > -1e-3
    assert (100 * (result.u + result.v.value(np.transpose(f(*points.T))) - v)).min() > -1e-3
    objective = result.w.integral(system.state) + 100 * result.u * system.state.volume
    assert objective / system.state.volume == pytest.approx(relative(result), abs=2e-4)

    assert result.contains(reached(system)).all()
    assert result.fraction <= relative(result) + 0.005


@pytest.mark.parametrize("side", ["dual", "primal"])
@pytest.mark.parametrize(("name", "degree", "value"), AGREED)
def test_agreed_values(name, degree, value, side):
    result = solved(name, degree, side)
    assert result.status == "optimal"
    assert relative(result) == pytest.approx(value, abs=2e-4)
    assert relative(result) == pytest.approx(relative(solved(name, degree)), abs=2e-4)
    assert_feasible(result)


@pytest.mark.parametrize(
    ("name", "degree", "value"),
    [*REACHED_QUICKLY, *(pytest.param(*case, marks=pytest.mark.slow) for case in REACHED_SLOWLY)],
)
def test_best_known_values(name, degree, value):
    result = solved(name, degree)
    assert result.status in ("optimal", "feasible")
    assert relative(result) <= value + 0.005
    assert_feasible(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "degree", "bound"),
    [("cathala", 16, 0.776), *(("phytoplankton", degree, 0.192) for degree in (10, 12, 14))],
)
def test_the_highest_degrees_improve_on_lower_ones(name, degree, bound):
    result = solved(name, degree)
    assert result.status in ("optimal", "feasible")
    assert relative(result) < bound
    assert_feasible(result)


@pytest.mark.parametrize("side", ["dual", "primal"])
def test_a_map_that_leaves_the_state_set_far_behind_is_solved_to_the_optimum(side):
    result = solved("julia_fixed_point", 12, side)
    assert (result.status, relative(result)) == ("optimal", pytest.approx(0.971, abs=1e-3))
    assert result.violation < 1e-6


@pytest.mark.parametrize("side", ["dual", "primal"])
@pytest.mark.parametrize(("name", "degree"), TRIVIAL)
def test_trivial_cases(name, degree, side):
    result = solved(name, degree, side)
    assert (result.status, relative(result)) == ("trivial", pytest.approx(1, abs=1e-6))
    assert result.contains(result.system.state.sample(1000)).all()


def test_quarter_falls_towards_two_thirds():
    results = [solved("quarter", degree) for degree in (4, 12, 16, 24, 32, 40)]
    values = np.array([relative(result) for result in results])
    assert (np.diff(values) < 1e-6).all()
    assert 2 / 3 < values[-1] < 0.9
    for result in results:
        assert_feasible(result)


@pytest.mark.parametrize("side", ["dual", "primal"])
@pytest.mark.parametrize("solver", ["cvxopt", "qics"])
@pytest.mark.parametrize("name", ["toy", pytest.param("phytoplankton", marks=pytest.mark.slow)])
def test_picos_solvers_agree(name, solver, side):
    if solver not in picos.available_solvers():
        pytest.skip(f"{solver} is not installed")
    result = solved(name, 4, side, solver)
    assert relative(result) == pytest.approx(relative(solved(name, 4)), abs=1e-4)
    assert_feasible(result)


@pytest.mark.parametrize("solve", [rs.solve_dual, rs.solve_primal])
@pytest.mark.parametrize("degree", [4, 6])
def test_moving_and_stretching_changes_nothing(degree, solve):
    toy = rs.example("toy")
    shift, stretch = np.array([1000, -50]), np.array([1000, sp.Rational(1, 100)])
    axes = list(zip(toy.variables, shift, stretch, strict=True))
    back = {x: (x - c) / r for x, c, r in axes}
    f = {x: c + r * toy.modes[0].dynamics[x].subs(back, simultaneous=True) for x, c, r in axes}
    initial = rs.Ellipsoid(toy.variables, shift + stretch / 2, stretch / 4)
    moved = solve(rs.System(f, initial, rs.Ellipsoid(toy.variables, shift, stretch)), degree)
    original = solved("toy", degree)
    assert relative(moved) == pytest.approx(relative(original), abs=1e-4)
    assert moved.fraction == pytest.approx(original.fraction, abs=5e-3)

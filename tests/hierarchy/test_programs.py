import math
import multiprocessing
import re
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import reach_sos as rs

x, y, d = sp.symbols("x y d")
TOY = rs.example("toy")
LINE = rs.Box([x], [(-2, 2)])
START = rs.Box([x], [(-0.1, 0.1)])


def holds_orbits(result, system, steps=100):
    points = rs.simulate(system, steps, 300, while_inside=True).points.reshape(-1, system.dimension)
    return result.contains(points[~np.isnan(points[:, 0])]).all()


GENERAL = {
    # Each with points that are reached, and points well away from any that is.
    "disturbance": (
        rs.System({x: x / 2 + d}, START, LINE, disturbance=rs.Box([d], [(-0.1, 0.4)])),
        [-0.199, 0.799],
        [-1.2, 1.8],
    ),
    "free switching": (
        rs.System([rs.Mode({x: x / 3}), rs.Mode({x: x / 3 + 0.5})], START, LINE),
        [0, 0.749],
        [-1.2, 1.8],
    ),
    "guards": (
        rs.System(
            [rs.Mode({x: x / 2 - 0.5}, [x <= 0.5]), rs.Mode({x: x / 2 + 1}, [x >= 1.5])],
            START,
            LINE,
        ),
        [-0.999, 0.1],
        [0.9, 1.2],
    ),
    "union": (
        rs.System({x: x / 2}, [rs.Box([x], [(0.5, 0.6)]), rs.Box([x], [(-1, -1)])], LINE),
        [-1, 0.6, 0.01],
        [-1.8, 1.6],
    ),
    "guard on the disturbance": (
        rs.System(
            [rs.Mode({x: x / 2 + d}, [d >= 0])], START, LINE, disturbance=rs.Ball([d], [0], 0.4)
        ),
        [0.799],
        [-0.79],
    ),
}


@pytest.mark.parametrize("case", GENERAL)
def test_disturbances_modes_and_unions(case):
    system, reached, missed = GENERAL[case]
    results = dual, primal = [rs.solve_dual(system, 6), rs.solve_primal(system, 6)]
    assert primal.value == pytest.approx(dual.value, abs=2e-4 * LINE.volume)
    if case == "free switching":  # At this degree the solver stops short of the optimum.
        results += [rs.solve_dual(system, 10), rs.solve_primal(system, 10)]
    for result in results:
        assert result.contains(reached).all()
        assert not result.contains(missed).any()
        assert holds_orbits(result, system)


@pytest.mark.parametrize("solve", [rs.solve_dual, rs.solve_primal])
def test_the_systems_horizon_is_t_and_its_parameters_are_disturbances(solve):
    modes = [rs.Mode({x: y * x + d}, [y >= 0.3])]
    noise, rates = [(-0.1, 0.4)], [(0.2, 0.5)]
    uncertain = rs.System(
        modes, START, LINE, disturbance=rs.Box([d], noise), parameters=rs.Box([y], rates), horizon=7
    )
    disturbed = rs.System(modes, START, LINE, disturbance=rs.Box([d, y], noise + rates))
    result = solve(uncertain, 4)
    assert (result.horizon, result.status) == (7, "optimal")
    assert result.value == pytest.approx(solve(disturbed, 4, 7).value, abs=1e-4)
    assert holds_orbits(result, uncertain, 7)


@settings(max_examples=10)
@given(st.lists(st.integers(-4, 4), min_size=6, max_size=6), st.booleans())
def test_random_systems_keep_their_orbits(c, disturbed):
    f = [
        (c[0] * x + c[1] * y + c[2] * x * y) / 8,
        (c[3] * x + c[4] * y**2) / 8 + int(disturbed) * d,
    ]
    noise = rs.Box([d], [(0, 0.1)]) if disturbed else None
    initial, state = rs.Ball([x, y], [c[5] / 8, 0.25], 0.2), rs.Box([x, y], [(-1, 1), (-1, 1.5)])
    system = rs.System(f, initial, state, disturbance=noise)
    with warnings.catch_warnings(action="ignore"):
        result = rs.solve_dual(system, 4, horizon=20)
    assert result.status != "failed"
    assert holds_orbits(result, system, 20)


def test_the_primal_measures_meet_the_liouville_equation():
    result, X = rs.solve_primal(TOY, 6), TOY.state
    x1, x2 = TOY.variables
    test = x1**3 * x2**2 - x2**6 + x1
    image = test.subs(TOY.modes[0].dynamics, simultaneous=True)
    left = result.mu.integrate(test) + result.nu.integrate(test)
    assert left == pytest.approx(result.nu.integrate(image) + result.mu0.integrate(test), abs=1e-6)
    assert (result.mu + result.mu_hat).integrate(test) == pytest.approx(X.integrate(test), abs=1e-6)
    assert result.mu.mass == pytest.approx(result.value, abs=1e-4)
    assert result.nu.mass <= 100 * X.volume + 1e-6
    assert np.linalg.eigvalsh(result.mu.moment_matrix()).min() > -1e-7


@pytest.mark.parametrize("solve", [rs.solve_dual, rs.solve_primal])
def test_an_infinite_horizon_imposes_u_zero(solve):
    forever, short = solve(TOY, 4, math.inf), solve(TOY, 4, 1)
    assert forever.u == 0
    assert forever.status in ("optimal", "feasible")
    assert short.value <= solve(TOY, 4).value + 1e-4 <= forever.value + 2e-4
    assert holds_orbits(forever, TOY, 500)


def test_the_set_needs_its_term_in_u():
    system = rs.example("fitzhugh_nagumo")
    result = rs.solve_dual(system, 6)
    points = rs.simulate(system, 100, 200).points.reshape(-1, 2)
    assert (result.v.value(points) < 0).mean() > 0.1
    assert result.contains(points).all()


def test_leaving_the_state_set_warns_once_with_an_orbit():
    with pytest.warns(UserWarning, match=r"leave the state set \(the orbit from") as seen:
        rs.solve_hierarchy(rs.example("cathala"), [2, 4])
    assert [warning.filename for warning in seen] == [__file__]


def test_several_degrees_give_their_intersection():
    seen = set()
    hierarchy = rs.solve_hierarchy(TOY, [6, 2, 4], progress=lambda degree, _: seen.add(degree))
    assert [result.degree for result in hierarchy.results] == [6, 2, 4]
    assert seen == {2, 4, 6}
    points = TOY.state.sample(2000)
    expected = np.all([result.contains(points) for result in hierarchy.results], axis=0)
    assert (hierarchy.contains(points) == expected).all()
    assert hierarchy.fraction <= min(result.fraction for result in hierarchy.results)
    assert not hierarchy.contains([[1, 1], [np.nan, 0]]).any()
    assert "numerical, for 100 steps while the orbit is in X" in repr(hierarchy)
    ax = Figure().add_subplot()
    assert hierarchy.plot(ax=ax) is ax
    assert "numerical" in ax.get_title()


def test_degrees_run_in_other_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        remote = rs.solve_hierarchy(TOY, [2, 4], side="primal", executor=pool)
    local = rs.solve_hierarchy(TOY, [2, 4], side="primal")
    for there, here in zip(remote.results, local.results, strict=True):
        assert (there.status, there.fraction) == (here.status, pytest.approx(here.fraction))
        assert there.nu.moments(2) == pytest.approx(here.nu.moments(2))


def test_a_failed_solve_claims_nothing(monkeypatch):
    solve = rs.MomentSOSProblem.solve
    monkeypatch.setattr(
        rs.MomentSOSProblem,
        "solve",
        lambda self, **options: solve(self, max_iterations=0, **options),
    )
    result = rs.solve_dual(TOY, 4)
    assert (result.status, result.fraction) == ("failed", 1)
    assert math.isnan(result.value)


def test_what_cannot_fit_is_refused_with_the_highest_degree_that_can(monkeypatch):
    monkeypatch.setattr("reach_sos.modeling.memory.available_memory", lambda: 4e9)
    system = rs.example("phytoplankton")
    with pytest.raises(rs.InputError, match="GB of memory") as refusal:
        rs.solve_hierarchy(system, [4, 10**9], progress=lambda *_: pytest.fail("it solved"))
    highest = int(re.search(r"highest degree that fits is (\d+)", str(refusal.value))[1])
    assert 14 <= highest <= 20
    with pytest.raises(rs.InputError, match=f"fits is {highest}"):
        rs.solve_dual(system, highest + 2)
    with pytest.raises(rs.InputError, match="with this solver"):
        rs.solve_primal(system, 14, solver="cvxopt")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"degrees": [5]}, "even, not 5"),
        ({"degrees": [0]}, "at least 2"),
        ({"degrees": []}, "at least one"),
        ({"degrees": ["4"]}, "whole number"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": math.nan}, "horizon"),
        ({"side": "both"}, "side"),
        ({"solver": "sdp9"}, "unknown"),
        ({"system": "toy"}, "expected a System"),
        ({"system": rs.System({x: x / 2}, START)}, "no state set"),
    ],
)
def test_bad_arguments_are_explained(arguments, words):
    with pytest.raises(rs.InputError, match=words):
        rs.solve_hierarchy(**{"system": TOY, "degrees": [4], **arguments})


@pytest.mark.parametrize("solve", [rs.solve_dual, rs.solve_primal, rs.solve_hierarchy])
@pytest.mark.parametrize(
    ("mode", "term"),
    [(rs.Mode([x / (2 + x)]), "1/(x + 2)"), (rs.Mode([x / 2], sp.sin(x) >= 0), "sin(x)")],
)
def test_a_term_that_is_not_polynomial_is_named(solve, mode, term):
    with pytest.raises(rs.InputError, match=re.escape(f"the term {term}, but")):
        solve(rs.System([rs.Mode([x]), mode], START, LINE), 4)

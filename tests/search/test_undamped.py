"""Motion that nothing damps, and orbits that leave the state set. Simulation is the judge."""

import numpy as np
import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.algebra.basis import exponents
from reach_sos.search.orbits.integrals import exact_integrals

x, y, z, t = sp.symbols("x y z t")
R = sp.Rational
NEAR = rs.Box([x, y], [(0.9, 1.1), (-0.1, 0.1)])
TURN = [R(3, 5) * x - R(4, 5) * y, R(4, 5) * x + R(3, 5) * y]
BENT = [f.subs(y, y - x**2) for f in TURN]


def leapfrog(h, k, rest=0):
    speed = y - h * k * (x - rest)
    return [x + h * speed, speed]


def users(name):
    return rs.load_system(f"examples/problems/users/{name}.toml")


def proved(system, width):
    found = rs.reach(system, effort="quick")
    assert found.claim == "all_time"
    points = rs.simulate(system, 300, 400, seed=5).points.reshape(-1, system.dimension)
    assert found.contains(points).all()
    assert (np.ptp(found.bounds, axis=1) <= width * np.ptp(found.simulated_bounds, axis=1)).all()
    return found


@pytest.mark.parametrize(
    "system",
    [
        users("leapfrog"),
        users("pine_rotation"),
        rs.System(TURN, NEAR),
        rs.System([x, y], rs.Ball([x, y], [0.3, 1], 0.7)),
        rs.System([BENT[0], BENT[1] + BENT[0] ** 2], rs.Box([x, y], [(0.4, 0.5), (0.1, 0.2)])),
        rs.System([1 - abs(1 - 2 * x)], rs.Box([x], [(0.1, 0.2)])),
        rs.System(
            [rs.Mode([2 * x], [x <= R(1, 2)]), rs.Mode([2 - 2 * x], [x >= R(1, 2)])],
            rs.Box([x], [(0.1, 0.2)]),
        ),
    ],
    ids=["leapfrog", "shrinking", "rotation", "identity", "quartic", "tent", "tent in modes"],
)
def test_motion_with_no_margin_is_enclosed_tightly(system):
    proved(system, 1.05)


def test_the_hole_of_an_oscillation_is_safe():
    hole = rs.Box([x, y], [(2.7, 3.3), (-0.3, 0.3)])
    start = rs.Ball([x, y], [4, 0], 0.2)
    system = rs.System(leapfrog(R(1, 20), R(237, 100), 3), start, unsafe=hole)
    assert proved(system, 1.05).safety == "safe"


def test_an_oscillator_may_drive_a_damped_variable():
    start = rs.Box([x, y, z], [(0.9, 1.1), (-0.1, 0.1), (0, 0.1)])
    proved(rs.System([*leapfrog(R(1, 4), 1), R(7, 10) * z + x**2 / 5], start), 1.3)


def test_a_rotation_that_grows_by_a_hair_is_not_proved_for_all_time():
    grown = [f * (1 + R(1, 10**12)) for f in TURN]
    assert rs.reach(rs.System(grown, NEAR), effort="quick").claim != "all_time"


@pytest.mark.parametrize(
    ("f", "counts"),
    [(TURN, (1, 2)), ([-y, x], (1, 4)), (leapfrog(R(1, 3), 2), (1, 2)), ([x / 2, y / 3], (0, 0))],
)
def test_integrals_are_conserved_and_none_is_missed(f, counts):
    for degree, count in zip((2, 4), counts, strict=True):
        found = exact_integrals(rs.System(f, NEAR), degree)
        assert len(found) == count
        for row in found:
            p = sum(
                c * x**i * y**j for c, (i, j) in zip(row, exponents(2, degree)[1:], strict=True)
            )
            assert sp.expand(p.subs({x: f[0], y: f[1]}, simultaneous=True) - p) == 0


@pytest.mark.parametrize("mu", ["1.5", "1.2"])
def test_orbits_that_escape_are_safe_while_inside(mu, tmp_path, defaults):
    with open("examples/problems/users/stiff_escape.toml") as file:
        (path := tmp_path / "stiff.toml").write_text(file.read().replace("1.5*", f"{mu}*"))
    system = rs.load_system(path)
    found = rs.reach(system, effort="quick")
    assert (found.claim, found.safety) == ("while_inside", "safe_while_inside")
    points = rs.simulate(system, 100, 2000, seed=5, while_inside=True).points.reshape(-1, 2)
    points = points[np.isfinite(points[:, 0])]
    assert found.contains(points[system.state.contains(points)]).all()

"""Models of the kinds that users bring, at the default effort, against their known ranges."""

import json
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import reach_sos as rs

FOLDER = Path(__file__).parents[2] / "examples" / "problems" / "users"
RANGES = json.loads((FOLDER / "ranges.json").read_text())
LINEAR = ["tube_mpc4_slow", "pine_butterworth5", "pine_chained9", "linear20", "linear50"]
STEPPED = ["euler_circle", "quadcopter17", "rino_sir", "rino_honeybees"]
STEPPED += ["sapo_phosphorelay7_steps", "sapo_vanderpol_steps"]
WIDTHS = {
    **dict.fromkeys(LINEAR, (1.02, None)),
    **dict.fromkeys(["laub_loomis7_euler", "springs6", "springs20"], (1.08, None)),
    "lattice40": (1.2, None),
    **dict.fromkeys(STEPPED, (1.02, 1.08)),
    "sapo_ebola": (1.05, 1.2),
    **dict.fromkeys(["sirs_uncertain", "sapo_sirs_vaccination"], (1.15, 1.4)),
    **dict.fromkeys(["saturated_loop4", "pendulum_sin", "leslie_exp"], (1.05, None)),
    **dict.fromkeys(["leapfrog", "pine_rotation"], (1.05, None)),
    "cora_reactor": (1.05, 1.1),
    "cora_rk4_spring": (1.3, None),
}

pytestmark = pytest.mark.slow


def assert_holds_within(bounds, reached, width):
    reached = np.array(reached)
    rounding = 1e-7 * np.abs(reached)
    assert ((bounds - reached) * [-1, 1] >= -rounding - 1e-15).all()
    moves = np.ptp(reached, axis=1) > rounding.max(axis=1)
    assert (np.ptp(bounds, axis=1) <= width * np.ptp(reached, axis=1))[moves].all()


@pytest.mark.parametrize("name", WIDTHS)
def test_the_bounds_are_close_to_the_true_ranges(name):
    system, (whole, last) = rs.load_system(FOLDER / f"{name}.toml"), WIDTHS[name]
    found = rs.reach(system)
    assert found.claim == ("until_horizon" if last else "all_time")
    assert found.safety in (None, "safe", "safe_until_horizon")
    assert_holds_within(found.bounds, RANGES[name]["all_steps"], whole)
    if last:
        assert_holds_within(found.step_bounds[-1], RANGES[name]["at_horizon"], last)
    points = rs.simulate(system, system.horizon or 300, 50, seed=5).points
    assert found.contains(points.reshape(-1, system.dimension)).all()


@pytest.mark.parametrize("name", [*LINEAR, "springs6", "springs20"])
def test_limits_just_beyond_the_extremes_are_proved_safe(name):
    """Both ends of every variable at once, each 3% of its width away."""
    system, ranges = rs.load_system(FOLDER / f"{name}.toml"), np.array(RANGES[name]["all_steps"])
    limits = ranges + 0.03 * np.diff(ranges) * [-1, 1]
    unsafe = [
        rs.SemialgebraicSet(system.variables, [condition])
        for z, (lo, hi) in zip(system.variables, limits.tolist(), strict=True)
        for condition in (z <= sp.Rational(lo), z >= sp.Rational(hi))
    ]
    asked = rs.System(system.modes, system.initial, disturbance=system.disturbance, unsafe=unsafe)
    assert rs.reach(asked).safety == "safe"

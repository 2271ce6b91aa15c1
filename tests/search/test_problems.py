"""The paper's systems and those from other tools' benchmarks, at the default effort."""

from pathlib import Path

import numpy as np
import pytest

import reach_sos as rs

PROBLEMS = Path(__file__).parents[2] / "examples" / "problems"


def solved(system, claim, **options):
    enclosure = rs.reach(system, **options)
    assert enclosure.claim == claim
    orbits = rs.simulate(system, 1500, 500, seed=5, while_inside=claim == "while_inside")
    points = orbits.points[np.isfinite(orbits.points).all(axis=2)]
    assert enclosure.contains(points).all()
    return enclosure


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "claim", "fraction"),
    [
        ("toy", "all_time", 0.195),
        ("julia_fixed_point", "all_time", 0.045),
        ("julia_period_two", "all_time", 0.040),
        ("fitzhugh_nagumo", "all_time", 0.09),
        ("cathala", "while_inside", 1.25 * 0.32),
        ("phytoplankton", "all_time", 0.008),
        ("quarter", "all_time", 0.70),
        ("half", "all_time", 1.0),
    ],
)
def test_the_papers_systems(name, claim, fraction):
    enclosure = solved(rs.example(name), claim)
    assert enclosure.fraction <= fraction
    assert claim == "all_time" or enclosure.escape.step == 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "safety"),
    [
        ("adje_piecewise2", None),
        ("cora_linear5", None),
        ("henon_ariadne", None),
        ("logistic_period2", None),
        ("osdp_piecewise", "safe"),
        ("peak_switched", None),
        ("pine_coupled_mass", None),
        ("pine_pendulum", None),
        ("protect_two_room", "safe"),
        ("sapo_mandelbrot", "safe"),
        ("sapo_phosphorelay7", None),
        ("sapo_sir", None),
        ("sapo_vanderpol", None),
    ],
)
def test_other_tools_benchmarks(name, safety):
    enclosure = solved(rs.load_system(PROBLEMS / f"{name}.toml"), "all_time")
    assert enclosure.safety == safety
    if name == "pine_coupled_mass":
        reach = np.abs(enclosure.bounds).max(axis=1)
        assert (reach >= [2.78, 2.72, 3.48, 3.29]).all() and (
            reach <= [4.57, 4.72, 4.34, 4.38]
        ).all()


def test_a_diverging_benchmark_is_never_safe_for_all_time():
    enclosure = solved(rs.load_system(PROBLEMS / "protect_room1.toml"), "while_inside")
    assert enclosure.safety == "safe_while_inside"


@pytest.mark.parametrize("ceiling", ["5000.0", "100"])
def test_the_unsafe_benchmark_is_found_at_step_ten(ceiling, tmp_path):
    text = (PROBLEMS / "sapo_growth_unsafe.toml").read_text().replace("5000.0", ceiling)
    (tmp_path / "growth.toml").write_text(text)
    enclosure = rs.reach(rs.load_system(tmp_path / "growth.toml"), effort="quick")
    assert enclosure.safety == "unsafe" and enclosure.counterexample.step == 10

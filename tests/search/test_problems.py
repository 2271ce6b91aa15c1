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
        ("fitzhugh_nagumo", "all_time", 0.05),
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
    if name == "cathala":  # No orbit comes near its repelling fixed point.
        assert not enclosure.contains([[-(0.5952**0.5), 0]]).any()


@pytest.mark.slow
def test_the_thorough_effort_splits_phytoplanktons_run():
    assert solved(rs.example("phytoplankton"), "all_time", effort="thorough").fraction <= 0.00425


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "safety", "fraction", "width"),
    [
        ("adje_piecewise2", None, 0.0268, 1.05),
        ("cora_linear5", None, 1.2e-4, 1.15),
        ("henon_ariadne", None, 0.0021, 1.02),
        ("logistic_period2", None, 0.46, 1.01),
        ("osdp_piecewise", "safe", 0.187, 1.02),
        ("peak_switched", None, 0.239, 1.1),
        ("pine_coupled_mass", None, 0.042, 1.4),
        ("pine_pendulum", None, 0.23, 1.02),
        ("protect_two_room", "safe", 0.126, 1.2),
        ("sapo_mandelbrot", "safe", 0.0022, 1.02),
        ("sapo_phosphorelay7", None, 1.2e-11, 1.25),
        ("sapo_sir", None, 3.2e-6, 1.02),
        ("sapo_vanderpol", None, 0.0115, 1.02),
    ],
)
def test_other_tools_benchmarks(name, safety, fraction, width):
    """`width` bounds each proved width over the one that independently simulated orbits span."""
    enclosure = solved(rs.load_system(PROBLEMS / f"{name}.toml"), "all_time")
    assert enclosure.safety == safety and enclosure.fraction <= fraction
    points = rs.simulate(enclosure.system, 1500, 2000, seed=6).points
    spans = np.nanmax(points, axis=(0, 1)) - np.nanmin(points, axis=(0, 1))
    assert (np.ptp(enclosure.bounds, axis=1) <= width * spans).all()
    if name == "pine_coupled_mass":
        reach = np.abs(enclosure.bounds).max(axis=1)
        assert (reach >= [2.78, 2.72, 3.48, 3.29]).all()
        assert (reach <= [4.57, 4.72, 4.34, 4.38]).all()


def test_a_diverging_benchmark_is_never_safe_for_all_time():
    enclosure = solved(rs.load_system(PROBLEMS / "protect_room1.toml"), "while_inside")
    assert enclosure.safety == "safe_while_inside"


@pytest.mark.parametrize("ceiling", ["5000.0", "100"])
def test_the_unsafe_benchmark_is_found_at_step_ten(ceiling, tmp_path):
    text = (PROBLEMS / "sapo_growth_unsafe.toml").read_text().replace("5000.0", ceiling)
    (tmp_path / "growth.toml").write_text(text)
    enclosure = rs.reach(rs.load_system(tmp_path / "growth.toml"), effort="quick")
    assert enclosure.safety == "unsafe" and enclosure.counterexample.step == 10

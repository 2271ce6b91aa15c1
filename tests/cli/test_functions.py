"""The commands, on formulas with functions."""

from math import sin
from pathlib import Path

import pytest


def write(step, more=""):
    text = f'variables = ["x"]\ndynamics = ["{step}"]\ninitial.box = [1, 2]\n{more}'
    Path("f.toml").write_text(text)


@pytest.mark.parametrize(
    ("hidden", "term", "fault", "x"),
    [
        ("max(0, sqrt(x))", "sqrt(x)", "negative", -0.5),
        ("0/x", "1/x", "divisor", 0),
        ("0*tan(x - 2)", "tan(x - 2)", "pole", 0.429204),
    ],
)
def test_an_undefined_term_is_reported_with_its_orbit(command, hidden, term, fault, x):
    write(f"x - 1.5 + 0*{hidden}", "horizon = 3")
    run = command("reach f.toml --json")
    found = run.json["undefined"]
    assert (run.code, run.json["claim"], run.json["proof"]) == (3, "none", None)
    assert (found["term"], found["fault"], found["orbit"]["step"]) == (term, fault, 1)
    assert found["orbit"]["points"] == [[pytest.approx(x + 1.5)], [pytest.approx(x, abs=1e-6)]]
    assert run.json["reason"].startswith(term) and run.json["reason"] in command("reach f.toml").out


def test_a_system_with_functions_is_drawn_and_measured(command):
    write("sin(x)/(1 + x^2)", "horizon = 1")
    report = command("reach f.toml --json --effort quick").json
    assert report["claim"] == "until_horizon" and report["undefined"] is None
    assert report["simulated_volume"] == pytest.approx(1 + sin(1) / 2 - sin(2) / 5, rel=0.03)
    assert {path.name for path in Path("out/f").glob("*.png")} == {"enclosure.png", "steps.png"}

"""The commands, on formulas with functions."""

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

import os
import subprocess
import sys
from pathlib import Path

import pytest


def assert_refused(run, cause):
    assert (run.code, run.out) == (2, "")
    assert run.err.startswith("error: ") and run.err.count("\n") == 1
    assert cause in run.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("prove toy.toml", "invalid choice"),
        ("hierarchy toy.toml", "--degree"),
        ("hierarchy gone.toml --degree 4", "gone.toml: can't read the file: no such file"),
        ("hierarchy toy.toml --degree 4 5", "even"),
        ("hierarchy toy.toml --degree 400", "degree"),
        ("hierarchy toy.toml --degree 4 --horizon 0", "--horizon"),
        ("hierarchy toy.toml --degree 4 --solver abacus", "abacus"),
        ("hierarchy toy.toml --degree 4 --out toy.toml/in", "can't write toy.toml/in"),
        ("reach cathala", "reach-sos example cathala > cathala.toml"),
        ("reach toy.toml --degree 3", "even"),
        ("reach toy.toml --time-limit nan", "--time-limit"),
        ("reach line.toml --set a", "--set"),
        ("reach line.toml --set b=1", 'no "b" to set'),
        ("reach line.toml --set a=0,5", "decimal point"),
        ("reach line.toml --set a=1 --set a=2", "twice"),
        ("reach line.toml --set a=[1,0]", "lo 1.0 > hi 0.0"),
        ("reach line.toml --set horizon=5", "--horizon"),
        ("reach line.toml --horizon -1", "whole number"),
        ("reach line.toml --horizon 2.5", "whole number"),
        ("reach line.toml --horizon nan", "whole number"),
        ("reach line.toml --horizon 100001", "limit of 100000"),
        ("sweep line.toml --vary a=0:1:3 --horizon 1e9", "limit of 100000"),
        ("check gone.zip --horizon 0", "--system"),
        ("check gone.zip", "gone.zip"),
        ("check gone.zip --set a=1", "--system"),
        ("sweep line.toml --vary a=0:1", "LO:HI:COUNT"),
        ("sweep line.toml --vary a=0:1:2.5", "whole number"),
        ("sweep line.toml --vary b=0:1:3", 'no "b" to set'),
        ("sweep line.toml --vary a=0:1:3 --set a=1", "twice"),
        ("sweep line.toml --vary a=0:1:3 --degree 3", "even"),
        ("sweep line.toml --vary a=0:1:101 --vary b=0:1:101", "limit"),
        ("example tyo", 'did you mean "toy"'),
    ],
)
def test_a_bad_command_line(command, line, cause):
    assert_refused(command(line), cause)


@pytest.mark.parametrize("line", ["hierarchy line.toml --degree 4", "reach line.toml --json"])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("a*x", "a*z", 'unknown name "z"'),
        ("a*x", "Sin(x)", 'did you mean "sin"'),
        ("[0.5, 1]", "[0.5, 1], where = 'x <= 0'", "empty"),
        ("[0.5, 1]", "[0.5, 3]", "outside the state set"),
    ],
)
def test_a_bad_file(command, line, old, new, cause):
    Path("line.toml").write_text(Path("line.toml").read_text().replace(old, new))
    assert_refused(command(line), cause)


def test_a_crash_does_not_look_like_a_verdict(command, monkeypatch):
    monkeypatch.setattr("reach_sos.cli.example.example_names", lambda: 1 / 0)
    run = command("example")
    assert run.code == 3 and "ZeroDivisionError" in run.err and "a bug" in run.err


def test_a_greek_name_in_an_ascii_terminal(command):
    Path("line.toml").write_bytes(f'name = "θ"\n{Path("line.toml").read_text()}'.encode())
    line = [sys.executable, "-m", "reach_sos", "hierarchy", "line.toml", "--degree=2"]
    line += ["--no-picture"]
    run = subprocess.run(line, env={**os.environ, "PYTHONIOENCODING": "ascii"}, capture_output=True)
    assert run.returncode == 0 and b"\\u03b8" in run.stdout

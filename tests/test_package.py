import subprocess
import sys

import pytest

import reach_sos as rs

STACK = {"numpy", "scipy", "sympy", "flint", "picos", "matplotlib", "distributed"}


def modules_after(code):
    script = f"import atexit, sys; atexit.register(lambda: print('\\n', *sys.modules)); {code}"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(run.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("line", ["--help", "reach --help", "--version", "example", "example toy"])
def test_light_commands_load_no_numerical_library(line):
    loaded = modules_after(f"from reach_sos.cli import main; sys.exit(main({line.split()}))")
    assert "reach_sos.cli" in loaded
    assert not loaded & STACK


def test_every_public_name_loads_and_none_brings_pyplot():
    loaded = modules_after("from reach_sos import *")
    assert "reach_sos.plot" in loaded or "reach_sos.result.enclosure" in loaded
    assert "matplotlib.pyplot" not in loaded


def test_every_public_name_is_documented():
    assert sorted(rs._HOMES) == sorted(rs.__all__) == dir(rs)
    assert [name for name in rs.__all__ if not getattr(rs, name).__doc__] == []

"""A failing test reads as one, also from a worker of pytest-xdist."""

import shutil
import subprocess
import sys
from pathlib import Path

FAILING = """
import picos

def solve(problem):
    assert problem is None

def test_that_fails():
    solve(picos.Problem())

def test_that_passes():
    assert picos.Problem()
"""


def test_a_failure_with_a_picos_object_in_its_report_ends_no_run(tmp_path):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_it.py").write_text(FAILING)
    command = [sys.executable, "-m", "pytest", "-q", "-n", "1", "--showlocals"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 1 and "1 failed, 1 passed" in run.stdout
    assert "problem = <Empty Problem>" in run.stdout

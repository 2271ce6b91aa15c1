"""Switch off each of the checker's conditions in turn: some other test must then fail."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import reach_sos

PACKAGE = Path(reach_sos.__file__).parent
DUTIES = {"confirm", "discharge", "check_size", "list", "_check_on", "_check_share"}
DUTIES |= {"_check_everywhere", "_establish", "discharge_by_halving"}
WEAKENINGS = [
    ("counterexample.py", "_meant(part)", "geometry_of(part).conditions"),
    (
        "counterexample.py",
        "_meant(system.disturbance)",
        "geometry_of(system.disturbance).conditions",
    ),
    (
        "counterexample.py",
        "_meant(system.unsafe[orbit.unsafe])",
        "geometry_of(system.unsafe[orbit.unsafe]).conditions",
    ),
    ("obligations.py", "replace(proof, claim=Claim.ALL_TIME)", "proof"),
    ("ranges.py", "value < 0 or (or_equal and value == 0)", "value <= 0"),
    ("ranges.py", "if lo >= 0 or hi <= 0:", "if True:"),
    ("ranges.py", "] > 0 and min(", "] >= 0 and min("),
    ("ranges.py", " and min(weights.values()) >= 0", ""),
    ("evidence.py", "box))[1] < 0", "box))[1] <= 0"),
    ("evidence.py", "relation is Relation.ZERO and ", ""),
    ("evidence.py", " and not obligation.everywhere", ""),
    ("evidence.py", "any(c.is_equality for c in conditions)", "True"),
    ("obligations.py", "Relation.ZERO if c.is_equality else Relation.NONNEGATIVE", "c.relation"),
    ("obligations.py", "proof.claim is Claim.WHILE_INSIDE", "system.state"),
    ("obligations.py", "source.mode is not None or source in proof.successors", "source.mode == 0"),
    ("counterexample.py", "Relation.POSITIVE: lo > 0", "Relation.POSITIVE: lo >= 0"),
    ("counterexample.py", "if not _hold(dynamics.guard(mode), arguments)", "if False"),
    (
        "counterexample.py",
        "not _hold(_meant(system.unsafe[orbit.unsafe]), box)",
        "False",
    ),
]


def is_a_condition(node):
    """A refusal, an obligation or a call to a check."""
    if isinstance(node, ast.Raise):
        return node.exc is not None
    if not isinstance(node, ast.Expr):
        return False
    called = getattr(getattr(node.value, "func", None), "id", None)
    return isinstance(node.value, ast.Yield | ast.YieldFrom) or called in DUTIES


def mutants():
    for path in sorted((PACKAGE / "proof").glob("*.py")):
        lines = path.read_text().splitlines(keepends=True)
        for node in filter(is_a_condition, ast.walk(ast.parse("".join(lines)))):
            yields = isinstance(getattr(node, "value", None), ast.Yield | ast.YieldFrom)
            blank = " " * node.col_offset + ("yield from ()\n" if yields else "pass\n")
            text = "".join([*lines[: node.lineno - 1], blank, *lines[node.end_lineno :]])
            yield pytest.param(path.name, text, id=f"{path.name}:{node.lineno}")
    for name, old, new in WEAKENINGS:
        text = (PACKAGE / "proof" / name).read_text()
        assert old in text, old
        yield pytest.param(name, text.replace(old, new), id=f"{name}:{old.strip()}")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "text"), list(mutants()))
def test_some_test_depends_on_it(name, text, tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "reach_sos")
    (tmp_path / "reach_sos" / "proof" / name).write_text(text)
    files = [
        Path(__file__).with_name(f"test_{kind}.py")
        for kind in ("claims", "ranges", "archive", "system", "work")
    ]
    command = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider"]
    command += ["-k", "not fuzzed and not capped"]
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    run = subprocess.run([*command, *files], cwd=tmp_path, env=environment, capture_output=True)
    assert run.returncode == 1 and b"1 failed" in run.stdout

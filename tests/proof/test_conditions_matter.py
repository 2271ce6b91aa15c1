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
DUTIES |= {"check_run", "check_bounds", "_confirm"}
OF_RUNS = {"forms", "intervals", "chebyshev", "stepping", "tails", "runs", "steps", "model"}
OF_RUNS |= {"expanded_modes", "dynamics"}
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
    ("cubes.py", "Relation.ZERO if c.is_equality else Relation.NONNEGATIVE", "c.relation"),
    ("obligations.py", "proof.claim is Claim.WHILE_INSIDE", "system.state"),
    ("obligations.py", "source.mode is not None or source in proof.successors", "source.mode == 0"),
    ("counterexample.py", "Relation.POSITIVE: lo > 0", "Relation.POSITIVE: lo >= 0"),
    ("counterexample.py", " and _hold(dynamics.guard(mode), box)", ""),
    (
        "counterexample.py",
        "not _hold(_meant(system.unsafe[orbit.unsafe]), box)",
        "False",
    ),
    ("forms.py", " + (squares > 0)", ""),
    (
        "forms.py",
        "np.diff(self.balls[curved], prepend=0)",
        "np.diff(self.balls[curved] * 0 + 1, prepend=0)",
    ),
    ("forms.py", " + lost * self.sizes.max()", ""),
    ("forms.py", "times(np.abs(whole), self.slack", "times(whole, self.slack"),
    ("forms.py", "table, 2 * rest,", "table, rest,"),
    ("forms.py", "unit * (a * b).sum(axis=1)", "unit * 0"),
    ("forms.py", "own + order[kept:]", "order[kept:]"),
    ("forms.py", " + np.abs(residual).sum(axis=1)", ""),
    ("forms.py", "np.abs(along).sum(axis=1)", "np.abs(along.sum(axis=1))"),
    ("forms.py", "np.zeros(len(edges), np.int64)", "np.ones(len(edges), np.int64)"),
    ("forms.py", " + first.balls.max(initial=0)", ""),
    ("forms.py", "-(-lost >> down)", "(lost >> down)"),
    ("forms.py", " + (near != center)", ""),
    ("forms.py", "-_shortened(-box[:, 1], unit)", "_shortened(box[:, 1], unit)"),
    ("forms.py", "_ceiling(np.abs(", "_floor(np.abs("),
    ("intervals.py", "(outer[:, 0] <= inner[:, 0]).all() and ", ""),
    ("intervals.py", " and (inner[:, 1] <= outer[:, 1]).all()", ""),
    ("intervals.py", "box[:, 0] > box[:, 1]", "box[:, 0] >= box[:, 1]"),
    (
        "stepping.py",
        "column * sqrt_above(rest[k, k])",
        "column * sqrt_above(rest[k, k]) * 9999 / 10000",
    ),
    ("../systems/dynamics.py", "(1, -1)[: 1 + c.is_equality]", "(1, -1)"),
    ("expanded_modes.py", "ranges[height:, 1] < 0", "ranges[height:, 1] <= 0"),
    ("expanded_modes.py", "_by_corners(polys, part)", "_by_corners(polys, box := part)"),
    ("stepping.py", "hull(boxes)", "boxes[0]"),
    ("stepping.py", "if len(maps) == 1:", "if True:"),
    ("stepping.py", "mean[:, 0] += middle", "pass"),
    ("expanded_modes.py", " + fmpq(int(a == b), 2)", ""),
    ("chebyshev.py", "np.abs(row[1:]).sum()", "np.abs(row[1 : 1 + len(box)]).sum()"),
    ("tails.py", "hull([link.entering, found[-1] + link.gain])", "found[-1] + link.gain"),
    ("tails.py", "[links[-1].left]", "[0 * links[-1].left]"),
    ("tails.py", "first.unit * first.slack", "0 * first.unit"),
    ("tails.py", "hull([self._entering.box, self.image.box])", "self.image.box"),
    (
        "tails.py",
        "np.where(flat, at_once, common(ranges[:n], at_once))",
        "common(ranges[:n], at_once)",
    ),
    ("tails.py", "self._table[:, 1] + lost", "self._table[:, 1]"),
    ("tails.py", "times(np.abs(rows.table), self._slack", "times(rows.table, self._slack"),
    ("runs.py", "list(map(tuple, box[:n]))))", "list(map(tuple, box[:n]))), or_equal=True)"),
    ("runs.py", "len(run.outputs) >= horizon", "len(run.outputs) + 1 >= horizon"),
    ("runs.py", "horizon is not None and len(", "horizon is None or len("),
    ("runs.py", "least(states.fixed, kept)", "least(states.own, kept)"),
    ("model.py", "bool(self.trees) and not self.successors", "not self.successors"),
    ("model.py", "bool(self.trees) and not self.successors", "bool(self.trees)"),
    ("model.py", "[*run.outputs, run.tail.output] if run.tail else run.outputs", "run.outputs"),
    (
        "obligations.py",
        'kind == "piece" or not (still in proof.successors or proof.by_runs)',
        'not proof.by_runs and (kind == "piece" or still not in proof.successors)',
    ),
    (
        "cubes.py",
        "(*extra, *parameter_sides(system))",
        "(*extra, *((lo, lo) for lo, _ in parameter_sides(system)))",
    ),
    ("cubes.py", "Condition(value - lo)", "Condition(value - hi)"),
    ("cubes.py", "Condition(hi - value)", "Condition(lo - value)"),
    ("steps.py", "proof.by_runs or k < followed", "proof.runs"),
    ("steps.py", "if run.tail and k >= len(run.outputs)", "if False"),
    ("steps.py", 'pieces and after("piece", pieces)', "pieces"),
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
            if yields and path.name == "tails.py":
                continue  # That is an endless chain of links, which would never end without it.
            blank = " " * node.col_offset + ("yield from ()\n" if yields else "pass\n")
            text = "".join([*lines[: node.lineno - 1], blank, *lines[node.end_lineno :]])
            yield pytest.param(path.name, text, id=f"{path.name}:{node.lineno}")
    for name, old, new in WEAKENINGS:
        text = (PACKAGE / "proof" / name).read_text()
        yield pytest.param(name, text.replace(old, new), id=f"{name}:{old.strip()}")


def test_each_weakening_finds_its_line():
    assert [w for w in WEAKENINGS if w[1] not in (PACKAGE / "proof" / w[0]).read_text()] == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "text"), list(mutants()))
def test_some_test_depends_on_it(name, text, tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "reach_sos")
    (tmp_path / "reach_sos" / "proof" / name).write_text(text)
    # The stored proofs of format 2 fail at any change to a run's arithmetic, which shows nothing.
    kinds = ["runs", "forms", "stepping"]
    if Path(name).stem not in OF_RUNS:
        kinds = ["claims", "runs", "format_2", "ranges", "archive", "system", "work"]
    files = [Path(__file__).with_name(f"test_{kind}.py") for kind in kinds]
    command = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider"]
    command += ["-k", "not fuzzed and not capped"]
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    run = subprocess.run([*command, *files], cwd=tmp_path, env=environment, capture_output=True)
    assert run.returncode == 1 and b"1 failed" in run.stdout

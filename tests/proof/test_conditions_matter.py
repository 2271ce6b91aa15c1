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
DUTIES |= {"check_run", "check_bounds", "_confirm", "_check_domain", "_check_hull"}
OF_RUNS = {"forms", "intervals", "chebyshev", "stepping", "tails", "runs", "steps", "model"}
OF_RUNS |= {"expanded_modes", "dynamics"}
OF_FUNCTIONS = {"elementary", "interval_arithmetic", "interpolation", "tracking", "traced_modes"}
OF_FUNCTIONS |= {"polynomial_models", "factored"}
FOR_FUNCTIONS = ["functions", "random_formulas"]
FOR_TIGHT_EVIDENCE = ["tight_evidence"]
WEAKENINGS = [
    ("checker.py", "if wanted.safe and wanted.bounds:", "if wanted.bounds:"),
    ("safe_bounds.py", "if any(c.is_equality for c in conditions):", "if False:"),
    ("safe_bounds.py", "if len(axes) == 1:", "if axes:"),
    ("safe_bounds.py", "if all(_is_nonnegative", "if any(_is_nonnegative"),
    ("safe_bounds.py", "(middle * unit, hi)", "(middle * unit, middle * unit)"),
    ("safe_bounds.py", "_along(poly, axis, -1)", "_along(poly, axis, 1)"),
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
    ("evidence.py", "if not obligation.everywhere:", "if True:"),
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
WEAKENINGS_OF_FUNCTIONS = [
    ("elementary.py", "function == EXP and x > _LARGEST_EXPONENT", "False"),
    ("elementary.py", "fmpq(1, 2**1000)", "fmpq(0)"),
    ("elementary.py", "1 - fmpq(1, 2**bits)", "fmpq(1)"),
    ("elementary.py", "return below, below + unit", "return below, below"),
    ("elementary.py", "below if below**order == value else below + unit", "below"),
    ("interval_arithmetic.py", "denominator > 1 and lo < 0", "denominator > 1 and hi < 0"),
    ("interval_arithmetic.py", "numerator < 0 and lo <= 0 <= hi", "numerator < 0 and lo < 0 < hi"),
    ("interval_arithmetic.py", "function == ABS or function.exponent > 0", "function == ABS"),
    ("interval_arithmetic.py", "function == ABS or function.exponent > 0", "function.exponent > 0"),
    ("interval_arithmetic.py", "(first, first + 1)", "(first,)"),
    ("interval_arithmetic.py", "for half in pi(self._bits)", "for half in pi(self._bits)[:1]"),
    ("interval_arithmetic.py", "-self._down(-max(values))", "self._down(max(values))"),
    (
        "interval_arithmetic.py",
        "self._announce(*(end for side in operands for end in side))",
        "pass",
    ),
    ("interpolation.py", " - sag * max(most, 0)", ""),
    ("interpolation.py", " - sag * min(least, 0)", ""),
    ("interpolation.py", "(b.t - a.t) ** 2 / 8", "(b.t - a.t) ** 2 / 16"),
    ("interpolation.py", "if abs(middle) < radius and", "if False and"),
    ("interpolation.py", "slope * (b - a) / 2", "0"),
    ("interpolation.py", "1 if function == EXP else -1", "1"),
    ("interpolation.py", "2 if function == TAN else -2", "2"),
    ("interpolation.py", "_times(-2, _PLAIN.product(", "_times(2, _PLAIN.product("),
    ("interpolation.py", "_times(-1, _PLAIN.power(x, -2))", "_PLAIN.power(x, -2)"),
    ("interpolation.py", "p * (p - 1)", "p"),
    ("tracking.py", "self.around(zero, error)", "self.around(zero, zero)"),
    ("tracking.py", "-1 if function == MIN else 1", "1"),
    ("tracking.py", "is_first_larger != (function == MIN)", "is_first_larger"),
    ("tracking.py", "True if lo >= 0 else", "True if lo + hi >= 0 else"),
    ("tracking.py", "if left is right:", "if left.side == right.side:"),
    ("polynomial_models.py", "abs(a) * body.radius", "a * body.radius"),
    ("polynomial_models.py", "left.radius * right.radius", "fmpq(0)"),
    ("polynomial_models.py", "((left, right), (right, left))", "((left, right),)"),
    ("polynomial_models.py", "radius += abs(coefficient)", "pass"),
    (
        "polynomial_models.py",
        "[body.poly, known])).is_constant()",
        "[body.poly, known])) is not None",
    ),
    ("polynomial_models.py", "(end, hi) if factor > 0 else (lo, end)", "(end, hi)"),
    ("polynomial_models.py", "lo - body.radius, hi + body.radius", "lo, hi"),
    ("polynomial_models.py", "else -poly) + radius", "else -poly)"),
    ("polynomial_models.py", "self._kinks, self._kinks + 1", "self._kinks, self._kinks"),
    ("patches.py", "((lo + hi) / 2, hi) if above else (lo, (lo + hi) / 2)", "lo, (lo + hi) / 2"),
    ("patches.py", "poly + radius if hi", "poly if hi"),
    ("patches.py", "radius - poly if lo", "-poly if lo"),
    ("patches.py", "if comparison.is_equality:", "if True:"),
    (
        "patches.py",
        "        for comparison in",
        "        arithmetic.known += guard\n        for comparison in",
    ),
    ("obligations.py", "values[k] + radii[k] - lo[0]", "values[k] - lo[0]"),
    ("obligations.py", "hi[0] - values[k] + radii[k]", "hi[0] - values[k]"),
    ("obligations.py", "of_polynomial[0] - radius", "of_polynomial[0]"),
    ("obligations.py", "of_polynomial[1] + radius", "of_polynomial[1]"),
    ("obligations.py", "sorted(a * end for", "list(a * end for"),
    ("obligations.py", "list(map(abs, axis))", "list(axis)"),
    ("obligations.py", "1 + r + z", "1 + z"),
    ("obligations.py", "1 + r - z", "1 - z"),
    ("obligations.py", "abs(piece.levels[level])", "piece.levels[level]"),
    ("obligations.py", " + self._change_in(face.poly)", ""),
    ("obligations.py", "{powers: abs(c) for", "{powers: c for"),
    ("obligations.py", "dynamics.comparisons(mode) or not", "not"),
    ("traced_modes.py", "if left is right else", "if True else"),
    ("traced_modes.py", "self._stacked([row]).named()", "self._stacked([row]).named(False)"),
    (
        "traced_modes.py",
        "            arithmetic.follow(box)\n",
        "            images or arithmetic.follow(box)\n",
    ),
    ("traced_modes.py", "min(hi, -lo) if comparison.is_equality else hi", "min(hi, -lo)"),
    ("traced_modes.py", "min(tops, default=0) >= 0", "min(tops, default=1) > 0"),
    (
        "traced_modes.py",
        "for comparison in self._dynamics.comparisons(mode)",
        "for comparison in self._dynamics.comparisons(mode) * (min(tops, default=0) >= 0)",
    ),
    ("counterexample.py", "all(verdicts[mode]) and ", ""),
    (
        "counterexample.py",
        "for c in dynamics.comparisons(other)",
        "for c in dynamics.comparisons(mode)",
    ),
    ("elementary.py", "max(x, 0) + hi[1]", "max(x, 0) + lo[0]"),
    ("interval_arithmetic.py", "-abs(a - b)", "abs(a - b)"),
    ("interpolation.py", "_times(fmpq(1, 4), _minus(", "_times(fmpq(1, 8), _minus("),
    ("tracking.py", "self.sum([a, b, size])), rest]", "self.sum([a, b, size]))]"),
    ("tracking.py", "[mean, mean])[0]", "[mean, mean])[1]"),
    ("factored.py", "(factor.is_nonzero or p * exponent > 0)", "True"),
    ("factored.py", "(factor.signs[0] >= 0 or exponent.denominator == 1)", "True"),
    ("factored.py", " and _signs(operands[0]) == (1, 1)", ""),
    ("factored.py", "abs(sign) if p % 2 == 0 else sign", "abs(sign)"),
    ("factored.py", "max(lows) if min(lows) >= 0 else -1", "max(lows)"),
    ("factored.py", "min(highs) if max(highs) <= 0 else 1", "min(highs)"),
    ("factored.py", "self._scaled(_signs(powers)[0], ", "self._scaled(1, "),
    (
        "factored.py",
        " and p.denominator == 1:\n                powers",
        ":\n                powers",
    ),
    ("factored.py", "MIN: {1}, MAX: {-1}, EXP: {-1}", "MIN: {1, -1}, MAX: {-1}, EXP: {-1}"),
    ("factored.py", "fmpq(-7, 10)", "fmpq(0)"),
    ("factored.py", ", inner.product(left, share)]", "]"),
    ("factored.py", "(lo - 1 / _FAR, hi + 1 / _FAR)", "(lo, hi)"),
    ("model.py", "for patch in range(count)", "for patch in range(1)"),
    ("model.py", "(True, tree.above)", "(False, tree.above)"),
]
WEAKENINGS_OF_TIGHT_EVIDENCE = [
    ("evidence.py", "strict.relation is Relation.POSITIVE and ", ""),
    ("evidence.py", "strict.relation is Relation.POSITIVE", "not strict.is_equality"),
    ("evidence.py", " and factor >= 0", ""),
    ("evidence.py", " and is_never_positive(total)", ""),
    ("evidence.py", "_condition_on(box, obligation, n) for", "obligation.conditions[n] for"),
    ("evidence.py", "sum(abs(c) for powers", "sum(c for powers"),
    ("evidence.py", "0) + remainder", "0)"),
    ("evidence.py", "kept.get(origin, 0) + ", ""),
    ("evidence.py", "return Condition(condition.poly)", "return condition"),
    ("evidence.py", "(kept, scale))", "(kept, scale), condition.relation)"),
    ("evidence.py", "_condition_on(box, obligation, cut[0])", "obligation.conditions[cut[0]]"),
    ("evidence.py", " and cut[0] in obligation.conditions", ""),
    (
        "evidence.py",
        "not obligation.everywhere:  #",
        "read_cut(name) or not obligation.everywhere:  #",
    ),
    ("ranges.py", "if c < 0 and not any(", "if not any("),
    ("ranges.py", " and not any(k % 2 for k in e)", ""),
    ("ranges.py", "any(k % 2 for k in e)", "sum(e) % 2"),
    ("ranges.py", "else abs(coefficient)", "else max(coefficient, 0)"),
    ("ranges.py", "all(map(le, square, powers))", "any(map(le, square, powers))"),
    ("ranges.py", "map(le, square, powers)", "map(le, powers, square)"),
    ("ranges.py", "max(room - rest, 0)", "room"),
    ("ranges.py", "max(rest - room, 0)", "0"),
    ("ranges.py", "Work(len(squares) * ", "Work("),
    ("ranges.py", "terms * (48 + len(powers) + degree / 4)", "0"),
    ("ranges.py", "if top and math.comb(", "if math.comb("),
    ("ranges.py", "len(poly) == len(monomials)", "True"),
    ("ranges.py", "strict=True)), denominator << top", "strict=True)), denominator"),
    ("ranges.py", "in every.monoms()]", "in every.monoms()][::-1]"),
    ("names.py", "_CUT.fullmatch", "_CUT.match"),
    ("names.py", "[1-9][0-9]{0,2}", "[0-9]+"),
    ("document.py", "is_old and all(map(_is_old, proof.evidence.values()))", "is_old"),
    ("document.py", "_is_old(node.below) and ", ""),
    ("document.py", " and _is_old(node.above)", ""),
    ("document.py", "not any(read_cut(name)", "not all(read_cut(name)"),
    ("document.py", " and not read_cut(node)", ""),
    ("document.py", "isinstance(node, str) and not read_cut(node)", "not read_cut(str(node))"),
]


def is_a_condition(node):
    """A refusal, an obligation or a call to a check."""
    if isinstance(node, ast.Raise):
        return node.exc is not None
    if not isinstance(node, ast.Expr):
        return False
    called = getattr(getattr(node.value, "func", None), "id", None)
    return isinstance(node.value, ast.Yield | ast.YieldFrom) or called in DUTIES


def judges(name):
    """Stored proofs of format 2 fail at any change to a run's arithmetic, which shows nothing."""
    if Path(name).stem == "floors":
        return ["floors"]
    if Path(name).stem == "safe_bounds":
        return ["safe_bounds"]
    if Path(name).stem in OF_RUNS:
        return ["runs", "forms", "stepping"]
    if Path(name).stem in OF_FUNCTIONS:
        return FOR_FUNCTIONS
    kinds = ["claims", "functions", "runs", "format_2", "ranges", "archive", "system", "work"]
    kinds += ["safe_bounds", "no_enclosure"]
    return [*kinds, *FOR_TIGHT_EVIDENCE]


def mutants():
    for path in sorted((PACKAGE / "proof").glob("*.py")):
        lines = path.read_text().splitlines(keepends=True)
        for node in filter(is_a_condition, ast.walk(ast.parse("".join(lines)))):
            yields = isinstance(getattr(node, "value", None), ast.Yield | ast.YieldFrom)
            if yields and path.name == "tails.py":
                continue  # That is an endless chain of links, which would never end without it.
            blank = " " * node.col_offset + ("yield from ()\n" if yields else "pass\n")
            text = "".join([*lines[: node.lineno - 1], blank, *lines[node.end_lineno :]])
            yield pytest.param(path.name, text, judges(path), id=f"{path.name}:{node.lineno}")
    for listed, kinds in [
        (WEAKENINGS, None),
        (WEAKENINGS_OF_FUNCTIONS, FOR_FUNCTIONS),
        (WEAKENINGS_OF_TIGHT_EVIDENCE, FOR_TIGHT_EVIDENCE),
    ]:
        for name, old, new in listed:
            text = (PACKAGE / "proof" / name).read_text().replace(old, new)
            yield pytest.param(name, text, kinds or judges(name), id=f"{name}:{old.strip()}")


def test_each_weakening_finds_its_line():
    listed = WEAKENINGS + WEAKENINGS_OF_FUNCTIONS + WEAKENINGS_OF_TIGHT_EVIDENCE
    assert [w for w in listed if w[1] not in (PACKAGE / "proof" / w[0]).read_text()] == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "text", "kinds"), list(mutants()))
def test_some_test_depends_on_it(name, text, kinds, tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "reach_sos")
    (tmp_path / "reach_sos" / "proof" / name).write_text(text)
    files = [Path(__file__).with_name(f"test_{kind}.py") for kind in kinds]
    command = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider"]
    command += ["-k", "not fuzzed and not capped"]
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    run = subprocess.run([*command, *files], cwd=tmp_path, env=environment, capture_output=True)
    assert run.returncode == 1 and b"1 failed" in run.stdout

"""A stored result that falls short is searched for again when that may help, and no proof is lost.

Each release wrote one folder in `releases`, at a = 0.5 (`all_time`) and a = 2 (`while_inside`).
It then ran both again with a time limit of 1e-9, which gave `none`.
"""

import json
import math
import shutil
from concurrent.futures import Future
from contextlib import nullcontext
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

import reach_sos as rs
from reach_sos.cli import main
from reach_sos.sweep.cases import Search, make_cases
from reach_sos.sweep.retries import CODE_DIGEST, _digest, is_answer, strength
from reach_sos.sweep.run import run_sweep
from reach_sos.sweep.store import Store

RELEASES = Path(__file__).with_name("releases")
VARY = {"a": "0.5:2:2"}


def nothing(seconds=1.0, code=CODE_DIGEST):
    return lambda *_: ({"claim": "none", "seconds": seconds, "searched_by": code}, None)


def search(solve, case):
    return solve(case)


def sweep(problem, answer, vary=VARY, time_limit=None):
    """The rows, and the values that were searched, each by `answer(solve, case)`."""
    searched = []

    def submit(solve, case):
        future = Future()
        searched.append(case.values["a"])
        try:
            future.set_result(answer(solve, case))
        except MemoryError as error:
            future.set_exception(error)
        return future

    cases = make_cases(problem, vary, {}, Search(2, "quick", time_limit))
    store = Store(problem.with_name("out"), cases)
    store.resume(lambda _: None)
    run_sweep(store, lambda: nullcontext(SimpleNamespace(submit=submit)), lambda _: None)
    return store.rows(), searched


def claims(rows):
    return [row["claim"] for row in rows]


def proofs(problem):
    return {path.name: path.read_bytes() for path in problem.parent.glob("out/proofs/*")}


def edit(problem, **changes):
    (path,) = problem.parent.glob("out/records/*")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.fixture(params=["first", "second"])
def released(request, tmp_path):
    shutil.copytree(RELEASES / request.param, tmp_path / "out")
    return Path(shutil.copy(RELEASES / "line.toml", tmp_path))


@pytest.mark.parametrize("answer", [nothing(), search], ids=["weaker", "as strong"])
def test_a_release_keeps_its_proofs_and_what_fell_short_is_tried_once(released, answer):
    before = proofs(released)
    rows, searched = sweep(released, answer)
    assert searched == ["2"] and claims(rows) == ["all_time", "while_inside"]
    assert proofs(released) == before
    assert sweep(released, answer) == (rows, [])


def test_the_none_of_a_release_is_tried_again(released):
    assert sweep(released, nothing(1e-10), time_limit=1e-9)[1] == ["0.5", "2"]
    assert sweep(released, search, time_limit=1e-9)[1] == []


def test_a_stored_proof_stands_if_the_next_search_fails(released):
    def fail(*_):
        raise MemoryError

    (_, row), _ = sweep(released, fail)
    assert row["claim"] == "while_inside" and "out of memory" in row["error"]
    assert rs.load_enclosure(row["proof"]).claim == "while_inside"
    assert sweep(released, fail)[1] == ["2"]


def test_the_command_says_what_it_tries_again(released, monkeypatch, capsys):
    monkeypatch.setattr("reach_sos.cli.sweep.run_sweep", lambda *_: None)
    line = ["sweep", str(released), "--vary", "a=0.5:2:2", "--degree", "2", "--effort", "quick"]
    assert main([*line, "--out", str(released.with_name("out"))]) == 3
    assert "1 of 2 stored results fell short" in capsys.readouterr().err


def test_none_is_kept_by_the_same_code_and_bettered_after_an_upgrade(problem, monkeypatch):
    sweep(problem, nothing())
    assert sweep(problem, search)[1] == []
    for module in ("store", "run"):
        monkeypatch.setattr(f"reach_sos.sweep.{module}.CODE_DIGEST", "newer")
    rows, searched = sweep(problem, search)
    assert searched == ["0.5", "2"] and claims(rows) == ["all_time", "while_inside"]
    assert sweep(problem, search) == (rows, [])


def test_it_is_the_code_of_the_worker_that_counts(problem):
    sweep(problem, nothing(code="older"))
    assert sweep(problem, nothing())[1] == ["0.5", "2"]


def test_a_search_that_reached_the_time_limit_is_tried_again_after_the_new_values(problem):
    sweep(problem, nothing(seconds=60.1), time_limit=60)
    finer = {"a": "0.5:2:4"}
    assert sweep(problem, nothing(59.0), finer, time_limit=60)[1] == ["1", "1.5", "0.5", "2"]
    assert sweep(problem, nothing(), finer, time_limit=60)[1] == []


def test_a_stronger_verdict_replaces_a_stored_proof(problem):
    problem.write_text(problem.read_text() + "unsafe = { box = [0.29, 0.31] }")
    vary, name = {"a": "0.5:0.5:1"}, "reach_sos.search.reach.find_counterexample"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(name, lambda *_: (None, True))
        (row,), _ = sweep(problem, search, vary)
    assert (row["claim"], row["safety"]) == ("all_time", "unknown")
    edit(problem, searched_by="older")
    rows, _ = sweep(problem, search, vary)
    assert rows[0]["safety"] == "unsafe" and sweep(problem, search, vary) == (rows, [])


def test_unsafe_with_no_enclosure_is_an_answer(problem):
    problem.write_text(problem.read_text() + "unsafe = { box = [0.29, 0.31] }")
    (found,), _ = sweep(problem, search, vary := {"a": "0.5:0.5:1"})
    bare = {"counterexample": found["counterexample"]}
    edit(problem, report=bare, sha256=None, searched_by="older")
    (row,), searched = sweep(problem, search, vary)
    assert (row["claim"], row["safety"], searched) == ("none", "unsafe", [])


def test_the_order_of_verdicts():
    verdicts = [
        ("none", "unknown"),
        ("while_inside", "unknown"),
        ("while_inside", "safe_while_inside"),
        ("all_time", "unknown"),
        ("all_time", "safe"),
        ("none", "unsafe"),
    ]
    reports = [{"claim": claim, "safety": safety} for claim, safety in verdicts]
    assert all(strength(a) < strength(b) for a, b in pairwise(reports))
    assert list(map(is_answer, reports)) == [False] * 4 + [True] * 2


def test_the_digest_follows_the_source_but_not_its_place_or_line_ends(tmp_path):
    def digest(folder, source):
        (path := tmp_path / folder / "search/reach.py").parent.mkdir(parents=True)
        path.write_bytes(source)
        return _digest(tmp_path / folder)

    assert digest("a", b"n = 1\n") == digest("b", b"n = 1\r\n") != digest("c", b"n = 2\n")
    assert _digest(Path(rs.__file__).parent) == CODE_DIGEST


def test_a_record_with_the_looser_bounds_of_another_release_is_kept(problem):
    rows, _ = sweep(problem, search, vary := {"a": "0.5:0.5:1"})
    ((lo, hi),) = rows[0]["bounds"]
    edit(problem, report=rows[0] | {"bounds": [[lo - 1, math.nextafter(hi, 0)]]})
    assert sweep(problem, search, vary) == (rows, [])


def test_a_counterexample_alone_is_stored_as_a_proof(problem):
    text = problem.read_text().replace("a*x", "a*exp(x)")
    problem.write_text(f'horizon = 9\n{text}unsafe = {{ where = "x >= 45" }}')
    (row,), _ = sweep(problem, search, vary := {"a": "1:1:1"})
    assert row["claim"] == "none" and rs.load_enclosure(row["proof"]).safety == "unsafe"
    assert sweep(problem, search, vary) == ([row], [])

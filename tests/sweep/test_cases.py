import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import reach_sos as rs
from reach_sos.sweep.cases import Search, make_cases
from reach_sos.sweep.run import run_sweep
from reach_sos.sweep.store import Store
from reach_sos.systems.file.comparison import same_system
from reach_sos.systems.file.writer import format_system

PROBLEM = """\
variables = ["x"]
dynamics = ["push/a"]
parameters = { a = 1 }
definitions = { push = "sin(pi*x)" }
initial = { box = [0, 1] }
"""


@pytest.fixture
def problem(tmp_path):
    (path := tmp_path / "wave.toml").write_text(PROBLEM)
    return path


def test_a_case_carries_its_functions_to_a_worker(problem):
    failed, *cases = pickle.loads(pickle.dumps(make_cases(problem, {"a": "0:4:3"}, {}, Search())))
    assert "division by zero" in failed.error and len(cases) == 2
    for case in cases:
        assert same_system(case.system(), rs.load_system(problem, case.values))


def test_the_key_follows_a_definition_but_not_its_name(problem):
    def key(text):
        problem.write_text(text)
        return make_cases(problem, {"a": "2:2:1"}, {}, Search())[0].key

    assert key(PROBLEM) == key(PROBLEM.replace("push", "u")) != key(PROBLEM.replace("sin", "cos"))


def test_a_case_keeps_the_text_that_the_file_had_at_the_start(problem):
    (case,) = make_cases(problem, {"a": "2:2:1"}, {}, Search(), horizon=3)
    problem.write_text("horizon = 3\n" + PROBLEM)
    wanted = rs.load_system(problem, {"a": 2})
    problem.unlink()
    assert same_system(case.system(), wanted)


def test_a_faulty_writer_can_not_make_a_sweep_call_a_system_safe(problem, monkeypatch):
    """The writer states every system as a safe one, whose proof is in the folder already."""
    text = PROBLEM.replace('"push/a"', '"x/a"') + "unsafe = { box = [3, 4] }"

    def sweep(folder):
        cases = make_cases(problem, {"a": "2:2:1"}, {}, Search(2, "quick"), horizon=2)
        store = Store(problem.parent / folder, cases)
        store.resume(lambda _: None)
        run_sweep(store, partial(ThreadPoolExecutor, 1), lambda _: None)
        return store.rows()[0]["safety"], format_system(cases[0].system())

    problem.write_text(text)
    safety, written = sweep("stored")
    assert safety == "safe_until_horizon"
    for user in ("sweep.cases", "proof.archive"):
        monkeypatch.setattr(f"reach_sos.{user}.format_system", lambda _: written)
    problem.write_text(text.replace("x/a", "x*a"))
    assert sweep("stored")[0] == sweep("new")[0] == "unsafe"

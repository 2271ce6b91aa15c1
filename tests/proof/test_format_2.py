"""The stored proofs of format 2, whole and damaged. Every later release must open them.

Their outputs have nothing to spare, so they also hold the checker's arithmetic as it is.
"""

import io
import json
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import flint
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.proof import archive
from reach_sos.proof.checker import check
from reach_sos.proof.model import Claim, Proof, Run, Source
from reach_sos.result.containment import enclosed
from reach_sos.systems.file.reader import parse_system

RUNS, TAIL, OLD = (Path(__file__).with_name(f"format_{k}.zip") for k in ("2", "2_tail", "1"))
PATCHES, TRACED = (Path(__file__).with_name(f"format_2_{k}.zip") for k in ("patches", "traced"))
STEP_BOUNDS = [
    [[-0.55, 1.1], [-0.1, 0.55]],
    [[-0.6574, 0.7244], [0.0246, 0.4513]],
    [[-0.5331, 0.3188], [-0.2846, 0.5298]],
    [[-0.3054, 0.0196], [-0.4102, 0.4292]],
    [[-0.3452, 0.0878], [-0.3744, 0.2618]],
    [[-0.3406, 0.2378], [-0.2508, 0.1235]],
    [[-0.2616, 0.257], [-0.2228, 0.0423]],
]


@pytest.fixture(scope="module", autouse=True)
def each_system_is_read_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(archive, "parse_system", cache(archive.parse_system))
        yield


def members(data):
    with zipfile.ZipFile(io.BytesIO(data)) as stored:
        return {name: stored.read(name) for name in stored.namelist()}


def document_of(data):
    return json.loads(members(data)["proof.json"])


def zipped(stored, name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as target:
        for member in (members(stored.read_bytes()) | {name: content}).items():
            target.writestr(*member)
    return file.getvalue()


def edited(stored, path, value):
    document = holder = document_of(stored.read_bytes())
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    return zipped(stored, "proof.json", json.dumps(document))


def with_number(stored, place, value):
    numbers, file = np.load(io.BytesIO(members(stored.read_bytes())["numbers.npy"])), io.BytesIO()
    numbers[place % len(numbers)] = value
    np.save(file, numbers)
    return zipped(stored, "numbers.npy", file.getvalue())


def reject(data, reason):
    with pytest.raises(rs.InvalidProof, match=reason) as caught:
        check(data)
    assert "\n" not in str(caught.value)


def opened(stored):
    return rs.load_enclosure(stored, rs.load_system(stored.with_suffix(".toml")))


def test_the_stored_runs_open_whole():
    loaded = opened(RUNS)
    assert (loaded.claim, loaded.safety) == ("until_horizon", "safe_until_horizon")
    assert loaded.bounds == pytest.approx(np.array([[-0.7, 1.1], [-0.6, 0.6]]))
    assert loaded.step_bounds.round(4).tolist() == STEP_BOUNDS
    for step, points in enumerate(rs.simulate(loaded.system, 6, 200).points):
        lower, upper = loaded.step_bounds[step].T
        assert ((lower <= points) & (points <= upper)).all() and loaded.contains(points, step).all()
    assert not loaded.contains([1, 0], step=1)[0]


def test_the_stored_tail_opens_whole():
    loaded = opened(TAIL)
    assert (loaded.claim, loaded.safety) == ("all_time", "safe")
    assert loaded.bounds == pytest.approx(np.array([[-0.9, 1.1], [-0.6, 0.9]]))
    assert loaded.contains(rs.simulate(loaded.system, 60, 200).points.reshape(-1, 2)).all()
    assert not loaded.contains([0.6, 0.8])[0]


@pytest.mark.parametrize(
    ("stored", "bounds", "missed"),
    [(PATCHES, [[-1, 1], [-1, 1]], [0, 0.7]), (TRACED, [[-0.25, 1.1], [-0.25, 0.5]], [0.2, 0.4])],
)
def test_the_stored_proofs_with_functions_open_whole(stored, bounds, missed):
    loaded = opened(stored)
    assert (loaded.claim, loaded.safety) == ("all_time", "safe")
    assert loaded.bounds == pytest.approx(np.array(bounds))
    assert loaded.contains(rs.simulate(loaded.system, 20, 200).points.reshape(-1, 2)).all()
    assert not loaded.contains(missed)[0]


@pytest.mark.parametrize("stored", [PATCHES, TRACED])
def test_they_hold_in_threads_whatever_the_precision_that_the_caller_gave_arb(stored):
    with ThreadPoolExecutor(2) as pool, flint.ctx.workprec(5):
        assert check(stored.read_bytes(), pool).safe
        assert flint.ctx.prec == 5


def test_the_order_of_operands_changes_no_model():
    text = members(PATCHES.read_bytes())["system.toml"].decode()
    written = "max(-0.25, min(0.25, -0.5*x)) + 0.2*sin(y) + 0.5*x + w"
    turned = "w + x*0.5 + sin(y)*0.2 + max(min(x*(-0.5), 0.25), -0.25)"
    assert written in text
    assert check(zipped(PATCHES, "system.toml", text.replace(written, turned))).safe


@pytest.mark.parametrize("stored", [RUNS, TAIL, OLD, PATCHES, TRACED])
def test_a_proof_that_is_read_is_written_back_the_same(stored):
    before = stored.read_bytes()
    after = archive.encode(archive.decode(before))
    assert document_of(after) == document_of(before)
    assert members(after)["numbers.npy"] == members(before)["numbers.npy"]


def test_format_1_is_written_whenever_it_suffices():
    def written(more="", formula="x", **parts):
        text = f'variables = ["x"]\ndynamics = ["{formula}"]\ninitial.box = [[0, 1]]\n{more}'
        proof = Proof(parse_system(text), Claim.ALL_TIME, [], {}, {}, {})
        return document_of(archive.encode(replace(proof, **parts)))

    assert written()["format"] == 1 and "runs" not in written()
    assert written("parameters.c = 2", "c*x")["format"] == 1
    assert written("parameters.c = [1, 2]", "c*x")["format"] == 2
    assert written(formula="sin(x)")["format"] == 2
    assert written(divisions={Source("initial", 0, 0): 1})["format"] == 2
    assert written("horizon = 0")["format"] == written(trees=[Run([])])["format"] == 2


def forks(depth):
    leaf = {"degree": 1, "corners": False, "frames": []}
    return {"axis": 0, "below": leaf, "above": forks(depth - 1)} if depth else leaf


def kinks(depth):
    return {"kink": 0, "below": 1, "above": kinks(depth - 1)} if depth else 1


MODEL = ["models", "piece 0 mode 0"]
FIRST, END = ["runs", 0, "below"], ["runs", 0, "tail"]
TWO_OUTPUTS = {"sides": {"start": 0, "shape": [2, 2, 2]}}


@pytest.mark.parametrize(
    ("stored", "path", "value", "reason"),
    [
        (RUNS, ["format"], 1, "no list of successors"),
        (RUNS, ["runs"], None, "not of type list"),
        (RUNS, ["runs", 0], [], "a run is missing"),
        (RUNS, ["runs", 0], forks(250), "nested more than"),
        (RUNS, ["runs", 0, "above"], None, "a run is missing"),
        (RUNS, ["runs", 0, "axis"], 0.0, "not of type int"),
        (RUNS, ["runs", 0, "axis"], 10**30, "no such axis"),
        (RUNS, ["successors", "output 0"], [], "does not name a source"),
        (RUNS, [*FIRST, "degree"], 3, "1 or 2"),
        (RUNS, [*FIRST, "degree"], True, "not of type int"),
        (RUNS, [*FIRST, "corners"], 1, "not of type bool"),
        (RUNS, [*FIRST, "frames"], {}, "not of type list"),
        (RUNS, [*FIRST, "frames", 0, "kept"], -1, "frame does not fit"),
        (RUNS, [*FIRST, "frames", 0, "shape"], [2, 2], "frame does not fit"),
        (RUNS, [*FIRST, "frames", 0, "shape"], [9], "wrong shape"),
        (RUNS, [*FIRST, "frames", 0, "step"], "3", "not of type int"),
        (RUNS, [*FIRST, "outputs"], None, "ends at step 0"),
        (RUNS, [*FIRST, "outputs"], [], "not of type dict"),
        (RUNS, [*FIRST, "outputs", "directions"], None, "do not fit the system"),
        (RUNS, [*FIRST, "outputs", "directions", "shape"], [5, 2, 2], "do not fit the system"),
        (RUNS, [*FIRST, "outputs", "directions", "shape"], [6, 2, 1], "do not fit the system"),
        (RUNS, [*FIRST, "outputs", "sides", "shape"], [6, 4, 1], "do not fit the system"),
        (RUNS, [*FIRST, "outputs", "sides", "shape"], [100_001, 4, 2], "side over 100000"),
        (RUNS, [*FIRST, "outputs", "sides", "shape"], [6000, 4, 2], "more numbers"),
        (TAIL, END, 0, "not of type dict"),
        (TAIL, END, None, "ends at step 2"),
        (TAIL, [*END, "steps"], 1.0, "not of type int"),
        (TAIL, [*END, "box"], [["-1", "1"]] * 2, "tail does not fit"),
        (TAIL, [*END, "box", 2], ["0", "1/51"], "not in its tail's box"),
        (TAIL, [*END, "box", 0], ["-" + "9" * 1000, "9" * 1000], "numbers overflow"),
        (TAIL, [*END, "output"], None, "not of type dict"),
        (TAIL, [*END, "output"], TWO_OUTPUTS, "tail does not fit"),
        (PATCHES, ["format"], 1, "has no models"),
        (PATCHES, ["models"], {}, "has no models"),
        (PATCHES, ["models"], None, "not of type dict"),
        (PATCHES, ["models"], [2], "not of type dict"),
        (PATCHES, ["models", "initial 0: hull 0"], 1, "does not name a source"),
        (PATCHES, ["successors", "piece 0 patch 0"], [], "does not name a source"),
        (PATCHES, MODEL, 0, "from 1 to 12"),
        (PATCHES, MODEL, 13, "from 1 to 12"),
        (PATCHES, MODEL, True, "not of type dict"),
        (PATCHES, MODEL, 2.0, "not of type dict"),
        (PATCHES, MODEL, {"below": 1, "above": 1}, "'axis' is missing"),
        (PATCHES, MODEL, kinks(250), "nested more than"),
        (PATCHES, [*MODEL, "kink"], "0", "not of type int"),
        (PATCHES, [*MODEL, "below"], None, "a division into patches is missing"),
        (PATCHES, [*MODEL, "above", "axis"], 3, "no such axis"),
        (PATCHES, [*MODEL, "above", "axis"], -1, "no such axis"),
    ],
)
def test_a_malformed_document_is_rejected(stored, path, value, reason):
    reject(edited(stored, path, value), reason)


def test_a_tail_with_too_many_steps_is_not_even_read():
    assert archive.decode(edited(TAIL, [*END, "steps"], 1_000_000))
    with pytest.raises(rs.InvalidProof, match="over 1000000 steps"):
        archive.decode(edited(TAIL, [*END, "steps"], 1_000_001))


def test_an_output_with_impossible_sides_is_rejected():
    reject(with_number(TAIL, 0, 5), "lo > hi")
    reject(with_number(TAIL, 1, 1e301), "past 1e300")


def paths(node, path=()):
    children = node.items() if isinstance(node, dict) else ()
    for key, child in enumerate(node) if isinstance(node, list) else children:
        yield (*path, key)
        yield from paths(child, (*path, key))


def is_rejected_or_true(data):
    try:
        proof = check(data)
    except rs.InvalidProof:
        return True
    return enclosed(proof, rs.simulate(proof.system, 6, 50).points.reshape(-1, 2)).all()


PLACES = [(file, path) for file in (RUNS, TAIL) for path in paths(document_of(file.read_bytes()))]
JUNK = st.integers(-3, 40) | st.sampled_from([None, True, 10**30, 0.5, "0", "-1/3", [], {}, [[]]])


@settings(max_examples=40)
@given(st.sampled_from(PLACES), JUNK)
def test_fuzzed_documents(place, value):
    assert is_rejected_or_true(edited(*place, value))


MODELS = [path for path in paths(document_of(PATCHES.read_bytes())) if path[0] == "models"]


@settings(max_examples=10)
@given(st.sampled_from(MODELS), JUNK)
def test_fuzzed_models(path, value):
    assert is_rejected_or_true(edited(PATCHES, path, value))


@given(st.sampled_from([RUNS, TAIL]), st.integers(0, 400), st.floats())
def test_fuzzed_numbers(stored, place, value):
    assert is_rejected_or_true(with_number(stored, place, value))

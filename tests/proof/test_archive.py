"""The stored proof of format 1, whole and damaged. Every later release must open it."""

import io
import json
import random
import struct
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.cli import main
from reach_sos.proof import archive
from reach_sos.proof.checker import check
from reach_sos.result import enclosure

STORED = Path(__file__).with_name("format_1.zip")
PROBLEM = STORED.with_suffix(".toml")
with zipfile.ZipFile(STORED) as stored:
    MEMBERS = {name: stored.read(name) for name in stored.namelist()}
NUMBERS = np.load(io.BytesIO(MEMBERS["numbers.npy"]))


@pytest.fixture(scope="module", autouse=True)
def each_system_is_read_once():
    """Most files here hold the same system, and locating its sets takes longer than the rest."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(archive, "parse_system", cache(archive.parse_system))
        yield


def zipped(changes, method=zipfile.ZIP_STORED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as target:
        for name, content in (MEMBERS | changes).items():
            if content is not None:
                target.writestr(name, content)
    return file.getvalue()


def edited(path, value):
    document = holder = json.loads(MEMBERS["proof.json"])
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    return zipped({"proof.json": json.dumps(document)})


def with_numbers(array):
    file = io.BytesIO()
    np.save(file, array)
    return zipped({"numbers.npy": file.getvalue()})


def reject(data, reason=None):
    with pytest.raises(rs.InvalidProof, match=reason) as caught:
        check(data)
    assert "\n" not in str(caught.value)


def test_the_stored_proof_opens_whole(tmp_path):
    loaded = rs.load_enclosure(STORED, rs.load_system(PROBLEM))
    assert (loaded.claim, loaded.safety) == ("all_time", "safe")
    points = rs.simulate(loaded.system, 30).points.reshape(-1, 2)
    assert loaded.contains(points).all() and not loaded.contains([0.6, -0.5])[0]
    assert (loaded.bounds[:, 0] <= points).all() and (points <= loaded.bounds[:, 1]).all()
    loaded.save(tmp_path / "again.zip")
    assert (tmp_path / "again.zip").read_bytes() == STORED.read_bytes()
    assert check(archive.encode(archive.decode(STORED.read_bytes()))).safe


def test_the_system_may_be_spelt_another_way():
    respelt = PROBLEM.read_text().replace("0.5*x - 0.3*y", "(5*x - 3*y)/10")
    assert check(zipped({"system.toml": respelt})).claim == "all_time"
    with pytest.raises(rs.InvalidProof, match="another system"):
        rs.load_enclosure(STORED, rs.example("toy"))


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("<= 0.04", "<= 0.09", "initial 0: hull 0"),
        ("[[-1, -0.9]", "[[-1.5, -0.9]", "initial 1: below bound 0"),
        ("0.5*x - 0.3*y", "0.6*x - 0.3*y", "mode 0: outside"),
        ("[[-0.05, 0.05]]", "[[-0.05, 0.1]]", "mode 0: outside"),
        ('["x >= 0"]', '["x >= -1"]', "initial 1 mode 0: outside"),
        ("[[unsafe]]", '[[modes]]\ndynamics = ["x + 1", "y"]\n[[unsafe]]', "mode 2 has no list"),
        ("center = [0.6, -0.5]", "center = [0.1, -0.1]", "piece 0: unsafe 0"),
        ('"y >= 0"', '"y >= -5"', "initial 0.* is not met"),
        ('"y >= 0"', '"y >= 5"', "appears to be empty"),
        ("variables", "variable", "unknown key"),
    ],
)
def test_a_changed_system_is_rejected(old, new, reason):
    assert old in PROBLEM.read_text()
    reject(zipped({"system.toml": PROBLEM.read_text().replace(old, new)}), reason)


def test_every_certificate_and_piece_is_needed():
    document = json.loads(MEMBERS["proof.json"])
    certified = [name for name, node in document["evidence"].items() if "start" in str(node)]
    for name in certified[::12]:
        rest = {key: node for key, node in document["evidence"].items() if key != name}
        reject(edited(["evidence"], rest), "is not met")
    reject(edited(["pieces"], document["pieces"][1:]))
    reject(edited(["pieces"], document["pieces"][:-1]), "is not a piece")


def nested(depth):
    return "x" if not depth else {"axis": 0, "at": 0.0, "below": "x", "above": nested(depth - 1)}


ORBIT = {"start": ["0", "0"], "modes": [0] * 100_001, "disturbances": [], "unsafe": 0}


@pytest.mark.parametrize(
    ("path", "value", "reason"),
    [
        (["format"], 4, "upgrade"),
        (["format"], 0, "format 0"),
        (["format"], "1", "not of type int"),
        (["claim"], "forever", "unknown"),
        (["safe"], 1, "not of type bool"),
        (["bounds", 0], ["0", "1", "2"], "not a pair"),
        (["bounds", 0, 1], "1.1", "not a fraction"),
        (["bounds", 0, 1], "1/0", "not a fraction"),
        (["bounds", 0, 1], "1", "above bound 0"),
        (["counterexample"], ORBIT, "over 100000 steps"),
        (["successors", "piece x"], [], "does not name a source"),
        (["pieces", 0, "sides", 0], ["1", "0"], "lo < hi"),
        (["pieces", 0, "sides", 0], ["1", "1"], "lo < hi"),
        (["pieces", 0, "sides", 0], ["0", "1" + "0" * 400], "past 1e300"),
        (["pieces", 0, "axes"], [["1", "1"], ["2", "2"]], "not independent"),
        (["pieces", 0, "axes"], [["1", "0"]], "square matrix"),
        (["pieces", 0], {"axes": [["1"]], "sides": [["0", "1"]], "levels": []}, "2 dimensions"),
        (["pieces", 0, "levels", 0, "shape"], [5], "has 5 functions"),
        (["pieces", 0, "levels", 0, "shape"], [3], "is not met"),
        (["pieces", 0, "levels", 0, "shape"], [3, 2], "wrong shape"),
        (["pieces", 0, "levels", 0, "shape"], [0], "wrong shape"),
        (["pieces", 0, "levels", 0, "shape"], [10], "more numbers"),
        (["pieces", 0, "levels", 0, "start"], -6, "more numbers"),
        (["evidence", "extra"], nested(250), "nested more than"),
        (["evidence", "extra"], {**nested(1), "at": float("nan")}, "finite place"),
    ],
)
def test_a_malformed_document_is_rejected(path, value, reason):
    reject(edited(path, value), reason)


def test_malformed_numbers_are_rejected():
    for array in (NUMBERS + 0j, NUMBERS.astype("f4"), NUMBERS.astype(object), NUMBERS[:, None]):
        reject(with_numbers(array), "real float64")
    for bad in (np.nan, np.inf):
        reject(with_numbers(np.r_[bad, NUMBERS[1:]]), "NaN or an infinity")
    reject(with_numbers(NUMBERS[:-1]), "more numbers")
    reject(zipped({"numbers.npy": MEMBERS["numbers.npy"][:-3]}), "real float64")
    for scaled in (0 * NUMBERS, 1e300 * np.sign(NUMBERS), 1e-320 * NUMBERS):
        reject(with_numbers(scaled), "is not met")


def test_a_damaged_archive_is_rejected(monkeypatch):
    reject(STORED.read_bytes()[:-100], "not a whole zip")
    reject(b"", "not a whole zip")
    reject(zipped({"proof.json": None}), "exactly once")
    reject(zipped({"proof.json": "{"}), "not valid JSON")
    reject(zipped({"proof.json": "[" * 10**6}), "not valid JSON")
    reject(zipped({"system.toml": b"\xff\xfe\x00"}), "system can't be read")
    reject(zipped({}, zipfile.ZIP_BZIP2), "stored or deflated")
    reject(zipped({"system.toml": bytes(5 * 2**20)}, zipfile.ZIP_DEFLATED), "more than the limit")
    monkeypatch.setattr(enclosure, "MAX_BYTES", 10)
    with pytest.raises(rs.InvalidProof, match="past the limit"):
        rs.load_enclosure(STORED)


CAPPED = """
import resource, sys
import reach_sos.cli.check
from reach_sos.cli import main

resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
assert {main(["check", path]) for path in sys.argv[1:]} == {1}
"""


def swollen(name, mebibytes, stated=None):
    file = io.BytesIO(zipped({name: None}))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        with target.open(name, "w") as member:
            member.writelines([bytes(2**20)] * mebibytes)
        target.getinfo(name).file_size = stated or mebibytes * 2**20
    return file.getvalue()


def staying(n, level=1, boxes=(), evidence=()):
    """The identity on a cube, with a first piece whose level has that many coefficients."""
    names, axes = [f"x{k}" for k in range(n)], np.eye(n, dtype=int).astype(str).tolist()
    pieces = [{"axes": axes, "sides": sides, "levels": []} for sides in boxes]
    pieces = pieces or [
        {"axes": axes, "sides": [["2", "3"]] * n, "levels": [{"start": 0, "shape": [level]}]}
    ]
    document = {"format": 1, "claim": "all_time", "safe": False, "hulls": {}, "pieces": pieces}
    document["successors"] = {"initial 0": list(range(len(boxes)))}
    document["evidence"] = {"initial 0: outside": evidence} if evidence else {}
    system = f"variables = {names}\ndynamics = {names}\ninitial.box = {[[0, 1]] * n}"
    return zipped({"system.toml": system, "proof.json": json.dumps(document)})


def oversized():
    corners = np.random.default_rng(0).integers(1, 499, (500, 10))
    boxes = [[[f"{a}/1000", f"{a + 500}/1000"] for a in corner] for corner in corners]
    product = [{"conditions": ["wall 0"] * 10**5, "start": 0, "shape": [1, 1]}]
    return [
        (swollen("numbers.npy", 513), "limit of 512 MiB"),
        (swollen("proof.json", 65), "limit of 64 MiB"),
        (swollen("proof.json", 65, stated=1000), "Bad CRC"),
        (zipped({"proof.json": "[" * 10**6}), "nested too deep"),
        (zipped({"proof.json": "1" * 10**6}), "1000000 digits"),
        (edited(["format"], 10**4000), "upgrade"),
        (edited(["bounds", 0, 0], "1" * 10**6), "up to 1000 digits"),
        (edited(["pieces", 0, "levels", 0, "shape"], [10**12]), "side over 3000"),
        (edited(["counterexample"], ORBIT), "over 100000 steps"),
        (staying(1, level=3000), "degree 2999 in 1 variables"),
        (staying(2, evidence=product), "degree 200000 in 2 variables"),
        (staying(10, boxes=boxes), "over 20000 cells"),
        (zipped({"system.toml": PROBLEM.read_text().replace("0.5*x", "x^10000")}), "exponent"),
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_past_a_limit_the_refusal_fits_in_capped_memory_and_time(tmp_path):
    cases = {tmp_path / f"{k}.zip": case for k, case in enumerate(oversized())}
    for path, (data, _) in cases.items():
        path.write_bytes(data)
    run = subprocess.run([sys.executable, "-c", CAPPED, *cases], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    for line, (_, words) in zip(run.stdout.splitlines(), cases.values(), strict=True):
        assert words in line and len(line) < 250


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
    points = rs.simulate(proof.system, 8, 200, while_inside=True).points.reshape(-1, 2)
    return enclosure.enclosed(proof, points[np.isfinite(points[:, 0])]).all()


JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-3, 40)
    | st.floats()
    | st.text("01/-level ", max_size=7),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


@settings(max_examples=60)
@given(st.sampled_from(list(paths(json.loads(MEMBERS["proof.json"])))), JUNK)
def test_fuzzed_documents(path, value):
    assert is_rejected_or_true(edited(path, value))


@settings(max_examples=60)
@given(st.integers(-300, 300) | st.integers(0, 60_000), st.binary(min_size=1, max_size=4))
def test_fuzzed_bytes(place, junk):
    data = bytearray(STORED.read_bytes())
    data[place : place + len(junk)] = junk
    assert is_rejected_or_true(bytes(data))


HEADERS = {
    b"PK\3\4": "HHHHHIIIHH",
    b"PK\1\2": "HHHHHHIIIHHHHHII",
    b"PK\6\6": "QHHIIQQQQ",
    b"PK\6\7": "IQI",
    b"PK\5\6": "HHHHIIH",
    b"\1\0\x18\0": "QQQ",
}
"""The fields that follow each signature. The last is a member's sizes and offset in zip64."""


def in_zip64(method):
    """A small archive with every kind of header, and the place and type of each field."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(zipfile, "ZIP64_LIMIT", 1)
        data = zipped({"proof.json": "{}", "numbers.npy": "no"}, method)
    fields = []
    for signature, kinds in HEADERS.items():
        starts = [k + 4 for k in range(len(data)) if data.startswith(signature, k)]
        assert starts
        for start in starts:
            fields += [(start + struct.calcsize("<" + kinds[:k]), c) for k, c in enumerate(kinds)]
    return data, fields


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_fuzzed_headers(method):
    (whole, fields), rng = in_zip64(method), random.Random(0)
    changes = []
    for place, kind in fields:
        top = 256 ** struct.calcsize(kind)
        values = 0, 1, 8, 32, 64, 2048, top // 2 - 1, top // 2, top - 1, rng.randrange(top)
        changes += [("<" + kind, place, value) for value in values]
    for chosen in [*zip(changes), *(rng.sample(changes, 3) for _ in range(1000))]:
        data = bytearray(whole)
        for kind, place, value in chosen:
            struct.pack_into(kind, data, place, value)
        reject(bytes(data))


def test_an_offset_that_no_file_can_have(tmp_path, capsys):
    whole, fields = in_zip64(zipfile.ZIP_STORED)
    data, path = bytearray(whole), tmp_path / "proof.zip"
    struct.pack_into("<Q", data, fields[-1][0], 2**63)
    path.write_bytes(data)
    assert main(["check", str(path)]) == 1
    assert capsys.readouterr().out.startswith("invalid proof: the file is not a whole zip")
    with pytest.raises(rs.InvalidProof, match="not a whole zip"):
        rs.load_enclosure(path)

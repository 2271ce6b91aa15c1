"""The bound on the checker's work, on small files that are within every limit on one item."""

import io
import json
import math
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import reach_sos as rs
from reach_sos.cli import main
from reach_sos.proof import allowance
from reach_sos.proof.checker import check
from reach_sos.result import enclosure
from reach_sos.support.meter import Work, announce, watched

STORED = Path(__file__).with_name("format_1.zip")
STAY = {"initial 0": [0], "piece 0 mode 0": [0]}


def proof(n, dynamics, pieces, successors, numbers=(), more="", initial=None, **document):
    names = [f"x{k}" for k in range(n)]
    system = f"variables = {names}\ndynamics = {[dynamics.replace('x', x) for x in names]}\n"
    system += f"initial.{initial or f'point = {[0] * n}'}\n{more}"
    document = {"format": 1, "claim": "all_time", "safe": False, "evidence": {}} | document
    document |= {"hulls": {}, "pieces": pieces, "successors": successors}
    file, stored = io.BytesIO(), io.BytesIO()
    np.save(stored, np.array(numbers, dtype=float))
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("system.toml", system)
        archive.writestr("proof.json", json.dumps(document))
        archive.writestr("numbers.npy", stored.getvalue())
    return file.getvalue()


def cube(n, *lengths, hi="1"):
    levels = [{"start": 0, "shape": [length]} for length in lengths]
    axes = np.eye(n, dtype=int).astype(str).tolist()
    return {"axes": axes, "sides": [["-1", hi]] * n, "levels": levels}


def high_degree(degree):
    """True."""
    return proof(1, "0*x", [cube(1, degree + 1)], STAY, np.r_[2, np.zeros(degree - 1), 1])


def long_numbers(degree, digits):
    side = f"{10**digits + 1}/{10**digits - 1}"
    return proof(1, "x/2", [cube(1, degree + 1, hi=side)], STAY, np.r_[2, np.zeros(degree - 1), 1])


def large_gram(n, order):
    terms = [{"conditions": [], "start": 0, "shape": [order, order]}]
    evidence, numbers = {"initial 0: outside": terms}, np.ones(order**2)
    start = f"box = {[[0, 1]] * n}"
    return proof(n, "x", [], {"initial 0": []}, numbers, initial=start, evidence=evidence)


def respelt(data, old, new):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old.encode(), new.encode()))
    return file.getvalue()


def long_axes(n, digits):
    rng = np.random.default_rng(0)
    axes = [[f"1/{10**digits + k}" for k in rng.integers(10**6, size=n).tolist()] for _ in range(n)]
    return proof(n, "x/2", [cube(n) | {"axes": axes}], STAY)


def many_pieces(n, count):
    """True."""
    successors = {"initial 0": [0]} | {f"piece {k} mode 0": [0] for k in range(count)}
    return proof(n, "x/2", [cube(n)] * count, successors)


def many_levels(count):
    """True. Each level's obligation has all the levels among its conditions."""
    return proof(1, "x/2", [cube(1, *[1] * count)], STAY, np.ones(count))


def long_orbit(steps):
    orbit = {"start": ["0"], "modes": [0] * steps, "disturbances": [[]] * steps, "unsafe": 0}
    more = 'unsafe.where = ["x0 >= 5"]'
    return proof(1, "(x + 1)^40/3^40 + 1/7", [cube(1)], STAY, more=more, counterexample=orbit)


def empty_lists(count):
    data = proof(1, "x/2", [cube(1)], STAY, padding=[[]])
    return respelt(data, "[[]]", "[[]" + ", []" * (count - 1) + "]")


def work_of(data):
    with watched(meter := allowance.Allowance(math.inf)):
        check(data)
    return meter.seconds / allowance.SECONDS


@pytest.mark.parametrize("workers", [0, 2])
def test_the_bound_is_on_the_total_and_can_be_raised(workers):
    data = many_pieces(1, 200)
    needed = work_of(data)
    with ThreadPoolExecutor(2) as pool, pytest.MonkeyPatch.context() as patch:
        patch.setattr(allowance, "BYTES", 2**60)
        executor = pool if workers else None
        with pytest.raises(rs.InvalidProof, match="s of work, so it has no verdict.*--work-limit"):
            check(data, executor, work_limit=0.9 * needed)
        spare = 1.2 if workers else 1.1  # Their one copy of the proof has its frames made again.
        assert check(data, executor, work_limit=spare * needed).claim == "all_time"


def test_memory_that_is_held_counts_beside_that_of_the_next_step():
    held = []
    with pytest.raises(rs.InvalidProof, match="0.125 GiB of memory"), allowance.limited(1 / 8):
        for _ in range(9):
            announce(lambda: Work(0, 48 * 2**20))
            held.append(np.ones(6 * 2**20))
    assert len(held) >= 2


def test_work_that_grows_as_a_square_is_counted_so():
    assert work_of(many_levels(400)) > 3 * work_of(many_levels(200))


def test_a_proof_of_ours_needs_a_small_share_of_the_bound():
    assert work_of(STORED.read_bytes()) < 0.01


def test_the_command_gives_no_verdict_past_the_bound(capsys):
    assert main(["check", str(STORED), "--work-limit", "1e-4", "--json"]) == 3
    out, err = capsys.readouterr()
    assert json.loads(out)["valid"] is None and "--work-limit" in err
    assert main(["check", str(STORED), "--work-limit", "inf", "--json"]) == 0
    assert main(["check", str(STORED), "--work-limit", "0"]) == 2
    with pytest.raises(rs.InputError, match="work limit"):
        rs.load_enclosure(STORED, work_limit=float("nan"))


def test_the_verdict_is_printed_before_any_estimate(capsys, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(enclosure, "volume_of", exhausted)
    assert main(["check", str(STORED)]) == 0
    out = capsys.readouterr().out
    assert out.startswith("valid proof\n") and "safety       safe" in out and "bounds" in out


CAPPED = """
import resource, sys
import reach_sos.cli.check
from reach_sos.cli import main

resource.setrlimit(resource.RLIMIT_AS, (3 * 2**29, 3 * 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (900, 900))
print(*[main(["check", path]) for path in sys.argv[1:]])
"""
QUICK = [
    (lambda: high_degree(1000), 0),
    (lambda: long_numbers(1000, 900), 3),
    (lambda: large_gram(2, 2926), 3),
    (lambda: long_axes(40, 900), 3),
    (lambda: empty_lists(12_000_000), 3),
]
SLOW = [
    (lambda: many_levels(20_000), 3),
    (lambda: long_orbit(100_000), 3),
    (lambda: many_pieces(30, 5000), 0),  # True, and within the bound: about 80 s of work.
]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.parametrize("cases", [QUICK, pytest.param(SLOW, marks=pytest.mark.slow)])
def test_dear_proofs_end_within_capped_memory_and_time(cases, tmp_path):
    paths = [tmp_path / f"{k}.zip" for k in range(len(cases))]
    for path, (make, _) in zip(paths, cases, strict=True):
        path.write_bytes(make())
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert run.stdout.splitlines()[-1].split() == [str(code) for _, code in cases], run.stderr
    assert run.stderr.count("past the limit") == sum(code == 3 for _, code in cases)

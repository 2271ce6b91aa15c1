"""The stored proofs of format 3, against closed forms."""

from pathlib import Path

import numpy as np
import pytest

import reach_sos as rs
from reach_sos.proof.archive import decode, encode
from reach_sos.proof.document import to_document

STORED = {k: Path(__file__).with_name(f"format_3_{k}.zip") for k in ("orbit", "run", "patches")}


def opened(kind):
    return rs.load_enclosure(STORED[kind], rs.load_system(STORED[kind].with_suffix(".toml")))


def test_a_counterexample_alone_opens_whole():
    loaded = opened("orbit")
    assert (loaded.claim, loaded.safety, loaded.counterexample.step) == ("none", "unsafe", 3)


def test_a_factored_run_opens_whole():
    loaded, ends = opened("run"), np.array([[0.0, 800], [0, 1]])
    assert loaded.claim == "until_horizon" and len(loaded.step_bounds) == 5
    for bounds in loaded.step_bounds:
        assert bounds == pytest.approx(ends, abs=1e-4)
        x, y = ends  # The map is increasing in both.
        ends = np.array([np.logaddexp(0, x) / 2, y / 2 + 1 / (1 + np.exp(-x))])


def test_a_factored_model_opens_whole():
    loaded = opened("patches")
    assert loaded.claim == "all_time" and loaded.bounds[0] == pytest.approx([-1, 1], abs=1e-3)


@pytest.mark.parametrize("kind", STORED)
def test_a_proof_that_is_read_is_written_back_the_same(kind):
    proof = decode(STORED[kind].read_bytes())
    (before, numbers), (after, again) = map(to_document, (proof, decode(encode(proof))))
    assert before["format"] == 3 and after == before and np.array_equal(numbers, again)

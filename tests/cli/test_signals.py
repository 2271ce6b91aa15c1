"""Ctrl-C after the search costs no result, and SIGTERM leaves nothing behind."""

import os
import signal
import subprocess
import sys

import pytest

import reach_sos as rs

QUICK = "reach line.toml --effort quick --workers 1 --out here"


def press_ctrl_c(*_, **__):
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def usual_handler():
    """A run in the background inherits a SIGINT that is ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("place", ["matplotlib.figure.Figure.savefig", "os.fsync"])
@pytest.mark.parametrize(("unsafe", "code"), [(1.5, 0), (0.9, 1)])
def test_ctrl_c_while_saving_or_drawing_keeps_the_verdict(
    command, monkeypatch, place, unsafe, code
):
    with open("line.toml", "a") as file:
        file.write(f'unsafe = {{ where = "x >= {unsafe}" }}')
    monkeypatch.setattr(place, press_ctrl_c)
    run = command(f"{QUICK} --json")
    assert run.code == code and "note: interrupted" in run.err
    assert os.listdir("here") == ["proof.zip"]
    assert rs.load_enclosure(run.json["proof"]).safety == run.json["safety"]


@pytest.mark.skipif(os.name != "posix", reason="Windows has no SIGTERM to handle")
def test_sigterm_while_a_picture_is_written_leaves_no_scratch_folder(command):
    script = f"""
import os, signal, reach_sos.cli
replace = os.replace
def terminated(scratch, target):
    if str(target).endswith(".png"):
        signal.raise_signal(signal.SIGTERM)
    replace(scratch, target)
os.replace = terminated
reach_sos.cli.main({QUICK.split()})
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert run.returncode == -signal.SIGTERM and b"Traceback" not in run.stderr
    assert os.listdir("here") == ["proof.zip"]


def test_a_second_ctrl_c_before_the_proof_is_saved_gives_no_verdict(command, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: (press_ctrl_c(), press_ctrl_c()))
    run = command(f"{QUICK} --json")
    assert (run.code, run.out, os.listdir("here")) == (130, "", [])


def test_ctrl_c_while_the_json_is_made_keeps_the_verdict(command, monkeypatch):
    to_dict = rs.Enclosure.to_dict
    monkeypatch.setattr(rs.Enclosure, "to_dict", lambda self: press_ctrl_c() or to_dict(self))
    run = command(f"{QUICK} --json --no-picture")
    assert (run.code, run.json["claim"]) == (0, "all_time")

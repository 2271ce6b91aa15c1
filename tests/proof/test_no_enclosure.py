"""A counterexample is saved, checked and drawn even if there is no enclosure."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from matplotlib.figure import Figure

import reach_sos as rs
from reach_sos.proof.archive import decode, encode
from reach_sos.proof.checker import check

x = sp.Symbol("x")


def tower(limit=45):
    """x goes 1, e, 15.2, 3.8e6 and then past every float, so there is no enclosure."""
    unsafe = rs.SemialgebraicSet([x], [x >= limit])
    return rs.System([sp.exp(x)], rs.Box([x], [(0.9, 1)]), unsafe=unsafe, horizon=20)


@pytest.fixture
def refuted():
    return rs.reach(tower())


def test_it_is_saved_and_checked_without_an_enclosure(refuted, tmp_path):
    refuted.save(path := tmp_path / "proof.zip")
    for loaded in (refuted, rs.load_enclosure(path), rs.load_enclosure(path, tower())):
        assert (loaded.claim, loaded.safety, loaded.counterexample.step) == ("none", "unsafe", 3)
        assert loaded.bounds is loaded.step_bounds is loaded.volume is None
        assert loaded.contains([[-1e9]]).all()
    with pytest.raises(rs.InvalidProof, match="another system"):
        rs.load_enclosure(path, tower(46))
    assert "try" not in refuted.reason


def test_such_a_proof_needs_a_true_orbit_and_states_nothing_else(refuted):
    good = decode(refuted._data)
    short = replace(good.counterexample, modes=(0, 0), disturbances=((), ()))
    for change, reason in [
        ({"counterexample": None}, "claims nothing"),
        ({"counterexample": short}, "not confirmed"),
        ({"safe": True}, "neither safety nor bounds"),
        ({"bounds": ((fmpq(0), fmpq(1)),)}, "neither safety nor bounds"),
    ]:
        with pytest.raises(rs.InvalidProof, match=reason):
            check(encode(replace(good, **change)))


def test_it_takes_format_3(refuted):
    older = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(refuted._data)) as given, zipfile.ZipFile(older, "w") as copy:
        assert json.loads(given.read("proof.json"))["format"] == 3
        for name in given.namelist():
            copy.writestr(name, given.read(name).replace(b'"format":3', b'"format":2'))
    with pytest.raises(rs.InvalidProof, match="needs format 3"):
        check(older.getvalue())


def test_an_orbit_past_the_files_limits_is_still_reported(monkeypatch):
    monkeypatch.setattr("reach_sos.proof.document.MAX_STEPS", 2)
    found = rs.reach(tower())
    assert found.safety == "unsafe"
    with pytest.raises(rs.InputError, match="no proof to save"):
        found.save("never.zip")


def test_both_pictures_show_where_it_ends(refuted):
    end = np.exp(np.exp(np.exp(float(refuted.counterexample.start[0]))))
    flat, steps = refuted.plot(Figure().add_subplot()), refuted.plot_steps(Figure().add_subplot())
    for ax, axis in ((flat, 0), (steps, 1)):
        (line,) = (line for line in ax.lines if line.get_label() == "counterexample")
        assert line.get_xydata()[-1, axis] == pytest.approx(end)
        assert end < (ax.get_xlim, ax.get_ylim)[axis]()[1] < 100 * end

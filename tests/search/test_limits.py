"""The time limit and progress, on a clock that moves on each time that it is read."""

import itertools
import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
import sympy as sp
from matplotlib.figure import Figure

import reach_sos as rs
from reach_sos.algebra.sets import geometry_of
from reach_sos.cli import main
from reach_sos.plot import iterates, raster
from reach_sos.proof.model import Counterexample
from reach_sos.search import budget, plan, standings
from reach_sos.search import reach as search
from reach_sos.support import clock
from reach_sos.support.meter import watched
from reach_sos.systems.examples import example_text

x, y, w = sp.symbols("x y w")
START = rs.Box([x], [(0.5, 1)])
NOISY = rs.System(
    [x**2 / 2 + w], START, disturbance=rs.Box([w], [(0, 0.01)]), unsafe=rs.Box([x], [(2, 3)])
)


@pytest.fixture
def ticks(monkeypatch):
    """Each reading of the clock takes a hundredth of a second."""
    count = itertools.count()
    fake = SimpleNamespace(time=lambda: 1 + next(count) / 100)
    for module in (clock, search, budget, raster, iterates):
        monkeypatch.setattr(module, "time", fake)
    return fake


def test_every_stage_stops_at_the_limit_and_shows_progress_until_then(ticks):
    said = []
    whole = rs.reach(
        NOISY,
        effort="quick",
        time_limit=1e6,
        progress=lambda text: said.append((ticks.time(), text)),
    )
    assert max(b[0] - a[0] for a, b in itertools.pairwise(said)) < 1.1
    assert whole._findings.seconds > said[-1][0] - 1
    starts = {text: time - 1 for time, text in reversed(said) if "volume" not in text}
    assert len(starts) >= 3
    for time in starts.values():
        cut = rs.reach(NOISY, effort="quick", time_limit=time + 0.2)
        assert "time limit" in cut.reason and cut._findings.seconds < time + 0.3


def test_a_check_under_way_is_finished_and_nothing_is_left_for_later(ticks, monkeypatch):
    def late(*arguments):
        while ticks.time() < 1002:
            pass
        return proved(*arguments)

    proved, steps = standings.proved, []
    monkeypatch.setattr(standings, "proved", late)
    found = rs.reach(rs.example("quarter"), time_limit=1000)
    with watched(steps.append):
        assert found.claim == "all_time" and found.volume > 0 and "time limit" in str(found)
    assert sum(step().nanoseconds for step in steps) < 1e6


@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_a_picture_that_is_late_is_coarse_but_whole(n, ticks):
    z = sp.symbols(f"z:{n}")
    found = rs.reach(rs.System([a / 2 for a in z], rs.Box(z, [(1, 2)] * n)), effort="quick")
    work = []
    for deadline in (None, ticks.time()):
        ax = Figure().add_subplot(projection="3d" if n == 3 else None)
        with watched((steps := []).append):
            assert found.plot(ax, title="$mine$", deadline=deadline).get_title()[:6] == "$mine$"
        assert ax.collections
        work.append(sum(step().nanoseconds for step in steps))
    assert work[1] < work[0] / 3


def test_the_commands_seconds_cover_the_picture(tmp_path, capsys, monkeypatch):
    from reach_sos.cli import reach as command

    now = command.time.time

    def slowly(*_, **__):
        monkeypatch.setattr(command, "time", SimpleNamespace(time=lambda: now() + 1000))

    monkeypatch.setattr(command, "save_figure", slowly)
    (problem := tmp_path / "half.toml").write_text(example_text("half"))
    assert (
        main(["reach", str(problem), "--out", str(tmp_path), "--json", "--time-limit", "99"]) == 0
    )
    assert json.loads(capsys.readouterr().out)["seconds"] > 1000


def test_a_true_proof_of_another_system_is_not_returned(monkeypatch):
    other = rs.System([x / 4], START, rs.Box([x], [(-9, 9)]))
    encode = plan.encode
    monkeypatch.setattr(plan, "encode", lambda proof: encode(replace(proof, system=other)))
    found = rs.reach(rs.System([x / 2], START, other.state), effort="quick")
    assert found.claim == "none" and "another system" in found.reason


def test_a_counterexample_is_not_taken_on_the_searchs_word(monkeypatch):
    false = Counterexample((geometry_of(rs.Box([x], [(1, 1)])).hull[0][0],), (), (), 0)
    monkeypatch.setattr(search, "find_counterexample", lambda *_: (false, True))
    with pytest.raises(rs.InvalidProof, match="not confirmed"):
        rs.reach(rs.System([x / 2], START, unsafe=NOISY.unsafe), effort="quick")


def test_a_chosen_state_set_holds_a_ball_in_many_variables():
    z = sp.symbols("z:60")
    state = search.state_for(search.survey_of(rs.System([0] * 60, rs.Ball(z)), "all_time"))
    assert (abs(state.bounds) > 1).all()


def test_while_inside_a_chosen_state_set_checks_against_the_system(tmp_path):
    start = rs.SemialgebraicSet([x, y], [(x - 1) ** 2 + y**2 <= 0.04])
    system = rs.System([2 * x, y / 2], start)
    rs.reach(system, effort="quick").save(tmp_path / "proof.zip")
    assert rs.load_enclosure(tmp_path / "proof.zip", system).claim == "while_inside"

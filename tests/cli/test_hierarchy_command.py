import io
import itertools
from pathlib import Path

import pytest

from reach_sos.cli.console import ProgressBar


@pytest.mark.parametrize("side", ["dual", "primal"])
def test_json_has_the_reference_values(command, side):
    run = command(f"hierarchy toy.toml --degree 4 6 --side {side} --json --no-picture")
    assert run.code == 0 and not Path("out").exists()
    assert list(run.json[0]) == ["degree", "status", "value", "u", "fraction", "seconds", "gap"]
    assert [(row["degree"], row["status"]) for row in run.json] == [(4, "optimal"), (6, "optimal")]
    assert [row["value"] for row in run.json] == pytest.approx([0.940818, 0.65524], abs=2e-4)
    assert all(0.18 < row["fraction"] <= row["value"] for row in run.json)


def test_a_table_that_says_numerical_and_a_picture(command):
    run = command("hierarchy toy.toml --degree 4")
    assert run.code == 0
    assert "0.9408" in run.out and "numerical" in run.out and "100 steps" in run.out
    picture = Path(run.out.splitlines()[-1].removeprefix("picture: "))
    assert picture == Path("out/toy/hierarchy.png") and picture.read_bytes().startswith(b"\x89PNG")


def test_an_infinite_horizon_imposes_u_zero(command):
    (row,) = command("hierarchy line.toml --degree 4 --horizon inf --json --no-picture").json
    assert row["u"] == 0


def test_the_files_horizon_is_the_default(command):
    Path("line.toml").write_text("horizon = 7\n" + Path("line.toml").read_text())
    assert " 7 steps" in command("hierarchy line.toml --degree 2 --no-picture").out
    assert " 9 steps" in command("hierarchy line.toml --degree 2 --no-picture --horizon 9").out


def test_a_printed_example_runs_and_leaving_the_state_set_is_one_note(command):
    assert "cathala" in command("example").out
    Path("c.toml").write_text(command("example cathala").out)
    run = command("hierarchy c.toml --degree 4 --json --no-picture --quiet")
    assert (run.code, run.json[0]["status"], run.json[0]["fraction"]) == (0, "trivial", 1)
    assert run.err.startswith("note: ") and run.err.count("\n") == 1 and "step 5" in run.err


@pytest.mark.parametrize("quiet", [False, True])
@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_run_shows_progress_unless_quiet(monkeypatch, terminal, quiet):
    stream, clock = io.StringIO(), itertools.count(step=20).__next__
    stream.isatty = lambda: terminal
    with monkeypatch.context() as patch:
        patch.setattr("sys.stderr", stream)
        patch.setattr("reach_sos.cli.console.monotonic", clock)
        patch.setattr("tqdm.std.time", clock)
        with ProgressBar(4, quiet=quiet) as bar:
            bar.show("degree 8", 1)
    assert ("degree 8" in stream.getvalue()) is not quiet
    assert ("25%" in stream.getvalue()) is (terminal and not quiet)

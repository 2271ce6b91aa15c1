import csv
import errno
from pathlib import Path

import numpy as np
import pytest

QUICK = "reach line.toml --effort quick --no-picture --json"


def append(text):
    Path("line.toml").write_text(f"{Path('line.toml').read_text()}{text}\n")


@pytest.fixture
def proof(command):
    """Where an earlier run left its proof. No run writes these bytes, so any rewrite shows."""
    (path := Path("out/line/proof.zip")).parent.mkdir(parents=True)
    path.write_bytes(b"earlier")
    return path


def test_a_proof_is_written_checked_and_tied_to_its_system(command):
    run = command("reach line.toml --effort quick --json --out", "my results")
    report = run.json
    assert (run.code, report["claim"], report["safety"]) == (0, "all_time", None)
    assert {"volume", "fraction", "counterexample", "escape", "seconds"} <= set(report)
    ((lo, hi),) = report["bounds"]
    assert lo <= 0 and hi >= 1
    assert Path("my results/enclosure.png").read_bytes().startswith(b"\x89PNG")

    proof = report["proof"]
    valid = command("check --json --system line.toml", proof)
    assert valid.code == 0
    assert valid.json == {"valid": True, "claim": "all_time", "safety": None, "reason": None}
    other = command("check --json --system line.toml --set a=0.26", proof)
    assert (other.code, other.json["valid"], other.json["claim"]) == (1, False, None)
    Path(proof).write_bytes(Path(proof).read_bytes()[:-30])
    cut = command("check", proof)
    assert cut.code == 1 and cut.out.startswith("invalid proof: ") and cut.out.count("\n") == 1
    assert "--set" not in cut.err


def test_the_report_says_where_the_files_are(command):
    run = command("reach line.toml --effort quick --set a=1/5")
    paths = [Path(line.partition(": ")[2]) for line in run.out.splitlines()[-2:]]
    assert [path.name for path in paths] == ["proof.zip", "enclosure.png"]
    assert all(path.exists() and path.parent.parent == Path("out") for path in paths)


@pytest.mark.parametrize(
    ("unsafe", "slope", "code", "safety"),
    [
        ("x >= 1.5", 0.25, 0, "safe"),
        ("0.13 <= x <= 0.2", 0.25, 1, "unsafe"),
        ("x <= -1", 1.5, 3, "safe_while_inside"),
    ],
)
def test_the_exit_code_follows_the_verdict(command, unsafe, slope, code, safety):
    append(f'unsafe = {{ where = "{unsafe}" }}')
    run = command(f"{QUICK} --set a={slope}")
    assert (run.code, run.json["safety"]) == (code, safety)
    assert (run.json["counterexample"] is not None) == (safety == "unsafe")


def test_a_strict_inequality_gets_one_note(command):
    append('unsafe = { where = "x > 1.5" }')
    assert command(QUICK).err.count("note: the enclosure reads < and >") == 1


def test_a_full_disk_keeps_the_proof_before(command, proof, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    run = command(QUICK)
    assert run.code == 2 and "no space left" in run.err.lower()
    assert [path.read_bytes() for path in proof.parent.iterdir()] == [b"earlier"]


def test_an_interrupted_run_saves_beside_the_proof_before(command, proof, monkeypatch):
    def interrupt_at_the_first_proof(_, text):
        if text.startswith("proved"):
            raise KeyboardInterrupt

    monkeypatch.setattr("reach_sos.cli.console.ProgressBar.show", interrupt_at_the_first_proof)
    assert Path(command(QUICK).json["proof"]) == proof.with_name("proof-interrupted.zip")
    assert proof.read_bytes() == b"earlier"


def test_files_of_an_earlier_run_are_kept_and_called_so(command, proof):
    (picture := proof.with_name("enclosure.png")).write_bytes(b"earlier")
    run = command("reach line.toml --time-limit 1e-9 --json")
    assert (run.json["claim"], run.json["proof"]) == ("none", None)
    assert proof.read_bytes() == picture.read_bytes() == b"earlier"
    assert run.err.count("is from an earlier run") == 2


def test_the_state_set_is_shown_where_a_claim_rests_on_it(command):
    Path("line.toml").write_text(Path("line.toml").read_text().replace("state =", "# state ="))
    report = command(f"{QUICK} --set a=2").json
    ((lo, hi),) = report["chosen_state"]
    assert report["claim"] == "while_inside" and lo < 0.5 and hi > 4
    assert f"state set    {lo:g} <= x <= {hi:g}\n" in command("check", report["proof"]).out
    assert "(chosen from simulation)" in command("reach line.toml --effort quick --no-picture").out


def test_a_sweep_in_local_processes_and_its_resumption(command):
    line = "sweep line.toml --vary a=0.1:0.3:2 --effort quick --workers 2 --out grid"
    run = command(f"{line} --json")
    assert run.code == 0 and [row["parameters"] for row in run.json] == [{"a": 0.1}, {"a": 0.3}]
    assert command("check --system line.toml --set a=0.3", run.json[1]["proof"]).code == 0
    with open("grid/sweep.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["a"], row["claim"]) for row in rows] == [("0.1", "all_time"), ("0.3", "all_time")]
    assert all(Path("grid", row["proof"]).exists() and float(row["x hi"]) >= 1 for row in rows)
    again = command(line)
    assert again.code == 0 and "2 of 2 results are already" in again.err
    assert again.out.count("all_time") == 2


def test_a_horizon_gets_its_steps_in_the_json_and_a_second_picture(command):
    run = command("reach line.toml --set a=2 --horizon 3 --effort quick --json --out here")
    report, truth = run.json, [[[2**k / 2, 2**k]] for k in range(4)]
    assert (run.code, report["claim"], report["horizon"]) == (0, "until_horizon", 3)
    assert np.array(report["step_bounds"]) == pytest.approx(np.array(truth), rel=0.01)
    assert report["simulated_bounds"] == [[pytest.approx(0.5), pytest.approx(8)]]
    assert {path.name for path in Path("here").glob("*.png")} == {"enclosure.png", "steps.png"}
    again = command(f"{QUICK} --out here")
    assert again.json["step_bounds"] is None and "steps.png is from an earlier run" in again.err


def test_many_variables_get_as_many_bands_as_there_is_time_for(command, monkeypatch):
    names, panels = [f"x{k}" for k in range(10)], []
    formulas = [f"{x}/2" for x in names]
    problem = f"horizon = 2\nvariables = {names}\ndynamics = {formulas}\n"
    Path("many.toml").write_text(f"{problem}initial = {{ box = {[[1, 2]] * 10} }}")
    monkeypatch.setattr("reach_sos.cli.reach.save_panels", lambda *given: panels.append(given[1:]))
    monkeypatch.setattr("reach_sos.plot.bands._PANEL_SECONDS", 1e9)
    assert command("reach many.toml --effort quick").code == 0
    assert "only 8 of the 10" in command("reach many.toml --effort quick --time-limit 999").err
    assert panels == [(Path("out/many/enclosure.png"), count) for count in (10, 8)]


def test_a_counterexample_with_no_enclosure_is_saved_drawn_and_checked(command):
    text = Path("line.toml").read_text().replace("a*x", "exp(x)")
    Path("line.toml").write_text(f'horizon = 9\n{text}unsafe = {{ where = "x >= 45" }}')
    run = command("reach line.toml --json --out here")
    assert (run.code, run.json["claim"], run.json["safety"]) == (1, "none", "unsafe")
    assert sorted(path.name for path in Path("here").iterdir()) == [
        "enclosure.png",
        "proof.zip",
        "steps.png",
    ]
    checked = command("check --json --system line.toml", run.json["proof"])
    assert (checked.code, checked.json["claim"], checked.json["safety"]) == (0, "none", "unsafe")

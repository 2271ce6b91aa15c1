"""Every example runs in its quick mode, passes its own checks and draws its picture."""

import runpy
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

FOLDER = Path(__file__).parents[1] / "examples"
SCRIPTS = sorted(FOLDER.glob("[!_]*.py"))


@pytest.mark.filterwarnings("ignore:orbits of cathala leave the state set")
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_the_quick_mode(script, tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "argv", [script.name, "--quick", "--out", str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    assert "failed" not in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == [f"{script.stem}.png"]
    assert imread(tmp_path / f"{script.stem}.png")[..., :3].std() > 0.03

"""The Python and the `reach-sos` commands in the README and the manual run.

A page's blocks share one namespace, in an empty folder with a copy of `examples/`. A TOML block
whose first line is `# NAME.toml` is saved there under that name. A command that names a HOST
needs a cluster, and is left out. The sweeps take a minute, and run with the slow tests.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|toml|sh)\b[^\n]*\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^reach-sos (?!.*HOST)(.*)", re.MULTILINE)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if re.search(r"^(```python|reach-sos )", page.read_text(encoding="utf-8"), re.MULTILINE)
]


def run_page(page, tmp_path, sweeps):
    text, script, commands = page.read_text(encoding="utf-8"), "", []
    for block in BLOCK.finditer(text):
        if block[1] == "python":
            padding = text.count("\n", 0, block.start(2)) - script.count("\n")
            script += "\n" * padding + block[2]  # A traceback then has the page's line numbers.
        elif block[1] == "sh":
            commands += [c for c in COMMAND.findall(block[2]) if sweeps or c[:5] != "sweep"]
        elif name := re.match(r"# ([\w-]+\.toml)\b", block[2]):
            (tmp_path / name[1]).write_text(block[2], encoding="utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text(script, encoding="utf-8")
    assert script.strip() or commands
    for arguments in ["page.py", *(f"-m reach_sos {command}" for command in commands)]:
        line = f'"{sys.executable}" {arguments}'
        run = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, text=True)
        # Some values of a sweep may fall short of all_time.
        assert run.returncode in (0, 3 * ("sweep" in arguments)), (line, run.stdout, run.stderr)
        assert "Warning" not in run.stderr or arguments == "page.py"
    return commands


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path):
    run_page(page, tmp_path, sweeps=False)


@pytest.mark.slow
def test_the_sweeps_run(tmp_path):
    assert run_page(ROOT / "docs/command-line.md", tmp_path, sweeps=True)[-1].startswith("sweep")

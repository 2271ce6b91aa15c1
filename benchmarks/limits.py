"""How closely `reach-sos reach --time-limit` keeps to its limit, start-up and picture included.

"silence" is the longest wait between two lines of progress, in a run of `reach` from Python.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from enclosures import FILES

import reach_sos as rs

COLUMNS = "system | claim | picture | s past the limit | wall over `seconds` | silence"


def dense(n):
    """A stable linear system with no zero coefficient."""
    matrix = np.random.default_rng(0).standard_normal((n, n))
    matrix *= 0.8 / np.abs(np.linalg.eigvals(matrix)).max()
    rows = [" + ".join(f"{a:.4f}*x{k}" for k, a in enumerate(row)) for row in matrix]
    names = [f"x{k}" for k in range(n)]
    return f"variables = {names}\ndynamics = {rows}\ninitial.box = {[[0.9, 1.1]] * n}"


def halving(n):
    names = [f"x{k}" for k in range(n)]
    halves = [f"{x}/2" for x in names]
    return f"variables = {names}\ndynamics = {halves}\ninitial.box = {[[-1, 1]] * n}"


def row(name, text, limit, folder):
    (problem := folder / f"{name}.toml").write_text(text)
    command = [sys.executable, "-m", "reach_sos", "reach", problem, "--out", folder / name]
    start = time.time()
    run = subprocess.run([*command, "--json", "--time-limit", str(limit)], capture_output=True)
    wall, report = time.time() - start, json.loads(run.stdout)
    system, times = rs.load_system(problem), [time.time()]
    rs.reach(system, time_limit=limit, progress=lambda _: times.append(time.time()))
    drawn = "yes" if (folder / name / "enclosure.png").exists() else "no"
    cells = [name, report["claim"], drawn, f"{wall - limit:.1f}", f"{wall / report['seconds']:.2f}"]
    return f"| {' | '.join(cells)} | {np.diff([*times, time.time()]).max():.1f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=5)
    limit = parser.parse_args().limit
    warnings.simplefilter("ignore")
    problems = {f"dense{n}": dense(n) for n in (10, 35, 100)} | {"halving50": halving(50)}
    for name in ("fitzhugh_nagumo", "phytoplankton", "pine_coupled_mass", "sapo_phosphorelay7"):
        problems[name] = FILES[name].read_text()
    print(f"| {COLUMNS} |\n" + "| --- " * (COLUMNS.count("|") + 1) + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in problems.items():
            print(row(name, text, limit, Path(folder)), flush=True)


if __name__ == "__main__":
    main()

"""Horizons, inputs, uncertain parameters and many variables: width, time, memory and proof size.

"width" is the largest ratio of a proved bound's width to the one that orbits reach, over the
variables that move. Each system runs in a process of its own, on one thread.
"""

import argparse
import json
import tempfile
import time
import warnings
from pathlib import Path

from _isolated import measure

FOLDER = Path(__file__).parents[1] / "examples" / "problems" / "users"
RANGES = json.loads((FOLDER / "ranges.json").read_text())
FILES = sorted(path.stem for path in FOLDER.glob("*.toml"))
BUILT = ["dense100", "slow4", "euler_circle:1000", "euler_circle:10000"]
COLUMNS = "system | variables | claim | width | at the horizon | s | check s | kB | peak MB"


def built(name):
    """A file, a file with another horizon, or a dense linear system with one input."""
    import numpy as np

    import reach_sos as rs

    stem, _, horizon = name.partition(":")
    if stem in FILES:
        system = rs.load_system(FOLDER / f"{stem}.toml")
        if not horizon:
            return system
        return rs.System(system.modes, system.initial, horizon=int(horizon))
    n, radius = {"dense100": (100, 0.9), "slow4": (4, 0.999)}[name]
    rng = np.random.default_rng(0)
    A = rng.normal(size=(n, n))
    A = (A * radius / np.abs(np.linalg.eigvals(A)).max()).round(6)
    B = rng.normal(size=(n, 1)).round(3)
    return rs.linear_system(A, B, initial=[(0.9, 1.1)] * n, disturbance=[(-0.1, 0.1)])


def width(bounds, reached):
    import numpy as np

    spans = np.ptp(reached, axis=1)
    moves = spans > 1e-7 * np.abs(reached).max(axis=1)
    return f"{(np.ptp(bounds, axis=1)[moves] / spans[moves]).max():.3f}"


def run(name, effort):
    import reach_sos as rs

    warnings.simplefilter("ignore")
    system, start = built(name), time.perf_counter()
    found = rs.reach(system, effort=effort)
    seconds = f"{time.perf_counter() - start:.1f}"
    cells = [name, str(system.dimension), ", ".join(filter(None, [found.claim, found.safety]))]
    if found.claim == "none":
        return {"cells": [*cells, "", "", seconds, "", ""]}
    own = {"all_steps": found.simulated_bounds, "at_horizon": found._findings.simulated_at_horizon}
    reached = RANGES.get(name, own)
    cells.append(width(found.bounds, reached["all_steps"]))
    cells.append(
        "" if system.horizon is None else width(found.step_bounds[-1], reached["at_horizon"])
    )
    with tempfile.TemporaryDirectory() as scratch:
        found.save(path := Path(scratch) / "proof.zip")
        start = time.perf_counter()
        rs.load_enclosure(path)
        checking, size = time.perf_counter() - start, path.stat().st_size
    return {"cells": [*cells, seconds, f"{checking:.1f}", f"{size / 1e3:.0f}"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=FILES + BUILT, metavar="SYSTEM")
    parser.add_argument("--effort", default="normal", choices=["quick", "normal", "thorough"])
    given = parser.parse_args()
    print(f"| {COLUMNS} |\n" + "| --- " * (COLUMNS.count("|") + 1) + "|")
    for name in given.names:
        result = measure("users.run", [name, given.effort], threads=1, limit=600)
        if "error" in result:
            print(f"| {name} | {result['error']} |", flush=True)
        else:
            print(f"| {' | '.join(result['cells'])} | {result['peak'] / 1e6:.0f} |", flush=True)


if __name__ == "__main__":
    main()

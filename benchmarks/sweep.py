"""Time the same sweep on one worker and on two, start-up included.

A shared machine's speed drifts, so the pair is timed several times and the median counts.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from reach_sos.systems.examples import example_text


def timed(problem: Path, options: argparse.Namespace, workers: int) -> tuple[float, list]:
    command = [sys.executable, "-m", "reach_sos", "sweep", str(problem), "--json", "--quiet"]
    command += ["--vary", options.vary, "--effort", options.effort, "--workers", str(workers)]
    command += ["--out", str(problem.with_name(str(workers)))]
    start = time.perf_counter()
    run = subprocess.run(command, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if not run.stdout:
        sys.exit(run.stderr)
    return seconds, [(row["claim"], row["volume"], row["bounds"]) for row in json.loads(run.stdout)]


def speed_up(options: argparse.Namespace) -> float:
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder, "problem.toml")
        problem.write_text(example_text(options.example), encoding="utf-8")
        (one, serial), (two, parallel) = (timed(problem, options, workers) for workers in (1, 2))
    proved = sum(claim == "all_time" for claim, *_ in serial)
    print(f"{proved} of {len(serial)} proved for all time; same answers: {serial == parallel}")
    print(f"one worker {one:.1f} s, two workers {two:.1f} s, speed-up {one / two:.2f}")
    return one / two


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--example", default="julia_fixed_point")
    parser.add_argument("--vary", default="c1=-0.6:-0.3:41")
    parser.add_argument("--effort", default="quick")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(f"{options.example}, {options.vary}, effort {options.effort}")
    ratios = [speed_up(options) for _ in range(options.repeats)]
    print(f"median speed-up {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    main()

"""The default effort beside an earlier commit's: time and volume.

Each search runs in a process of its own, on one thread, and one after another.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from _isolated import measure
from enclosures import FILES, ROOT

FIRST_RELEASE = "f16ecb9"
SLOW = [
    "cathala",
    "fitzhugh_nagumo",
    "julia_fixed_point",
    "phytoplankton",
    "adje_piecewise2",
    "henon_ariadne",
    "peak_switched",
    "pine_coupled_mass",
    "pine_pendulum",
    "sapo_growth_unsafe",
    "sapo_phosphorelay7",
    "sapo_vanderpol",
]
"""The systems that took the first release over half a minute."""
COLUMNS = "system | earlier s | s | speed-up | volume | first proof s"


def search(source, name):
    sys.path.insert(0, source)
    import reach_sos as rs

    assert Path(rs.__file__).is_relative_to(source)
    warnings.simplefilter("ignore")
    system, proofs = rs.load_system(FILES[name]), []

    def note(line):
        if line.startswith("proved"):
            proofs.append(time.perf_counter() - start)

    start = time.perf_counter()
    found = rs.reach(system, progress=note)
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "first": proofs[0], "volume": found.volume}


def row(name, earlier):
    sources = earlier, str(ROOT)
    results = [measure("release.search", [s, name], threads=1, limit=900) for s in sources]
    if errors := [result["error"] for result in results if "error" in result]:
        return [name, errors[0]]
    old, new = results
    return [
        name,
        f"{old['seconds']:.0f}",
        f"{new['seconds']:.1f}",
        f"{old['seconds'] / new['seconds']:.1f}",
        f"{new['volume'] / old['volume']:.2f}",
        f"{new['first']:.1f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=SLOW, metavar="SYSTEM")
    parser.add_argument("--commit", default=FIRST_RELEASE)
    given = parser.parse_args()
    print(f"| {COLUMNS} |\n" + "| --- " * (COLUMNS.count("|") + 1) + "|")
    with tempfile.TemporaryDirectory() as earlier:
        export = ["git", "-C", ROOT, "archive", given.commit, "reach_sos"]
        archive = subprocess.run(export, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for name in given.names:
            print(f"| {' | '.join(row(name, earlier))} |", flush=True)


if __name__ == "__main__":
    main()

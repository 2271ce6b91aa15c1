"""The default effort beside an earlier commit's: time, volume, and the gain from a second core.

Each search runs in a process of its own, on one thread, and one after another.
"""

import argparse
import hashlib
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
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
COLUMNS = "system | earlier s | s | speed-up | volume | first proof s | second core | same proof"


def search(source, name, helpers):
    sys.path.insert(0, source)
    import reach_sos as rs

    assert Path(rs.__file__).is_relative_to(source)
    warnings.simplefilter("ignore")
    system, proofs, executor = rs.load_system(FILES[name]), [], None

    def note(line):
        if line.startswith("proved"):
            proofs.append(time.perf_counter() - start)

    with ExitStack() as stack:
        start = time.perf_counter()
        if helpers:
            from reach_sos.cli.inputs import executor_for

            executor = stack.enter_context(executor_for(helpers))
        found = rs.reach(system, executor=executor, progress=note)
        seconds = time.perf_counter() - start
    found.save("proof.zip")
    digest = hashlib.sha256(Path("proof.zip").read_bytes()).hexdigest()
    return {"seconds": seconds, "first": proofs[0], "volume": found.volume, "digest": digest}


def row(name, earlier):
    cases = (earlier, 0), (str(ROOT), 0), (str(ROOT), 1)
    results = [measure("release.search", [s, name, n], threads=1, limit=900) for s, n in cases]
    if errors := [result["error"] for result in results if "error" in result]:
        return [name, errors[0]]
    old, one, two = results
    return [
        name,
        f"{old['seconds']:.0f}",
        f"{one['seconds']:.1f}",
        f"{old['seconds'] / one['seconds']:.1f}",
        f"{one['volume'] / old['volume']:.2f}",
        f"{one['first']:.1f}",
        f"{one['seconds'] / two['seconds']:.2f}",
        "yes" if one["digest"] == two["digest"] else "no",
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

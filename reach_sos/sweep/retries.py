"""When a stored result is worth another search, and which of the two results to keep.

A proof lasts. That nothing more was proved is true only of one search, by one state of the code.
"""

import hashlib
from pathlib import Path
from typing import Any


def _digest(package: Path) -> str:
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        digest.update(repr((name, (package / name).read_bytes().splitlines())).encode())
    return digest.hexdigest()


CODE_DIGEST = _digest(Path(__file__).parents[1])
"""Of the library's source, which can change without its version number. It is taken on import,
since a Dask worker may outlive an upgrade."""

_CLAIMS = {"none": 0, "while_inside": 1, "until_horizon": 2, "all_time": 2}


def strength(report: dict[str, Any]) -> tuple[bool, int, bool]:
    """Sorts checked reports on one system by how much of the question they answer."""
    return report["safety"] == "unsafe", _CLAIMS[report["claim"]], report["safety"] != "unknown"


def is_answer(report: dict[str, Any]) -> bool:
    """Whether it is `unsafe`, or has the claim and any safety that were asked for."""
    return strength(report) >= (False, _CLAIMS["all_time"], True)


def ran_out_of_time(report: dict[str, Any], time_limit: float | None) -> bool:
    return time_limit is not None and (report["seconds"] or time_limit) >= time_limit

"""What is believed of a report, from a worker or from a folder that can be edited or copied."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..algebra.sets import geometry_of
from ..proof.document import read_counterexample
from ..result.enclosure import Enclosure, load_enclosure, proved, unproved, verdict_of
from ..result.report import Findings
from ..support.errors import InvalidProof
from ..systems.simulation import Orbit
from ..systems.system import System
from ..systems.undefined import Fault, UndefinedTerm
from .cases import Case

_VERDICT, _BOUNDS = ("claim", "safety", "horizon", "counterexample"), ("bounds", "step_bounds")


def checked_report(case: Case, report: Any, proof: Path | bytes | None) -> dict[str, Any]:
    """The checker's findings on the case's own system, with the estimates in `report`.

    Unknown keys are dropped, and a malformed estimate becomes None. A proof in a file gets the
    checker's usual bound on its work, and the bytes from a worker get none.

    Raises:
        InvalidProof: Unless the checker bears out the report's verdict.
    """
    if not isinstance(report, dict):
        raise InvalidProof("the report is not an object")
    system = case.system()
    if proof is None:
        enclosure = _without_proof(system, report.get("counterexample"))
        chosen = _box(report.get("chosen_state"), system.dimension)
    else:
        if isinstance(proof, Path):
            enclosure = load_enclosure(proof, system)
        else:
            enclosure = proved(proof, system, Findings())
        chosen = (
            enclosure.system.state
            and np.array(geometry_of(enclosure.system.state).hull, float).tolist()
        )
    checked = verdict_of(enclosure)
    for key in (*_VERDICT, *_BOUNDS):
        stated = report.get(key, checked[key])
        if stated != checked[key] and not (key in _BOUNDS and _no_tighter(stated, checked[key])):
            raise InvalidProof(f"the checker does not bear out the report's {key}")
    sizes, reason = report if proof else {}, report.get("reason")
    return {
        **checked,
        "simulated_bounds": _box(report.get("simulated_bounds"), system.dimension),
        "volume": _estimate(sizes.get("volume")),
        "volume_error": _estimate(sizes.get("volume_error")),
        "simulated_volume": _estimate(report.get("simulated_volume")),
        "fraction": _estimate(sizes.get("fraction")),
        "chosen_state": None if system.state else chosen,
        "escape": _orbit(report.get("escape")),
        "undefined": _undefined(report.get("undefined")),
        "reason": reason if isinstance(reason, str) else None,
        "seconds": _estimate(report.get("seconds")),
    }


def _no_tighter(stated: Any, checked: Any) -> bool:
    """To within the last bit. Another release may get other bounds from the same proof."""
    try:
        ours, theirs = (np.array(bounds, float) * [-1, 1] for bounds in (checked, stated))
    except (TypeError, ValueError, OverflowError):
        return False
    if checked is None or ours.shape != theirs.shape:
        return False
    return bool(((np.nextafter(theirs, np.inf) >= ours) | np.isnan(ours)).all())


def _without_proof(system: System, stored: Any) -> Enclosure:
    if not stored:
        return unproved(system, Findings())
    if not (isinstance(stored, dict) and isinstance(stored.get("exact"), dict)):
        raise InvalidProof("the counterexample has no exact numbers")
    return unproved(system, Findings(read_counterexample(stored | stored["exact"])))


def _estimate(stored: Any) -> float | None:
    return stored if isinstance(stored, float) and 0 <= stored < math.inf else None


def _box(stored: Any, dimension: int) -> Any:
    try:
        return np.array(stored, float).reshape(dimension, 2).tolist()
    except (TypeError, ValueError, OverflowError):
        return None


def _orbit(stored: Any) -> dict[str, Any] | None:
    try:
        return _read_orbit(stored).to_dict()
    except (LookupError, TypeError, ValueError, OverflowError):
        return None


def _undefined(stored: Any) -> dict[str, Any] | None:
    try:
        orbit, fault = _read_orbit(stored["orbit"]), Fault[str(stored["fault"]).upper()]
        mode, in_guard, term = int(stored["mode"]), bool(stored["in_guard"]), str(stored["term"])
        disturbance = np.array(stored["disturbance"], float)
        return UndefinedTerm(orbit, mode, in_guard, term, fault, disturbance).to_dict()
    except (LookupError, TypeError, ValueError, OverflowError):
        return None


def _read_orbit(stored: Any) -> Orbit:
    points, disturbances = (np.array(stored[key], float) for key in ("points", "disturbances"))
    parameters = np.array(stored.get("parameters", []), float).ravel()
    return Orbit(points, np.array(stored["modes"], int), disturbances, parameters)

"""The keys of a problem file's tables, and advice on one that is unknown or out of place."""

from collections.abc import Sequence
from typing import Any

from ...support.errors import InputError
from ...support.messages import quoted, suggestion

_FIRST_KEYS = ("format", "name", "horizon", "variables", "dynamics")
_TABLES = ("modes", "parameters", "definitions", "initial", "state", "disturbance", "unsafe")
TOP_KEYS = (*_FIRST_KEYS, *_TABLES)
_FLOW_KEYS = ("flow", "flows", "ode", "odes")
MOVE_IT = "move it above the first [table]"
_EULER = (
    "time is discrete here, so dynamics gives the next state; for dx/dt = -x^3, "
    'write the Euler step dynamics = ["x + h*(-x^3)"], with h = 0.01 under [parameters]'
)


def table_of(value: Any, known: Sequence[str], required: Sequence[str] = ()) -> dict[str, Any]:
    """A table under the plain spelling of its keys."""
    if not isinstance(value, dict):
        raise InputError(f"expected one table, with keys from {', '.join(known)}")
    table = {}
    for written, entry in value.items():
        key = written.strip().lower().replace("centre", "center")
        if key not in known:
            raise InputError(f"unknown key {quoted(written)}; {_advice(key, known)}")
        if key in table:
            raise InputError(f"the key {key} is given twice")
        table[key] = entry
    for key in required:
        if key not in table:
            raise InputError(f"the key {key} is missing")
    return table


def _advice(key: str, known: Sequence[str]) -> str:
    if key in _FLOW_KEYS:
        return _EULER
    return MOVE_IT if key in _FIRST_KEYS else suggestion(key, known)


def is_first_key(written: str) -> bool:
    """Whether it belongs above the first table, so that TOML may have put it into another."""
    return written.strip().lower() in _FIRST_KEYS

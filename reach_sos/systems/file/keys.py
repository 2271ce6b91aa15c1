"""The keys of a problem file's tables, and advice on one that is unknown or out of place."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...support.errors import InputError
from ...support.messages import printable, quoted, suggestion

FIRST_KEYS = ("format", "name", "horizon", "variables", "dynamics")
"""They stand above the first table, or TOML puts them into the last one opened."""
_TABLES = ("modes", "parameters", "definitions", "initial", "state", "disturbance", "unsafe")
TOP_KEYS = (*FIRST_KEYS, *_TABLES)
SHAPES = ("box", "ball", "ellipsoid", "point")
SET_KEYS = (*SHAPES, "where")
MOVE_IT = "move it above the first [table]"

_FLOW_KEYS = ("flow", "flows", "ode", "odes")
_EULER = (
    "time is discrete here, so dynamics gives the next state; for dx/dt = -x^3, "
    'write the Euler step dynamics = ["x + h*(-x^3)"], with h = 0.01 under [parameters]'
)
_OTHER_WORDS = {
    "horizon": ("step", "steps", "n_steps", "num_steps", "max_steps", "iterations"),
    "variables": ("states", "vars"),
    "parameters": ("params", "constants"),
    "initial": ("init", "start", "x0"),
    "disturbance": ("noise", "input", "inputs"),
    "where": ("conditions", "constraints"),
    "rotation": ("angle",),
}
_HOMES = {
    **dict.fromkeys(SHAPES, "it belongs under a set, such as [initial]"),
    **dict.fromkeys(("center", "radius"), "it belongs inside a shape: ball = { radius = 1 }"),
    "where": "it belongs under [initial], [disturbance] or [[unsafe]]",
    "guard": "it belongs under [[modes]]",
}


def plain_key(written: str) -> str:
    return written.strip().lower().replace("centre", "center")


def table_of(value: Any, known: Sequence[str], required: Sequence[str] = ()) -> dict[str, Any]:
    """A table under the plain spelling of its keys."""
    if not isinstance(value, dict):
        raise InputError(f"expected one table, with keys from {', '.join(known)}")
    table = {}
    for written, entry in value.items():
        if (key := plain_key(written)) not in known:
            raise InputError(f"unknown key {quoted(written)}; {_advice(key, known)}")
        if key in table:
            raise InputError(f"the key {key} is given twice")
        table[key] = entry
    for key in required:
        if key not in table:
            advice = _found_below(key, table) if known is TOP_KEYS else ""
            raise InputError(f"the key {key} is missing{advice}")
    return table


def in_order(table: Mapping[str, Any], names: Sequence[str]) -> list[Any]:
    """The entries of a table that has one for each of these variables."""
    for key in table:
        if key not in names:
            advice = MOVE_IT if plain_key(key) in TOP_KEYS else suggestion(key, names)
            raise InputError(f"{quoted(key)} is not a variable here; {advice}")
    if missing := [name for name in names if name not in table]:
        raise InputError(
            f"give an entry for each variable, also for {printable(', '.join(missing), 100)}"
        )
    return [table[name] for name in names]


def _advice(key: str, known: Sequence[str]) -> str:
    if key in _FLOW_KEYS:
        return _EULER
    meant = next((own for own, others in _OTHER_WORDS.items() if key in others), key)
    if meant in known:
        return f"did you mean {quoted(meant)}?"
    if meant in TOP_KEYS:
        return MOVE_IT if meant == key else f"if it is {quoted(meant)}, write that and {MOVE_IT}"
    if key in _HOMES and ("name" in known or "box" in known):
        return _HOMES[key]
    return suggestion(key, known)


def _found_below(key: str, table: Mapping[str, Any]) -> str:
    """More words for a missing key, if a table inside this one has it."""
    pending = list(table.items())
    for name, inner in pending:
        if isinstance(inner, list):
            pending += [(name, entry) for entry in inner if isinstance(entry, dict)]
        elif isinstance(inner, dict):
            if key in map(plain_key, inner) and (name, key) != ("disturbance", "variables"):
                return f"; it is under [{printable(name, 60)}]: {MOVE_IT}"
            pending += [(f"{name}.{part}", entry) for part, entry in inner.items()]
    return ""

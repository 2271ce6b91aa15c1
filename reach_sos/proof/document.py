"""proof.json: a proof as plain data, and back. Arrays are slices of one flat array."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from flint import fmpq

from ..algebra.exact import Rational
from ..algebra.geometry import Interval
from ..support.arrays import Array
from ..support.errors import InvalidProof
from ..systems.system import System
from .model import Certificate, Claim, Counterexample, Evidence, Proof, Source, Split, Term
from .obligations import check_size
from .pieces import OrientedBox, Piece
from .squares import basis_of

FORMAT = 1
MAX_DEPTH = 200
MAX_ORDER = 3000
MAX_STEPS = 100_000
_RATIONAL = re.compile(r"(-?[0-9]{1,1000})(?:/([1-9][0-9]{0,999}))?")
_SOURCE = re.compile(r"(initial|piece) (0|[1-9][0-9]{0,8})(?: mode (0|[1-9][0-9]{0,8}))?")


def to_document(proof: Proof) -> tuple[dict[str, Any], Array]:
    chunks: list[Array] = [np.zeros(0)]
    used = 0

    def array(values: Array) -> dict[str, Any]:
        nonlocal used
        chunks.append(values.ravel())
        used += values.size
        return {"start": used - values.size, "shape": list(values.shape)}

    def evidence(node: Evidence) -> Any:
        if isinstance(node, Split):
            halves = {"below": evidence(node.below), "above": evidence(node.above)}
            return {"axis": node.axis, "at": node.at, **halves}
        if isinstance(node, Certificate):
            return [{"conditions": t.conditions, **array(t.multiplier)} for t in node.terms]
        return node

    orbit = proof.counterexample
    document = {
        "format": FORMAT,
        "claim": proof.claim.value,
        "safe": proof.safe,
        "bounds": proof.bounds and _texts(proof.bounds),
        "counterexample": orbit
        and {**orbit.to_dict()["exact"], "modes": orbit.modes, "unsafe": orbit.unsafe},
        "hulls": {name: _texts(hull) for name, hull in proof.hulls.items()},
        "pieces": [
            {
                "axes": _texts(piece.box.axes),
                "sides": _texts(piece.box.sides),
                "levels": [array(level) for level in piece.levels],
            }
            for piece in proof.pieces
        ],
        "successors": {str(source): listed for source, listed in proof.successors.items()},
        "evidence": {name: evidence(node) for name, node in proof.evidence.items()},
    }
    return document, np.concatenate(chunks).astype("<f8")


def _texts(rows: Iterable[Sequence[Rational]]) -> list[list[str]]:
    return [[str(value) for value in row] for row in rows]


def from_document(document: Any, numbers: Array, system: System) -> Proof:
    """Every value is checked for its type and shape, and none for its truth."""
    version = _field(document, "format", int)
    if version != FORMAT:
        advice = "upgrade reach_sos" if version > FORMAT else "no release wrote it"
        raise InvalidProof(f"the proof has format {version!s:.9}, not format {FORMAT}: {advice}")
    if (claim := _field(document, "claim", str)) not in list(Claim):
        raise InvalidProof(f"the claim {claim[:40]!r} is unknown")
    arrays = _Arrays(numbers)
    bounds, orbit = document.get("bounds"), document.get("counterexample")
    return Proof(
        system,
        Claim(claim),
        tuple(_piece(p, arrays, system.dimension) for p in _field(document, "pieces", list)),
        {_source(k): _integers(v) for k, v in _field(document, "successors", dict).items()},
        {name: _intervals(hull) for name, hull in _field(document, "hulls", dict).items()},
        {k: _evidence(v, arrays, 0) for k, v in _field(document, "evidence", dict).items()},
        _field(document, "safe", bool),
        None if bounds is None else _intervals(bounds),
        None if orbit is None else read_counterexample(orbit),
    )


class _Arrays:
    """Hands out slices, in all no more numbers than there are, so work stays tied to size."""

    def __init__(self, numbers: Array) -> None:
        self._numbers, self._left = numbers, len(numbers)

    def take(self, entry: Any, ranks: Sequence[int]) -> Array:
        start, shape = _field(entry, "start", int), _integers(_field(entry, "shape", list))
        if len(shape) not in ranks or not all(0 < length <= MAX_ORDER for length in shape):
            raise InvalidProof(f"an array has a wrong shape, or a side over {MAX_ORDER}")
        size = math.prod(shape)
        self._left -= size
        if start < 0 or start + size > len(self._numbers) or self._left < 0:
            raise InvalidProof("the arrays need more numbers than numbers.npy holds")
        return self._numbers[start : start + size].reshape(shape)


def _piece(entry: Any, arrays: _Arrays, dimension: int) -> Piece:
    box = OrientedBox(_rows(_field(entry, "axes", list)), _intervals(_field(entry, "sides", list)))
    if len(box.sides) != dimension or box.frame.dimension != dimension:
        raise InvalidProof(f"a box does not have the system's {dimension} dimensions")
    if any(max(-lo, hi) > 10**300 for lo, hi in box.hull):
        raise InvalidProof("a box reaches past 1e300")
    levels = tuple(arrays.take(level, [1]) for level in _field(entry, "levels", list))
    for level in levels:
        check_size(dimension, basis_of(len(level), dimension).degree)
    return Piece(box, levels)


def _evidence(node: Any, arrays: _Arrays, depth: int) -> Evidence:
    if depth > MAX_DEPTH:
        raise InvalidProof(f"splits are nested more than {MAX_DEPTH} deep")
    if isinstance(node, str):
        return node
    if isinstance(node, list):
        return Certificate(tuple(_term(term, arrays) for term in node))
    if not math.isfinite(at := _field(node, "at", float)):
        raise InvalidProof("a split is not at a finite place")
    below, above = (_evidence(node.get(half), arrays, depth + 1) for half in ("below", "above"))
    return Split(_field(node, "axis", int), at, below, above)


def _term(entry: Any, arrays: _Arrays) -> Term:
    names = tuple(_typed(name, str, "a condition") for name in _field(entry, "conditions", list))
    return Term(names, arrays.take(entry, [1, 2]))


def read_counterexample(entry: Any) -> Counterexample:
    modes = _integers(_field(entry, "modes", list))
    if len(modes) > MAX_STEPS:
        raise InvalidProof(f"the counterexample has over {MAX_STEPS} steps")
    (start,) = _rows([_field(entry, "start", list)])
    disturbances = _rows(_field(entry, "disturbances", list))
    return Counterexample(start, modes, disturbances, _field(entry, "unsafe", int))


def _source(text: str) -> Source:
    if not (match := _SOURCE.fullmatch(text)):
        raise InvalidProof(f"{text[:40]!r} does not name a source")
    return Source(match[1], int(match[2]), None if match[3] is None else int(match[3]))


def _intervals(value: Any) -> tuple[Interval, ...]:
    rows = _rows(value)
    if any(len(row) != 2 for row in rows):
        raise InvalidProof("an interval is not a pair [lo, hi]")
    return tuple((lo, hi) for lo, hi in rows)


def _rows(value: Any) -> tuple[tuple[Rational, ...], ...]:
    rows = (_typed(row, list, "a row") for row in _typed(value, list, "a table"))
    return tuple(tuple(map(_rational, row)) for row in rows)


def _rational(value: Any) -> Rational:
    if not (match := _RATIONAL.fullmatch(_typed(value, str, "a number"))):
        raise InvalidProof(f"{value[:40]!r} is not a fraction such as -3/8, of up to 1000 digits")
    return fmpq(int(match[1]), int(match[2] or 1))


def _integers(value: Any) -> tuple[int, ...]:
    return tuple(_typed(entry, int, "an index") for entry in _typed(value, list, "a list"))


def _field(entry: Any, key: str, kind: type) -> Any:
    return _typed(_typed(entry, dict, f"the holder of '{key}'").get(key), kind, f"'{key}'")


def _typed(value: Any, kind: type, what: str) -> Any:
    if type(value) is not kind:
        raise InvalidProof(f"proof.json: {what} is missing or is not of type {kind.__name__}")
    return value

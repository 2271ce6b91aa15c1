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
from ..support.decimals import integer_of
from ..support.errors import InvalidProof
from ..support.meter import Work, announce
from ..systems.system import System, dynamics_of, parameter_sides
from .counterexample import needs_factoring
from .model import (
    Certificate,
    Claim,
    Counterexample,
    Division,
    Evidence,
    Fork,
    Opposition,
    Proof,
    Run,
    Source,
    Split,
    Tail,
    Term,
)
from .names import read_cut
from .pieces import OrientedBox, Output, Piece
from .ranges import check_size
from .squares import basis_of

FORMAT = 3
"""The newest. A proof is written in the oldest format that suffices."""
MAX_MODEL_DEGREE = 12
MAX_DEPTH = 200
MAX_ORDER = 3000
MAX_STEPS = 100_000
MAX_TAIL_STEPS = 1_000_000
_RATIONAL = re.compile(r"(-?[0-9]{1,1000})(?:/([1-9][0-9]{0,999}))?")
_INDEX = "(0|[1-9][0-9]{0,8})"
_SOURCE = re.compile(f"(initial|piece) {_INDEX}(?: mode {_INDEX}(?: patch {_INDEX})?)?")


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
        if isinstance(node, Opposition):
            return {"strict": node.strict, "other": node.other, "factor": str(node.factor)}
        if isinstance(node, Certificate):
            return [{"conditions": t.conditions, **array(t.multiplier)} for t in node.terms]
        return node

    def tree(node: Run | Fork) -> Any:
        if isinstance(node, Fork):
            return {"axis": node.axis, "below": tree(node.below), "above": tree(node.above)}
        tail, frames = node.tail, node.frames.items()
        return {
            "degree": node.degree,
            "corners": node.corners,
            "frames": [{"step": k, "kept": kept, **array(frame)} for k, (kept, frame) in frames],
            "outputs": outputs(node.outputs) if node.outputs else None,
            "tail": tail
            and {"box": _texts(tail.box), "steps": tail.steps, "output": outputs([tail.output])},
            **({"factored": True} if node.factored else {}),
        }

    def outputs(listed: Sequence[Output]) -> Any:
        directions = np.array([output.directions for output in listed])
        sides = array(np.array([output.sides for output in listed]))
        return {"sides": sides, "directions": array(directions) if directions.size else None}

    orbit, version = proof.counterexample, _oldest_format(proof)
    document: dict[str, Any] = {
        "format": version,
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
    if version > 1:
        document["runs"] = list(map(tree, proof.trees))
    if proof.divisions:
        document["models"] = {str(k): _plain_division(v) for k, v in proof.divisions.items()}
    if proof.factored:
        document["factored"] = sorted(map(str, proof.factored))
    return document, np.concatenate(chunks).astype("<f8")


def _oldest_format(proof: Proof) -> int:
    if proof.claim is Claim.NONE or _is_factored(proof):
        return 3
    system = proof.system
    if proof.counterexample and needs_factoring(system, proof.counterexample):
        return 3
    is_old = system.horizon is None and system.parameters is None
    is_old = is_old and dynamics_of(system).is_polynomial and not (proof.trees or proof.divisions)
    return 1 if is_old and all(map(_is_old, proof.evidence.values())) else 2


def _is_factored(proof: Proof) -> bool:
    return bool(proof.factored) or any(run.factored for run in proof.runs)


def _is_old(node: Evidence) -> bool:
    if isinstance(node, Split):
        return _is_old(node.below) and _is_old(node.above)
    if isinstance(node, Certificate):
        return not any(read_cut(name) for term in node.terms for name in term.conditions)
    return isinstance(node, str) and not read_cut(node)


def _plain_division(node: Division | int) -> Any:
    if isinstance(node, int):
        return node
    halves = {"below": _plain_division(node.below), "above": _plain_division(node.above)}
    return {"kink" if node.is_kink else "axis": node.number, **halves}


def _texts(rows: Iterable[Sequence[Rational]]) -> list[list[str]]:
    return [[str(value) for value in row] for row in rows]


def from_document(document: Any, numbers: Array, system: System) -> Proof:
    """Every value is checked for its type and shape, and none for its truth."""
    version = _field(document, "format", int)
    if not 1 <= version <= FORMAT:
        advice = "upgrade reach_sos" if version > FORMAT else "no release wrote it"
        raise InvalidProof(f"the proof has format {version!s:.9}, not format {FORMAT}: {advice}")
    if (claim := _field(document, "claim", str)) not in list(Claim):
        raise InvalidProof(f"the claim {claim[:40]!r} is unknown")
    arrays = _Arrays(numbers)
    bounds, orbit = document.get("bounds"), document.get("counterexample")
    trees = _field(document, "runs", list) if version > 1 else []
    models = _typed(document.get("models", {}), dict, "'models'") if version > 1 else {}
    factored = _typed(document.get("factored", []), list, "'factored'")
    proof = Proof(
        system,
        Claim(claim),
        tuple(_piece(p, arrays, system.dimension) for p in _field(document, "pieces", list)),
        {_source(k): _integers(v) for k, v in _field(document, "successors", dict).items()},
        {name: _intervals(hull) for name, hull in _field(document, "hulls", dict).items()},
        {k: _evidence(v, arrays, 0) for k, v in _field(document, "evidence", dict).items()},
        _field(document, "safe", bool),
        None if bounds is None else _intervals(bounds),
        None if orbit is None else read_counterexample(orbit),
        tuple(_tree(node, arrays, system, 0) for node in trees),
        {_source(name): _division(node, 0) for name, node in models.items()},
        frozenset(_source(_typed(name, str, "a source")) for name in factored),
    )
    if version == 1 and not all(map(_is_old, proof.evidence.values())):
        raise InvalidProof("a cut condition or an opposition needs format 2")
    if version < 3 and proof.claim is Claim.NONE:
        raise InvalidProof("the proof claims nothing, or else needs format 3")
    if version < 3 and _is_factored(proof):
        raise InvalidProof("a factored run or model needs format 3")
    return proof


class _Arrays:
    """Hands out slices, in all no more numbers than there are, so work stays tied to size."""

    def __init__(self, numbers: Array) -> None:
        self._numbers, self._left = numbers, len(numbers)

    def take(self, entry: Any, ranks: Sequence[int], longest: int = MAX_ORDER) -> Array:
        start, shape = _field(entry, "start", int), _integers(_field(entry, "shape", list))
        if len(shape) not in ranks or not all(0 < length <= longest for length in shape):
            raise InvalidProof(f"an array has a wrong shape, or a side over {longest}")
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


def _tree(node: Any, arrays: _Arrays, system: System, depth: int) -> Run | Fork:
    if depth > MAX_DEPTH:
        raise InvalidProof(f"forks are nested more than {MAX_DEPTH} deep")
    if "axis" in _typed(node, dict, "a run"):
        halves = (_tree(node.get(half), arrays, system, depth + 1) for half in ("below", "above"))
        return Fork(_field(node, "axis", int), *halves)
    n, frames, tail = system.dimension, {}, None
    height = n + len(parameter_sides(system))
    if (degree := _field(node, "degree", int)) not in (1, 2):
        raise InvalidProof("the degree of a run must be 1 or 2")
    for entry in _field(node, "frames", list):
        kept, frame = _field(entry, "kept", int), arrays.take(entry, [2])
        if kept < 0 or frame.shape != (height, height):
            raise InvalidProof("a frame does not fit its run")
        frames[_field(entry, "step", int)] = kept, frame
    outputs = [] if node.get("outputs") is None else _outputs(node["outputs"], arrays, n)
    if (entry := node.get("tail")) is not None:
        box, steps = _intervals(_field(entry, "box", list)), _field(entry, "steps", int)
        output, *others = _outputs(entry.get("output"), arrays, n)
        if others or len(box) != height or steps > MAX_TAIL_STEPS:
            raise InvalidProof(f"a tail does not fit its run, or has over {MAX_TAIL_STEPS} steps")
        tail = Tail(box, steps, output)
    factored = _typed(node.get("factored", False), bool, "'factored'")
    return Run(outputs, degree, _field(node, "corners", bool), frames, tail, factored)


def _division(node: Any, depth: int) -> Division | int:
    if depth > MAX_DEPTH:
        raise InvalidProof(f"patches are nested more than {MAX_DEPTH} deep")
    if type(node) is int:
        if not 1 <= node <= MAX_MODEL_DEGREE:
            raise InvalidProof(f"the degree of a model must be from 1 to {MAX_MODEL_DEGREE}")
        return node
    is_kink = "kink" in _typed(node, dict, "a division into patches")
    halves = (_division(node.get(half), depth + 1) for half in ("below", "above"))
    return Division(is_kink, _field(node, "kink" if is_kink else "axis", int), *halves)


def _outputs(entry: Any, arrays: _Arrays, n: int) -> list[Output]:
    sides = arrays.take(_field(entry, "sides", dict), [3], MAX_STEPS)
    directions = np.zeros((len(sides), 0, n))
    if entry.get("directions") is not None:
        directions = arrays.take(entry["directions"], [3], MAX_STEPS)
    count, cuts = len(sides), directions.shape[1]
    if directions.shape != (count, cuts, n) or sides.shape != (count, n + cuts, 2):
        raise InvalidProof("the sides and directions of some outputs do not fit the system")
    if (sides[:, :, 0] > sides[:, :, 1]).any() or np.abs(sides).max() > 1e300:
        raise InvalidProof("a side of an output has lo > hi, or reaches past 1e300")
    announce(lambda: Work(2000 * count + 1000 * (sides.size + directions.size), 500 * count))
    return list(map(Output, sides, directions))


def _evidence(node: Any, arrays: _Arrays, depth: int) -> Evidence:
    if depth > MAX_DEPTH:
        raise InvalidProof(f"splits are nested more than {MAX_DEPTH} deep")
    if isinstance(node, str):
        return node
    if isinstance(node, list):
        return Certificate(tuple(_term(term, arrays) for term in node))
    if "strict" in _typed(node, dict, "a piece of evidence"):
        factor = _rational(_field(node, "factor", str))
        return Opposition(_field(node, "strict", str), _field(node, "other", str), factor)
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
    (parameters,) = _rows([entry.get("parameters", [])])
    return Counterexample(start, modes, disturbances, _field(entry, "unsafe", int), parameters)


def _source(text: str) -> Source:
    if not (match := _SOURCE.fullmatch(text)):
        raise InvalidProof(f"{text[:40]!r} does not name a source")
    mode, patch = (None if k is None else int(k) for k in match.group(3, 4))
    return Source(match[1], int(match[2]), mode, patch)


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
    return fmpq(integer_of(match[1]), integer_of(match[2] or "1"))


def _integers(value: Any) -> tuple[int, ...]:
    return tuple(_typed(entry, int, "an index") for entry in _typed(value, list, "a list"))


def _field(entry: Any, key: str, kind: type) -> Any:
    return _typed(_typed(entry, dict, f"the holder of '{key}'").get(key), kind, f"'{key}'")


def _typed(value: Any, kind: type, what: str) -> Any:
    if type(value) is not kind:
        raise InvalidProof(f"proof.json: {what} is missing or is not of type {kind.__name__}")
    return value

"""Where a checked proof with a horizon puts the states of each step."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..algebra.exact import floats_around
from ..algebra.geometry import Interval
from ..algebra.sets import geometry_of
from ..support.arrays import Array
from .cubes import hull_of
from .intervals import hull
from .model import Proof, Source
from .pieces import Output


class Whereabouts(NamedTuple):
    """Each state of a step after 0 is in one of the `outputs`, and also in one of the `pieces`.

    None stands for no information. An empty collection shows that no orbit gets this far.
    """

    outputs: list[Output] | None
    pieces: frozenset[int] | None


def whereabouts(proof: Proof) -> Iterator[Whereabouts]:
    """Those of steps 1 to the horizon."""
    assert proof.system.horizon is not None

    @cache
    def after(kind: str, numbers: frozenset[int]) -> frozenset[int]:
        sources = (source for number in numbers for source in proof.under_modes(kind, number))
        return frozenset(k for source in sources for k in proof.successors[source])

    pieces: frozenset[int] | None = None
    if not proof.by_runs:
        pieces = frozenset()
        for number in range(len(proof.system.initial)):
            # As in `obligations.sources`, a part that lies inside pieces moves with them.
            around = proof.successors.get(Source("initial", number))
            inside = around is not None
            pieces |= (
                after("piece", frozenset(around or ()))
                if inside
                else after("initial", frozenset([number]))
            )
    lengths = [len(run.outputs) for run in proof.runs] or [0]
    followed, longest = min(lengths), max(lengths)
    for k in range(proof.system.horizon):
        if k <= longest:  # After that, the same tails serve for every step.
            outputs = [run.outputs[k] for run in proof.runs if k < len(run.outputs)]
            outputs += [run.tail.output for run in proof.runs if run.tail and k >= len(run.outputs)]
        yield Whereabouts(outputs if proof.by_runs or k < followed else None, pieces)
        pieces = pieces and after("piece", pieces)


def initial_hulls(proof: Proof) -> list[Sequence[Interval]]:
    parts = enumerate(map(geometry_of, proof.system.initial))
    return [hull_of(proof, f"initial {k}", part) for k, part in parts]


def step_bounds(proof: Proof) -> Array:
    """The (horizon + 1, n, 2) bounds, rounded outwards. They are NaN where no orbit gets."""
    system = proof.system
    starts = list(map(floats_around, initial_hulls(proof)))
    hulls = [floats_around(piece.box.hull) for piece in proof.pieces]
    nowhere = np.full((system.dimension, 2), np.nan)

    def union(boxes: list[Array]) -> Array:
        return boxes[0] if len(boxes) == 1 else hull(boxes or [nowhere])

    # Each step has a box by the runs, and one by the pieces. Without them it has all of space.
    anywhere = np.full((system.dimension, 2), [-np.inf, np.inf])
    around = cache(lambda pieces: anywhere if pieces is None else union([hulls[k] for k in pieces]))
    by_runs, by_pieces = [union(starts)], [anywhere]
    last, box = None, anywhere
    for outputs, pieces in whereabouts(proof):
        if outputs is not last:
            last, box = outputs, anywhere if outputs is None else union([o.hull for o in outputs])
        by_runs.append(box)
        by_pieces.append(around(pieces))
    whole = floats_around(proof.bounds) if proof.bounds else anywhere
    ends = np.array(np.broadcast_arrays(by_runs, by_pieces, whole))
    lower, upper = ends[..., 0].max(axis=0), ends[..., 1].min(axis=0)
    is_reached = (lower <= upper).all(axis=1)
    return np.where(is_reached[:, None, None], np.stack([lower, upper], axis=2), np.nan)

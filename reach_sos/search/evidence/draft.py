"""A proof under construction."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from flint import fmpq

from ...algebra.geometry import Interval
from ...proof.evidence import fails_throughout
from ...proof.model import Claim, Division, Evidence, Fork, Patch, Proof, Run, Source
from ...proof.obligations import Image, unshaped_sets
from ...proof.pieces import OrientedBox, Piece
from ...proof.ranges import value_range
from ...systems.system import System, dynamics_of
from ..budget import Budget, GaveUp
from ..orbits.boxes import coordinate_axes
from ..task import model_degree
from .bends import bend_count, may_factor
from .dividing import divide
from .emptiness import find_hull, prove_empty

_SAME_PATCHES = fmpq(5, 4)
"""A box whose volume grows by more is divided afresh, which is dear."""
_SECONDS_TO_MODEL = 1e-3
"""For a patch, and for each nonlinear node on it."""


@dataclass(eq=False)
class Draft:
    """Evidence is filed under its source, so that new successors discard what they outdate.

    `budget` pays for the models of images.
    """

    system: System
    claim: Claim
    pieces: list[Piece] = field(default_factory=list)
    successors: dict[Source, tuple[int, ...]] = field(default_factory=dict)
    hulls: dict[str, tuple[Interval, ...]] = field(default_factory=dict)
    evidence: dict[Source | None, dict[str, Evidence]] = field(default_factory=dict)
    trees: Sequence[Run | Fork] = ()
    divisions: dict[Source, Division | int] = field(default_factory=dict)
    factored: frozenset[Source] = frozenset()
    budget: Budget = field(default_factory=lambda: Budget(math.inf))

    def copy(self) -> "Draft":
        evidence = {source: dict(found) for source, found in self.evidence.items()}
        other = replace(self, pieces=list(self.pieces), evidence=evidence)
        return replace(other, successors=dict(self.successors), divisions=dict(self.divisions))

    def paid_by(self, budget: Budget) -> "Draft":
        return replace(self, budget=budget)

    def proof(self) -> Proof:
        found = {name: e for part in self.evidence.values() for name, e in part.items()}
        proof = replace(self._outline(), pieces=tuple(self.pieces), trees=self.trees)
        return replace(proof, successors=self.successors, evidence=found)

    def image(self, source: Source, trial: Patch | None = None) -> Image:
        if source.mode is not None and source.patch is not None:
            bends = bend_count(dynamics_of(self.system), source.mode)
            self.budget.spend(_SECONDS_TO_MODEL * (1 + bends))
        return Image(self._outline(), source, trial)

    def _outline(self) -> Proof:
        parts = self.system, self.claim, self.pieces
        return Proof(*parts, {}, self.hulls, {}, divisions=self.divisions, factored=self.factored)

    def leaving(self, numbers: Iterable[int] | None) -> list[Source]:
        """These pieces, or with None the initial set's parts, under every mode.

        Where images are modelled, each source is divided into patches when it is first asked for.
        """
        kind = "initial" if numbers is None else "piece"
        listed = range(len(self.system.initial)) if numbers is None else numbers
        dynamics, found = dynamics_of(self.system), list[Source]()
        for number in listed:
            for source in (Source(kind, number, mode) for mode in dynamics.modes):
                degree = model_degree(dynamics, source.mode or 0)
                if degree and source not in self.divisions:
                    self._divide(source, degree)
            found += self._outline().under_modes(kind, number)
        return found

    def _divide(self, source: Source, degree: int) -> None:
        make = partial(self.image, source._replace(patch=0))
        may = may_factor(dynamics_of(self.system), source.mode or 0)
        self.divisions[source], is_factored = divide(make, degree, may)
        self.factored = self.factored | {source} if is_factored else self.factored - {source}

    def move(self, number: int, box: OrientedBox) -> None:
        """Widen a piece that has no successors yet. After a small change it keeps its patches."""
        growth = box.frame.jacobian / self.pieces[number].box.frame.jacobian
        self.pieces[number] = Piece(box)
        for mode in dynamics_of(self.system).modes if growth > _SAME_PATCHES else ():
            self.divisions.pop(Source("piece", number, mode), None)

    def add(self, boxes: Sequence[OrientedBox]) -> list[int]:
        self.pieces += map(Piece, boxes)
        return list(range(len(self.pieces) - len(boxes), len(self.pieces)))

    def link(self, source: Source, successors: Iterable[int]) -> None:
        self.successors[source], self.evidence[source] = tuple(successors), {}

    def connect(self, sources: Sequence[Source], targets: Sequence[int]) -> None:
        """Give each source those targets as successors whose hulls meet that of its image."""
        hulls = np.array([self.pieces[k].box.hull for k in targets], dtype=float)
        axes = coordinate_axes(self.system.dimension)
        for source in sources:
            image = self.image(source)
            if image.doubt or any(map(fails_throughout, image.conditions.values())):
                self.link(source, ())
                continue
            sides = map(image.range_along, axes, map(value_range, image.x))
            lo, hi = np.array(list(sides), dtype=float).T
            near = ((hulls[:, :, 0] <= hi) & (hulls[:, :, 1] >= lo)).all(axis=1)
            self.link(source, np.compress(near, targets).tolist())

    def cover(self, sources: Sequence[Source], budget: Budget) -> bool:
        """Show that finished sources go nowhere but into their successors' boxes."""
        for source in sources:
            image = self.image(source)
            if (found := prove_empty(image.covering(self.successors[source]), budget)) is None:
                if image.doubt:
                    raise GaveUp(image.doubt)
                return False
            self.evidence[source] |= found
        return True


def blank_draft(system: System, claim: Claim, budget: Budget) -> Draft:
    """A draft with no pieces yet, but with a hull and its evidence for each shapeless set."""
    claim = claim if system.horizon is None else Claim.UNTIL_HORIZON
    draft = Draft(system, claim, evidence={None: {}}, budget=budget)
    for name, region in unshaped_sets(system).items():
        if (found := find_hull(name, region, budget)) is None:
            raise GaveUp(f"the set '{name}' could not be shown to be bounded: give it a box")
        draft.hulls[name], evidence = found
        draft.evidence[None] |= evidence
    return draft

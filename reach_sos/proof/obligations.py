"""Everything that a claim requires, derived from the system, the pieces and their successors.

Every obligation has one form: no point of the cube [-1, 1]^d meets all of some conditions. The
cube is mapped onto the boxes of the source, the disturbance and the parameters, so d counts their
nonzero sides. Here a parameter may change at every step, which only adds orbits.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from ..algebra import sizes
from ..algebra.conditions import Condition, Relation
from ..algebra.exact import Poly, Rational, combination, compose, degree_of, dyadic, ring
from ..algebra.geometry import BoxGeometry, Geometry, Interval
from ..algebra.sets import geometry_of
from ..support.errors import InvalidProof
from ..support.meter import Work, announce
from ..systems.system import System, dynamics_of, parameter_sides
from . import names
from .covering import uncovered
from .model import Claim, Proof, Source
from .pieces import Axis, OrientedBox
from .ranges import value_range

MAX_TERMS = 200_000
"""The most coefficients that a polynomial in a proof may need."""

Conditions = dict[str, Condition]


@dataclass(frozen=True, eq=False)
class Obligation:
    """No point meets all the `conditions`: in the cube, or if `everywhere`, in all of space."""

    name: str
    dimension: int
    conditions: Conditions
    everywhere: bool = False


def hulls_obligations(proof: Proof) -> Iterator[Obligation]:
    """The hulls in the proof hold their sets. With those of all sources, this is everything."""
    for name, region in unshaped_sets(proof.system).items():
        yield from hull_obligations(name, region, hull_of(proof, name, region))


def start_obligations(proof: Proof) -> Iterator[Obligation]:
    """No initial part has a point outside the state set."""
    for number in range(len(proof.system.initial)):
        # Under while_inside, an image would assume what is to be shown.
        yield from Image(replace(proof, claim=Claim.ALL_TIME), Source("initial", number)).in_state()


def sources(proof: Proof) -> Iterator[Source]:
    """Each initial part and each piece: with no mode for what it holds, and under every mode.

    Where runs follow the starts, an initial part needs no image, and neither does an output.
    """
    modes = dynamics_of(proof.system).modes
    for kind, parts in (("initial", proof.system.initial), ("piece", proof.pieces)):
        for number in range(len(parts)):
            yield (still := Source(kind, number))
            # An initial part that is shown to lie inside the pieces moves with them.
            if kind == "piece" or not (still in proof.successors or proof.by_runs):
                yield from (Source(kind, number, mode) for mode in modes)
    if proof.safe:
        yield from (Source("output", number) for number in range(len(proof.outputs)))


def source_obligations(proof: Proof, source: Source) -> Iterator[Obligation]:
    """Covering and landing for a source with an image; safety and bounds for one with no mode."""
    image = Image(proof, source)
    if source.mode is not None or source in proof.successors:
        if source not in proof.successors:
            raise InvalidProof(f"{source} has no list of successors")
        successors = proof.successors[source]
        if not all(0 <= number < len(proof.pieces) for number in successors):
            raise InvalidProof(f"a successor of {source} is not a piece")
        yield from image.covering(successors)
        for number in successors:
            for level in range(len(proof.pieces[number].levels)):
                yield image.landing(number, level)
    if source.mode is None and proof.safe:
        yield from image.safety()
    # An output's bounds are its own sides, which `runs.check_bounds` compares.
    if source.mode is None and proof.bounds is not None and source.kind != "output":
        yield from image.within(proof.bounds)


class Image:
    """A source on the cube: the `conditions` that define it, and the point `x` that it goes to."""

    def __init__(self, proof: Proof, source: Source) -> None:
        self._proof, self.source = proof, source
        system = proof.system
        disturbed = system.disturbance if source.mode is not None else None
        disturbance = geometry_of(disturbed) if disturbed else None
        extra = hull_of(proof, "disturbance", disturbance) if disturbance else ()
        extra = (*extra, *parameter_sides(system)) if source.mode is not None else ()
        if source.kind == "piece":
            piece, n = proof.pieces[source.number], system.dimension
            self.dimension = n + sum(lo < hi for lo, hi in extra)
            own = ring(self.dimension).gens()[:n]
            x = [compose(p, own) for p in piece.box.frame.outward]
            w = _spanning(extra, ring(self.dimension).gens()[n:], self.dimension)
            levels = enumerate(piece.polynomials)
            self.conditions = {names.level(k): Condition(compose(v, own)) for k, v in levels}
        elif source.kind == "output":
            output = proof.outputs[source.number]
            ends = [(dyadic(lo), dyadic(hi)) for lo, hi in output.sides]
            self.dimension = max(1, sum(lo < hi for lo, hi in ends[: system.dimension]))
            x = _spanning(ends[: system.dimension], ring(self.dimension).gens(), self.dimension)
            w, self.conditions = [], {}
            cuts = zip(output.directions, ends[system.dimension :], strict=True)
            for k, (direction, (lo, hi)) in enumerate(cuts):
                value = combination(list(map(dyadic, direction)), x)
                self.conditions[names.low(k)] = Condition(value - lo)
                self.conditions[names.high(k)] = Condition(hi - value)
        else:
            part = geometry_of(system.initial[source.number])
            sides = (*hull_of(proof, f"initial {source.number}", part), *extra)
            self.dimension = max(1, sum(lo < hi for lo, hi in sides))
            point = _spanning(sides, ring(self.dimension).gens(), self.dimension)
            x, w = point[: system.dimension], point[system.dimension :]
            self.conditions = _closed("initial", _beyond_hull(part), x)
        if disturbance:
            self.conditions |= _closed(
                "disturbance", _beyond_hull(disturbance), w[: disturbance.dimension]
            )
        self.x = x
        if source.mode is not None:
            dynamics = dynamics_of(system)
            self.conditions |= _closed("guard", dynamics.guard(source.mode), [*x, *w])
            self.x = [_composed(f, [*x, *w]) for f in dynamics.expanded(source.mode)]
        if proof.claim is Claim.WHILE_INSIDE:
            if system.state is None:
                raise InvalidProof("the claim while_inside needs a state set")
            state = faces(geometry_of(system.state))
            self.conditions |= _closed("state", state, x)
            self.conditions |= _closed("next state", state, self.x)

    def _obligation(self, name: str, more: Conditions) -> Obligation:
        return Obligation(f"{self.source}: {name}", self.dimension, {**more, **self.conditions})

    def along(self, axis: Axis) -> Poly:
        return combination(axis, self.x)

    def inside(self, box: OrientedBox) -> list[Poly]:
        """The image in the box's own coordinates."""
        pairs = zip(box.axes, box.sides, strict=True)
        return [(2 * self.along(axis) - lo - hi) / (hi - lo) for axis, (lo, hi) in pairs]

    def covering(self, successors: Sequence[int]) -> Iterator[Obligation]:
        """The image meets no cell of the complement of the successors' boxes."""
        boxes = [self._proof.pieces[number].box for number in successors]
        announce(lambda: Work(len(boxes) * len(self.x) ** 2 * 2000, len(boxes) * len(self.x) * 64))
        axes: dict[Axis, int] = {}
        directions = [[axes.setdefault(axis, len(axes)) for axis in box.axes] for box in boxes]
        values = [self.along(axis) for axis in axes]
        reach = cache(lambda direction: value_range(values[direction]))
        for cell in uncovered(list(zip(successors, boxes, directions, strict=True)), reach):
            sides = {}
            announce(partial(sizes.combining, [values[k] for k in cell.spans], []))
            for k, (lo, hi) in cell.spans.items():
                if lo:
                    sides[names.low(k)] = _above(values[k] - lo[0], strictly=lo[1] != 0)
                if hi:
                    sides[names.high(k)] = _above(hi[0] - values[k], strictly=hi[1] != 0)
            yield self._obligation(f"outside{cell.name}", sides)

    def arrival(self, number: int) -> Conditions:
        """The image lies in the box of piece `number`."""
        sides: Conditions = {}
        for k, z in enumerate(self.inside(self._proof.pieces[number].box)):
            sides |= {names.low(k): Condition(1 + z), names.high(k): Condition(1 - z)}
        return sides

    def landing_name(self, number: int, level: int) -> str:
        return f"{self.source}: lands in {number} level {level}"

    def landing(self, number: int, level: int) -> Obligation:
        """Nowhere is the image in the box of piece `number` with this level negative."""
        piece = self._proof.pieces[number]
        value = _composed(piece.polynomials[level], self.inside(piece.box))
        conditions = {**self.arrival(number), **self.conditions}
        conditions[names.MISS] = _above(-value, strictly=True)
        return Obligation(self.landing_name(number, level), self.dimension, conditions)

    def safety(self) -> Iterator[Obligation]:
        """The source meets no unsafe set, not even on its boundary."""
        for number, region in enumerate(map(geometry_of, self._proof.system.unsafe)):
            yield self._obligation(f"unsafe {number}", _closed("unsafe", faces(region), self.x))

    def in_state(self) -> Iterator[Obligation]:
        """The source fails no condition of the state set, which has no equalities."""
        state = self._proof.system.state
        assert state is not None
        for k, face in enumerate(faces(geometry_of(state).inner)):
            beyond = _above(-_composed(face.poly, self.x), strictly=True)
            yield self._obligation(f"in state {k}", {names.BEYOND: beyond})

    def beyond(self, axis: int, side: int, bound: Rational) -> Obligation:
        """The source does not pass the lower (0) or upper (1) bound on one variable."""
        excess = (self.x[axis] - bound) * (2 * side - 1)
        name = f"{('below', 'above')[side]} bound {axis}"
        return self._obligation(name, {names.BEYOND: _above(excess, strictly=True)})

    def within(self, bounds: Sequence[Interval]) -> Iterator[Obligation]:
        if len(bounds) != len(self.x):
            raise InvalidProof("the bounds must have one (lo, hi) for each variable")
        return (
            self.beyond(k, side, ends[side]) for k, ends in enumerate(bounds) for side in (0, 1)
        )


def unshaped_sets(system: System) -> Mapping[str, Geometry]:
    """The sets that need a hull in the proof, since no box, ball or ellipsoid gives them one."""
    named = {
        f"initial {number}": part for number, part in enumerate(map(geometry_of, system.initial))
    }
    if system.disturbance:
        named["disturbance"] = geometry_of(system.disturbance)
    return {name: region for name, region in named.items() if region.shape is None}


def hull_obligations(name: str, region: Geometry, hull: Sequence[Interval]) -> Iterator[Obligation]:
    """Nowhere in space does the set pass its hull."""
    cube = ring(region.dimension).gens()
    conditions = _closed("set", region.conditions, _spanning(hull, cube, region.dimension))
    for axis, z in enumerate(cube):
        beyond = {**conditions, names.BEYOND: Condition(z * z - 1)}
        yield Obligation(f"{name}: hull {axis}", region.dimension, beyond, everywhere=True)


def faces(region: Geometry) -> Sequence[Condition]:
    """A set's conditions, with two linear ones for each side of a box."""
    if not isinstance(region.shape, BoxGeometry):
        return region.conditions
    sides = zip(ring(region.dimension).gens(), region.shape.hull, strict=True)
    return [*(Condition(g) for x, (lo, hi) in sides for g in (x - lo, hi - x)), *region.where]


def _beyond_hull(region: Geometry) -> Sequence[Condition]:
    """The conditions that the set's hull does not already impose."""
    return region.where if isinstance(region.shape, BoxGeometry) else region.conditions


def hull_of(proof: Proof, name: str, region: Geometry) -> Sequence[Interval]:
    if region.shape is not None:
        return region.shape.hull
    hull = proof.hulls.get(name, ())
    if len(hull) != region.dimension or any(lo >= hi for lo, hi in hull):
        raise InvalidProof(f"the set '{name}' needs a hull with lo < hi for each variable")
    return hull


def _spanning(sides: Sequence[Interval], cube: Sequence[Poly], dimension: int) -> list[Poly]:
    """A point that runs over a box. Each side that has a width takes the next cube coordinate."""
    unused, constant = iter(cube), ring(dimension).constant
    return [
        (lo + hi) / 2 + (hi - lo) / 2 * next(unused) if lo < hi else constant(lo)
        for lo, hi in sides
    ]


def _above(poly: Poly, strictly: bool) -> Condition:
    return Condition(poly, Relation.POSITIVE if strictly else Relation.NONNEGATIVE)


def _closed(label: str, conditions: Sequence[Condition], point: Sequence[Poly]) -> Conditions:
    """The conditions at `point`, with each strict inequality closed."""
    return {
        f"{label} {k}": Condition(
            _composed(c.poly, point), Relation.ZERO if c.is_equality else Relation.NONNEGATIVE
        )
        for k, c in enumerate(conditions)
    }


def _composed(poly: Poly, inner: Sequence[Poly]) -> Poly:
    check_size(inner[0].context().nvars(), degree_of(poly) * degree_of(*inner))
    return compose(poly, inner)


def check_size(dimension: int, degree: int) -> None:
    if degree > 1000 or math.comb(dimension + degree, degree) > MAX_TERMS:
        raise InvalidProof(f"degree {degree} in {dimension} variables is past the checker's limit")

"""What a proof consists of."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from ..algebra.exact import Rational
from ..algebra.geometry import Interval
from ..support.arrays import Array
from ..support.meter import Work, announce
from ..systems.file.formulas import format_number
from ..systems.system import System, dynamics_of
from .pieces import Output, Piece


class Claim(StrEnum):
    """What an enclosure is proved to hold."""

    ALL_TIME = "all_time"
    """Every point of every orbit."""
    UNTIL_HORIZON = "until_horizon"
    """Every orbit from step 0 to the system's horizon."""
    WHILE_INSIDE = "while_inside"
    """Every orbit until it first leaves the state set."""
    NONE = "none"
    """There is no enclosure."""


class Safety(StrEnum):
    """What is known about the unsafe sets."""

    SAFE = "safe"
    """No orbit ever meets one."""
    SAFE_UNTIL_HORIZON = "safe_until_horizon"
    """No orbit meets one from step 0 to the horizon."""
    SAFE_WHILE_INSIDE = "safe_while_inside"
    """No orbit meets one before it first leaves the state set."""
    UNSAFE = "unsafe"
    """A confirmed counterexample meets one."""
    UNKNOWN = "unknown"


class Source(NamedTuple):
    """An initial part, a piece or an output, under a mode. With no mode it stays where it is.

    A source whose image is modelled is taken one `patch` at a time.
    """

    kind: str
    number: int
    mode: int | None = None
    patch: int | None = None

    def __str__(self) -> str:
        words = (self.kind, self.number), ("mode", self.mode), ("patch", self.patch)
        return " ".join(f"{word} {k}" for word, k in words if k is not None)


class Choice(NamedTuple):
    """One half of the side `number` of a box, or one case of the kink `number`."""

    is_kink: bool
    number: int
    above: bool


class Patch(NamedTuple):
    """The part of a source that some choices leave, and the degree of the models on it."""

    choices: tuple[Choice, ...]
    degree: int
    factored: bool = False


@dataclass(frozen=True, eq=False)
class Division:
    """Patches for both answers to a choice. A number in place of a division is a patch's degree."""

    is_kink: bool
    number: int
    below: "Division | int"
    above: "Division | int"

    @cached_property
    def patches(self) -> Sequence[Patch]:
        return list(_patches(self, ()))


def _patches(tree: Division | int, choices: tuple[Choice, ...]) -> Iterator[Patch]:
    announce(lambda: Work(2000 + 20 * len(choices), 200 + 8 * len(choices)))
    if isinstance(tree, int):
        yield Patch(choices, tree)
        return
    for above, half in ((False, tree.below), (True, tree.above)):
        yield from _patches(half, (*choices, Choice(tree.is_kink, tree.number, above)))


def patches_of(tree: Division | int) -> Sequence[Patch]:
    """Together they are the whole source."""
    return [Patch((), tree)] if isinstance(tree, int) else tree.patches


@dataclass(frozen=True, eq=False)
class Term:
    """A multiplier times the product of the named conditions.

    A matrix stands for the sum of its columns' squares. A vector stands for one polynomial of
    any sign, and is allowed only if one of the conditions is an equality.
    """

    conditions: tuple[str, ...]
    multiplier: Array


@dataclass(frozen=True, eq=False)
class Certificate:
    """Terms, each nonnegative on the set, whose sum is negative on the whole box."""

    terms: tuple[Term, ...]


@dataclass(frozen=True, eq=False)
class Split:
    """Evidence for each half of a box that is cut in two."""

    axis: int
    at: float
    below: "Evidence"
    above: "Evidence"


@dataclass(frozen=True)
class Opposition:
    """A strict condition plus `factor` times another is nowhere positive. This needs no margin."""

    strict: str
    other: str
    factor: Rational


Evidence: TypeAlias = str | Certificate | Opposition | Split
"""Why a set has no point in a box. Text names a condition that fails on the whole box."""


@dataclass(frozen=True)
class Counterexample:
    """An exact start, and the modes and disturbances that lead it into unsafe set `unsafe`.

    Modes and unsafe sets are counted from 0. `parameters` has the value of each uncertain one.
    """

    start: tuple[Rational, ...]
    modes: tuple[int, ...]
    disturbances: tuple[tuple[Rational, ...], ...]
    unsafe: int
    parameters: tuple[Rational, ...] = ()

    @property
    def step(self) -> int:
        """The step at which the orbit is in the unsafe set."""
        return len(self.modes)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with the numbers both as floats and, under "exact", as fractions."""
        named = {"parameters": self.parameters} if self.parameters else {}
        return {
            "step": self.step,
            "start": [float(x) for x in self.start],
            **{key: [float(c) for c in values] for key, values in named.items()},
            "modes": list(self.modes),
            "disturbances": [[float(w) for w in row] for row in self.disturbances],
            "unsafe": self.unsafe,
            "exact": {
                "start": [str(x) for x in self.start],
                **{key: [str(c) for c in values] for key, values in named.items()},
                "disturbances": [[str(w) for w in row] for row in self.disturbances],
            },
        }

    def __str__(self) -> str:
        start = ", ".join(map(format_number, self.start))
        values = ", ".join(map(format_number, self.parameters))
        named = f" with the parameters ({values})" if values else ""
        return f"the orbit from ({start}){named} is in an unsafe set at step {self.step}"


@dataclass(frozen=True, eq=False)
class Tail:
    """What closes a run for all time.

    Attributes:
        box: Holds all later states. It has a side for each variable, then for each parameter.
        steps: How many times each direction is carried back through the map.
        output: Holds all later states.
    """

    box: tuple[Interval, ...]
    steps: int
    output: Output


@dataclass(frozen=True, eq=False)
class Run:
    """The choices with which the checker follows a box of starts, step by step.

    Attributes:
        outputs: They hold the states at steps 1, 2 and so on. All have as many directions.
        degree: That of the states as polynomials in the start: 1 or 2.
        corners: Whether the box beside the run is also bounded at its corners.
        frames: Before each of these steps, how many columns to keep, and the frame in which
            the others are boxed.
        factored: Whether formulas are evaluated in factored form, in the tail too.
    """

    outputs: Sequence[Output]
    degree: int = 1
    corners: bool = False
    frames: Mapping[int, tuple[int, Array]] = field(default_factory=dict)
    tail: Tail | None = None
    factored: bool = False


@dataclass(frozen=True, eq=False)
class Fork:
    """Runs for each half of a box of starts. The axes are the variables, then the parameters."""

    axis: int
    below: "Run | Fork"
    above: "Run | Fork"


def leaves(tree: Run | Fork) -> list[Run]:
    return [tree] if isinstance(tree, Run) else leaves(tree.below) + leaves(tree.above)


@dataclass(frozen=True, eq=False)
class Proof:
    """A claim and its support. It means nothing until `checker.check` accepts it.

    Attributes:
        successors: For each source, the pieces that its image is to lie in.
        hulls: A box for each initial or disturbance set that is given by conditions alone.
        evidence: By the name of the obligation. One that a bound settles needs none.
        safe: Whether the enclosure is claimed to miss the unsafe sets.
        bounds: The claimed range of each variable, if any.
        trees: The runs from each initial part, if there are any.
        divisions: For each source whose image is modelled, its patches.
        factored: The sources among those whose formulas are evaluated in factored form.
    """

    system: System
    claim: Claim
    pieces: Sequence[Piece]
    successors: Mapping[Source, tuple[int, ...]]
    hulls: Mapping[str, tuple[Interval, ...]]
    evidence: Mapping[str, Evidence]
    safe: bool = False
    bounds: tuple[Interval, ...] | None = None
    counterexample: Counterexample | None = None
    trees: Sequence[Run | Fork] = ()
    divisions: Mapping[Source, Division | int] = field(default_factory=dict)
    factored: frozenset[Source] = frozenset()

    def under_modes(self, kind: str, number: int) -> Iterator[Source]:
        """An initial part or a piece under every mode, patch by patch where it is divided."""
        for mode in dynamics_of(self.system).modes:
            if (whole := Source(kind, number, mode)) in self.divisions:
                count = len(patches_of(self.divisions[whole]))
                yield from (Source(kind, number, mode, patch) for patch in range(count))
            else:
                yield whole

    def patch_of(self, source: Source) -> Patch:
        assert source.patch is not None
        whole = source._replace(patch=None)
        patch = patches_of(self.divisions[whole])[source.patch]
        return patch._replace(factored=whole in self.factored)

    @cached_property
    def runs(self) -> Sequence[Run]:
        return [run for tree in self.trees for run in leaves(tree)]

    @property
    def by_runs(self) -> bool:
        """Whether the claim rests on the runs. Beside pieces, they only sharpen the first steps."""
        return bool(self.trees) and not self.successors

    @cached_property
    def outputs(self) -> Sequence[Output]:
        """The outputs that belong to the enclosure: each run's own, then its tail's."""
        found: list[Output] = []
        for run in self.runs if self.by_runs else ():
            found += [*run.outputs, run.tail.output] if run.tail else run.outputs
        return found

    @property
    def safety(self) -> Safety | None:
        if not self.system.unsafe:
            return None
        if self.counterexample:
            return Safety.UNSAFE
        if not self.safe:
            return Safety.UNKNOWN
        return Safety.SAFE if self.claim is Claim.ALL_TIME else Safety(f"safe_{self.claim}")

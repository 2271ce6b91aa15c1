"""A run under construction. It takes the checker's own steps, and records outputs around them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...algebra.exact import floats_around
from ...algebra.geometry import Solid
from ...algebra.sets import geometry_of
from ...proof.elementary import MayBeUndefined
from ...proof.expanded_modes import ExpandedModes
from ...proof.forms import Forms
from ...proof.intervals import Exact, hull
from ...proof.model import Proof, Run
from ...proof.pieces import Output
from ...proof.runs import advance, first_states
from ...proof.stepping import States, Stepper
from ...support.arrays import Array
from ...support.errors import InvalidProof
from ...systems.system import dynamics_of
from ..budget import Budget
from ..orbits.affine import affine_map_of
from ..orbits.survey import Survey, scale_of
from ..tightness import excess
from .bends import bend_count
from .directions import MOST_TURNED, directions_around, oblique_faces

_COLUMNS, _MOST_ENTRIES = 100, 60_000
"""Past this many columns for each row, or entries in all, the lesser half is boxed. More columns
wrap less, and make each step dearer."""
_MOST_SQUARED = 8
"""A start with more coordinates is followed at degree 1: their products would be too many."""
_LOST = 100.0
"""A run that passes the extremes by this many widths has blown up."""
_MOST_NUMBERS = 300_000
"""A run whose directions would take more of the proof file is cut along fewer, or none."""
_STEP, _ENTRY, _PRODUCT, _CORNER = 9e-4, 4e-6, 2e-9, 1e-4
"""Estimated seconds: any step, a rational entry, a whole product, and a variable of a corner."""
_NODE, _BEND = 3e-5, 1.5e-3
"""The same for a node of a formula that is not polynomial, and for one that is not linear."""


@dataclass(frozen=True, eq=False)
class Course:
    """What all the runs of one proof share.

    Attributes:
        blank: Has the system and its hulls.
        faded: A tail carries a direction back until it adds this many scales to its bound. Less
            takes more steps.
        asked: Directions along which to bound the states. By default, the oblique unsafe faces.
        doubts: What a step found to be possibly undefined, for the note if no run succeeds.
        factored: Whether the runs evaluate formulas in factored form.
    """

    blank: Proof
    survey: Survey
    budget: Budget
    faded: float = 1e-3
    asked: Array | None = None
    doubts: list[str] = field(default_factory=list)
    factored: bool = False

    @cached_property
    def stepper(self) -> Stepper:
        return Stepper(self.blank, self.factored)

    @cached_property
    def scale(self) -> Array:
        return scale_of(self.survey.extremes.hull)

    @cached_property
    def directions(self) -> Array:
        return oblique_faces(self.blank.system) if self.asked is None else self.asked

    @cached_property
    def is_affine(self) -> bool:
        return affine_map_of(self.blank.system) is not None

    @property
    def has_corners(self) -> bool:
        """Whether bounds at the corners of a box could tighten a run."""
        return isinstance(self.stepper.modes, ExpandedModes) and not self.is_affine

    @cached_property
    def is_exact(self) -> bool:
        """Whether one run loses nothing that runs from parts of the start would keep."""
        parts = map(geometry_of, self.blank.system.initial)
        return self.is_affine and all(isinstance(part, Solid) for part in parts)

    def step_seconds(self, corners: bool) -> float:
        """With as many columns as are ever kept, and turned directions where they are used."""
        n, modes = len(self.scale), len(dynamics_of(self.blank.system).modes)
        seconds = _STEP * modes + (n <= MOST_TURNED) * (_STEP / 2 + n * n * _ENTRY)
        if not isinstance(self.stepper.modes, ExpandedModes):
            return seconds + self._seconds_for_nodes
        entries = modes * n * len(self.stepper.modes.table.terms)
        seconds += entries * (_ENTRY + _PRODUCT * _most_columns(n))
        return seconds + corners * _CORNER * self._corner_variables

    @cached_property
    def _seconds_for_nodes(self) -> float:
        dynamics = dynamics_of(self.blank.system)
        nodes = sum(len(dynamics.formula(mode).nodes) for mode in dynamics.modes)
        return _NODE * nodes + _BEND * sum(bend_count(dynamics, mode) for mode in dynamics.modes)

    @cached_property
    def _corner_variables(self) -> int:
        dynamics = dynamics_of(self.blank.system)
        polys = (f for mode in dynamics.modes for f in dynamics.expanded(mode))
        return sum(1 + sum(d > 0 for d in f.degrees()) * (f.total_degree() > 1) for f in polys)


class Runner:
    """The run from one box of starts, of an initial part.

    Attributes:
        states: Those after the last output. None once no orbit goes on.
        is_lost: Whether the run has blown up. Its outputs so far still hold.
        hull: The range of the variables so far.
        leverage: For each side of `box`, how far it has moved each variable and parameter.
    """

    def __init__(self, course: Course, part: int, box: Exact, corners: bool, length: int) -> None:
        self.course, self.part, self.box, self.is_lost = course, part, box, False
        self._moving, n = np.flatnonzero(box[:, 0] < box[:, 1]), len(course.scale)
        degree = 1 if course.is_affine or len(self._moving) > _MOST_SQUARED else 2
        self.states = first_states(course.blank, part, box, degree)
        self._outputs: list[Output] = []
        self._frames: dict[int, tuple[int, Array]] = {}
        self._run = Run(self._outputs, degree, corners, self._frames, factored=course.factored)
        self._turned = length * n * (n + 2) <= _MOST_NUMBERS
        self._many = n <= 3 and length * n * 20 <= _MOST_NUMBERS / 10
        self.hull = course.survey.extremes.hull[:, ::-1] * 1.0
        self.leverage = np.zeros((len(box), len(box)))

    def __len__(self) -> int:
        return len(self._outputs)

    def run(self) -> Run:
        return replace(self._run, outputs=tuple(self._outputs), frames=dict(self._frames))

    def extend(self, steps: int) -> None:
        """Go on up to that step, unless the run ends or blows up before."""
        course = self.course
        while len(self) < steps and self.states and not self.is_lost:
            course.budget.spend(course.step_seconds(self._run.corners))
            self._plan_boxing(self.states)
            try:
                states = advance(course.stepper, self.states, self._run, len(self) + 1)
                if states and not self._is_near(states):
                    self.is_lost = True
                    return
                output = states and self._output(states)
            except (InvalidProof, OverflowError) as error:
                course.doubts.extend([str(error)] * isinstance(error, MayBeUndefined))
                self.is_lost = True
                return
            self.states = states
            if output:
                self._outputs.append(output)
                self.hull = hull([self.hull, output.hull])

    def _is_near(self, states: States) -> bool:
        sides = floats_around(states.box[: len(self.course.scale)])
        return excess(self.course.survey, sides) < _LOST

    def _plan_boxing(self, states: States) -> None:
        forms = states.forms
        if len(forms.balls) - states.fixed > (most := _most_columns(len(forms.table))):
            small = forms.table[:, forms.least(states.fixed, most // 2)].astype(float)
            frame = np.linalg.eigh(small @ small.T)[1].astype(np.float32).astype(float)
            self._frames[len(self) + 1] = most // 2, frame

    def _output(self, states: States) -> Output:
        course, spread = self.course, spread_of(states.forms)
        self.leverage[self._moving] += np.abs(spread[:, : states.own].T)
        directions, n = course.directions, len(course.scale)
        if self._turned:
            turned = directions_around(spread[:n], course.scale, many=self._many)
            directions = np.vstack([turned, directions])
        return Output(floats_around(states.sides(directions)), directions)


def spread_of(forms: Forms) -> Array:
    """What each symbol adds to each row, in floating point."""
    return np.asarray(forms.table * forms.unit.astype(float)[:, None])


def _most_columns(rows: int) -> int:
    return max(4 * rows, min(_COLUMNS * rows, _MOST_ENTRIES // rows))

"""Checking runs. The checker steps each one itself, and confirms its outputs."""

from collections.abc import Iterator

import numpy as np

from ..algebra.sets import geometry_of
from ..support.errors import InvalidProof
from ..support.meter import Work, announce
from ..systems.system import parameter_sides
from .cubes import hull_of
from .forms import beside, of_box
from .intervals import Exact, exact, holds, hull
from .model import Fork, Proof, Run
from .pieces import Output
from .ranges import restricted, stays_below_zero
from .stepping import States, Stepper, forms_of
from .tails import tail_sides


def box_of_starts(proof: Proof, part: int) -> Exact:
    """The sides of an initial part's hull, then those of the parameters."""
    sides = hull_of(proof, f"initial {part}", geometry_of(proof.system.initial[part]))
    return np.array([*sides, *parameter_sides(proof.system)], object)


def split(box: Exact, axis: int) -> tuple[Exact, Exact]:
    below, above = box.copy(), box.copy()
    below[axis, 1] = above[axis, 0] = box[axis].sum() / 2
    return below, above


def first_states(proof: Proof, part: int, box: Exact, degree: int) -> States | None:
    """The starts of an initial part that are in `box`. None if a bound shows that it has none."""
    region, n = geometry_of(proof.system.initial[part]), proof.system.dimension
    curved = region.where if region.shape is None else region.conditions
    if any(stays_below_zero(restricted(c.poly, list(map(tuple, box[:n])))) for c in curved):
        return None
    forms = beside(forms_of(region, box[:n]), of_box(box[n:]))
    forms = forms.columns(np.flatnonzero(forms.table.any(axis=0)))
    states = States(forms, box, len(forms.balls), degree)
    announce(lambda: Work(0, 32 * len(box) * states.fixed))
    return states._replace(forms=forms.padded(0, states.fixed - states.own))


def advance(stepper: Stepper, states: States, run: Run, step: int) -> States | None:
    """From the states before `step` to those at it."""
    if step in run.frames:
        kept, frame = run.frames[step]
        dropped = states.forms.least(states.fixed, kept)
        states = states._replace(forms=states.forms.boxed(dropped, frame))
    return stepper.step(states, run.corners)


def runs_with_starts(proof: Proof) -> Iterator[tuple[int, Exact, Run]]:
    """Each run, after its initial part and its box. Together the boxes hold every start."""
    if proof.trees and len(proof.trees) != len(proof.system.initial):
        raise InvalidProof("each initial part needs its runs")

    def below(part: int, box: Exact, tree: Run | Fork) -> Iterator[tuple[int, Exact, Run]]:
        if isinstance(tree, Run):
            yield part, box, tree
            return
        if not 0 <= tree.axis < len(box):
            raise InvalidProof("a fork has no such axis")
        for half, branch in zip(split(box, tree.axis), (tree.below, tree.above), strict=True):
            yield from below(part, half, branch)

    for part, tree in enumerate(proof.trees):
        yield from below(part, box_of_starts(proof, part), tree)


def check_run(proof: Proof, stepper: Stepper, part: int, box: Exact, run: Run) -> None:
    """Return only if each output holds the states of its step.

    If the claim rests on the runs, this one must also reach the horizon, end in a tail, or have no
    orbit that goes on. What lies past that end is not confirmed, since no state needs it.
    """
    announce(lambda: Work(300_000 + 5000 * len(box) ** 2))
    stepper = stepper.factored if run.factored else stepper
    states = first_states(proof, part, box, run.degree)
    for step, output in enumerate(run.outputs, 1):
        announce(lambda: Work(300_000))
        if not (states := states and advance(stepper, states, run, step)):
            return
        _confirm(output, states.sides(output.directions), f"its output at step {step}")
    horizon = proof.system.horizon
    if not states or not proof.by_runs or (horizon is not None and len(run.outputs) >= horizon):
        return
    if run.tail:
        _confirm(run.tail.output, tail_sides(stepper, states, run.tail), "its tail's output")
    elif advance(stepper, states, run, len(run.outputs) + 1):
        raise InvalidProof(f"it ends at step {len(run.outputs)}, and orbits may go on")


def check_bounds(proof: Proof) -> None:
    """No output passes the bounds."""
    if proof.outputs and proof.bounds is not None:
        reached = exact(hull([output.hull for output in proof.outputs]))
        if len(proof.bounds) != len(reached) or not holds(np.array(proof.bounds), reached):
            raise InvalidProof("an output passes the bounds")


def _confirm(output: Output, sides: Exact, what: str) -> None:
    if not holds(exact(output.sides), sides):
        raise InvalidProof(f"{what} is not shown to hold the states")

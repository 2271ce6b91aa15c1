"""Runs and tails of random systems lose no point of an orbit that is followed exactly."""

import random
from itertools import combinations_with_replacement

import numpy as np
import pytest
from flint import fmpq

from reach_sos.algebra.conditions import Relation
from reach_sos.proof.intervals import exact, halved
from reach_sos.proof.model import Claim, Proof, Run, Tail
from reach_sos.proof.pieces import Output
from reach_sos.proof.runs import advance, box_of_starts, first_states
from reach_sos.proof.stepping import Stepper
from reach_sos.proof.tails import tail_sides
from reach_sos.support.errors import InvalidProof
from reach_sos.systems.file.reader import parse_system
from reach_sos.systems.system import dynamics_of

TURN = np.array([[3, -4], [4, 3]]) * fmpq(1, 5)


def texts(values):
    return np.asarray(values, object).astype(str).tolist()


class Shape:
    """A random box or ellipsoid, with exact points of which most are on its boundary."""

    def __init__(self, rng, n, size, round_too=True):
        self.rng, self.round = rng, round_too and rng.random() < 0.4
        self.center = np.array([fmpq(rng.randint(-3, 3), 7) for _ in range(n)])
        self.radii = np.array([fmpq(rng.randint(self.round, 4), 4) * size for _ in range(n)])
        self.turn = TURN if self.round and n == 2 else np.eye(n, dtype=int)
        self.sides = texts(np.stack([self.center - self.radii, self.center + self.radii], axis=1))
        self.text = f"box = {self.sides}"
        if self.round:
            self.text = f"ellipsoid = {{ center = {texts(self.center)}, "
            self.text += f"radii = {texts(self.radii)}, rotation = {texts(self.turn)} }}"

    def point(self):
        choices = [fmpq(-1), fmpq(1)] * 3 + [fmpq(0), fmpq(self.rng.randint(-9, 9), 10)]
        z = np.array([self.rng.choice(choices) for _ in self.radii])
        if self.round and len(z) > 1:
            t = np.array([fmpq(self.rng.randint(-9, 9), 5) for _ in z[1:]])
            z = np.r_[2 * t, [t @ t - 1]] / (t @ t + 1) * z[0]
        return self.center + self.turn @ (self.radii * z)


class Case:
    """A random system, whose coefficients are at most `gain`, or `bend` in nonlinear terms."""

    def __init__(self, seed, gain, bend):
        self.rng = rng = random.Random(seed)
        n, m, size = rng.randint(1, 3), rng.randint(0, 2), fmpq(1, rng.choice([1, 3, 30, 10**6]))
        self.n, self.start = n, Shape(rng, n, size)
        self.disturbance = Shape(rng, m, size / 3) if m else None
        self.parameter = Shape(rng, 1, size, round_too=False) if rng.random() < 0.4 else None
        x, w = [f"x{k}" for k in range(n)], [f"w{k}" for k in range(m)]
        names, degree = x + w + ["c"] * bool(self.parameter), rng.choice([1, 2, 2, 3])

        def formula():
            terms = [f"{rng.randint(-9, 9)}/9*{gain}*{name}" for name in ["1", *names]]
            for _ in range(3 * (degree > 1)):
                factors = rng.choices(names, k=rng.randint(2, degree))
                terms.append(f"{rng.randint(-9, 9)}/9*{bend}*{'*'.join(factors)}")
            return " + ".join(f"({term})" for term in terms)

        lines = [f"variables = {x}", f"initial.{self.start.text}"]
        lines += (
            [f"disturbance.variables = {w}", f"disturbance.{self.disturbance.text}"] if m else []
        )
        lines += [f"parameters.c = {self.parameter.sides[0]}"] if self.parameter else []
        edge = rng.choice([formula(), f"x0 - ({self.start.center[0]})"])
        guards = [[f"{edge} >= 0"], [f"{edge} <= 0"], [f"{edge} == 0"]]
        for guard in rng.choice([[[]], [[]], [[], []], guards[:1], guards[:2], guards]):
            lines += ["[[modes]]", f"guard = {guard}", f"dynamics = {[formula() for _ in x]}"]
        self.proof = Proof(parse_system("\n".join(lines)), Claim.ALL_TIME, [], {}, {}, {})
        self.stepper, self.box = Stepper(self.proof), box_of_starts(self.proof, 0)
        self.floats = np.random.default_rng(seed)
        self.directions = self.floats.normal(size=(4, n))

    def orbit(self, steps):
        """The states, each with the parameter after it, until no guard holds."""
        dynamics = dynamics_of(self.proof.system)
        x, c = list(self.start.point()), list(self.parameter.point()) if self.parameter else []
        found = [np.array(x + c)]
        for _ in range(steps):
            point = [*x, *(self.disturbance.point() if self.disturbance else ()), *c]
            modes = [k for k in dynamics.modes if all(meets(g, point) for g in dynamics.guard(k))]
            if not modes:
                break
            x = [f(*point) for f in dynamics.expanded(self.rng.choice(modes))]
            found.append(np.array(x + c))
        return found

    def along(self, point):
        return np.r_[point[: self.n], exact(self.directions) @ point[: self.n]]


def meets(condition, point):
    value = condition.poly(*point)
    return value == 0 if condition.relation is Relation.ZERO else value >= 0


def inside(sides, point):
    return ((sides[:, 0] <= point) & (point <= sides[:, 1])).all()


def own_symbols(case, start, degree):
    """The values of the symbols that are never boxed, for a start in a box."""
    middle, radius = halved(case.box)
    z = [(x - c) / r for x, c, r in zip(start, middle, radius, strict=True) if r]
    pairs = combinations_with_replacement(range(len(z) * (degree == 2)), 2)
    return np.array(z + [2 * z[i] ** 2 - 1 if i == j else z[i] * z[j] for i, j in pairs], object)


def points_kept_by_a_run(seed):
    case, steps = Case(seed, "1", "0.7"), 4
    rng, height = case.rng, len(case.box)
    turns = (np.linalg.qr(case.floats.normal(size=(height, height)))[0] for _ in range(steps))
    frames = {k: (rng.randint(0, 3), turn) for k, turn in enumerate(turns, 1) if rng.random() < 0.4}
    run = Run([], rng.randint(1, 2), rng.random() < 0.5, frames)
    listed = [first_states(case.proof, 0, case.box, run.degree)]
    for step in range(1, steps + 1):
        listed.append(listed[-1] and advance(case.stepper, listed[-1], run, step))
    sides, count = [states and states.sides(case.directions) for states in listed], 0
    for orbit in (case.orbit(steps) for _ in range(20)):
        for point, states, ranges in zip(orbit, listed, sides, strict=False):
            assert states and inside(states.box, point) and inside(ranges, case.along(point)), seed
            if not case.start.round:
                forms, known = states.forms, own_symbols(case, orbit[0], run.degree)
                rest = point - forms.unit * (forms.table[:, : states.fixed] @ known)
                assert inside(forms.columns(slice(states.fixed, None)).ranges(), rest), seed
            count += 1
    return count


def points_kept_by_a_tail(seed):
    case = Case(seed, "0.6", "0.02")
    rng, states = case.rng, first_states(case.proof, 0, case.box, 1)
    box = case.box.copy()
    for k in range(case.n):
        box[k] = fmpq(-rng.randint(4, 9), 3), fmpq(rng.randint(4, 9), 3)
    output = Output(np.zeros((case.n + 4, 2)), case.directions)
    tail = Tail(tuple(map(tuple, box)), rng.choice([1, 2, 5, 20]), output)
    try:
        sides = tail_sides(case.stepper, states, tail)
    except InvalidProof:
        return 0
    points = [point for _ in range(20) for point in case.orbit(5)]
    assert all(inside(sides, case.along(point)) for point in points), seed
    return len(points)


SEEDS = [range(40), pytest.param(range(40, 1000), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", SEEDS)
def test_a_run_holds_every_orbit(seeds):
    assert sum(map(points_kept_by_a_run, seeds)) > 70 * len(seeds)


@pytest.mark.parametrize("seeds", SEEDS)
def test_a_tail_that_is_accepted_holds_every_orbit(seeds):
    assert sum(map(points_kept_by_a_tail, seeds)) > 40 * len(seeds)

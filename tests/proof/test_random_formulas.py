"""Intervals, interpolants, models and traced steps hold the values that mpmath finds.

Python evaluates the text of each formula, so that neither the reader nor the graph is shared.
"""

import re
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from itertools import combinations_with_replacement

import mpmath
import numpy as np
import pytest
from flint import fmpq
from hypothesis import given, note, settings
from hypothesis import strategies as st

from reach_sos.algebra import functions
from reach_sos.algebra.basis import exponents
from reach_sos.algebra.exact import ring
from reach_sos.proof.elementary import SOFTPLUS, MayBeUndefined, pi, value_at
from reach_sos.proof.factored import evaluated
from reach_sos.proof.interpolation import _curvature, interpolated
from reach_sos.proof.interval_arithmetic import IntervalArithmetic
from reach_sos.proof.intervals import exact, halved
from reach_sos.proof.model import Claim, Division, Proof, Run
from reach_sos.proof.obligations import Image
from reach_sos.proof.polynomial_models import ModelArithmetic, drift
from reach_sos.proof.runs import advance, box_of_starts, first_states
from reach_sos.proof.squares import series
from reach_sos.proof.stepping import Stepper
from reach_sos.support.errors import InputError, InvalidProof
from reach_sos.systems.file.reader import parse_system
from reach_sos.systems.system import dynamics_of

pytestmark = pytest.mark.filterwarnings("ignore:.*is not used by any formula")

mp = mpmath.mp.clone()
mp.prec = 1500
SMOOTH = ["exp", "log", "sin", "cos", "tan", "atan", "tanh"]
EXPONENTS = ["2", "3", "5", "0", "-1", "-2", "1/2", "1/3", "3/2", "5/2", "-1/2"]
CALLS = [functions.Function(name) for name in [*SMOOTH, "abs"]]
CALLS += [functions.power(Fraction(p)) for p in EXPONENTS if p != "0"]


class Undefined(Exception):
    pass


def real(value):
    value = fmpq(value)
    return mp.mpf(int(value.p)) / int(value.q)


def log(x):
    if x <= 0:
        raise Undefined
    return mp.log(x)


def power(x, p):
    if (x < 0 and p != int(p)) or (x == 0 and p < 0):
        raise Undefined
    return x**p


def exp(x):
    """No bound works out an exponent past 2^1200, or tells such exponentials apart."""
    return mp.exp(max(-(2**1200), min(x, 2**1200)))


def periodic(function, x):
    if abs(x) > 2**2000:
        raise Undefined
    return function(x)


MEANINGS = {name: getattr(mp, name) for name in [*SMOOTH, "pi", "mpf"]}
MEANINGS |= {"log": log, "exp": exp, "power": power, "abs": abs}
MEANINGS |= {name: partial(periodic, getattr(mp, name)) for name in ("sin", "cos", "tan")}
MEANINGS["tanh"] = lambda x: mp.tanh(max(-(10**4), min(x, 10**4)))


def true_call(function, x):
    if function == SOFTPLUS:
        return max(x, 0) + mp.log1p(exp(-abs(x)))
    if function.name == "power":
        return power(x, real(fmpq(*function.exponent.as_integer_ratio())))
    return MEANINGS[function.name](x)


def is_between(lo, value, hi):
    """To within mpmath's rounding."""
    slack = mp.ldexp(abs(value), -1000) + mp.ldexp(1, -1250)
    return real(lo) - slack <= value <= real(hi) + slack


class Term:
    """A random formula: its `text` for a problem file, and its value by mpmath."""

    def __init__(self, rng, names, depth):
        self._rng, self._met = rng, [(name, name) for name in names]
        self.text, self._code = self._drawn(depth)

    def __call__(self, values):
        return eval(compiled(self._code), MEANINGS, values)

    def _drawn(self, depth):
        rng = self._rng
        if depth == 0:
            number = f"({rng.choice([-3, -1, 0, 1, 2, 5])}/{rng.choice([1, 2, 8])})"
            return rng.choice([*self._met * 3, (number, number), (number, number), ("pi", "pi")])
        (a, ours), (b, other) = (self._drawn(k) for k in (depth - 1, rng.randrange(depth)))
        if rng.random() < 0.3:
            p, shift = rng.choice(EXPONENTS), rng.choice(["", " + 3"])
            found = f"(({a}{shift})^({p}))", f"power({ours}{shift}, {p})"
        elif rng.random() < 0.1:
            found = f"({a}/({b} + 2))", f"({ours}*power({other} + 2, -1))"
        else:
            shapes = ["({} + {})", "({} - {})", "({}*{})", "({}*{})", "min({}, {})", "max({}, {})"]
            shapes += [name + "({})" for name in [*SMOOTH, "abs"]] + ["log({} + 3)"]
            shape = rng.choice(shapes)
            found = shape.format(a, b), shape.format(ours, other)
        self._met.append(found)
        return found


class SteepTerm(Term):
    """Sums, quotients and logarithms of exponentials and high powers, which often share a term."""

    def _drawn(self, depth):
        rng = self._rng
        if depth == 0:
            a, ours = super()._drawn(0)
            k, p = rng.choice([-900, -300, -2, 1, 3, 40, 300, 900]), rng.choice([2, 3, 40, 63])
            steep = [(f"exp({k}*{a})", f"exp({k}*{ours})")] * 3 + [(a, ours), ("1", "1")]
            steep.append((f"({k}000*{a})^{p}", f"power({k}000*{ours}, {p})"))
            steep.append((f"({a}/(1 + exp({k}*{a})))", f"({ours}/(1 + exp({k}*{ours})))"))
            self._met.append(found := rng.choice(steep))
            return found
        (a, ours), (b, other) = (self._drawn(k) for k in (depth - 1, rng.randrange(depth)))
        shapes = ["({0} + {1})", "({0} - {1})", "({0}*{1})", "log({0} + {1})", "log(1 + {0})"]
        shapes += ["min({0}, {1})", "max(-{0}, {1})", "tanh({0})", "atan(-{0})", "exp(-{0})"]
        quotients = ["{0}|{0} + {1}|-1", "{1}|1 + {0} + {1}|-1", "{0} - {1}|{0} + {1}|-1"]
        quotients += ["{0}|1 + {0}|-2", "{0}|-{1} - {0}|-1", "{0}|{0} - {1}|-1", "1|{0} + {1}|-1"]
        quotients += ["{1}|{0} + {1}|-1/2", "1|{0}*{1}|1/3", "{0}|{1}|2"]
        if (shape := rng.choice(shapes + quotients)) in shapes:
            return shape.format(a, b), shape.format(ours, other)
        text, code = (shape.format(*pair).split("|") for pair in ((a, b), (ours, other)))
        return "(({})*({})^({}))".format(*text), "(({})*power({}, {}))".format(*code)


@cache
def compiled(code):
    return compile(re.sub(r"\b\d+\b", r"mpf(\g<0>)", code), "a formula", "eval")


def side(rng, widths=(0, 1, 1, 3, 3, 6, 20)):
    """Often flat, or with zero at an end or inside."""
    width = fmpq(rng.choice([0, 1, 2, 3, 3, 3]), 2 ** rng.choice(widths))
    lo = rng.choice([0 * width, -width * 3 / 8, fmpq(rng.randint(-12, 12), 8), fmpq(1, 2)])
    return lo, lo + width


def sample(rng, box):
    shares = [0, 64, 32, *(rng.randint(0, 64) for _ in range(3))]
    return [lo + (hi - lo) * fmpq(rng.choice(shares), 64) for lo, hi in box]


class Case:
    """A random system in x and y, with a disturbance w and a parameter c."""

    def __init__(self, rng, widths, factored):
        self._kind = rng.choice([Term, SteepTerm, SteepTerm]) if factored else Term
        while True:
            self.box = [side(rng, widths) for _ in range(4)]
            self.modes = [self._mode(rng) for _ in range(rng.choice([1, 1, 2]))]
            x, y, w, c = ([str(end) for end in ends] for ends in self.box)
            lines = ["variables = ['x', 'y']", f"initial.box = {[x, y]}", f"parameters.c = {c}"]
            lines += [f"disturbance = {{ variables = ['w'], box = {[w]} }}"]
            for guard, terms in self.modes:
                lines += ["[[modes]]", f"guard = {[f'{g.text} {sign} 0' for g, sign in guard]}"]
                lines += [f"dynamics = {[term.text for term in terms]}"]
            try:
                self.system = parse_system("\n".join(lines))
            except InputError:  # As for a guard that never holds, or a constant 1/0.
                continue
            if len(dynamics_of(self.system).arguments) == 4:
                break
        note("\n".join(lines))
        self.proof = Proof(self.system, Claim.ALL_TIME, [], {}, {}, {})

    def _mode(self, rng):
        signs = rng.choices([">=", "<=", "=="], [4, 4, 1], k=rng.choice([0, 0, 1, 2]))
        guard = [(Term(rng, "xyxywc", rng.randint(0, 2)), sign) for sign in signs]
        return guard, [self._term(rng) for _ in range(2)]

    def _term(self, rng):
        return self._kind(rng, "xyxywc", rng.randint(1, 3 if self._kind is Term else 2))

    def image(self, mode, point):
        """None if the guard fails. All of the guard must be defined."""
        (guard, terms), values = self.modes[mode], dict(zip("xywc", point, strict=True))
        signs = [(mp.sign(g(values)), sign) for g, sign in guard]
        if all(found in (0, {">=": 1, "<=": -1}.get(sign)) for found, sign in signs):
            return [term(values) for term in terms]
        return None


def division(rng, dimension, depth):
    if depth == 0:
        return rng.choice([1, 2, 2, 3, 4, 6])
    is_kink = rng.random() < 0.6
    halves = (division(rng, dimension, rng.randrange(depth)) for _ in range(2))
    return Division(is_kink, rng.randrange(2 if is_kink else dimension), *halves)


def intervals_hold(rng, factored=False):
    case, count = Case(rng, (0, 1, 3, 70), factored), 0
    if dynamics_of(case.system).expands(0):
        return 0
    arithmetic = IntervalArithmetic(case.box, rng.choice([16, 64, 256]))
    try:
        sides = evaluated(dynamics_of(case.system).formula(0), arithmetic, factored)
    except MayBeUndefined:
        return 0
    for _ in range(8):
        values = dict(zip("xywc", map(real, sample(rng, case.box)), strict=True))
        for term, (lo, hi) in zip(case.modes[0][1], sides, strict=True):
            assert is_between(lo, term(values), hi)
            count += 1
    return count


def an_interpolant_holds(rng):
    function, degree = rng.choice([*CALLS, SOFTPLUS]), rng.choice([1, 1, 2, 2, 3, 5, 12])
    lo = fmpq(rng.randint(-12, 24), 7) * fmpq(2) ** rng.choice([0, 0, 0, 0, 3, -40, 70])
    hi = lo + fmpq(rng.randint(1, 9), 3) * fmpq(2) ** rng.choice([0, 0, -2, -5, 4, -80])
    note((function, lo, hi, degree))
    try:
        q, error = interpolated(function, (lo, hi), degree)
    except MayBeUndefined:
        return 0
    places = [fmpq(k, 21) for k in range(-21, 22)] + [(lo + hi) / (lo - hi)] * (lo < 0 < hi)
    for t in places:
        value = true_call(function, real((lo + hi) / 2 + (hi - lo) / 2 * t))
        assert is_between(q(t) - error, value, q(t) + error)
    return len(places)


def models_hold(rng, factored=False):
    """Some patch has each point among its own: with its image, or if there is none, with doubt."""
    case, count = Case(rng, (0, 1, 1, 3, 20), factored), 0
    moving = [k for k, (lo, hi) in enumerate(case.box) if lo < hi]
    mode = rng.randrange(len(case.modes))
    tree = division(rng, max(1, len(moving)), rng.randint(0, 3))
    note(tree)
    whole = next(s for s in case.proof.under_modes("initial", 0) if s.mode == mode)
    case.proof.divisions[whole] = tree
    case.proof = replace(case.proof, factored=frozenset([whole] * factored))
    images = [Image(case.proof, s) for s in case.proof.under_modes("initial", 0) if s.mode == mode]

    def has(image, z, value):
        local = [(2 * t - lo - hi) / (hi - lo) for t, (lo, hi) in zip(z, image.cube, strict=True)]
        if max(map(abs, local)) > 1 or any(c.poly(*local) < 0 for c in image.conditions.values()):
            return False
        if image.doubt or value is Undefined:
            return bool(image.doubt)
        return all(
            is_between(p(*local) - radius, y, p(*local) + radius) and is_between(lo, y, hi)
            for y, p, radius, (lo, hi) in zip(
                value, image.x, image.radii, image.ranges, strict=True
            )
        )

    middle, radius = halved(np.array(case.box))
    for point in (sample(rng, case.box) for _ in range(12)):
        try:
            value = case.image(mode, list(map(real, point)))
        except Undefined:
            value = Undefined
        z = [(point[k] - middle[k]) / radius[k] for k in moving] or [fmpq(0)]
        if value is not None:
            found = [image for image in images if has(image, z, value)]
            assert found, point
            count += not any(image.doubt for image in found)
    return count


def traced_steps_hold(rng, factored=False):
    """A step that is taken has every formula defined, and keeps the start's own symbols."""
    case, count = Case(rng, (1, 3, 3, 6, 20), factored), 0
    stepper, box = Stepper(case.proof, factored), box_of_starts(case.proof, 0)
    run = Run([], rng.randint(1, 2), False, {2: (rng.randint(0, 3), np.eye(3))})
    listed = [first_states(case.proof, 0, box, run.degree)]
    try:
        while len(listed) < 3:
            listed.append(listed[-1] and advance(stepper, listed[-1], run, len(listed)))
    except InvalidProof:
        pass
    direction = exact(np.array([[1.0, rng.choice([-1, 1, 0.3]), 0]]))
    for start in (sample(rng, box) for _ in range(6)):
        z = [(x - c) / r for x, c, r in zip(start, *halved(box), strict=True) if r]
        pairs = combinations_with_replacement(range(len(z) * (run.degree == 2)), 2)
        products = [2 * z[i] ** 2 - 1 if i == j else z[i] * z[j] for i, j in pairs]
        own = np.array(z + products, object)
        x, y, c = map(real, start)
        for states in listed[1:]:
            point = [x, y, real(sample(rng, case.box)[2]), c]
            if not (images := [v for k in range(len(case.modes)) if (v := case.image(k, point))]):
                break
            x, y = rng.choice(images)
            assert states and all(map(is_between, states.box[:, 0], (x, y, c), states.box[:, 1]))
            along = x + real(direction[0, 1]) * y
            for forms, values in (
                (states.forms, (x, y, c)),
                (states.forms.mapped(direction), [along]),
            ):
                rest = forms.columns(slice(states.fixed, None)).ranges()
                rest += (forms.unit * (forms.table[:, : states.fixed] @ own))[:, None]
                assert all(map(is_between, rest[:, 0], values, rest[:, 1]))
            count += 1
    return count


@pytest.mark.parametrize("times", [1, pytest.param(30, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("holds", "examples", "least"),
    [
        (intervals_hold, 30, 5),
        (an_interpolant_holds, 80, 20),
        (models_hold, 40, 3),
        (traced_steps_hold, 40, 2),
        pytest.param(partial(intervals_hold, factored=True), 40, 3, id="factored intervals"),
        pytest.param(partial(models_hold, factored=True), 30, 2, id="factored models"),
        pytest.param(partial(traced_steps_hold, factored=True), 30, 1, id="factored steps"),
    ],
)
def test_true_values_are_held(holds, examples, least, times):
    counts = []

    @settings(max_examples=examples * times)
    @given(st.randoms(use_true_random=True))
    def at_every_sample(rng):
        counts.append(holds(rng))

    at_every_sample()
    assert sum(counts) >= least * len(counts)


ARGUMENTS = [fmpq(1, 3), fmpq(355, 226), fmpq(100), fmpq(699), fmpq(1, 2**300), fmpq(10**40)]


@pytest.mark.parametrize("x", [fmpq(-800), fmpq(-3), fmpq(0), fmpq(1, 3), fmpq(40), fmpq(800)])
def test_softplus_and_its_second_derivative_are_held(x):
    side = value_at(SOFTPLUS, x, 64)
    assert is_between(side[0], true_call(SOFTPLUS, real(x)), side[1])
    lo, hi = _curvature(SOFTPLUS, (x, x), side)
    assert is_between(lo, mp.sech(real(x) / 2) ** 2 / 4, hi)


@pytest.mark.parametrize("function", CALLS, ids=str)
def test_a_value_at_a_point_is_held_closely(function):
    arguments = [x for x in ARGUMENTS if function != functions.EXP or x < 700]
    if function != functions.LOG and function.exponent.denominator == 1:
        arguments += [-x for x in arguments]
    for x in arguments:
        lo, hi = value_at(function, x, 64)
        assert is_between(lo, true_call(function, real(x)), hi) and hi - lo <= abs(hi) / 2**62


def test_bounds_are_the_neighbours_on_the_grid_whatever_the_precision_of_the_library():
    for (lo, hi), value in (pi(64), mp.pi), (value_at(functions.EXP, fmpq(1), 64), mp.e):
        below = int(mp.floor(value * 2**63))
        assert (lo, hi) == (fmpq(below, 2**63), fmpq(below + 1, 2**63))


def test_values_that_underflow_are_held_and_those_that_overflow_are_refused():
    plain, models = IntervalArithmetic(), ModelArithmetic(ring(1).gens(), 1, {})
    lo, hi = plain.call(functions.EXP, [(fmpq(-(10**100)), fmpq(-701))])
    assert lo == 0 < mp.exp(-701) < real(hi)
    tiny = (fmpq(1, 3**500),) * 2
    lo, hi = plain.product(tiny, tiny)
    assert lo == 0 and tiny[0] ** 2 < hi
    for overflow in (
        lambda: value_at(functions.EXP, fmpq(701), 64),
        lambda: value_at(functions.power(-2), tiny[0], 64),
        lambda: plain.product((fmpq(2**600),) * 2, (fmpq(2**600),) * 2),
        lambda: models.combined([fmpq(2**1200)], [models.variable(0).body]),
        lambda: value_at(functions.LOG, fmpq(0), 64),
    ):
        with pytest.raises(MayBeUndefined):
            overflow()


@pytest.mark.parametrize("function", [functions.ABS, functions.power(4)], ids=str)
def test_the_turn_at_zero_is_held_wherever_it_falls(function):
    ends = fmpq(-1), fmpq(13, 10)
    assert IntervalArithmetic().call(function, [ends])[0] == 0
    q, error = interpolated(function, ends, 1)
    assert abs(q(fmpq(-3, 23))) <= error


@pytest.mark.parametrize(
    ("function", "lo", "hi"),
    [(functions.SIN, 1, 5), (functions.SIN, -2, 2), (functions.COS, -1, 4), (functions.COS, 3, 7)],
    ids=str,
)
def test_a_wave_reaches_both_of_its_turns(function, lo, hi):
    assert IntervalArithmetic().call(function, [(fmpq(lo), fmpq(hi))]) == (-1, 1)


def test_turning_points_and_poles_are_found_far_from_the_origin():
    k = 2**50
    near = fmpq(int((k + 0.5) * mp.pi * 2**20), 2**20)
    around = near - fmpq(1, 2**20), near + fmpq(1, 2**19)
    assert IntervalArithmetic().call(functions.SIN, [around])[1] == 1
    with pytest.raises(MayBeUndefined):
        IntervalArithmetic().call(functions.TAN, [around])
    assert IntervalArithmetic().call(functions.TAN, [(near + 1, near + 2)])[1] < 1


def test_a_drift_is_reached_at_a_corner_by_the_basis_function_that_it_is_for():
    radii = fmpq(1, 10), fmpq(1, 7)
    for k, powers in enumerate(exponents(2, 4).tolist()):
        assert series(np.eye(15)[k], 2)(*(1 + r for r in radii)) - 1 == drift(powers, radii)

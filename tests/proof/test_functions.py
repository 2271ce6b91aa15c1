"""Small proofs about maps with functions. Each false claim stands beside a true one."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from flint import fmpq
from mpmath import mp, mpf

from reach_sos.algebra.exact import rational
from reach_sos.proof.allowance import Allowance
from reach_sos.proof.archive import decode, encode
from reach_sos.proof.checker import check
from reach_sos.proof.counterexample import confirm
from reach_sos.proof.document import from_document, to_document
from reach_sos.proof.model import Claim, Counterexample, Division, Proof, Run, Source, Tail
from reach_sos.proof.pieces import OrientedBox, Output, Piece
from reach_sos.proof.steps import step_bounds
from reach_sos.support.errors import InvalidProof
from reach_sos.support.meter import watched
from reach_sos.systems.file.reader import parse_system
from reach_sos.systems.system import dynamics_of

OUTSIDE, LANDS, DEFINED = "outside.* is not met", "lands in .* is not met", "defined' is not met"
MISSES, UNDEFINED = "is not shown to hold the states", "may be undefined"
UNIT, BOTH, ANY, SMALL = (0, 1), (-1, 1), (-1000, 1000), (-1e-6, 1e-6)
NOISE = 'disturbance = { variables = ["w"], box = [[-1, 1]] }'
ANYWHERE = 'unsafe.where = ["x >= -1000"]'


@cache
def system(modes, *start, more=""):
    """Modes are parted by "|", and written as "guard & guard -> f; g". A guard is optional."""
    lines = [f"variables = {['x', 'y'][: len(start)]}", f"initial.box = {list(map(list, start))}"]
    lines.append(more)
    for guard, _, formulas in (mode.rpartition("->") for mode in modes.split("|")):
        lines += ["[[modes]]", f"guard = {guard.split('&') if guard else []}"]
        lines += [f"dynamics = {formulas.split(';')}"]
    return parse_system("\n".join(lines))


def once(formula, start=UNIT, more=""):
    """Its orbits stop after one step, if that takes them past 5."""
    return system(f"x <= 5 -> {formula}", start, more=more)


def segment(lo, hi, *levels, axis=1):
    box = OrientedBox(((fmpq(axis),),), ((rational(lo), rational(hi)),))
    return Piece(box, tuple(np.array(level, float) for level in levels))


def blank(about):
    claim = Claim.ALL_TIME if about.horizon is None else Claim.UNTIL_HORIZON
    return Proof(about, claim, [], {}, {}, {})


def by_pieces(about, *pieces, tree=1, first=None, **more):
    """Every piece succeeds every source, unless `first` has lists for the start's patches."""
    parts = [("initial", 0), *(("piece", k) for k in range(len(pieces)))]
    wholes = [Source(*part, mode) for part in parts for mode in dynamics_of(about).modes]
    divisions = {whole: tree if whole.kind == "initial" else 1 for whole in wholes}
    proof = replace(blank(about), pieces=pieces, divisions=divisions, **more)
    for source in (source for part in parts for source in proof.under_modes(*part)):
        is_given = first and source.kind == "initial"
        proof.successors[source] = first[source.patch] if is_given else tuple(range(len(pieces)))
    return proof


def output(*sides, along=()):
    directions = np.array(along, float).reshape(-1, len(sides) - len(along))
    return Output(np.array(sides, float), directions)


def by_run(about, *outputs, **choices):
    """An output in one variable is given by its side."""
    listed = [one if isinstance(one, Output) else output(one) for one in outputs]
    return replace(blank(about), trees=[Run(listed, **choices)])


def by_tail(about, side):
    return by_run(about, tail=Tail((tuple(map(rational, side)),), 3, output(side)))


def differ(right, wrong, reason):
    assert check(encode(right)).claim == right.claim
    with pytest.raises(InvalidProof, match=reason):
        check(encode(wrong))


def orbit(about, start, steps=1, mode=0):
    confirm(about, Counterexample((rational(start),), (mode,) * steps, ((),) * steps, 0))


def test_an_exponential_is_worked_out_only_up_to_700():
    """This comes first, since without that limit later tests would fill the memory."""
    right, wrong = (by_run(once("10 + 0*exp(700*x)", (0, top)), ANY) for top in (0.999, 1.01))
    differ(right, wrong, UNDEFINED)


# On [0, 1], the model of exp with degree 1 stays under 2.65, though exp reaches 2.718.


@pytest.mark.parametrize(
    ("formula", "right", "wrong"),
    [
        ("10 + exp(x)", segment(11, 12.72), segment(11, 12.71)),
        ("10 - exp(x)", segment(7.28, 9), segment(7.29, 9)),
        ("10 + exp(x)", segment(-12.72, -11, axis=-1), segment(-12.71, -11, axis=-1)),
        ("10 + sqrt(exp(x) - 1)", segment(10, 11.32), segment(10, 11.31)),
        ("10 + x*exp(-x)", segment(10, 11), segment(10.000000001, 11)),
    ],
)
def test_covering_is_of_the_formula_and_not_of_its_polynomial(formula, right, wrong):
    differ(by_pieces(once(formula), right), by_pieces(once(formula), wrong), OUTSIDE)


@pytest.mark.parametrize(
    ("term", "wrong"),
    [("min(x, -x)", (9.01, 11)), ("sin(x)*sin(w)", (9.3, 11)), ("abs(x)*abs(w)", (9, 10.99))],
)
def test_a_model_of_two_operands_holds_their_extremes(term, wrong):
    about = once(f"10 + {term}", BOTH, NOISE)
    differ(by_pieces(about, segment(9, 11)), by_pieces(about, segment(*wrong)), OUTSIDE)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_landing_pays_for_the_radius(sign):
    about = once(f"10 + {sign}*exp(x)")
    right, wrong = (segment(6, 14, [limit / 4, -sign]) for limit in (2.9, 2.71))
    differ(by_pieces(about, right), by_pieces(about, wrong), LANDS)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_image_may_arrive_in_a_box_that_its_polynomial_misses(sign):
    def proof(edge):
        whole, empty = (sorted(10 + sign * x for x in ends) for ends in ((0, edge), (edge, 3)))
        return by_pieces(once(f"10 + {sign}*exp(x)"), segment(*whole), segment(*empty, [-1]))

    differ(proof(2.9), proof(2.71), LANDS)


@pytest.mark.parametrize(
    ("guard", "never", "sometimes"),
    [
        ("exp(x) >= {}", 2.72, 2.71),
        ("exp(x) <= {}", 0.999, 1),
        ("exp(x) == {}", 2.72, 2.71),
        ("{} == exp(x)", 2.72, 2.71),
        ("exp(x) == {}", 0.999, 1),
        ("{} == exp(x)", 0.999, 1),
    ],
)
@pytest.mark.parametrize("ending", [by_pieces, by_run])
def test_a_mode_is_left_out_only_if_its_comparison_never_holds(guard, never, sometimes, ending):
    right, wrong = (system(guard.format(c) + " -> x + 10", UNIT) for c in (never, sometimes))
    differ(ending(right), ending(wrong), f"{OUTSIDE}|orbits may go on")


def test_a_map_or_a_guard_with_a_function_needs_models():
    for about in once("10 + exp(x)"), system("exp(x) <= 3 -> x + 11", UNIT):
        right = by_pieces(about, segment(10, 13))
        differ(right, replace(right, divisions={}), "is not polynomial, and has no models")


def test_a_polynomial_map_may_be_modelled_and_pays_for_what_is_cut():
    about = once("10 + x^3 - x/2", BOTH)
    differ(by_pieces(about, segment(9.5, 10.5)), by_pieces(about, segment(9.5, 10.49)), OUTSIDE)


@pytest.mark.parametrize("is_kink", [False, True])
def test_each_patch_has_successors_of_its_own(is_kink):
    about, pieces = once("10 + max(x, 0*x)", BOTH), (segment(9, 10), segment(10, 11))

    def proof(*first):
        return by_pieces(about, *pieces, tree=Division(is_kink, 0, 1, 1), first=first)

    # The canonical graph makes x the first operand, so that case is the one above.
    right = proof((0,), (1,))
    differ(right, proof((0,), (0,)), "initial 0 mode 0 patch 1: outside")
    differ(right, proof((), (1,)), "initial 0 mode 0 patch 0: outside")
    rest = {source: listed for source, listed in right.successors.items() if source.patch != 1}
    differ(right, replace(right, successors=rest), "patch 1 has no list of successors")


@pytest.mark.parametrize("kink", ["max", "min"])
def test_a_case_of_a_kink_is_loosened_by_the_radius(kink):
    def proof(limit):
        # A constant comes before a call, so the case below is that of exp(x) >= limit.
        about = once(f"10 + {kink}(exp(x), {limit})")
        return by_pieces(about, segment(10, 14), tree=Division(True, 0, 1, 1), first=[(), (0,)])

    differ(proof(2.9), proof(2.71), "patch 0: outside")


def test_a_case_is_that_of_one_kink_alone():
    about = once("10 + abs(x) + abs(1 - abs(x + 3))", BOTH)
    for number in (0, 1, 2, 3, -1):
        tree = Division(True, number, 2, 2)
        right, wrong = (by_pieces(about, segment(11, hi), tree=tree) for hi in (14, 13.99))
        differ(right, wrong, OUTSIDE)


def test_a_kink_that_is_divided_twice_keeps_both_of_its_cases():
    inner = Division(True, 0, 1, 1)
    about, tree = once("10 + max(x, 0*x)", BOTH), Division(True, 0, inner, inner)

    def proof(*first):
        return by_pieces(about, segment(9, 10), segment(10, 11), tree=tree, first=first)

    right = proof((0,), (1,), (0,), (1,))
    differ(right, proof((), (1,), (0,), (1,)), "patch 0: outside")
    differ(right, proof((0,), (1,), (0,), (0,)), "patch 3: outside")


def test_a_guard_bounds_only_a_multiple_of_itself():
    about = system("x <= 0 -> 10 + exp(x + w)", BOTH, more=NOISE)
    differ(by_pieces(about, segment(10, 18)), by_pieces(about, segment(10, 12.7)), OUTSIDE)


def test_the_next_state_may_be_inside_though_its_polynomial_is_not():
    def proof(top):
        about = system(f"{top} - exp(x)", UNIT, more="state.box = [[0, 1]]")
        return by_pieces(about, claim=Claim.WHILE_INSIDE)

    differ(proof(3.9), proof(3.71), OUTSIDE)


def test_the_bounds_of_a_step_hold_the_successors_of_every_patch():
    about, pieces = once("10 + x*exp(x)", BOTH, "horizon = 1"), (segment(9, 10), segment(10, 13))
    proof = by_pieces(about, *pieces, tree=Division(False, 0, 1, 1), first=[(0,), (1,)])
    assert step_bounds(check(encode(proof))).tolist() == [[[-1, 1]], [[9, 13]]]


@pytest.mark.parametrize(
    ("term", "good", "bad"),
    [
        ("log(x)", (0.01, 1), UNIT),
        ("sqrt(x)", UNIT, (-1e-30, 1)),
        ("x^(1/3)", UNIT, BOTH),
        ("x^(-1/2)", (0.25, 1), UNIT),
        ("x/x", (0.5, 1), UNIT),
        ("0*log(x)", (0.01, 1), BOTH),
        ("log(x)^0", (0.01, 1), BOTH),
        ("log(x) - log(x)", (0.01, 1), BOTH),
        ("max(0, log(x))", (0.01, 1), BOTH),
        ("min(-1, sqrt(x))", UNIT, BOTH),
    ],
)
def test_no_term_may_be_undefined_however_it_is_hidden(term, good, bad):
    right, wrong = (once(f"20 + {term}", start, ANYWHERE) for start in (good, bad))
    differ(by_pieces(right, segment(6, 30)), by_pieces(wrong, segment(6, 30)), DEFINED)
    differ(by_run(right, (6, 30)), by_run(wrong, (6, 30)), UNDEFINED)
    orbit(right, good[0])
    with pytest.raises(InvalidProof, match=UNDEFINED):
        orbit(wrong, bad[0])


@pytest.mark.parametrize(
    ("modes", "good", "bad"),
    [
        ("x <= 5 -> 20 + 0*tan(x)", (-1.57, 1.57), (0, 1.571)),
        ("x <= 5 -> 20 + 0*tan(x)", (1.571, 4.71), (-1.571, 0)),
        ("x <= 5 -> 20 + 0/x", (-1, -0.1), BOTH),
        ("sqrt(x) >= 10 -> x", UNIT, BOTH),
        ("x >= 100 & sqrt(x) >= 0 -> x", UNIT, BOTH),
        ("x >= 0 & sqrt(x) >= 10 -> x", UNIT, BOTH),
        ("exp(x) <= 0.01 & sqrt(x) >= 0 -> x", UNIT, BOTH),
        ("atan(x) >= 0.5 & x^(1/3) >= 10 -> x", UNIT, BOTH),
        ("x >= 0.5 & x <= 5 -> 20 | sqrt(x) >= 10 -> x", UNIT, BOTH),
        ("x > 0 & x <= 5 -> 20 + 0*log(x)", (0.1, 1), BOTH),
        ("x <= 0 -> 20 + sqrt(x)", UNIT, BOTH),
    ],
)
def test_guards_are_defined_everywhere_and_maps_where_their_closed_guards_hold(modes, good, bad):
    right, wrong = system(modes, good), system(modes, bad)
    differ(by_pieces(right, segment(19, 22)), by_pieces(wrong, segment(19, 22)), DEFINED)
    differ(by_run(right, (19, 22)), by_run(wrong, (19, 22)), UNDEFINED)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_guard_may_keep_its_own_map_defined(sign):
    right, wrong = (
        system(f"{sign}*x >= {edge} & x <= 5 -> 20 + sqrt({sign}*x)", BOTH) for edge in (0, -0.001)
    )
    differ(by_pieces(right, segment(20, 21)), by_pieces(wrong, segment(20, 21)), DEFINED)
    differ(by_run(right, (20, 21)), by_run(wrong, (20, 21)), UNDEFINED)


def test_only_while_inside_may_keep_a_map_defined_by_the_state_set():
    about = system("sqrt(x)", UNIT, more="state.box = [[0, 1]]")
    wrong = by_pieces(about, segment(-1, 1))
    differ(replace(wrong, claim=Claim.WHILE_INSIDE), wrong, DEFINED)


@pytest.mark.parametrize("formula", ["sqrt(x)", "10 + sqrt(x)"])
def test_an_undefined_image_does_not_count_as_leaving_the_state_set(formula):
    right, wrong = (system(formula, s, more=f"state.box = [{list(s)}]") for s in (UNIT, BOTH))
    differ(
        *(by_pieces(s, segment(-1, 1), claim=Claim.WHILE_INSIDE) for s in (right, wrong)), DEFINED
    )


@pytest.mark.parametrize(
    "modes",
    [
        "x <= 5 -> 20 + abs(sqrt(x))",
        "x <= 5 -> 20 + sqrt(min(x, 2*x))",
        "x <= 5 -> 20 + abs(x) + sqrt(x)",
        "abs(x) >= 100 & x^(1/3) >= 0 -> x | x <= 5 -> 20",
    ],
)
@pytest.mark.parametrize("inner", [1, Division(True, 0, 1, 1)])
def test_the_cases_of_a_kink_hide_no_undefined_term(modes, inner):
    tree = Division(True, 0, inner, inner)
    right, wrong = (system(modes, start) for start in ((0.25, 1), BOTH))
    differ(*(by_pieces(s, segment(19, 23), tree=tree) for s in (right, wrong)), DEFINED)


def test_a_run_needs_its_map_defined_before_the_horizon_and_not_at_it():
    right, wrong = (system("log(x)", (0.5, 0.6), more=f"horizon = {k}") for k in (1, 2))
    differ(by_run(right, ANY), by_run(wrong, ANY, ANY), UNDEFINED)


def test_a_run_that_stops_needs_the_guards_defined_at_its_last_states():
    right, wrong = (system(f"log(x) >= 0 -> x - {c}", (1, 1.5)) for c in (0.75, 1))
    differ(by_run(right, ANY), by_run(wrong, ANY), UNDEFINED)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    ("shared", "apart"),
    [
        ("abs(x); abs(x)", "abs(x); abs(y)"),
        ("cos(x); cos(x)", "cos(x); cos(y)"),
        ("abs(x)*y; abs(x)*y", "abs(x)*y; abs(y)*x"),
    ],
)
def test_a_symbol_is_shared_by_the_uses_of_one_node_alone(shared, apart, degree):
    def proof(modes):
        about = system(modes, BOTH, BOTH, more="horizon = 1")
        return by_run(about, output(ANY, ANY, SMALL, along=[(1, -1)]), degree=degree)

    differ(proof(shared), proof(apart), MISSES)


def test_a_join_holds_the_image_under_each_mode():
    about = system("cos(x); 0 | 0; cos(x)", UNIT, UNIT, more="horizon = 1")
    right, wrong = (output(ANY, ANY, (-d, d), along=[(1, -1)]) for d in (2, 0.99))
    differ(by_run(about, right), by_run(about, wrong), MISSES)


def test_a_symbol_serves_one_step_alone():
    about = system("abs(w); x", UNIT, UNIT, more=f"horizon = 2\n{NOISE}")
    first = output(ANY, ANY, ANY, along=[(1, -1)])
    right, wrong = (output(ANY, ANY, (-d, d), along=[(1, -1)]) for d in (1.01, 0.99))
    differ(by_run(about, first, right), by_run(about, first, wrong), MISSES)


def test_a_box_narrowed_by_a_guard_serves_that_mode_alone():
    about = system("x >= 0 -> exp(x) | x <= 0 -> exp(x)", BOTH, more="horizon = 1")
    differ(by_run(about, (0.36, 2.72)), by_run(about, (0.37, 2.72)), MISSES)
    differ(by_run(about, (0.36, 2.72)), by_run(about, (0.36, 2.71)), MISSES)


def test_corners_do_not_bound_a_function_that_turns():
    about = system("sin(x)", (0, 3), more="horizon = 1")
    differ(by_run(about, UNIT, corners=True), by_run(about, (0, 0.999), corners=True), MISSES)


def test_a_tail_pays_for_every_mode_and_for_the_error_of_each_function():
    right, wrong = (system(f"sin(x)/2 | {c}*abs(x)", (0, 0.1)) for c in (0.9, 1.1))
    differ(by_tail(right, BOTH), by_tail(wrong, BOTH), "not shown to stay in its tail's box")


def test_a_tail_needs_its_map_defined_on_all_of_its_box():
    about = system("sqrt(x)", (0.5, 1))
    differ(by_tail(about, UNIT), by_tail(about, BOTH), UNDEFINED)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("exp(x)", lambda: mp.e),
        ("tan(x) + atan(x) + tanh(x)", lambda: mp.tan(1) + mp.atan(1) + mp.tanh(1)),
        ("cos(pi*x/7)/log(x + 1)", lambda: mp.cos(mp.pi / 7) / mp.log(2)),
        ("max(abs(-2*x)^(1/3), min(x, 3))", lambda: mp.cbrt(2)),
        ("sin(10^30*x)", lambda: mp.sin(10**30)),
    ],
)
def test_a_counterexample_through_functions_is_judged_to_a_hundred_digits(formula, value):
    with mp.workprec(1000):
        below = int(mp.floor(value() * 10**100))
    right, wrong = (f'unsafe.where = ["x >= {k}e-100"]' for k in (below, below + 1))
    orbit(system(formula, UNIT, more=right), 1)
    with pytest.raises(InvalidProof, match="may be outside the unsafe set"):
        orbit(system(formula, UNIT, more=wrong), 1)


@pytest.mark.parametrize(
    ("modes", "good", "bad", "reason"),
    [
        ("sin(x) > 0 -> x", 0.5, 0, "guard at step 0 may fail"),
        ("sin(x) >= 0 -> x", 0, -1e-90, "guard at step 0 may fail"),
        ("sqrt(x) == 0.5 -> x", 0.25, 0.26, "guard at step 0 may fail"),
        ("sin(x) <= 2 & x >= 0 -> x", 0, -1, "guard at step 0 may fail"),
        ("x | log(x) >= 5 -> x", 1, 0, UNDEFINED),
        ("exp(exp(10*x))", 0, 1, "overflow"),
    ],
)
def test_a_counterexample_meets_its_guard_and_has_all_guards_defined(modes, good, bad, reason):
    orbit(about := system(modes, BOTH, more=ANYWHERE), good)
    with pytest.raises(InvalidProof, match=reason):
        orbit(about, bad)


def test_a_chaotic_counterexample_is_followed_as_far_as_it_needs():
    with mp.workprec(1000):
        x = mpf(1) / 4
        for _ in range(200):
            x = mp.sin(3 * x)
        near = float(x)
    right, wrong = (f"unsafe.box = [[{near + d}, {near + d + 2e-9}]]" for d in (-1e-9, 1e-9))
    orbit(system("sin(3*x)", UNIT, more=right), 0.25, 200)
    with pytest.raises(InvalidProof, match="may be outside the unsafe set"):
        orbit(system("sin(3*x)", UNIT, more=wrong), 0.25, 200)


@pytest.mark.parametrize(
    ("stated", "same", "other"),
    [
        ("x/2", "x*0.5", "x/2 + 0*log(x)"),
        ("x/2", "x/(x - x + 2)", "x*x/x/2"),
        ("sin(x) + x", "x + sin(x)", "x + sin(x) + log(x) - log(x)"),
        ("min(x, 2)", "min(2, x)", "max(x, 2)"),
        ("sqrt(x)", "x^0.5", "x^(1/3)"),
        ("sin(x) >= 0 -> x", "0 <= sin(x) -> x", "sin(x) > 0 -> x"),
        ("sin(x) >= 0 -> x", "0 <= sin(x) -> x", "sin(x) <= 0 -> x"),
        ("x >= 0 -> x", "0 <= x -> x", "x >= 0 & log(x) <= 5 -> x"),
    ],
)
def test_a_proof_is_about_its_own_formulas_with_nothing_cancelled(stated, same, other):
    stated, same, other = (
        system(modes, UNIT, more="horizon = 1") for modes in (stated, same, other)
    )
    data = encode(by_run(stated, ANY))
    check(data, system=same)
    with pytest.raises(InvalidProof, match="about another system"):
        check(data, system=other)


@pytest.mark.parametrize("shape", ["abs({})", "max(x, {})", "min(x, {})"])
def test_every_kink_on_a_counterexample_counts_as_work(shape):
    def work(depth):
        formula = "x"
        for _ in range(depth):
            formula = shape.format(formula)
        about = system(formula, UNIT, more=ANYWHERE)
        with watched(meter := Allowance(math.inf)):
            orbit(about, 1, 20)
        return meter.seconds

    assert work(20) > 5 * work(1)


def factored_run(about, side, **choices):
    return by_run(about, side, factored=True, **choices)


def factored_pieces(about, side):
    proof = by_pieces(about, segment(*side))
    return replace(proof, factored=frozenset(proof.divisions))


FACTORED = pytest.mark.parametrize("way", [factored_run, factored_pieces])
WIDE = (-800, 800)


@FACTORED
@pytest.mark.parametrize(
    ("term", "start", "lo", "hi"),
    [
        ("log(1 + exp(x))", (0, 800), math.log(2), 800),
        ("min(5, log(exp(x) + exp(-x)))", WIDE, math.log(2), 5),
        ("1/(1 + exp(-1000*x))", BOTH, 0, 1),
        ("1/(-1 - exp(1000*x))", UNIT, -0.5, 0),
        ("exp(x)/(1 + exp(x))", WIDE, 0, 1),
        ("exp(x)/(1 + exp(x))^2", WIDE, 0, 0.25),
        ("2/(exp(900*x) + exp(-900*x))", BOTH, 0, 1),
        ("(exp(x) - exp(-x))/(exp(x) + exp(-x))", WIDE, -1, 1),
        ("1/(exp(x) - 1)", (1, 800), 0, 1 / (math.e - 1)),
        ("sqrt(1 + exp(2*x))/exp(x)", (790, 790.0001), 1, 1),
        ("x/sqrt(1 + x^2)", (-2, -1.9999), -0.8944, -0.8944),
        ("x^64/(1 + x^64)", (0, 1e6), 0, 1),
        ("x^3/(8 + x^3)", (-1, 1000), -1 / 7, 1),
        ("x^63/(x - 1)^62", (-1e6, -1e6), -999938.0019, -999938.0019),
        ("exp(-exp(x))", (0, 800), 0, 1 / math.e),
        ("atan(-exp(x))", (0, 800), -math.pi / 2, -math.pi / 4),
        ("min(2, exp(x))", (0, 800), 1, 2),
        ("sqrt(x^2)", (-2, -1), 1, 2),
    ],
)
def test_a_factored_formula_is_bounded_by_its_true_range(way, term, start, lo, hi):
    about, (lo, hi) = system(f"x <= 1e6 -> 1e7 + {term}", start), (1e7 + lo, 1e7 + hi)
    right = way(about, (lo - 1e-3, hi + 1e-3))
    for wrong in (lo + 1e-3, hi + 1), (lo - 1, hi - 1e-3):
        differ(right, way(about, wrong), f"{OUTSIDE}|{MISSES}")


@FACTORED
@pytest.mark.parametrize(
    ("term", "good", "bad"),
    [
        ("x/x", (0.5, 1), UNIT),
        ("sqrt(x)^2", UNIT, BOTH),
        ("0*log(x*exp(x))", (0.5, 1), (-1, -0.5)),
        ("0*log(x^2 + x^4)", (0.5, 1), UNIT),
        ("0/(exp(x) - 1)", (0.5, 1), BOTH),
        ("0/(1 - exp(900*x))", (0.5, 1), UNIT),
        ("0*log(exp(900*x) - 2)", (0.5, 1), UNIT),
        ("0*x^2/(x^2 + x^4)", (0.5, 1), UNIT),
        ("x/(x + 2*(1 - x))", (0, 0.5), (0, 1.5)),
        ("0*sqrt(exp(x)*x^3)", UNIT, BOTH),
        ("0*min(1, -exp(900*x))", (0, 0.1), UNIT),
        ("0*min(1e100, exp(900*x))", (0, 0.1), UNIT),
        ("0*log(1 + x^2*exp(900*x))", (0.5, 1), UNIT),
    ],
)
def test_factoring_hides_no_undefined_term_and_no_overflow(way, term, good, bad):
    right, wrong = (way(once(f"20 + {term}", start), (6, 30)) for start in (good, bad))
    differ(right, wrong, f"{DEFINED}|{UNDEFINED}")


@FACTORED
@pytest.mark.parametrize(
    ("term", "right", "wrong"),
    [
        ("x/(1 + exp(-x))", (-0.71, 800.01), (-0.278, 801)),
        ("x*exp(-x)/(1 + exp(-x))", (-800.01, 0.71), (-801, 0.278)),
        ("(x - 5)/(1 + exp(-x))", (-6, 800.01), (-2.9, 801)),
    ],
)
def test_a_product_with_its_own_sigmoid_is_nearly_a_ramp(way, term, right, wrong):
    about = system(f"x <= 900 -> 2000 + {term}", WIDE)
    right, wrong = (way(about, (2000 + lo, 2000 + hi)) for lo, hi in (right, wrong))
    differ(right, wrong, f"{OUTSIDE}|{MISSES}")


def test_a_factored_form_holds_softplus_where_it_is_nearly_a_kink():
    about = system("log(1 + exp(x)); x", (0, 800), UNIT, more="horizon = 1")
    right, wrong = (output(ANY, ANY, (-0.001, top), along=[(1, -1)]) for top in (0.7, 0.69))
    differ(factored_run(about, right), factored_run(about, wrong), MISSES)


def test_a_counterexample_may_pass_through_terms_that_overflow():
    with mp.workprec(1000):
        below = int(mp.floor((800 + mp.atan(mp.exp(800)) + mp.log(2)) * 10**50))
    formula = "log(2*exp(x) + 1) + atan(exp(x))"
    right, wrong = (f'unsafe.where = ["x >= {k}e-50"]' for k in (below, below + 1))
    orbit(system(formula, WIDE, more=right), 800)
    with pytest.raises(InvalidProof, match="may be outside the unsafe set"):
        orbit(system(formula, WIDE, more=wrong), 800)


def test_a_function_that_levels_off_goes_on_past_the_clipped_operand():
    with mp.workprec(1000):
        above = int(mp.floor((mp.pi / 2 - mp.mpf(2) ** -250) * 10**100))
    about = system("atan(exp(x))", WIDE, more=f'unsafe.where = ["x <= {above}e-100"]')
    with pytest.raises(InvalidProof, match="may be outside the unsafe set"):
        orbit(about, 800)


@FACTORED
def test_only_a_factored_proof_has_format_3(way):
    proof = way(about := once("10 + 1/(1 + exp(1000*x))", BOTH), (10, 11))
    document, numbers = to_document(proof)
    assert document["format"] == 3 and to_document(decode(encode(proof)))[0] == document
    with pytest.raises(InvalidProof, match="needs format 3"):
        from_document(json.loads(json.dumps(document | {"format": 2})), numbers, about)
    for plain in by_run(about, (10, 11)), by_pieces(about, segment(10, 11)):
        document = to_document(plain)[0]
        assert document["format"] == 2 and "factored" not in str(document)
        differ(proof, plain, f"{DEFINED}|{UNDEFINED}")


def test_the_work_of_factoring_is_counted():
    def work(count):
        total = "+".join(f"exp({k}*x)" for k in range(1, count + 1))
        proof = factored_run(once(f"10 + ({total} + 1)/({total})"), ANY)
        with watched(meter := Allowance(math.inf)):
            check(encode(proof))
        return meter.seconds

    assert work(8) > 8 * work(2)


def test_the_work_of_finding_signs_is_counted():
    def work(count):
        inner = "+".join(["x"] * count)
        more = f'[definitions]\ns = "{inner}"'
        about = system("+".join(["s"] * count) + "+exp(1000*x)", BOTH, more=more)
        with watched(meter := Allowance(math.inf)), pytest.raises(InvalidProof):
            check(encode(factored_run(about, ANY)))
        return meter.seconds

    assert work(200) > 8 * work(50)


@pytest.mark.parametrize(("start", "version"), [(600, 2), (800, 3)])
def test_a_counterexample_that_needs_factoring_takes_format_3(start, version):
    about = system("x + 1 + 1/(1 + exp(x))", WIDE, more=f'unsafe.where = ["x >= {start + 1}"]')
    found = Counterexample((rational(start),), (0,), ((),), 0)
    confirm(about, found)
    assert to_document(replace(by_run(about, ANY), counterexample=found))[0]["format"] == version

"""Small proofs with runs, tails and horizons. Each false claim stands beside a true one."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq

from reach_sos.algebra.exact import rational
from reach_sos.proof.archive import encode
from reach_sos.proof.checker import check
from reach_sos.proof.counterexample import confirm
from reach_sos.proof.model import (
    Certificate,
    Claim,
    Counterexample,
    Fork,
    Proof,
    Run,
    Source,
    Tail,
    Term,
)
from reach_sos.proof.pieces import OrientedBox, Output, Piece
from reach_sos.proof.steps import step_bounds
from reach_sos.support.errors import InvalidProof
from reach_sos.support.meter import watched
from reach_sos.systems.file.reader import parse_system

MISSES = "is not shown to hold the states"
LEAVES = "not shown to stay in its tail's box"
ANY, SMALL = (-100, 100), (-1e-6, 1e-6)
ONE = np.eye(1)
NOISE = 'disturbance = { variables = ["w"], box = [[-1, 1]] }'
DISC = 'disturbance = { variables = ["v", "w"], ball = { radius = 1 } }'
PARAMETER = "parameters.c = [-1, 1]"


def system(dynamics, start, horizon=None, more=""):
    """`dynamics` is "f, g" for one map, or a list of such maps, each after its guard."""
    modes = [("", dynamics)] if isinstance(dynamics, str) else dynamics
    lines = [f"variables = {['x', 'y', 'z'][: 1 + modes[0][1].count(',')]}", more]
    lines += [f"horizon = {horizon}"] * (horizon is not None)
    lines += [start if isinstance(start, str) else f"initial.box = {start}"]
    for guard, formulas in modes:
        lines += ["[[modes]]", f"guard = {[guard] if guard else []}"]
        lines += [f"dynamics = {formulas.split(', ')}"]
    return parse_system("\n".join(lines))


def output(*sides, along=()):
    return Output(
        np.array(sides, float), np.array(along, float).reshape(-1, len(sides) - len(along))
    )


def run(*sides, **choices):
    """In one variable, with a (lo, hi) for each step."""
    return Run([output(side) for side in sides], **choices)


def intervals(*sides):
    return tuple((rational(lo), rational(hi)) for lo, hi in sides)


def tail(box, held, steps=1):
    return Run([], tail=Tail(intervals(*box), steps, held))


def proof_of(about, *trees, **more):
    claim = Claim.ALL_TIME if about.horizon is None else Claim.UNTIL_HORIZON
    return replace(Proof(about, claim, [], {}, {}, {}, trees=trees), **more)


def accepts(about, *trees, **more):
    return check(encode(proof_of(about, *trees, **more)))


def reject(reason, about, *trees, **more):
    with pytest.raises(InvalidProof, match=reason):
        accepts(about, *trees, **more)


def difference(side):
    """An output that bounds only x - y."""
    return output(ANY, ANY, side, along=[(1, -1)])


def test_an_output_may_have_nothing_to_spare_but_not_less():
    halving = system("x/2", [[0.5, 1]], 2)
    assert accepts(halving, run((0.25, 0.5), (0.125, 0.25))).claim == "until_horizon"
    reject("step 1 " + MISSES, halving, run((0.25, math.nextafter(0.5, 0)), ANY))
    reject("step 2 " + MISSES, halving, run(ANY, (math.nextafter(0.125, 1), 0.25)))


def test_a_stored_float_is_the_binary_fraction_that_it_is():
    assert accepts(system("x/10", [[0, 1]], 1), run((0, 0.1)))
    reject(MISSES, system("x/10", [[1, 2]], 1), run((0.1, 1)))


def test_what_is_rounded_off_is_not_lost():
    faint = system("x + y/10^15, x", [[-1, 1]] * 2, 1)
    assert accepts(faint, Run([difference(SMALL)]))
    reject(MISSES, faint, Run([difference((-9e-16, 9e-16))]))
    halving, box = system("x/2, y/2", [[-1, 1]] * 2), [(-1, 1)] * 2
    assert accepts(halving, tail(box, output(*box, (-1.001, 1.001), along=[(1, 1e-15)])))
    reject(MISSES, halving, tail(box, output(*box, (-1, 1), along=[(1, 1e-15)])))


def test_numbers_past_the_range_of_a_run_are_refused():
    assert accepts(system("x^30", [[10**9, 10**9 + 1]], 1), run((0, 1e300)))
    reject("numbers overflow", system("x^60", [[10**9, 10**9 + 1]], 1), run((0, 1e300)))


def test_a_map_with_too_many_terms_is_refused():
    whole = Run([output(ANY, ANY, ANY)])
    assert accepts(system("(x*y*z)^2, y, z", [[0, 1]] * 3, 1), whole)
    reject("too many for a run", system("(x*y*z)^14, y, z", [[0, 1]] * 3, 1), whole)


def test_outputs_owe_safety_and_so_does_the_start():
    def rising(unsafe):
        return system("x + 1", [[0, 0.5]], 2, f'unsafe.where = ["{unsafe}"]')

    steps = run((1, 1.5), (2, 2.5))
    assert accepts(rising("x >= 2.6"), steps, safe=True).safety == "safe_until_horizon"
    assert accepts(rising("x >= 2.5"), steps).safety == "unknown"
    reject("output 1: unsafe 0", rising("x >= 2.5"), steps, safe=True)
    reject("initial 0: unsafe 0", rising("x <= 0"), steps, safe=True)
    halves = Fork(0, run((1, 1.25), (2, 2.25)), steps)
    reject("output 3: unsafe 0", rising("x >= 2.5"), halves, safe=True)


def test_an_outputs_directions_count_for_safety_once_they_are_confirmed():
    def copying(unsafe):
        return system("x, x + y", [[-9, 9], [-1, 1]], 1, f'unsafe.where = ["y >= 2", "{unsafe}"]')

    band = Run([difference((-1.01, 1.01))])
    name = "output 0: unsafe 0"
    for face, clear, met in [
        ("high 0", "x - y >= 1.1", "x - y >= 1"),
        ("low 0", "y - x >= 1.1", "y - x >= 1"),
    ]:
        evidence = {name: Certificate((Term((face,), ONE), Term(("unsafe 1",), ONE)))}
        assert accepts(copying(clear), band, safe=True, evidence=evidence).safe
        reject(name, copying(met), band, safe=True, evidence=evidence)
    reject(MISSES, copying(clear), Run([difference((-0.99, 1.01))]))


def test_outputs_owe_the_bounds_and_so_does_the_start():
    rising, steps = system("x + 1", [[0, 0.5]], 2), run((1, 1.5), (2, 2.5))
    assert accepts(rising, steps, bounds=intervals((0, 2.5)))
    reject("passes the bounds", rising, steps, bounds=intervals((0, 2.4999)))
    reject("passes the bounds", rising, steps, bounds=intervals((0, 2.5), (0, 2.5)))
    reject("initial 0: below bound 0", rising, steps, bounds=intervals((0.001, 2.5)))


def test_a_tails_output_owes_safety_and_the_bounds():
    def settling(limit):
        return system("x/2 + 1", [[0, 0]], more=f'unsafe.where = ["x >= {limit}"]')

    closed = tail([(0, 2)], output((0, 2)))
    assert accepts(settling(2.01), closed, safe=True, bounds=intervals((0, 2))).safety == "safe"
    reject("output 0: unsafe 0", settling(1.99), closed, safe=True)
    reject("passes the bounds", settling(2.01), closed, bounds=intervals((0, 1.99)))
    reject("tail's output " + MISSES, settling(2.01), tail([(0, 2)], output((0, 1.99))))


def test_a_start_that_is_given_by_conditions_owes_its_hull():
    start = system("x/2", 'initial.where = ["x^2 <= 1"]', 1)
    reject("needs a hull", start, run(ANY))
    reject("initial 0: hull 0", start, run((0, 0.25)), hulls={"initial 0": intervals((0, 0.5))})


def test_each_step_draws_a_fresh_disturbance_but_a_parameter_stays():
    disturbed = system("w - x", [[0, 0]], 2, NOISE)
    assert accepts(disturbed, run((-1, 1), (-2, 2)))
    reject(MISSES, disturbed, run((-1, 1), (-1.99, 1.99)))
    uncertain = system("c - x", [[0, 0]], 2, PARAMETER)
    assert accepts(uncertain, run((-1, 1), SMALL))
    reject(MISSES, uncertain, run((-1, 0.99), SMALL))


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    ("alike", "unlike"), [("w, w", "v, w"), ("x^2, x^2", "x^2, y^2"), ("x^3, x^3", "x^3, x^2*y")]
)
def test_a_symbol_is_shared_only_by_the_uses_of_one_term(alike, unlike, degree):
    close = Run([difference((-0.9, 0.9))], degree)
    assert accepts(system(alike, [[-1, 1]] * 2, 1, DISC), Run([difference(SMALL)], degree))
    reject(MISSES, system(unlike, [[-1, 1]] * 2, 1, DISC), close)


def test_a_term_gets_a_fresh_symbol_at_each_step():
    delayed = system("w^2, x", [[0, 0]] * 2, 2, NOISE)
    assert accepts(delayed, Run([difference(ANY), difference((-1.01, 1.01))]))
    reject(MISSES, delayed, Run([difference(ANY), difference((-0.99, 0.99))]))


def test_degree_two_keeps_the_squares_of_the_start():
    cancelling = system("x, x^2 - y", [[-1, 1], [0, 0]], 2)
    steps = [output(ANY, (0, 1)), output(ANY, SMALL)]
    assert accepts(cancelling, Run(steps, degree=2))
    reject(MISSES, cancelling, Run(steps, degree=1))
    reject(MISSES, system("x, x^2 + y", [[-1, 1], [0, 0]], 2), Run(steps, degree=2))


def test_each_step_has_its_own_ball():
    walk = system("x + 0.6*v + 0.8*w", "initial.ball.radius = 1", 2, DISC)
    assert accepts(walk, run((-2.001, 2.001), (-3.001, 3.001)))
    reject(MISSES, walk, run((-1.999, 1.999), ANY))
    reject(MISSES, walk, run(ANY, (-2.999, 2.999)))


def test_a_tilted_ellipsoid_is_followed_as_one():
    # The most of x - y on it is the square root of 2.
    tilted = system("x, y", "initial.ellipsoid.matrix = [[2, 1], [1, 2]]", 1)
    assert accepts(tilted, Run([difference((-1.4143, 1.4143))]))
    reject(MISSES, tilted, Run([difference((-1.4142, 1.4142))]))


@pytest.mark.parametrize("corners", [False, True])
@pytest.mark.parametrize(
    ("refuted", "touched"),
    [("x >= 1.001", "x >= 1"), ("x <= -0.001", "x <= 0"), ("x == -0.001", "x == 0.5")],
)
def test_every_mode_is_followed_unless_its_guard_is_refuted(refuted, touched, corners):
    def jumping(guard):
        return system([("", "x"), (guard, "5")], [[0, 1]], 1)

    assert accepts(jumping(refuted), run((0, 1), corners=corners))
    reject(MISSES, jumping(touched), run((0, 4.99), corners=corners))
    assert accepts(jumping(touched), run((0, 5), corners=corners))


def test_a_guard_narrows_the_box_for_its_own_mode_alone():
    folding = system([("x >= 0", "x"), ("x <= 0", "-2*x")], [[-1, 3]], 1)
    assert accepts(folding, run((0, 3), corners=True))
    for side in [(0.01, 3), (0, 2.99)]:
        reject(MISSES, folding, run(side, corners=True))
    bent = system([("x^2 + x/10 >= 0.9", "x")], [[-1, 1]], 1)
    assert accepts(bent, run((-1, 1), corners=True))
    reject(MISSES, bent, run((-0.999, 1), corners=True))


def test_a_join_keeps_only_what_the_modes_have_in_common():
    either = system([("", "x + 1, x - 1"), ("", "x - 1, x + 1")], [[-9, 9], [0, 0]], 1)
    assert accepts(either, Run([difference((-2.001, 2.001))]))
    reject(MISSES, either, Run([difference((-1.999, 2.001))]))
    reject(MISSES, either, Run([difference((-2.001, 1.999))]))


@pytest.mark.parametrize("workers", [0, 2])
def test_the_runs_of_a_fork_cover_its_box(workers):
    def checked(*halves):
        with ThreadPoolExecutor(2) as pool:
            return check(encode(proof_of(still, Fork(0, *halves))), pool if workers else None)

    still = system("x", [[0, 1]], 1)
    assert checked(run((0, 0.5)), run((0.5, 1)))
    with pytest.raises(InvalidProof, match="run 0 fails"):
        checked(run((0, 0.499)), run((0.5, 1)))
    with pytest.raises(InvalidProof, match="run 1 fails"):
        checked(run((0, 0.5)), run((0.501, 1)))


def test_a_fork_may_cut_a_parameter_but_no_other_axis():
    uncertain, halves = system("c", [[0, 0]], 1, PARAMETER), (run((-1, 0)), run((0, 1)))
    assert accepts(uncertain, Fork(1, *halves))
    reject(MISSES, uncertain, Fork(0, *halves))
    for axis in (-1, 2):
        reject("no such axis", uncertain, Fork(axis, *halves))


def test_only_a_box_with_no_start_may_go_without_outputs():
    def cut(condition):
        return system("x", f'initial = {{ box = [[0, 1]], where = ["{condition}"] }}', 1)

    assert accepts(cut("x >= 0.501"), Fork(0, run(), run((0.5, 1))))
    reject("orbits may go on", cut("x >= 0.5"), Fork(0, run(), run((0.5, 1))))


def test_each_initial_part_needs_its_runs():
    union = system("x", "initial = [{ box = [[0, 1]] }, { box = [[2, 3]] }]", 1)
    assert accepts(union, run((0, 1)), run((2, 3)))
    reject("each initial part", union, run((0, 1)))
    reject("each initial part", union, run((0, 1)), run((2, 3)), run((2, 3)))
    reject("run 1 fails", union, run((0, 1)), run((0, 1)))
    reject("no list of successors", union)


@pytest.mark.parametrize(
    "frame", [[[0.7, -0.7], [0.7, 0.7]], [[1, 0], [0, 0]], [[0, 0], [0, 0]], [[9, 1], [1, 1]]]
)
def test_no_frame_makes_boxed_columns_smaller_or_ties_them_together(frame):
    walk, frames = system("x + v, y + w", [[0, 0]] * 2, 2, DISC), {2: (0, np.array(frame, float))}
    first = difference(ANY)
    assert accepts(walk, Run([first, difference((-20, 20))], frames=frames))
    reject(MISSES, walk, Run([first, difference((-2.82, 2.82))], frames=frames))
    reject(
        MISSES, walk, Run([first, output(ANY, (-1.999, 1.999), ANY, along=[(1, 0)])], frames=frames)
    )


def test_corners_serve_only_where_the_map_is_monotone():
    assert accepts(system("x^2", [[1, 2]], 1), run((1, 4), corners=True))
    reject(MISSES, system("x^2", [[1, 2]], 1), run((1, 4)))
    assert accepts(system("x - x^2", [[0, 1]], 1), run((0, 0.25), corners=True))
    reject(MISSES, system("x - x^2", [[0, 1]], 1), run((0, 0.249), corners=True))
    # Its linear part on the box rises, but it dips to -0.25 at 0.5.
    reject(MISSES, system("x^2 - x", [[0, 4]], 1), run((-0.249, 12), corners=True))


def test_a_tail_takes_a_step():
    box = [(-1, 1)]
    assert accepts(system("x/2", [[0, 1]]), tail(box, output(*box))).claim == "all_time"
    for steps, reason in [(0, "takes no step"), (-1, "takes no step"), (1, LEAVES), (50, LEAVES)]:
        reject(reason, system("2*x", [[0, 1e-30]]), tail(box, output(ANY), steps))


def test_the_states_that_enter_a_tail_are_in_its_box_and_its_output():
    halving = system("x/2", [[0, 1]])
    reject("not in its tail's box", halving, tail([(0, 0.9)], output(ANY)))
    reject("not in its tail's box", halving, tail([(1, 0)], output(ANY)))
    reject(MISSES, halving, tail([(0, 1)], output((0, 0.99))))
    assert accepts(halving, replace(tail([(0, 0.5)], output((0, 0.5))), outputs=[output(ANY)]))


@pytest.mark.parametrize(
    ("dynamics", "more"),
    [
        ("x/2 + w", NOISE),
        ("x/2 + c", PARAMETER),
        ("x/2 + 0.6*v + 0.8*w", DISC),
        ([("", "x/2 - 1"), ("x >= 0", "x/2 + 1")], ""),
    ],
)
def test_a_tail_answers_for_every_disturbance_parameter_and_mode(dynamics, more):
    def closed(box, held):
        return tail([box] + [(-1, 1)] * (more == PARAMETER), output(held), steps=30)

    settling = system(dynamics, [[0, 0]], more=more)
    assert accepts(settling, closed((-3, 3), (-2.001, 2.001)))
    reject(MISSES, settling, closed((-3, 3), (-3, 1.999)))
    reject(MISSES, settling, closed((-3, 3), (-1.999, 3)))
    reject(LEAVES, settling, closed((-3, 1.999), ANY))


def test_a_tail_answers_for_the_nonlinear_terms_whatever_the_state_set():
    bent = system("x/2 + x^2", [[0, 0.25]], more="state.box = [[-0.3, 0.3]]")
    assert accepts(bent, tail([(0, 0.5)], output((0, 0.5))))
    reject(LEAVES, bent, tail([(0, 0.51)], output(ANY), steps=30))
    growing = system("x + 1", [[0, 0.25]], more="state.box = [[-0.3, 0.3]]")
    reject(LEAVES, growing, tail([(-1, 1)], output(ANY)))
    reject("takes no runs", bent, tail([(0, 0.5)], output(ANY)), claim=Claim.WHILE_INSIDE)


def test_a_tail_needs_no_invariant_box():
    # From (1, 0), x falls to -0.682..., y rises to 0.7776, and x + y to 1.26.
    turning = system("0.54*x - 0.72*y, 0.72*x + 0.54*y", [[1, 1], [0, 0]])

    def closed(x, y, oblique, steps=60):
        return tail([(-2, 2)] * 2, output((x, 1.01), (-1, y), (-2, oblique), along=[(1, 1)]), steps)

    assert accepts(turning, closed(-0.69, 0.778, 1.261))
    reject(MISSES, turning, closed(-0.68, 0.778, 1.261))
    reject(MISSES, turning, closed(-0.69, 0.777, 1.261))
    reject(MISSES, turning, closed(-0.69, 0.778, 1.259))
    reject(LEAVES, turning, closed(-9, 9, 9, steps=1))


def test_a_flat_side_of_a_tail_must_stay_flat():
    def closed(y):
        return tail([(-1, 1), (3, 3)], output((-1, 1), (3, 3), y, along=[(0, 2)]), steps=5)

    start = [[0, 1], [3, 3]]
    assert accepts(system("x/2, y", start), closed((5.999, 6.001)))
    reject(MISSES, system("x/2, y", start), closed((6.001, 7)))
    for moving in ("y + 1/10^30", "y + x^2/10^30", "2*y"):
        reject(LEAVES, system(f"x/2, {moving}", start), closed(ANY))


def test_a_tail_with_a_guard():
    counting = system([("x <= 9", "x + 1")], [[0, 0]])
    assert accepts(counting, tail([(0, 10)], output((0, 10))))
    reject(LEAVES, counting, tail([(0, 9.99)], output(ANY), steps=30))
    reject("no mode fires", system([("x >= 9", "x")], [[0, 0]]), tail([(0, 1)], output(ANY)))


def test_a_run_goes_on_to_the_horizon():
    assert accepts(system("x + 1", [[0, 0]], 2), run((1, 1), (2, 2)))
    reject("ends at step 2", system("x + 1", [[0, 0]], 3), run((1, 1), (2, 2)))
    reject("ends at step 2", system("x + 1", [[0, 0]]), run((1, 1), (2, 2)))
    reject("ends at step 0", system("x + 1", [[0, 0]], 1), run())
    reject(LEAVES, system("x + 1", [[0, 0]], 3), tail([(0, 2)], output((0, 2))))


def test_a_run_may_end_where_its_orbits_do():
    stopping = system([("x <= 1", "x + 1")], [[0, 0]], 4)
    found = step_bounds(accepts(stopping, run((1, 1), (2, 2))))[:, 0]
    assert found[:3].tolist() == [[0, 0], [1, 1], [2, 2]] and np.isnan(found[3:]).all()
    reject("ends at step 1", stopping, run((1, 1)))


def test_a_horizon_of_zero_asks_about_the_start_alone():
    def at_once(limit):
        return system("x + 1", [[0, 1]], 0, f'unsafe.where = ["x >= {limit}"]')

    assert step_bounds(accepts(at_once(1.5), run(), safe=True)).tolist() == [[[0, 1]]]
    reject("initial 0: unsafe 0", at_once(1), run(), safe=True)


def test_only_a_horizon_gives_the_claim_until_horizon():
    closed = tail([(0, 1)], output((0, 1)))
    reject("goes with a horizon", system("x + 1", [[0, 0]], 1), run((1, 1)), claim=Claim.ALL_TIME)
    reject("goes with a horizon", system("x/2", [[0, 1]]), closed, claim=Claim.UNTIL_HORIZON)


def with_pieces(sides, successors):
    """`successors` has those of the initial set, then those of each piece."""
    pieces = [Piece(OrientedBox(((fmpq(1),),), intervals(side))) for side in sides]
    sources = [Source("initial", 0, 0), *(Source("piece", k, 0) for k in range(len(sides)))]
    return {"pieces": pieces, "successors": dict(zip(sources, successors, strict=False))}


def test_beside_runs_the_pieces_owe_a_whole_proof_and_the_outputs_are_still_confirmed():
    halving, whole = system("x/2", [[0.5, 1]], 3), with_pieces([(0, 0.5)], [(0,), (0,)])
    found = step_bounds(accepts(halving, run((0.25, 0.75)), **whole))[:, 0]
    assert found.tolist() == [[0.5, 1], [0.25, 0.5], [0, 0.5], [0, 0.5]]
    reject(MISSES, halving, run((0.3, 0.5)), **whole)
    steps = run(ANY, ANY, ANY)
    reject("piece 0 mode 0 has no list", halving, steps, **with_pieces([(0, 0.5)], [(0,)]))
    reject("piece 0 mode 0 has no list", halving, steps, **with_pieces([(0, 0.5)], []))
    reject("initial 0 mode 0: outside", halving, steps, **with_pieces([(0, 0.4)], [(0,), (0,)]))


def test_beside_pieces_a_tail_or_a_run_that_ends_early_says_nothing():
    halving, whole = system("x/2", [[0.5, 1]], 2), with_pieces([(0, 0.5)], [(0,), (0,)])
    for tree in (tail([(7, 8)], output((7, 8))), Fork(0, run((0.25, 0.375)), run())):
        assert step_bounds(accepts(halving, tree, **whole))[1:, 0].tolist() == [[0, 0.5]] * 2


def test_the_bounds_of_a_step_hold_every_piece_at_the_end_of_a_path():
    halving, sides = system("x/2", [[4, 8]], 4), [(2, 4), (1, 1.5), (1.5, 2), (0, 1)]
    chain = with_pieces(sides, [(0,), (1, 2), (3,), (3,), (3,)])
    expected = [[4, 8], [2, 4], [1, 2], [0, 1], [0, 1]]
    assert step_bounds(accepts(halving, **chain))[:, 0].tolist() == expected
    # Lying inside a piece takes no step.
    del chain["successors"][Source("initial", 0, 0)]
    chain["successors"][Source("initial", 0)] = (0,)
    found = step_bounds(accepts(system("x/2", [[2, 4]], 3), **chain))
    assert found[:, 0].tolist() == expected[1:]


def test_the_bounds_of_a_step_hold_every_run_and_every_tail_that_has_begun():
    halving = system("x/2", [[0, 8]], 3)
    early = replace(tail([(0, 2)], output((0, 2))), outputs=[output((0, 2))])
    late = run((2, 4), (1, 2), (0.5, 1), tail=Tail(intervals((7, 8)), 1, output((7, 8))))
    found = step_bounds(accepts(halving, Fork(0, early, late)))[:, 0]
    assert found.tolist() == [[0, 8], [0, 4], [0, 2], [0, 2]]


def test_pieces_answer_for_every_value_of_a_parameter():
    uncertain = system("x/2 + c + w", [[0, 0]], more=f"parameters.c = [0, 2]\n{NOISE}")
    assert accepts(uncertain, **with_pieces([(-2, 6)], [(0,), (0,)]))
    for side in [(-2, 5.99), (-1.99, 6)]:
        reject("piece 0 mode 0: outside", uncertain, **with_pieces([side], [(0,), (0,)]))


def test_a_counterexample_lies_within_the_horizon_and_keeps_to_the_parameters():
    def confirmed(steps, *parameters, horizon=3):
        rising = system("x + c", [[0, 0]], horizon, f'{PARAMETER}\nunsafe.where = ["x^2 >= 9"]')
        values = tuple(map(rational, parameters))
        orbit = Counterexample((fmpq(0),), (0,) * steps, ((),) * steps, 0, values)
        confirm(rising, orbit)
        return accepts(rising, run(*[ANY] * horizon), counterexample=orbit).counterexample

    assert confirmed(3, 1).parameters == (1,) and confirmed(3, -1).step == 3
    for reason, arguments in [
        ("after the horizon", (4, 1)),
        ("not in its interval", (3, 1.001)),
        ("not in its interval", (3, -1.001)),
        ("not confirmed", (3, 0.999)),
        ("does not fit", (3,)),
        ("does not fit", (3, 1, 1, 1)),
    ]:
        with pytest.raises(InvalidProof, match=reason):
            confirmed(*arguments)


def test_the_horizon_and_the_parameters_are_part_of_the_system():
    def drifting(horizon=2, side="[0, 1]", formula="x + c"):
        return system(formula, [[0, 0]], horizon, f"parameters.c = {side}")

    data = encode(proof_of(drifting(), run((0, 1), (0, 2))))
    assert check(data, system=drifting(formula="(c + 1)^2 - c^2 - c - 1 + x"))
    for reason, other in [
        ("horizon is 2, and that of the system is 3", drifting(3)),
        ("horizon is 2, and that of the system is none", drifting(None)),
        ("another system", drifting(side="[0, 1.001]")),
        ("another system", drifting(side="1")),
    ]:
        with pytest.raises(InvalidProof, match=reason):
            check(data, system=other)


def work_of(about, tree):
    data, announced = encode(proof_of(about, tree)), []
    with watched(lambda estimate: announced.append(estimate().nanoseconds)):
        check(data)
    return sum(announced)


def test_starts_and_directions_count_as_work_even_where_no_step_is_taken():
    still = system("x, y", [[0, 1]] * 2, 0)
    alone = work_of(still, run())
    assert work_of(still, Fork(0, run(), run())) - alone > 200_000
    many = tail([ANY] * 2, output(*[ANY] * 1002, along=[(1, 1)] * 1000))
    assert work_of(still, many) - alone > 1000 * 4000

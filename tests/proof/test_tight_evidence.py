"""Cut conditions and oppositions: each way in which they could pass a set that has a point."""

import io
import json
import math
import zipfile
from concurrent.futures import Executor
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import islice, product
from pathlib import Path

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.algebra.conditions import Condition, Relation
from reach_sos.algebra.exact import degree_of, ring
from reach_sos.proof import allowance, archive, ranges
from reach_sos.proof.checker import check
from reach_sos.proof.evidence import cut_to, discharge
from reach_sos.proof.model import Certificate, Opposition, Split, Term
from reach_sos.proof.obligations import Obligation
from reach_sos.proof.ranges import from_chebyshev, in_chebyshev, is_never_positive
from reach_sos.result.containment import enclosed
from reach_sos.support.meter import watched

CUT, OPPOSED = (Path(__file__).with_name(f"format_2_{k}.zip") for k in ("cut", "opposed"))
LANDING = ["evidence", "piece 0 mode 0: lands in 0 level 0"]
(z,), (x, y) = ring(1).gens(), ring(2).gens()
ONE = np.eye(1)
T3, T4 = 4 * z**3 - 3 * z, 8 * z**4 - 8 * z**2 + 1
weak = Condition


def strict(poly):
    return Condition(poly, Relation.POSITIVE)


def equal(poly):
    return Condition(poly, Relation.ZERO)


def passes(evidence, everywhere=False, **conditions):
    dimension = next(iter(conditions.values())).poly.context().nvars()
    try:
        discharge(Obligation("test", dimension, conditions, everywhere), evidence)
    except rs.InvalidProof:
        return False
    return True


def summed(*names):
    return Certificate(tuple(Term((name,), ONE) for name in names))


def opposed(factor, first="a", second="b"):
    return Opposition(first, second, fmpq(factor))


# Cut conditions


def test_a_cut_pays_for_exactly_the_terms_that_it_drops():
    assert cut_to(strict(z + T3 / 4 - T4 / 8), 2) == weak(z + fmpq(3, 8))
    assert cut_to(equal(z + T3 / 4 - T4 / 8), 3) == weak(z + T3 / 4 + fmpq(1, 8))
    assert cut_to(weak(T4 - 3), 1) == weak(0 * z - 2)
    assert cut_to(weak(x * y - x), 1) == weak(1 - x)


@pytest.mark.parametrize("evidence", ["a cut 2", summed("a cut 2")])
@pytest.mark.parametrize("tail", [T3, -T3, T4, -T4, (T3 - T4) / 2])
def test_a_cut_keeps_a_set_of_one_point(evidence, tail):
    assert not passes(evidence, a=weak(tail - 1))
    assert passes(evidence, a=weak(tail - 1 - fmpq(1, 10**30)))


def test_a_cut_is_made_on_the_leafs_own_box():
    sides = Split(0, 0.0, "a cut 1", "b")
    assert not passes("a cut 1", a=weak(z**3 - fmpq(1, 2)))
    assert passes(sides, a=weak(z**3 - fmpq(1, 2)), b=weak(-z - fmpq(1, 2)))
    assert not passes(sides, a=weak(-(z**3) - 1), b=weak(-z - fmpq(1, 2)))


@pytest.mark.parametrize("degree", [2, 4, 999])
def test_a_cut_is_never_an_equality(degree):
    """It may be positive where the condition is zero, so a negative multiple of it is no term."""
    name = f"a cut {degree}"
    assert not passes(name, a=equal(T4 + 1))
    assert not passes(Certificate((Term((name,), -np.ones(1)),)), a=equal(T4 + 1))
    assert not passes(Certificate((Term((name,), -np.ones(1)),)), a=equal(T4 + 2))
    assert passes(Certificate((Term(("a",), -np.ones(1)),)), a=equal(T4 + 2))


@pytest.mark.parametrize("degree", [2, 999])
def test_a_cut_is_never_strict(degree):
    assert passes(opposed(0, "a", "a"), a=strict(-(z**4)))
    assert not passes(opposed(0, f"a cut {degree}", "a"), a=strict(-(z**4)))
    assert not passes(f"a cut {degree}", a=strict(T4 - 1))


def test_a_hull_takes_no_cut():
    """The set is far from the cube, where the remainder bounds nothing."""
    far = weak(z**4 - 16)
    assert passes(summed("a cut 1"), a=far)
    assert not passes(summed("a cut 1"), everywhere=True, a=far)


BAD_DEGREES = ["0", "-1", "01", "+1", "1.0", "1000", "9" * 5000, "", "x", "٢", "1\n", "1 ", " 1"]
BAD_NAMES = ["a cut 2 cut 1", "wall 0 cut 1", "b cut 1", " cut 1", "a  cut 1", "a CUT 1"]


@pytest.mark.parametrize(
    "name", [*(f"a cut {d}" for d in BAD_DEGREES), *BAD_NAMES], ids=lambda name: name[:16]
)
def test_a_name_that_is_nearly_a_cut_is_no_condition(name):
    with pytest.raises(rs.InvalidProof, match="it has no condition") as caught:
        discharge(Obligation("test", 1, {"a": weak(T4 - 2)}), name)
    assert len(str(caught.value)) < 120 and "\n" not in str(caught.value)


def test_a_cut_belongs_to_its_own_obligation_and_degree():
    assert passes("a cut 2", a=weak(T4 - 2)) and not passes("a cut 2", a=weak(T4))
    both = Certificate((Term(("a cut 1",), ONE), Term(("b cut 3",), ONE)))
    assert not passes(both, a=weak(T3), b=weak(-T3 - fmpq(1, 2)))
    assert passes(summed("a cut 3", "b cut 3"), a=weak(T3), b=weak(-T3 - fmpq(1, 2)))


# Oppositions


def test_an_opposition_needs_no_margin_and_allows_no_overlap():
    disc = 1 - 2 * x**2 - x * y - 2 * y**2
    assert passes(opposed(3), a=strict(-3 * disc), b=weak(disc))
    assert not passes(summed("a", "b"), a=strict(-disc), b=weak(disc))
    assert not passes(opposed(1), a=strict(fmpq(1, 10**40) - disc), b=weak(disc))
    assert not passes(opposed(2), a=strict(-3 * disc), b=weak(disc))


@pytest.mark.parametrize("first", [weak, equal])
@pytest.mark.parametrize("second", [weak, equal, strict])
def test_the_first_condition_must_be_strict(first, second):
    assert passes(opposed(1), a=strict(z), b=second(-z))
    assert not passes(opposed(1), a=first(z), b=second(-z))
    assert not passes(opposed(0), a=first(-(z**2)), b=second(1 + z))


def test_the_factor_may_be_zero_and_not_negative():
    assert passes(opposed(0), a=strict(-(z**2)), b=weak(z))
    assert not passes(opposed(0), a=strict(z), b=weak(-z))
    assert not passes(opposed(-1), a=strict(z), b=weak(z))
    assert not passes(opposed(-1, "a", "a"), a=strict(z))


def test_an_opposition_is_about_its_own_box():
    apart = {"a": strict(z**2 - fmpq(1, 4)), "b": weak(-z - fmpq(1, 4))}
    assert not passes(Split(0, 0.0, opposed(0), "b"), **apart)
    assert passes(Split(0, 0.0, opposed(0), "b"), **apart | {"a": strict(z)})
    assert not passes(opposed(0), **apart | {"a": strict(z)})


def test_the_other_condition_may_be_a_wall_or_a_cut():
    assert passes(opposed(1, "a", "wall 0"), a=strict(z**2 - 1))
    assert passes(opposed(1, "a", "b cut 2"), a=strict(-z - 1), b=weak(z + T4))
    assert not passes(opposed(1, "a", "b cut 2"), a=strict(-z), b=weak(z + T4))


def test_a_hull_takes_no_opposition():
    assert passes(opposed(0, "a", "a"), a=strict(z**4 - z**2))
    assert not passes(opposed(0, "a", "a"), everywhere=True, a=strict(z**4 - z**2))


@pytest.mark.parametrize(
    "poly", [0 * x, x**3 * y - x**2, x + y - 2, x**2 * y**2 * (x - y) - x**2 - y**2, x**4 - x**2]
)
def test_negative_squares_outweigh_their_multiples(poly):
    assert is_never_positive(poly)


@pytest.mark.parametrize(
    "poly",
    [
        x**2,
        -x,  # An odd power is no square.
        -(x**2) * y,
        -x * y,  # Nor is one of even degree.
        x - x**2,  # A square outweighs only its multiples.
        x**2 - x**4,
        y**4 - x**2,
        x**2 * y - x**2 * y**2,
        x**3 + x**4 - x**2,  # It does so once.
        x**3 - x**2 * y - x**2,  # Odd terms do not cancel.
        2 * x**3 - x**2,
        3 * x**2 * y**2 - x**2 - y**2,
    ],
)
def test_a_polynomial_that_is_positive_somewhere_is_refused(poly):
    assert max(value(poly, point) for point in GRID) > 0
    assert not is_never_positive(poly)


# Against evaluation in Python's fractions

GRID = list(product(map(Fraction, ["-1", "-3/5", "-1/9", "0", "1/7", "1/2", "1"]), repeat=2))


def fraction(number):
    return Fraction(int(number.p), int(number.q))


def monomial(powers, point):
    return math.prod(t ** int(k) for t, k in zip(point, powers, strict=True))


def value(poly, point):
    return sum(fraction(c) * monomial(powers, point) for powers, c in poly.terms())


def chebyshev(k, t):
    before, now = t, 1
    for _ in range(k):
        before, now = now, 2 * t * now - before
    return now


def holds(condition, point):
    found = value(condition.poly, point)
    return {">=": found >= 0, ">": found > 0, "==": found == 0}[condition.relation.value]


def polys(top, most):
    powers = st.tuples(st.integers(0, top), st.integers(0, top))
    return st.dictionaries(powers, st.integers(-4, 4), max_size=most).map(ring(2).from_dict)


POINTS, RELATIONS = st.sampled_from(GRID), st.sampled_from(Relation)


@settings(max_examples=100)
@given(st.integers(1, 4), st.integers(0, 7), st.sampled_from([0.1, 0.3, 0.8, 1]), st.integers(0))
def test_both_changes_of_basis_keep_the_values(dimension, top, density, seed):
    rng = np.random.default_rng(seed)
    every = (e for e in product(range(top + 1), repeat=dimension) if sum(e) <= top)
    drawn = {e: fmpq(*rng.integers(1, 99, 2).tolist()) - 1 for e in every if rng.random() < density}
    poly, point = ring(dimension).from_dict(drawn), rng.integers(-999, 999, dimension).tolist()
    terms, scale = in_chebyshev(poly)
    total = sum(int(c) * math.prod(map(chebyshev, e, point)) for e, c in terms.items())
    assert Fraction(total, int(scale)) == value(poly, point)
    assert poly.is_zero() or from_chebyshev(terms, scale) == poly


def test_a_table_is_not_changed_by_its_users():
    dense = (1 + x - 2 * y) ** 3
    before = dict(in_chebyshev(dense)[0])
    in_chebyshev(dense)[0].clear()
    cut_to(weak(dense), 1)
    assert in_chebyshev(dense)[0] == before


def test_a_constant_in_many_variables_needs_no_table():
    assert in_chebyshev(ring(1200).constant(3)) == ({(0,) * 1200: 3}, 1)


@settings(max_examples=60)
@given(polys(4, 8), RELATIONS, st.integers(1, 8))
def test_a_cut_is_nowhere_below_its_condition(poly, relation, degree):
    cut = cut_to(Condition(poly / 7, relation), degree)
    assert cut.relation is Relation.NONNEGATIVE and degree_of(cut.poly) <= degree
    assert all(value(cut.poly - poly / 7, point) >= 0 for point in GRID)


@settings(max_examples=150)
@given(polys(3, 3), polys(1, 4))
def test_never_positive_is_never_wrong(poly, weights):
    poly -= ring(2).from_dict({(2 * i, 2 * j): abs(c) for (i, j), c in weights.terms()})
    assert not is_never_positive(poly) or all(value(poly, point) <= 0 for point in GRID)


NAMES = st.sampled_from(["a", "a", "b", "a cut 1", "a cut 2", "b cut 1", "b cut 9", "wall 0"])
LEAVES = NAMES | st.builds(summed, NAMES, NAMES)
LEAVES |= st.builds(opposed, st.integers(-1, 2), NAMES, NAMES)
TREES = LEAVES | st.builds(Split, st.integers(0, 1), st.sampled_from([0.0, 0.5]), LEAVES, LEAVES)


@settings(max_examples=150)
@given(polys(2, 3), polys(2, 1), st.integers(-1, 2), RELATIONS, RELATIONS, POINTS, st.data())
def test_no_evidence_passes_a_set_with_a_known_point(poly, rest, slope, first, second, point, data):
    """The two conditions nearly oppose each other, and the point barely meets them."""

    def through(poly, relation):
        shift = Fraction(relation is Relation.POSITIVE, 10**9) - value(poly, point)
        return Condition(poly + fmpq(*shift.as_integer_ratio()), relation)

    a, b = through(rest - slope * poly, first), through(poly, second)
    assert holds(a, point) and holds(b, point)
    for evidence in opposed(slope), opposed(slope, "a", "b cut 2"), data.draw(TREES):
        assert not passes(evidence, a=a, b=b)


# Work


def seconds_of(step):
    with watched(meter := allowance.Allowance(math.inf)):
        step()
    return meter.seconds


def test_a_cut_that_needs_too_much_memory_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr(ranges, "chebyshev_product", None)
    with pytest.raises(rs.InvalidProof, match="GiB of memory"), allowance.limited(1 / 16):
        cut_to(weak((x * y) ** 100), 199)


def test_the_work_of_an_opposition_is_counted_as_a_square():
    def work(count):
        poly = ring(1).from_dict({(2 * k,): -1 for k in range(count)})
        return seconds_of(lambda: is_never_positive(poly))

    assert work(100) > 3 * work(50) > 0


class Forgetful(Executor):
    def map(self, fn, *iterables):
        return islice(map(fn, *iterables), 7)


def test_an_executor_that_drops_a_share_gives_no_verdict():
    with pytest.raises(RuntimeError, match="ran 7 of the check's 8 shares"):
        check(CUT.read_bytes(), Forgetful())


# The stored proofs, which every later release must open


@pytest.fixture(scope="module", autouse=True)
def each_system_is_read_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(archive, "parse_system", cache(archive.parse_system))
        yield


def members(data):
    with zipfile.ZipFile(io.BytesIO(data)) as stored:
        return {name: stored.read(name) for name in stored.namelist()}


def document_of(data):
    return json.loads(members(data)["proof.json"])


def zipped(stored, name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as target:
        for member in (members(stored.read_bytes()) | {name: content}).items():
            target.writestr(*member)
    return file.getvalue()


def edited(stored, path, value):
    document = holder = document_of(stored.read_bytes())
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    return zipped(stored, "proof.json", json.dumps(document))


@pytest.mark.parametrize(
    ("stored", "mark", "bounds", "missed"),
    [
        (CUT, b" cut 2", [[-0.5, 0.5], [-0.5004, 0.5004]], [0.49, 0.49]),
        (OPPOSED, b'"strict"', [[-1.1265, 1.1265]] * 2, [0, 0]),
    ],
)
def test_the_stored_proofs_open_whole_and_are_written_back_the_same(stored, mark, bounds, missed):
    loaded = rs.load_enclosure(stored, rs.load_system(stored.with_suffix(".toml")))
    assert loaded.claim == "all_time" and loaded.bounds == pytest.approx(np.array(bounds))
    assert loaded.contains(rs.simulate(loaded.system, 60, 200).points.reshape(-1, 2)).all()
    assert not loaded.contains(missed)[0]
    before, after = stored.read_bytes(), archive.encode(archive.decode(stored.read_bytes()))
    assert mark in members(before)["proof.json"] and document_of(after) == document_of(before)
    assert members(after)["numbers.npy"] == members(before)["numbers.npy"]


@pytest.mark.parametrize(
    ("stored", "old", "new", "reason"),
    [
        (OPPOSED, "0.9375", "0.937500000000000000001", "not shown to exclude each other"),
        (CUT, "0.01", "0.5", "is not met"),
    ],
)
def test_they_fail_for_a_system_that_grows(stored, old, new, reason):
    text = members(stored.read_bytes())["system.toml"].decode()
    assert old in text
    with pytest.raises(rs.InvalidProof, match=reason):
        check(zipped(stored, "system.toml", text.replace(old, new)))


@pytest.mark.parametrize(
    ("leaf", "number"),
    [("a", 1), (summed("a", "wall 0"), 1), ("a cut 2", 2), (summed("a", "b cut 2"), 2)]
    + [(Certificate((Term(("a", "b cut 2"), ONE),)), 2), (opposed(1), 2)],
)
def test_either_one_anywhere_in_a_tree_makes_format_2(leaf, number):
    proof = archive.decode(OPPOSED.read_bytes())
    for tree in leaf, Split(0, 0.0, leaf, "a"), Split(0, 0.0, "a", Split(0, 0.5, "a", leaf)):
        data = archive.encode(replace(proof, evidence={"one": "a", "other": tree}))
        assert document_of(data)["format"] == number and archive.decode(data)


@pytest.mark.parametrize(
    ("stored", "path", "value", "reason"),
    [
        (CUT, ["format"], 1, "needs format 2"),
        (OPPOSED, ["format"], 1, "needs format 2"),
        (OPPOSED, LANDING, {"strict": "miss", "factor": "1"}, "'other' is missing"),
        (OPPOSED, LANDING, {"strict": "miss", "other": "level 0"}, "'factor' is missing"),
        (OPPOSED, LANDING, {"other": "level 0", "factor": "1"}, "'at' is missing"),
        (OPPOSED, LANDING, 1, "a piece of evidence is missing"),
        (OPPOSED, [*LANDING, "strict"], None, "'strict' is missing"),
        (OPPOSED, [*LANDING, "strict"], "level 0", "not shown to exclude"),
        (OPPOSED, [*LANDING, "strict"], "miss cut 2", "not shown to exclude"),
        (OPPOSED, [*LANDING, "other"], ["level 0"], "'other' is missing or is not of type str"),
        (OPPOSED, [*LANDING, "other"], "level 2", "no condition 'level 2'"),
        (OPPOSED, [*LANDING, "other"], "level 1", "not shown to exclude"),
        (OPPOSED, [*LANDING, "factor"], 1, "'factor' is missing or is not of type str"),
        (OPPOSED, [*LANDING, "factor"], "1.0", "not a fraction"),
        (OPPOSED, [*LANDING, "factor"], "1/0", "not a fraction"),
        (OPPOSED, [*LANDING, "factor"], "nan", "not a fraction"),
        pytest.param(OPPOSED, [*LANDING, "factor"], "1" * 1001, "not a fraction", id="digits"),
        (OPPOSED, [*LANDING, "factor"], "-1", "not shown to exclude"),
        (OPPOSED, [*LANDING, "factor"], "0", "not shown to exclude"),
    ],
)
def test_a_malformed_document_is_rejected(stored, path, value, reason):
    with pytest.raises(rs.InvalidProof, match=reason) as caught:
        check(edited(stored, path, value))
    assert "\n" not in str(caught.value)


def paths(node, path=()):
    children = node.items() if isinstance(node, dict) else ()
    for key, child in enumerate(node) if isinstance(node, list) else children:
        yield (*path, key)
        yield from paths(child, (*path, key))


PLACES = [(file, path) for file in (CUT, OPPOSED) for path in paths(document_of(file.read_bytes()))]
JUNK = [None, True, -1, 0.5, "0", "-1/3", [], {}, "miss cut 1", "level 0 cut 999"]
JUNK += [{"strict": "miss", "other": "wall 0", "factor": "0"}]


@settings(max_examples=30)
@given(st.sampled_from(PLACES), st.sampled_from(JUNK))
def test_fuzzed_documents(place, value):
    try:
        proof = check(edited(*place, value))
    except rs.InvalidProof:
        return
    assert enclosed(proof, rs.simulate(proof.system, 6, 50).points.reshape(-1, 2)).all()

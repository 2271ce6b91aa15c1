"""The arithmetic of runs, against exact evaluation at points."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from reach_sos.algebra.exact import dyadic, floats_around, ring
from reach_sos.proof import forms
from reach_sos.proof.chebyshev import ChebyshevTable
from reach_sos.proof.forms import Forms
from reach_sos.support.errors import InvalidProof

RANDOM = st.integers(0, 2**32).map(random.Random)


def number(rng):
    """Short or long, and of any size."""
    top, scale = 10 ** rng.choice([1, 3, 40]), fmpq(10) ** rng.choice([0, 0, 0, -2, 9, -60, 60])
    return fmpq(rng.randint(-top, top), rng.randint(1, top)) * scale


def numbers(rng, *shape):
    return np.array([number(rng) for _ in range(math.prod(shape))], object).reshape(shape)


def some_box(rng, n):
    lows = numbers(rng, n)
    return np.array([[lo, lo + abs(number(rng)) * (rng.random() < 0.8)] for lo in lows])


def some_forms(rng, rows=3, columns=6, bits=27):
    def whole(count):
        top = 2 ** rng.choice([bits, bits, rng.randint(0, bits)])
        return [rng.choice([0, top, -top, rng.randint(-top, top)]) for _ in range(count)]

    table = np.array([whole(columns) for _ in range(rows)], np.int64)
    slack, unit = np.abs(np.array(whole(rows), np.int64)), abs(numbers(rng, rows)) + fmpq(1, 2**400)
    return Forms(numbers(rng, rows), unit, table, slack, np.zeros(columns, np.int64))


def symbols(rng, count):
    """Mostly at the ends, where an error has nowhere to hide."""
    choices = ([fmpq(-1), fmpq(1)] * 3 + [fmpq(rng.randint(-7, 7), 7)] for _ in range(count))
    return np.array(list(map(rng.choice, choices)), object)


def value(given, shared, own):
    return given.center + given.unit * (given.table @ shared + given.slack * own)


def assert_holds(found, shared, values):
    """With its first symbols at `shared`, the other symbols can make up the difference."""
    known, free = found.table[:, : len(shared)], found.table[:, len(shared) :]
    missing = values - found.center - found.unit * (known @ shared)
    assert (abs(missing) <= found.unit * (np.abs(free).sum(axis=1) + found.slack)).all()
    assert (found.unit > 0).all() and (found.sizes < 2**30).all()


@given(RANDOM, st.sampled_from([0, 5, 28, 31, 58]))
def test_rounding_goes_into_the_slack(rng, bits):
    wide = some_forms(rng, bits=bits)
    found = forms.normalized(wide.center, wide.unit, wide.table, wide.slack, wide.balls)
    for _ in range(20):
        shared = symbols(rng, 6)
        assert_holds(found, shared, value(wide, shared, symbols(rng, 3)))


@given(RANDOM)
def test_an_affine_map(rng):
    before, matrix, offset = some_forms(rng), numbers(rng, 4, 3), numbers(rng, 4)
    found = before.mapped(matrix, offset)
    for _ in range(20):
        shared = symbols(rng, 6)
        assert_holds(found, shared, matrix @ value(before, shared, symbols(rng, 3)) + offset)


@given(RANDOM, st.integers(0, 3), st.booleans())
def test_products(rng, own, pure):
    count = own + own * (own + 1) // 2
    before = some_forms(rng, columns=count + 2, bits=26)
    if pure:
        before.table[:, own:], before.slack[:] = 0, 0
    left, right = np.triu_indices(3)
    found = before.products(left, right, own)
    for _ in range(20):
        z = symbols(rng, own)
        pairs = zip(*np.triu_indices(own), strict=True)
        second = [2 * z[i] ** 2 - 1 if i == j else z[i] * z[j] for i, j in pairs]
        shared = np.array([*z, *second, *symbols(rng, 2)], object)
        offsets = value(before, shared, symbols(rng, 3)) - before.center
        assert_holds(found, shared, offsets[left] * offsets[right])
    assert not pure or (found.slack < 20).all()


@given(RANDOM, st.sampled_from(["turned", "skew", "singular", "huge"]), st.integers(0, 5))
def test_boxing_in_any_frame(rng, kind, kept):
    before, frame = some_forms(rng), np.random.default_rng(rng.getrandbits(32)).normal(size=(3, 3))
    frames = {"turned": np.linalg.qr(frame)[0], "singular": frame * [1, 0, 0]}
    frames |= {"skew": frame / 2, "huge": frame * 1e300}
    dropped = before.least(1, kept)
    assert not dropped[0] and dropped.sum() == 5 - kept
    found = before.boxed(dropped, frames[kind])
    across = np.array([[fmpq(rng.randint(-3, 3)) for _ in range(3)] for _ in range(3)])
    across = across / before.unit
    turned = found.mapped(across)
    for _ in range(20):
        shared = symbols(rng, 6)
        point = value(before, shared, symbols(rng, 3))
        assert_holds(found, shared[~dropped], point)
        assert_holds(turned, shared[~dropped], across @ point)


@given(RANDOM)
def test_naming_the_slack_gives_each_row_its_own_symbol(rng):
    before, chosen = some_forms(rng), np.array([rng.random() < 0.7 for _ in range(3)])
    shared, own = symbols(rng, 6), symbols(rng, 3)
    fresh = own[chosen & (before.slack > 0)]
    found = before.named(chosen)
    assert (value(found, np.r_[shared, fresh], own) == value(before, shared, own)).all()
    assert not found.slack[chosen].any()


@given(RANDOM)
def test_a_box_is_spanned_exactly_and_rounded_outwards(rng):
    box = some_box(rng, 4)
    spanned = forms.of_box(box)
    assert (spanned.ranges() == box).all()
    assert (spanned.in_cube(box).ranges() == np.outer(box[:, 0] < box[:, 1], [-1, 1])).all()
    unit = abs(numbers(rng, 4)) + forms.TINY
    moved = (forms.outward(box, unit) - box) * [-1, 1]
    assert ((moved >= 0) & (moved < unit[:, None])).all()


@given(RANDOM)
def test_the_range_over_balls_is_the_sum_of_their_lengths(rng):
    labels = np.array([0, 1, 1, 0, 2, 2, 5, 5])
    before = replace(some_forms(rng, columns=8, bits=26), balls=labels)
    radii = (before.ranges()[:, 1] - before.center) / before.unit
    for row, slack, radius in zip(before.table, before.slack, radii, strict=True):
        lengths = sum(math.hypot(*row[labels == label]) for label in (1, 2, 5))
        assert -1e-6 <= float(radius) - (lengths + abs(row[labels == 0]).sum() + slack) <= 3.001


def test_forms_side_by_side_share_no_symbol_and_no_ball():
    disc = forms.of_box(np.array([[fmpq(-1), fmpq(1)]] * 2), ball=1)
    both = forms.beside(disc, disc)
    sums = both.mapped(np.array([[3, 4, 0, 0], [1, 0, -1, 0], [3, 4, 3, 4]]) * fmpq(1))
    excess = sums.ranges()[:, 1] - [5, 2, 10]
    assert ((excess >= 0) & (excess < fmpq(1, 10**6))).all()


def test_a_product_that_might_not_fit_in_64_bits_is_refused():
    row = np.full((1, 16), 2**25)
    assert forms.times(row, np.full((16, 1), 2**30 - 1)) == 2**29 * (2**30 - 1)
    with pytest.raises(InvalidProof, match="overflow"):
        forms.times(row, np.full((16, 1), 2**35))


@given(RANDOM, st.integers(1, 3))
def test_a_chebyshev_table_is_the_same_polynomials(rng, n):
    def some_poly():
        monomials = (tuple(rng.randint(0, 4) for _ in range(n)) for _ in range(rng.randint(0, 4)))
        return ring(n).from_dict({powers: number(rng) for powers in monomials})

    def chebyshev(k, y):
        return y**k if k < 2 else 2 * y * chebyshev(k - 1, y) - chebyshev(k - 2, y)

    polys, box = [some_poly() for _ in range(3)], some_box(rng, n)
    table = ChebyshevTable(polys, n)
    assert table.terms[: n + 1] == [(), *(((axis, 1),) for axis in range(n))]
    y = np.array([fmpq(rng.randint(-99, 99), 101) for _ in range(n)])
    x = (box[:, 0] * (1 - y) + box[:, 1] * (1 + y)) / 2
    terms = [math.prod(chebyshev(k, y[axis]) for axis, k in term) for term in table.terms]
    assert list(table.on(box) @ np.array(terms, object)) == [poly(*x) for poly in polys]


@given(RANDOM, st.sampled_from([0, -250, -320, -400, 250, 308, 400]))
def test_floats_are_rounded_outwards(rng, exponent):
    exactly = number(rng) * fmpq(10) ** exponent
    ((lo, hi),) = floats_around([(exactly, exactly)])
    assert lo == -math.inf or dyadic(lo) <= exactly
    assert hi == math.inf or dyadic(hi) >= exactly
    assert hi <= math.nextafter(lo, math.inf) or abs(exactly) > 2**1023

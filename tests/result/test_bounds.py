"""Bounds hold as they are printed."""

import json
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.result.bounds import rounded_outwards
from reach_sos.support.outputs import to_json

x = sp.Symbol("x")


@given(st.fractions(), st.integers(-330, 300))
def test_the_float_and_its_decimal_both_hold(value, power):
    value *= Fraction(10) ** power
    exact = fmpq(value.numerator, value.denominator)
    ((lo, hi),) = rounded_outwards([(exact, exact)]).tolist()
    if np.isfinite([lo, hi]).all():
        assert max(Fraction(lo), Fraction(repr(lo))) <= value <= min(hi, Fraction(repr(hi)))
        assert hi - lo <= 4 * np.spacing(max(-lo, hi))


def test_short_decimals_stay_short():
    assert rounded_outwards([(fmpq(3, 10), fmpq(1, 2)), (0 * fmpq(1), fmpq(9, 10))]).tolist() == [
        [0.3, 0.5],
        [0, 0.9],
    ]


@pytest.mark.parametrize("top", [Fraction(14, 15), Fraction(1, 2**60), Fraction(1, 10)])
def test_json_read_as_decimals_holds_the_orbits(top):
    found = rs.reach(rs.System([-x / 2], rs.Box([x], [(-top, top)]), horizon=70), effort="quick")
    report = json.loads(to_json(found.to_dict()), parse_float=Fraction)
    ((least, most),) = report["bounds"]
    for step, ((lo, hi),) in enumerate(report["step_bounds"]):
        assert least <= lo <= -top / 2**step and top / 2**step <= hi <= most
    assert found.to_dict()["bounds"] == found.bounds.tolist()
    assert report["step_bounds"][0][0][1] == top or top != Fraction(1, 10)

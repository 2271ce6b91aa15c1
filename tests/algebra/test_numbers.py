"""A number means the same under any setting of the process, and in any container."""

import array
import decimal
import locale
import sys
from collections import deque
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sympy.printing.printer import Printer

import reach_sos as rs
from reach_sos.algebra.exact import rational
from reach_sos.algebra.sets import geometry_of
from reach_sos.systems.file.comparison import same_system
from reach_sos.systems.file.reader import parse_system
from reach_sos.systems.file.writer import format_system

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
x, y = sp.symbols("x y")
SQUARE = rs.Box([x, y], [(0, 1), (0, 1)])
NEAR_ONE = fmpq(10**13 + 4, 10**13)


@contextmanager
def odd_settings():
    """All at once: those of numpy, sympy, mpmath, decimal, python-flint, Python and the locale."""
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        stack.enter_context(np.printoptions(legacy="1.13", precision=2, suppress=True))
        stack.enter_context(np.errstate(all="raise"))
        stack.enter_context(sp.evaluate(False))
        patch.setattr(Printer, "_global_settings", {"dps": 3, "full_prec": False, "max": 1})
        stack.enter_context(mpmath.workprec(5))
        odd = {"prec": 2, "rounding": decimal.ROUND_UP, "Emax": 3, "Emin": -3, "clamp": 1}
        for context in (stack.enter_context(decimal.localcontext()), decimal.DefaultContext):
            for name, value in odd.items():
                patch.setattr(context, name, value)
            for signal in list(context.traps):
                stack.callback(context.traps.__setitem__, signal, context.traps[signal])
                context.traps[signal] = True
        stack.enter_context(flint.ctx.workprec(5))
        patch.setattr(flint.ctx, "pretty", False)
        stack.callback(sys.set_int_max_str_digits, sys.get_int_max_str_digits())
        sys.set_int_max_str_digits(640)
        stack.callback(locale.setlocale, locale.LC_NUMERIC, locale.setlocale(locale.LC_NUMERIC))
        with suppress(locale.Error):  # Not every machine has it.
            locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
        yield


def test_an_unsafe_system_is_not_called_safe():
    with odd_settings():
        system = rs.linear_system(
            np.array([[1.0000000000004]]), initial=[1, 1], horizon=5, unsafe=[1 + 1e-12, np.inf]
        )
        assert rs.reach(system, effort="quick").safety == "unsafe"


@pytest.mark.parametrize(
    ("value", "meant"),
    [
        (np.float64(1.0000000000004), NEAR_ONE),
        (np.array(1.0000000000004), NEAR_ONE),
        (np.longdouble("1.0000000000004"), NEAR_ONE),
        (np.float32(1.0000001), fmpq(10**7 + 1, 10**7)),
        (np.float16(0.1), fmpq(1, 10)),
        (decimal.Decimal("1.0000000000004"), NEAR_ONE),
        ("1.0000000000004", NEAR_ONE),
        (sp.Float(0.1 + 0.2), fmpq(30000000000000004, 10**17)),
        (sp.Float("1." + "0" * 28 + "1", 30), 1 + fmpq(1, 10**29)),
        (sp.Add(0.1, sp.Rational(1, 3), evaluate=False), fmpq(13, 30)),
        (sp.sqrt(2), fmpq(14142135623730951, 10**16)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_number_is_read_alike_under_any_settings(value, meant):
    assert rational(value) == meant
    with odd_settings():
        assert rational(value) == meant


@given(st.floats(allow_nan=False, allow_infinity=False), st.floats(-1e4, 1e4))
def test_a_float_is_the_decimal_that_is_printed_by_default(double, small):
    floats = [
        np.float64(double),
        *(kind(small) for kind in (np.float16, np.float32, np.longdouble)),
    ]
    meant = [fmpq(*Fraction(str(value)).as_integer_ratio()) for value in floats]
    with odd_settings():
        assert list(map(rational, floats)) == meant
        assert rational(sp.sympify(floats[0])) == meant[0]


def test_systems_are_read_and_written_alike_under_any_settings():
    dynamics = [x * np.float64(1 / 3) + y**2.0, sp.sin(x) * np.float32(0.1) + y**0.25]
    angle, bound = sp.pi / 7 + 0.1, x <= np.float64(1.0000000000004)
    text = f"""variables = "x"
        dynamics = "0.{"3" * 800}*x + 1.25e-30"
        initial.box = [0.123456, 1.5e20]"""

    def written():
        start = rs.Ellipsoid([x, y], np.array([1 / 3, 1 / 7]), [1, 2], rotation=angle)
        system = rs.System(dynamics, start, unsafe=rs.SemialgebraicSet([x], [bound]))
        return format_system(system), format_system(parse_system(text))

    with odd_settings():
        found = written()
    assert found == written()


def test_an_underflow_stays_harmless_where_numpy_is_told_to_raise():
    condition, small = x**8 + y**8 <= 1, rs.Box([x, y], [(0, 1e-60)] * 2)
    with odd_settings():
        region = rs.SemialgebraicSet([x, y], [condition], within=small)
        assert region.contains(rs.System([x, y], region).initial[0].sample(3)).all()


ROWS = [["0.1", "0.3"], ["0.3", "1.1"]]
CONTAINERS = {
    "array": lambda a: a,
    "matrix": lambda a: a.view(np.matrix),
    "masked": np.ma.array,
    "list of rows": list,
    "tuple of rows": tuple,
    "deque of rows": deque,
    "scalars": lambda a: [list(row) for row in a],
    "arrays of no axes": lambda a: [list(map(np.array, row)) for row in a],
    "mixed": lambda a: [a[0], (0.3, a[1, 1])],
    "objects": lambda a: np.array([list(row) for row in a], dtype=object),
}


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64, np.longdouble])
@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_numbers(kind, container):
    def systems(rows):
        ellipsoid = rs.Ellipsoid([x, y], matrix=rows)
        yield rs.System([x, y], [rs.Box([x, y], rows), ellipsoid], horizon=kind(3))
        yield rs.linear_system(rows, rows, initial=[rows, rows], disturbance=rows, unsafe=rows)

    given = CONTAINERS[container](np.array([[kind(text) for text in row] for row in ROWS]))
    assert all(map(same_system, systems(given), systems(ROWS)))


@pytest.mark.parametrize("pair", [np.float32([0.1, 0.3]), array.array("f", [0.1, 0.3])], ids=type)
def test_every_entry_point_reads_a_float32_alike(pair):
    def systems(pair):
        text = "variables = 'x'\ndynamics = 'c*x'\nparameters.c = 1\ninitial.point = 0"
        yield parse_system(text, parameters={"c": pair})
        yield rs.System(pair, [rs.Ball([x, y], pair), rs.Ellipsoid([x, y], pair, pair)])
        yield rs.linear_system([pair, pair], pair, initial=SQUARE, disturbance=pair)
        yield rs.linear_system([pair, pair], initial=SQUARE, unsafe=[pair, (0, np.inf)])

    assert all(map(same_system, systems(pair), systems([0.1, 0.3])))


def test_so_does_a_sparse_matrix():
    given = sparse.csr_array(np.array(ROWS, dtype=np.float32))
    assert same_system(*(rs.linear_system(A, initial=SQUARE) for A in (given, ROWS)))


def test_a_float16_rotation_is_refused_or_holds_the_set_meant():
    accepted = 0
    for angle in np.radians(np.arange(1, 90, 0.1)):
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        with suppress(rs.InputError):
            region = rs.Ellipsoid([x, y], radii=[100, 1], rotation=turn.astype(np.float16))
            accepted += 1
            edge = np.array([[70, 0.714], [70, -0.714]]) @ turn.T
            assert not geometry_of(region).rounded or region.contains(edge).all()
    assert accepted > 5
    exact = np.float16([[0.6, -0.8], [0.8, 0.6]])
    assert not geometry_of(rs.Ellipsoid([x, y], radii=[2, 1], rotation=exact)).rounded


def test_a_saved_proof_is_printed_alike_under_any_settings(tmp_path):
    system = rs.linear_system([[1 / 3]], initial=[1e-9, 1e6 / 7], horizon=2)
    rs.reach(system, effort="quick").save(path := tmp_path / "proof.zip")
    with odd_settings():
        found = str(rs.load_enclosure(path, system))
    assert found == str(rs.load_enclosure(path, system))


def test_a_bound_is_proved_alike_under_any_settings():
    problem, t = rs.MomentSOSProblem(), sp.Symbol("t")
    member = x**2 - 0.1234567890123456 * x - t
    membership = problem.add_membership(member, rs.QuadraticModule(SQUARE, 2))
    problem.maximize = problem[t]
    problem.solve()
    with odd_settings(), pytest.warns(UserWarning, match="0.1234567890123456, which looks"):
        found = membership.proved_lower_bound()
    assert found == membership.proved_lower_bound()


def test_orbits_that_underflow_raise_nothing_under_seterr(tmp_path):
    system = rs.System([sp.sin(x) / 10**20, x * y / 2], SQUARE, horizon=18)
    with np.errstate(all="raise"):
        rs.reach(system, effort="quick").save(path := tmp_path / "proof.zip")
        found = rs.load_enclosure(path)
        assert "until_horizon" in str(found) and found.contains([[0, 0], [1e-200, 0]])[0]

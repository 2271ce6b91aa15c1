"""What people pass to the Python API by mistake, or in a form of their own."""

import numpy as np
import pytest
import sympy as sp

import reach_sos as rs

x, y, t = sp.symbols("x y t")
REAL_X = sp.Symbol("x", real=True)
SQUARE = rs.Box([x, y], [(0, 1), (0, 1)])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rs.System([(x + y + 1) ** 100_000, y], SQUARE), "the next x: .* too large"),
        (lambda: rs.SemialgebraicSet([x], [(x + 1) ** 10**9 <= 1]), "condition 1: .* too large"),
        (lambda: rs.System([(x + y + 1) ** 700 * (x - y + 2) ** 700, y], SQUARE), "too large"),
        (lambda: rs.System([REAL_X / 2, y], SQUARE), "other assumptions"),
        (lambda: rs.System({REAL_X: x / 2, y: y}, SQUARE), "other assumptions"),
        (lambda: rs.System({"x": x / 2, "y": y}, SQUARE), "symbols x, y, not 'x', 'y'"),
        (lambda: SQUARE.contains(np.array([0.5 + 1j, 0.5])), "must be real"),
        (lambda: SQUARE.sample(2.5), "the count must be a whole number"),
        (lambda: rs.simulate("toy"), "expected a System"),
        (lambda: rs.load_enclosure("proof.zip", "toy.toml"), "expected a System"),
        (lambda: rs.MomentSOSProblem().add_polynomial("v", SQUARE, 2) >= 0, "add_membership"),
        (lambda: x >= rs.MomentSOSProblem().add_polynomial("v", SQUARE, 2), "add_membership"),
    ],
)
def test_the_error_names_the_cause(call, words):
    with pytest.raises(rs.InputError, match=words):
        call()


def test_a_point_may_be_a_column_or_have_no_imaginary_part():
    for point in (sp.Matrix([sp.Rational(1, 2), 1]), np.array([[0.5], [1]]), [0.5 + 0j, 1]):
        assert SQUARE.contains(point).tolist() == [True]
    assert rs.Box([x], [(0, 1)]).contains([[0.5], [2]]).tolist() == [True, False]


def test_a_set_of_symbols_is_taken_in_the_order_of_their_names():
    symbols = sp.symbols("a:h")
    assert rs.SemialgebraicSet(set(symbols)).variables == symbols
    assert rs.SemialgebraicSet({y: 0, x: 0}.keys()).variables == (y, x)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    rs.reach(rs.example("quarter"), effort="quick").save("~/proof.zip")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert rs.load_enclosure("~/proof.zip").claim == "all_time"


def test_the_old_names_of_picos_options_work_as_they_do_there():
    problem = rs.MomentSOSProblem()
    problem.add_membership(x**2 - x - t, rs.QuadraticModule(SQUARE, 2))
    problem.maximize = problem[t]
    with pytest.warns(DeprecationWarning, match="verbosity"):
        problem.solve(verbose=0)
    assert problem.value == pytest.approx(-0.25, abs=1e-6)

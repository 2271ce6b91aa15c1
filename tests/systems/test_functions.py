"""Formulas that are not polynomial, in a problem file."""

import json
import math
import random
from pathlib import Path

import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.algebra.formula import CallNode
from reach_sos.systems import limits
from reach_sos.systems.file.comparison import same_system
from reach_sos.systems.file.reader import parse_system
from reach_sos.systems.file.writer import format_system
from reach_sos.systems.system import dynamics_of

FIXTURE = Path(__file__).with_name("format_2_functions.toml")
x, y, w, c = sp.symbols("x y w c")


def problem(first, rest="", names=("x", "y")):
    dynamics = json.dumps([first, *["0"] * (len(names) - 1)], ensure_ascii=False)
    start = f"[initial]\npoint = {[1] * len(names)}\n"
    return f"variables = {json.dumps(names)}\ndynamics = {dynamics}\n{rest}\n{start}"


def read(*arguments, **options):
    return parse_system(problem(*arguments, **options))


def calls(system):
    nodes = dynamics_of(system).formula(0).nodes
    return sorted(str(node.function) for node in nodes if isinstance(node, CallNode))


def test_the_fixture_keeps_its_meaning():
    system = rs.load_system(FIXTURE)
    reach, tilt = 1 + x**2, sp.pi * sp.cos(sp.Rational(3, 10))
    powers = sp.sqrt(x) + x ** sp.Rational(2, 3) + reach**-2
    expected = [
        [x + sp.Max(-1, sp.Min(1, w * reach)) / 10, powers + sp.exp(y) + sp.log(reach)],
        [x >= 0, 1 - x**2 >= 0, reach - sp.sin(x) > 0],
        [sp.cos(x) * sp.tan(y) / reach, sp.atan(x) + sp.tanh(y) + sp.Min(x, y, 1 / c)],
        [sp.Eq(abs(y) - tilt, 0)],
    ]
    found = [part for mode in system.modes for part in (mode.dynamics.values(), mode.guard)]
    assert [[entry.doit() for entry in part] for part in found] == expected
    assert system.parameters.bounds.tolist() == [[1, 2]]
    assert same_system(parse_system(format_system(system)), system)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^-2", -1 / 0.49),
        ("x^1/2", 0.35),
        ("x/y/2", 0.7 / 6),
        ("x/y^2*x", 0.49 / 9),
        ("2^0.5*y^-1.5", math.sqrt(2 / 27)),
        ("sin(x)² + x⁻¹", math.sin(0.7) ** 2 + 1 / 0.7),
        ("ln(x) + arctan (y)*π", math.log(0.7) + math.atan(3) * math.pi),
        ("max(x, -y, 0.8,0) - min(2,y)", -1.2),
        ("@cos(@pi*x)", math.cos(0.7 * math.pi)),
    ],
)
def test_spellings(text, value):
    assert float(read(text).modes[0].dynamics[x].subs({x: 0.7, y: 3})) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("0*log(x)", ["log"]),
        ("log(x)^0", ["log"]),
        ("log(x) - log(x)", ["log"]),
        ("x/x", ["the power -1"]),
        ("y/(0*sqrt(x) + 2)", ["the power -1", "the power 1/2"]),
        ("max(0, sqrt(x))", ["max", "the power 1/2"]),
        ("log(x - x)", ["log"]),
        ("cos(0.3)*pi", ["cos", "pi"]),
        ("x*abs(-2)/max(1, min(3, 4))^-2", []),
        ("x/(y - y + 2) + (y - y + 1)^100", []),
    ],
)
def test_no_call_is_cancelled_but_for_those_with_a_rational_value(text, kept):
    system = read(text)
    assert calls(system) == kept
    assert format_system(system).startswith(f"format = {2 if kept else 1}")


@pytest.mark.parametrize(
    ("text", "character", "cause"),
    [
        ("1 + sin x", 5, "as in sin(x)"),
        ("sinx", 1, "write sin(x)"),
        ("sin^2(x)", 1, "as in sin(x)^2"),
        ("Sin(x)", 1, 'did you mean "sin"'),
        ("sqr(x)", 1, 'did you mean "sqrt"'),
        ("Ln(x)", 1, 'did you mean "log"'),
        ("sinh(x)", 1, "(exp(x) - exp(-x))/2"),
        ("sign(x)", 1, "[[modes]]"),
        ("xsin(y)", 1, "write x*sin"),
        ("np.sin(x)", 1, "write sin(x)"),
        ("@x", 1, "unknown function"),
        ("`sin`(x)", 1, "unknown name"),
        ("2*|x|", 3, "abs(x)"),
        ("2√x", 2, "sqrt(x)"),
        ("e^x", 1, "write exp(x)"),
        ("Pi*x", 1, 'did you mean "pi"'),
        ("2pi", 2, "write * for a product"),
        ("pi(x)", 3, "write * for a product"),
        ("2^x", 2, "exp(b*log(a))"),
        ("x^pi", 2, "not a rational number"),
        ("x^(0*log(y))", 2, "not a rational number"),
        ("y*sin()", 3, "one argument, not 0"),
        ("sin(0,5)", 1, "not a comma"),
        ("log(x, 2)", 1, "log(x)/log(b)"),
        ("max(x)", 1, "two or more arguments, not 1"),
        ("max(x, )", 8, "expected a number"),
        ("min(x, y", 4, "never closed"),
        ("x + 0*log(1 - 1)", 7, "not defined"),
        ("sqrt(-1)", 1, "not defined"),
        ("(-8)^(1/3)", 5, "not defined"),
        ("sin(x)/0", 7, "division by zero"),
        ("0^-0.5", 2, "division by zero"),
        ("x^0.3333", 2, "such as 1/3"),
        ("x^-1001", 2, "limit of 1000"),
        ("sin(x)^65", 7, "limit of 64"),
        ("sin(" * 51 + "x" + ")" * 51, 204, "limit of 50"),
    ],
)
def test_an_error_names_cause_and_place(text, character, cause):
    with pytest.raises(rs.InputError) as error:
        read(text)
    assert f"dynamics of x: at character {character} of" in str(error.value)
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ('[definitions]\na = "1 + a"', "definitions: a: at character 5 .* its own definition"),
        ('[definitions]\nsin = "sin(x)"', "its own definition"),
        ('[definitions]\na = "pi"\npi = "3"', "a: at character 1 .* further on"),
        ('[definitions]\ny = "2*x"', 'definitions: y: "y" is already a variable'),
        ("[parameters]\na = 1\n[definitions]\na = 2", "already a parameter"),
        ('[parameters]\na = "b"\n[definitions]\nb = 2', "parameters: a: .* after parameters"),
        ('[parameters]\na = "pi"\npi = 3', "only those above it"),
        ("[definitions]\na = [0, 1]", "definitions: a: expected a number, or a formula"),
        ('definitions = ["a = x"]', "expected a table"),
        ('[definitions]\na = "x"\n[[unsafe]]\nwhere = "a >= 1"', "unsafe: .* is a definition"),
        ('[[unsafe]]\nwhere = "1 <= abs(x)"', "character 6 .* not polynomial"),
        ('[[unsafe]]\nwhere = "x >= pi"', "character 6 .* only rational numbers"),
        ('[parameters]\na = "pi"\n[state]\nball.radius = "a"', "not written as a rational"),
        ('[parameters]\na = [0, "sqrt(2)"]', "parameters: a: .* only rational numbers"),
        ('[parameters]\na = "pi"\nb = [0, "a"]', "parameters: b: .* only rational numbers"),
        ('horizon = "exp(2)"', "horizon: .* only rational numbers"),
        ('[parameters]\na = [1, 2]\nb = "1/a"\n[state]\nball.radius = "b"', "is uncertain"),
    ],
)
def test_names_and_functions_out_of_place(rest, cause):
    with pytest.raises(rs.InputError, match=cause):
        read("x", rest)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ('[parameters]\nl = 1\n[definitions]\na = "ℓ*x"\n"ℓ" = "2*l"', "further on"),
        ('[definitions]\n"ｘ" = "3*x"\n[[unsafe]]\nwhere = "ｘ >= 2"', "is a definition"),
        ('[parameters]\nl = 1\na = "ℓ"\n[definitions]\n"ℓ" = 2', "further on"),
        ('[parameters]\nl = 1\n"ℓ" = [0, 1]\n[[unsafe]]\nwhere = "x >= ℓ"', "is uncertain"),
    ],
)
def test_a_definition_or_an_interval_never_stands_for_its_lookalike(rest, cause):
    with pytest.raises(rs.InputError, match=cause):
        read("x", rest)


@pytest.mark.parametrize("name", ["sin", "pi", "π", "ln", "max", "horizon"])
def test_a_declared_name_wins(name):
    own = sp.Symbol(name)
    assert read(f"2*{name}", names=[name]).modes[0].dynamics == {own: 2 * own}
    for table in ("parameters", "definitions"):
        assert read(f"{name}*x", f'[{table}]\n"{name}" = 3').modes[0].dynamics[x] == 3 * x


def test_a_hidden_function_is_reached_with_an_at_sign():
    with pytest.raises(rs.InputError, match="operator is missing.*the function is @sin"):
        read("sin(x)", names=["x", "sin"])
    assert calls(read("@sin(sin)", names=["x", "sin"])) == ["sin"]


def test_a_definition_is_its_formula_pasted_in():
    named = read("a*b + a", '[definitions]\na = "x + y"\nb = "sin(a)"\nunused = "log(x)"')
    assert same_system(named, read("(y + x) + sin(x + y)*(x + y)"))
    assert not same_system(named, read("(x + y)*(sin(x + y) + 1)"))


def chain(step, length):
    lines = "".join(f'd{k + 1} = "{step.format(f"d{k}")}"\n' for k in range(length))
    return read(f"d{length}", f'[definitions]\nd0 = "x"\n{lines}')


@pytest.mark.parametrize("step", ["sin({0})*{0}", "max({0}, -{0})", "1/(1 + {0})", "y*tanh({0})"])
def test_deep_and_doubling_definitions_stay_small(step):
    system = chain(step, 400)
    text = format_system(system)
    assert len(text) < 40 * 400 and same_system(parse_system(text), system)
    assert same_system(rs.System(system.modes, system.initial), system)
    assert system._repr_latex_() is None


def test_limits_on_definitions(monkeypatch):
    with pytest.raises(rs.InputError, match='"d6\\*d6": degree 128 is past the limit'):
        chain("{0}*{0}", 100)
    monkeypatch.setattr(limits, "MAX_NODES", 50)
    with pytest.raises(rs.InputError, match="61 operations.* past the limit of 50"):
        chain("sin({0})", 59)
    monkeypatch.setattr(limits, "MAX_OPERANDS", 20)
    with pytest.raises(rs.InputError, match="30 operands.* past the limit of 20"):
        chain("sin({0})", 30)


def test_a_map_with_a_function_is_not_expanded():
    names = [f"x{k}" for k in range(50)]
    assert calls(read("x1^9/(1 + x2^9)", names=names)) == ["the power -1"]
    with pytest.raises(rs.InputError, match="in 50 variables is past the limit"):
        read("x1^9", names=names)


def test_fuzzed_formulas_read_back_or_are_refused_in_one_line():
    rng = random.Random(0)
    shapes = ["sin({})", "log({})", "sqrt({})", "abs({})", "max({}, {})", "({})^-2", "({})^0.5"]
    shapes += ["{} / {}", "{}*{}", "{} - {}", "-{}", "({})^0"]
    odd = [*"(),^|√@`π ", "min", "ln(", "e", "1e200", "\udc80", "^(1/0)"]

    def formula(depth):
        if not depth:
            return rng.choice(["x", "y", "0", "1", "2.5", "pi", "a"])
        return rng.choice(shapes).format(*(formula(rng.randrange(depth)) for _ in range(2)))

    accepted = 0
    for _ in range(400):
        text = formula(4)
        cut = rng.randrange(len(text))
        text = text[:cut] + rng.choice(odd) * (rng.random() < 0.5) + text[cut:]
        try:
            system = read(text, '[definitions]\na = "x/y"')
        except rs.InputError as error:
            assert str(error).isprintable() and len(str(error)) < 400
        else:
            accepted += 1
            assert same_system(parse_system(format_system(system)), system), text
    assert 100 < accepted < 350

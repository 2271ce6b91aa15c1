import random
from fractions import Fraction

import pytest
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from reach_sos import InputError
from reach_sos.algebra.conditions import Condition, Relation
from reach_sos.algebra.exact import expand, ring
from reach_sos.algebra.expansion import Expansion
from reach_sos.systems.expander import Quota
from reach_sos.systems.file.scope import Scope

x, y = ring(2).gens()


def scope(*names):
    return Scope(names or ["x", "y"], {"a": fmpq(3)}, Quota())


def polynomial(text, *names):
    """The expansion of the text's graph, which must be the one that the limits were checked on."""
    names = scope(*names)
    node = names.parse(text)
    poly = names.polynomial(node)
    assert expand(names.graph.formula([node])) == (poly,)
    return poly


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^2", x * x),
        ("x**2", x * x),
        ("-x^2", -x * x),
        ("-2^2", -4),
        ("x - y - 1", x - y - 1),
        ("x - -y", x + y),
        ("x*-y", -x * y),
        ("1/2*x", x / 2),
        ("x/2/a", x / 6),
        ("x^a", x**3),
        ("x^(a - 1)*y", x * x * y),
        ("x/(y - y + 2)", x / 2),
        ("x^((y + 1)^2 - y^2 - 2*y)", x),
        ("x^2.0", x * x),
        ("2^-1*x", x / 2),
        ("(x + y)^0", 1),
        ("0.1 + .5 + 2.", fmpq(26, 10)),
        ("1e-3*x + 1E+2", x / 1000 + 100),
        ("x² − 2×x·y + y¹⁰", x * x - 2 * x * y + y**10),
        ("3⋅10⁻² – 1e−2", fmpq(2, 100)),
        ("𝑥\u00a0+\u2009𝑦\n", x + y),
        ("(x + y)² ÷ 4", (x + y) ** 2 / 4),
    ],
)
def test_spellings(text, expected):
    assert polynomial(text) == expected


@pytest.mark.parametrize(
    "name", ["E", "I", "N", "S", "beta", "lambda", "θ", "x_1", "e", "nan", "or"]
)
def test_any_name_is_a_variable(name):
    assert polynomial(f"2*{name}^2 - y", name, "y") == 2 * x * x - y


def test_lookalike_names_match_unless_both_are_declared():
    assert polynomial("x₁*µ", "x1", "μ") == x * y
    assert polynomial("x₁", "x1", "x₁") == y
    assert polynomial("`x[0]`*`a``−b`", "x[0]", "a`−b") == x * y


def test_conditions():
    assert scope().conditions("0 ≤ x <= 1") == [Condition(x), Condition(1 - x)]
    assert scope().conditions("x ≥ y") == [Condition(x - y)]
    assert scope().conditions("x < y") == [Condition(y - x, Relation.POSITIVE)]
    for text in ("x == y", "x = y"):
        assert scope().conditions(text) == [Condition(x - y, Relation.ZERO)]


@pytest.mark.parametrize(
    ("text", "character", "cause"),
    [
        ("1 + 2x", 6, "write * for a product"),
        ("2(x + 1)", 2, "write * for a product"),
        ("x y", 3, "write * for a product"),
        ("1 + xy", 5, "write x*y"),
        ("0,5*x", 2, "decimal point"),
        ("x/(a - 3)", 2, "division by zero"),
        ("2^x", 2, "variable in an exponent"),
        ("x^2^3", 4, "ambiguous"),
        ("NaN*x", 1, "not a finite number"),
        ("X", 1, 'did you mean "x"'),
        ("2*(x + 1", 3, "never closed"),
        ("x + 1)", 6, 'unexpected ")"'),
        ("x +", 4, "not the end"),
        ("", 1, "not the end"),
        ("x <= 1", 3, "relation does not belong"),
        ("__import__('os').getcwd()", 1, "unknown function"),
        ("x^65", 2, "limit of 64"),
        ("(x^8)^9", 6, "limit of 64"),
        ("1e999999999", 1, "limit of 1000 digits"),
        ("1e200", 1, "limit of 1e+150"),
        ("(" * 51 + "x" + ")" * 51, 51, "limit of 50"),
    ],
)
def test_an_error_names_cause_and_place(text, character, cause):
    with pytest.raises(InputError) as error:
        polynomial(text)
    assert f"at character {character} of" in str(error.value)
    assert cause in str(error.value)


@pytest.mark.parametrize("text", ["x", "x != 1", "x => 1", "x >= 0 and y >= 0", "x >="])
def test_bad_conditions(text):
    with pytest.raises(InputError, match="at character"):
        scope().conditions(text)


POINT = {"x": Fraction(2, 7), "y": Fraction(-5, 3), "a": Fraction(3)}
LEAVES = st.sampled_from([*POINT.items(), ("0.25", Fraction(1, 4)), ("7e-1", Fraction(7, 10))])


def combined(inner):
    """Pairs of a text and its value, bracketed only where the usual precedence needs it."""
    return st.one_of(
        st.builds(lambda p, q: (f"{p[0]} + {q[0]}", p[1] + q[1]), inner, inner),
        st.builds(lambda p, q: (f"{p[0]} - ({q[0]})", p[1] - q[1]), inner, inner),
        st.builds(lambda p, q: (f"({p[0]})*{q[0]}/4", p[1] * q[1] / 4), inner, LEAVES),
        st.builds(lambda p, q: (f"-{q[0]}^2*({p[0]})", -(q[1] ** 2) * p[1]), inner, LEAVES),
    )


@settings(max_examples=100)
@given(st.recursive(LEAVES, combined, max_leaves=12))
def test_values_agree_with_fractions(pair):
    text, value = pair
    parsed = polynomial(text)(fmpq(2, 7), fmpq(-5, 3))
    assert Fraction(int(parsed.p), int(parsed.q)) == value


def test_fuzzed_text_is_parsed_or_refused_in_one_line():
    rng = random.Random(0)
    usual = ["x", "+", "y", "*", "2", "-", "(x-a)", "^", "0.5", "/", "0"]
    odd = [*"()²⁻−×`,.e<=≤ \n\0\x1b٣½", "**", "1e400", "9" * 400, "sin", "\udc80"]
    odd += ["log(", "max(x,", "pi", "@", "|", "√"]
    parsed = 0
    for _ in range(6000):
        text = "".join(rng.choices(usual * 5 + odd, k=rng.randint(1, 8)))
        try:
            scope().guard(f"{text} >= 0")
            parsed += 1
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 400
    assert 300 < parsed < 5000


def test_the_graph_adds_terms_in_the_order_in_which_the_limits_were_checked():
    class Watched(Expansion):
        def sum(self, terms):
            sums.append(list(terms))
            return super().sum(terms)

    names, sums = scope(), []
    names.parse("x/3 + y/7")
    node = names.parse("y/7 - y/7 + x/3 - x/3 + x")
    names.graph.formula([node]).evaluate(Watched(ring(2)))
    assert sums == [[y / 7, -y / 7, x / 3, -x / 3, x]]

"""Problem files as people type them: what is accepted, what gets a note, and what the hints say."""

import re
import tomllib
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reach_sos as rs
from reach_sos.systems.file.comparison import same_system
from reach_sos.systems.file.document import parse_tables
from reach_sos.systems.file.reader import parse_system
from reach_sos.systems.file.writer import format_system

# Old versions of hypothesis warn about an object that `gc.freeze` hides.
pytestmark = pytest.mark.filterwarnings("error", "ignore:It looks like `register_random`")
PLAIN = """\
variables = ["x", "y"]
dynamics = ["c*x", "h*y"]
[parameters]
c = 0.5
h = 0.1
[definitions]
d = "x + y"
[initial]
box = [[0, 1], [2, 3]]
"""


def changed(old, new):
    assert old in PLAIN
    return PLAIN.replace(old, new, 1)


def error_of(text):
    with pytest.raises(rs.InputError) as error:
        parse_system(text)
    assert str(error.value).isprintable()
    return str(error.value)


def test_a_name_of_any_alphabet_is_a_key_without_quotes():
    text = """\
name = "α = 1"  # It's β = "2
variables = ["θ", "x₁"]
dynamics = {x₁="ẋ", θ = "α*θ + 温度"}
parameters.α = 0.1
parameters . 温度 = [1, 2]
[definitions]
  ẋ = '''
x₁ + größe'''
[initial.box]
θ = [0, 1]
x₁ = [2, 3]
""".replace("parameters.α", "parameters.größe = 2\nparameters.α")
    system = parse_system(text)
    plain = """variables = ["θ", "x₁"]
        dynamics = ["θ/10 + 温度", "x₁ + 2"]
        parameters."温度" = [1, 2]
        initial.box = [[0, 1], [2, 3]]"""
    assert system.name == "α = 1" and same_system(system, parse_system(plain))
    assert "温度" in tomllib.loads(format_system(system))["parameters"]


PIECES = st.lists(st.sampled_from(["α = ", "\nβ=", *"'\"#\\ ", '""', "''", '\\"']), max_size=5)
VALUES = st.builds(
    lambda quote, pieces, comment: f"{quote}{''.join(pieces)}{quote}{comment}",
    st.sampled_from(["'", '"', "'''", '"""']),
    PIECES,
    st.sampled_from(["", " # γ = '", '#"""']),
)


@settings(max_examples=200)
@given(VALUES, VALUES)
def test_valid_toml_keeps_its_meaning_and_a_bare_key_means_the_quoted_one(first, second):
    text = f'a = {first}\n"ω" = {second}\n"δ" = 1\n'
    try:
        meant = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return
    assert parse_tables(text) == meant
    assert parse_tables(text.replace('"δ"', "δ")) == meant


def test_an_error_keeps_its_line_and_column_after_bare_keys():
    text = changed("c = 0.5", "α = 1\nβ = {γ = 1, δ = pi, ε = 2}")
    assert '(at line 5, column 17) in "β = {γ = 1, δ = pi, ε = 2}"' in error_of(text)
    assert "line 5" in error_of(changed("c = 0.5", 'α = 1\n"α" = 2'))


@pytest.mark.parametrize("role", ["[initial]", "[state]", "[[unsafe]]", "[disturbance]"])
@pytest.mark.parametrize(
    ("named", "listed"),
    [
        ('box = {Y = [-7, "9*c"], X = [-5, 6]}', "box = [[-5, 6], [-7, 4.5]]"),
        ("ball = {center = {Y = 1, X = 0}, radius = 9}", "ball = {center = [0, 1], radius = 9}"),
        ("ellipsoid.radii = {Y = 9, X = 8}", "ellipsoid.radii = [8, 9]"),
    ],
)
def test_a_shape_may_go_by_name(role, named, listed):
    x, y = "vw" if role == "[disturbance]" else "xy"
    head = f"{PLAIN.partition(role)[0]}{role}\n" + "variables = ['v', 'w']\n" * (x == "v")
    named = named.replace("X", x).replace("Y", y)
    assert same_system(parse_system(head + named), parse_system(head + listed))


def test_so_may_a_point():
    system = parse_system(changed("box = [[0, 1], [2, 3]]", "point = {y = 2, x = 1}"))
    assert system.initial[0].bounds.tolist() == [[1, 1], [2, 2]]


@pytest.mark.parametrize("table", ["parameters", "definitions"])
@pytest.mark.parametrize("line", ["horizon = 50", "Horizon = '5*10'", "format = 2", "name = '1'"])
@pytest.mark.parametrize("above", ["", "horizon = 3\n"])
def test_a_key_that_slid_into_a_table_of_names_gets_a_note(table, line, above):
    key = line.split()[0].lower()
    with pytest.warns(UserWarning, match=rf"{key} is under \[{table}\].*move it above"):
        parse_system(above + changed(f"[{table}]", f"[{table}]\n{line}"))


def test_but_not_if_a_formula_uses_it():
    assert parse_system(changed("d = ", "horizon = ").replace("c*x", "horizon")).horizon is None


@pytest.mark.parametrize("table", ["parameters", "definitions", "initial", "initial.box"])
@pytest.mark.parametrize(
    "line",
    ['variables = ["x"]', 'dynamics = ["x"]', 'name = "cart"', 'unsafe = {where = "x >= 1"}'],
)
def test_any_other_such_key_is_an_error_that_says_so(table, line):
    lines = ['variables = ["x"]', 'dynamics = ["x"]', "[initial.box]", "x = [0, 1]"]
    lines = [other for other in lines if other != line]
    lines += [f"[{table}]"] * (table != "initial.box")
    assert "above the first [table]" in error_of("\n".join([*lines, line]))


@pytest.mark.parametrize(
    ("old", "new", "same", "note"),
    [
        ("c*x", "y + 0·5*x", "y", 'dynamics: at character 5 of "y + 0·5*x": 0·5 is read as the'),
        ("0.5", '"2⋅5"', "10", "parameters: c: at character 1"),
        (
            "[2, 3]",
            '["1·2", "1·3"]',
            "[2, 3]",
            "the product 1*2; for a decimal, write 1.2 (2 places",
        ),
        ("0.5", '"0.2–0.3"', "-0.1", "the difference 0.2 - 0.3; for an interval, write [0.2, 0.3]"),
        ("0.5", '"-0.2 – 0.3"', "-0.5", "for an interval, write [-0.2, 0.3]"),
    ],
)
def test_doubtful_text_keeps_its_meaning_and_gets_a_note(old, new, same, note):
    with pytest.warns(UserWarning, match=re.escape(note)):
        assert same_system(parse_system(changed(old, new)), parse_system(changed(old, same)))


def test_so_does_an_override():
    with pytest.warns(UserWarning, match="parameters: c: .* the product"):
        parse_system(PLAIN, parameters={"c": "0·5"})


@pytest.mark.parametrize("text", ["2·x", "2·10⁻³", "2·10^3", "0.5·2", "2·3.5", "x²·3", "2 · 3"])
def test_a_plain_product_gets_none(text):
    parse_system("name = '0·5'\n" + changed("c*x", text))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        *(("0.5", f, "line 4.*in quotes") for f in ("pi", "-pi", "2*pi", "sqrt(2)", "1 - h", "π")),
        ("0.5", "(1 + 2)", "in quotes"),
        ('"c*x"', "c*x", "line 2.*in quotes"),
        ('"y"]', "y]", "line 1.*in quotes"),
        ("[2, 3]", "\n[2, 3 + h]", "line 10.*in quotes"),
        ("box = [[0, 1], [2, 3]]", "ball = {radius = 2*h}", "in quotes"),
        ("0.5", "0·5", "not a raised dot"),
        ("0.5", "1,000", "nothing between thousands"),
        ("0.5", "1 000", "without spaces"),
        ("0.5", "0.5 // gain", "begins with #"),
        ("0.5", "0.5 % gain", "begins with #"),
        ("0.5", "0.5;", "nothing after its value"),
        ("c = 0.5", "c: 0.5", "key = value"),
        ("c = 0.5", "c² = 0.5", "key in quotes"),
        ("[2, 3]", "[2 -3]", "comma between entries"),
        ("[[0, 1], [2, 3]]", "[0, 1; 2, 3]", "comma between entries"),
        ('"c*x", ', '".5*x" ', "comma between entries"),
        ('"h*y"]', '"h*y"', "not closed"),
        ('"h*y"]', '"h*y",', "not closed"),
        ('"x + y"', '"x + y', "closing quote"),
        ("[[0, 1], [2, 3]]", "{x = [0, 1]}", "initial: box: .*also for y$"),
        ("[[0, 1], [2, 3]]", "{x = [0, 1], Y = [2, 3]}", '"Y" is not a variable.*mean "y"'),
        ("[[0, 1], [2, 3]]", "{x = [0, 1], y = 2}", "box: y: expected 2 numbers"),
        ("box = [[0, 1], [2, 3]]", "ellipsoid = {radii = {x = 1, y = 2}, rotation = 1}", "a list"),
        ('"x + y"', '"a"\na = "2*b"\nb = "d + x"', 'circular: "d" uses "a", which uses "b", which'),
        ("0.5", '"2*c"', 'circular: "c" uses "c"$'),
        ('0.1\n[definitions]\nd = "x + y"', '"d"\n[definitions]\nd = "h"', '"h" uses "d", which'),
        ("0.5", '"h"', "only those above it$"),
        ("variables", "steps = 5\nvariables", 'did you mean "horizon"'),
        ("variables", "states", 'did you mean "variables"'),
        ("[initial]", "[start]", 'did you mean "initial"'),
        ("[initial]", "[safe]\n[initial]", "choose from"),
        ("[initial]", "[initial]\nsteps = 5", 'if it is "horizon".*move it above'),
        ("variables", "box = [0, 1]\nvariables", "under a set"),
        ("box", "radius = 1\nbox", "inside a shape"),
        ("box", "bxo", 'did you mean "box"'),
    ],
)
def test_the_error_names_the_cause(old, new, words):
    assert re.search(words, message := error_of(changed(old, new))), message


def test_a_long_circle_is_cut():
    chain = "".join(f'a{k} = "a{(k + 1) % 3000}"\n' for k in range(3000))
    message = error_of(changed("d =", chain + "d ="))
    assert message.endswith('which uses ..., which uses "a0"') and len(message) < 400


@pytest.mark.parametrize(
    ("text", "right", "misleading"),
    [
        ("lg(x)", "log(x)/log(10)", "did you mean"),
        ("log_2(x)", "log(x)/log(2)", "did you mean"),
        ("log₁₀(x)", "log(x)/log(10)", "did you mean"),
        ("sinc(x)", "sin(x)/x", "sin(c)"),
        ("sinh x", "exp(-x)", "sin(h)"),
        ("atanh(x)", "log((1 + x)/(1 - x))/2", "did you mean"),
        ("sind(x)", "pi/180", "sin(d)"),
        ("soft_max(x, y)", "choose from", "did you mean"),
        ("argmin(x, y)", "choose from", "did you mean"),
        ("sqtr(x)", 'did you mean "sqrt"', "choose from"),
        ("sqr(x)", "x^2", "choose from"),
        ("cbrt(x)", "x >= 0", "choose from"),
        ("sin^-1(x)", "for the inverse function, write 2*atan(", "sin(x)^"),
        ("tan⁻¹(x)", "write atan(x); else write 1/tan(x)", "tan(x)^"),
        ("cos^(-1)(x)", "pi/2 - ", "cos(x)^"),
        ("sin³(x)", "sin(x)^3", "^2"),
        ("exp^x", "exp(x)", "exp(x)^"),
        ("atan(y, x)", "[[modes]]", "log"),
        ("xmax", "choose from", "x*max"),
        ("x2", "choose from", "did you mean"),
        ("1 000*x", "without spaces", "2*x"),
        ("1_000*x", "without spaces", "2*x"),
        ("x(1)", "no index", "@"),
        ("x if y else 0", "[[modes]]", "product"),
        ("2|x|", "abs(x)", "must all hold"),
    ],
)
def test_a_hint_does_not_change_the_meaning(text, right, misleading):
    hint = error_of(changed("c*x", text)).partition(f'{text}": ')[2]
    assert right in hint and misleading not in hint, hint


@pytest.mark.parametrize(
    ("rest", "point"),
    [
        ('variables = "x"\nparameters = {x1 = 3, b = "x₁", "x₁" = 5}\ninitial.point = "b"', 3),
        ('variables = "x"\nparameters = {x1 = 3, "x₁" = "2*x₁"}\ninitial.point = "x₁"', 6),
        ('variables = "x₁"\nparameters = {x1 = 3, b = "x₁"}\ninitial.point = "b"', 3),
        (
            'variables = "x"\nparameters.x1 = 3\ninitial.point = "x₁"\n'
            'disturbance = {variables = "x₁", box = [0, 1]}',
            3,
        ),
    ],
)
def test_a_name_that_is_out_of_reach_means_its_lookalike_as_in_format_one(rest, point):
    with pytest.warns(UserWarning, match='at character . of .*"x₁" is read as "x1", since'):
        system = parse_system(f"dynamics = '0'\n{rest}")
    assert system.initial[0].bounds.tolist() == [[point, point]]


def test_a_file_with_two_lookalike_variables_is_proved_and_checked(tmp_path):
    text = """variables = "x₁"
        dynamics = "x₁/2 + x1"
        initial = {box = [0, 1], where = "x1 <= 0.5"}
        disturbance = {variables = "x1", box = [0, 1], where = "x₁ <= 0.25"}"""
    meant = text.replace("x1 <= 0.5", "x₁ <= 0.5").replace("x₁ <= 0.25", "x1 <= 0.25")
    with warnings.catch_warnings(action="ignore"):
        system = parse_system(text)
    assert same_system(system, parse_system(meant))
    rs.reach(system, effort="quick").save(tmp_path / "proof.zip")
    assert rs.load_enclosure(tmp_path / "proof.zip", system).claim == "all_time"


def test_a_quotient_by_a_tiny_number_is_read_as_in_format_one():
    system = parse_system(changed("c*x", "x*1e-200/2e-200"))
    assert same_system(system, parse_system(PLAIN))
    assert "past the limit of 1e+150" in error_of(changed("c*x", "x/1e-200"))

"""What to tell the writer of a formula that can't be read."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ...algebra.functions import ATAN, EXP, LOG, MAX, MIN, PI, Function
from ...support.messages import printable, quoted, suggestion
from .names import BUILT_IN, SYNONYMS, built_in
from .syntax import NO_SEPARATOR
from .tokens import RELATIONS, Kind, Token, folded, spelt, tokenize

_FUNCTIONS = [name for name in BUILT_IN if name != "pi"]
_MODES = "use [[modes]] with guards"
_CLIP = "write max(lo, min(hi, x))"
_CUBE_ROOT = "x^(1/3), which is defined only for x >= 0"
_INSTEAD = {
    "pow": "write x^n",
    "power": "write x^n",
    "cbrt": f"write {_CUBE_ROOT}",
    "sqr": 'did you mean "sqrt"? For a square, write x^2',
    "square": "write x^2",
    "lg": "write log(x)/log(10) for the base 10, or log(x)/log(2) for the base 2",
    "log1p": "write log(1 + x)",
    "expm1": "write exp(x) - 1",
    "exp2": "write exp(x*log(2))",
    "sinc": "write sin(x)/x, which is not defined at 0",
    "coth": "write 1/tanh(x)",
    "sech": "write 2/(exp(x) + exp(-x))",
    "fabs": "write abs(x)",
    "tg": "write tan(x)",
    "arctg": "write atan(x)",
    **{f"{name}d": f"write {name}(x*pi/180)" for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("minimum", "fmin"), "write min(x, y)"),
    **dict.fromkeys(("maximum", "fmax"), "write max(x, y)"),
    **dict.fromkeys(("asinh", "arcsinh"), "write log(x + sqrt(x^2 + 1))"),
    **dict.fromkeys(("acosh", "arccosh"), "write log(x + sqrt(x^2 - 1))"),
    **dict.fromkeys(("atanh", "arctanh"), "write log((1 + x)/(1 - x))/2"),
    **dict.fromkeys(("log2", "ld", "lb"), "write log(x)/log(2)"),
    "log10": "write log(x)/log(10)",
    "sinh": "write (exp(x) - exp(-x))/2",
    "cosh": "write (exp(x) + exp(-x))/2",
    "cot": "write cos(x)/sin(x)",
    "sec": "write 1/cos(x)",
    "csc": "write 1/sin(x)",
    "relu": "write max(0, x)",
    "sigmoid": "write 1/(1 + exp(-x))",
    **dict.fromkeys(("asin", "arcsin"), "write 2*atan(x/(1 + sqrt(1 - x^2)))"),
    **dict.fromkeys(("acos", "arccos"), "write pi/2 - 2*atan(x/(1 + sqrt(1 - x^2)))"),
    **dict.fromkeys(("sat", "clip", "clamp"), _CLIP),
    **dict.fromkeys(("sign", "sgn", "heaviside", "step", "if", "piecewise", "atan2"), _MODES),
    **dict.fromkeys(("floor", "ceil", "round", "mod"), _MODES),
}
"""Functions whose nearest name would mislead, or that the known ones can express."""
_SYMBOLS = {
    "|": "write abs(x) for |x|",
    "∣": "write abs(x) for |x|",
    "√": "write sqrt(x) for √x",
    "∛": f"for ∛x, write {_CUBE_ROOT}",
}
_INVERSES = {
    **{name: _INSTEAD[f"a{name}"] for name in ("sin", "cos", "tanh")},
    "tan": "write atan(x)",
}
_POWER = re.compile(r"\^\(?(-?\d{1,4})(?![\d./])")
_MOST_IN_CIRCLE = 8


def unknown_function(name: str, known: Collection[str]) -> str:
    """A name that is merely close to a function's is most often another function's."""
    word = _plain(name)
    shuffled = (own for own in (*_FUNCTIONS, "ln", "arctan") if sorted(own) == sorted(word))
    if word in _INSTEAD:
        advice = _INSTEAD[word]
    elif own := next(shuffled, None):
        advice = f"did you mean {quoted(SYNONYMS.get(own, own))}?"
    else:
        advice = _as_product(name, known, called=True) or f"choose from {', '.join(_FUNCTIONS)}"
    return f"unknown function {quoted(name)}; {advice}"


def _plain(name: str) -> str:
    """log_2, Log2 and log₂ are all log2."""
    return folded(name).lower().replace("_", "")


def unknown_name(name: str, known: Collection[str], following: Token) -> str:
    if name.lower() in ("nan", "inf", "infinity"):
        return f"{name} is not a finite number"
    if name in ("e", "E", "ℯ") and (following.text == "^" or following.kind is Kind.RAISED):
        return f"unknown name {quoted(name)}; write exp(x) for e^x"
    if following.text == "." and name in ("np", "numpy", "math", "sp", "sympy", "Math"):
        return f"unknown name {quoted(name)}; write sin(x) for {name}.sin(x)"
    is_applied = following.kind in (Kind.NAME, Kind.NUMBER)
    if _plain(name) in _INSTEAD and (is_applied or _plain(name).startswith(tuple(_FUNCTIONS))):
        return unknown_function(name, known)
    advice = _as_product(name, known, called=False) or _as_built_in(name, known)
    return f"unknown name {quoted(name)}; {advice or suggestion(name, known) + _backticks(known)}"


def _as_product(name: str, known: Collection[str], *, called: bool) -> str | None:
    """`called` says that a bracket follows, so that the name may end in a function's."""
    for cut in range(1, min(len(name), 80)):
        parts = name[:cut], name[cut:]
        is_value = [part in known or built_in(part) == PI for part in parts]
        if is_value[0] and (is_value[1] or called and built_in(parts[1])):
            return "write {}*{} for a product".format(*parts)
        if is_value[1] and not called and built_in(parts[0]) not in (None, MIN, MAX):
            return "write {}({})".format(*parts)
    return None


def _as_built_in(name: str, known: Collection[str]) -> str | None:
    if name.casefold() in map(str.casefold, known):
        return None
    if name == "e":
        return "write exp(1) for Euler's number"
    return f"did you mean {quoted(name.lower())}?" if built_in(name.lower()) else None


def no_brackets(name: str, rest: str) -> str:
    """For a function whose name is followed by the text `rest`."""
    tokens = tokenize(rest[:20])
    power = _POWER.match("".join("^" * (t.kind is Kind.RAISED) + t.text for t in tokens))
    if power and power[1] == "-1":
        inverse = _INVERSES.get(folded(name), "write that function")
        return (
            f"{name}^-1 is ambiguous: for the inverse function, {inverse}; else write 1/{name}(x)"
        )
    example = f"{name}(x, y)" if built_in(name) in (MIN, MAX) else f"{name}(x)"
    if power and built_in(name) != EXP:
        example += f"^{power[1]}"
    return f"{quoted(name)} is a function: write round brackets, as in {example}"


def wrong_count(function: Function, name: str, count: int) -> str:
    if function in (MIN, MAX):
        return f"{name} takes two or more arguments, not {count}"
    hints = {LOG: "write log(x)/log(b) for the base b", ATAN: f"for a point's angle, {_MODES}"}
    parts = [f"{name} takes one argument, not {count}"]
    if count == 2:
        parts += filter(None, [hints.get(function), "a decimal takes a point, not a comma"])
    return "; ".join(parts)


def circle(name: str, entries: Mapping[str, Any]) -> str | None:
    """Words for how a parameter or a definition comes to use itself, if it does."""
    import networkx as nx  # It is slow to load, and only an error needs it.

    graph = nx.DiGraph()
    for user, value in entries.items():
        texts = value if isinstance(value, list) else [value]
        tokens = (token for text in texts if isinstance(text, str) for token in tokenize(text))
        used = (token.text for token in tokens if token.kind in (Kind.NAME, Kind.QUOTED))
        graph.add_edges_from((user, other) for other in used if other in entries)
    if name not in graph:
        return None
    distances = nx.single_source_shortest_path_length(graph, name)
    if (last := next((k for k in distances if graph.has_edge(k, name)), None)) is None:
        return None
    names = [quoted(k) for k in (*nx.shortest_path(graph, name, last)[1:], name)]
    if len(names) > _MOST_IN_CIRCLE:
        names[_MOST_IN_CIRCLE - 2 : -1] = ["..."]
    return f"this is circular: {quoted(name)} uses {', which uses '.join(names)}"


def no_operand(token: Token) -> str:
    """Why a term can't begin with this token."""
    if token.text in _SYMBOLS:
        return _SYMBOLS[token.text]
    found = "the end" if token.kind is Kind.END else quoted(token.text)
    return f"expected a number, a name or a round bracket, not {found}"


def no_operator(token: Token, previous: Token, known: Collection[str]) -> str:
    """Why this token can't follow a complete term, which ends in `previous`."""
    sign = token.text if token.kind is Kind.SIGN else None
    if token.text.lower() in ("if", "mod", "%", "?"):
        return f"a formula has no {quoted(token.text)}: for cases or a remainder, {_MODES}"
    if previous.kind is Kind.NUMBER and (token.kind is Kind.NUMBER or re.match(r"_\d", token.text)):
        return "write a number without spaces or separators, and * for a product"
    if token.text == "|":
        return f"{_SYMBOLS['|']}; for a choice of conditions, add a set or a mode"
    if token.text.lower() in ("and", "or", "&"):
        return "list conditions that must all hold; for a choice, add a set or a mode"
    if token.kind in (Kind.NAME, Kind.QUOTED, Kind.BUILT_IN, Kind.NUMBER) or sign == "(":
        reason = "an operator is missing: write * for a product, as in 2*x"
        name = previous.text
        if sign == "(" and previous.kind is Kind.NAME and name in known:
            hidden = f"this file declares {name}, so the function is @{name}"
            reason += f"; {hidden if built_in(name) else 'a name takes no index, time or argument'}"
        return reason
    if token.text in _SYMBOLS:
        return _SYMBOLS[token.text]
    if sign == ",":
        return f"a comma is ambiguous: {NO_SEPARATOR}; give one formula to a string"
    if token.kind is Kind.RAISED or sign == "^":
        return "a power of a power is ambiguous: add brackets"
    if sign in RELATIONS:
        return "a relation does not belong here: give the formula alone"
    if token.text in ("!", "≠"):
        return "a condition takes <=, >=, ==, < or >, and a formula has no factorial"
    return f"unexpected {quoted(token.text)}{_backticks(known)}"


def _backticks(names: Iterable[str]) -> str:
    odd = next((spelt(name) for name in names if spelt(name) != name), None)
    return f" (a name such as {printable(odd, 40)} needs its backticks)" if odd else ""

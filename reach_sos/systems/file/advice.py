"""What to tell the writer of a formula that can't be read."""

import difflib
from collections.abc import Collection, Iterable

from ...support.messages import printable, quoted, suggestion
from .names import BUILT_IN, SYNONYMS, built_in
from .tokens import RELATIONS, Kind, Token, spelt

_MODES = "use [[modes]] with guards"
_CLIP = "write max(lo, min(hi, x))"
_INSTEAD = {
    "pow": "write x^n",
    "power": "write x^n",
    "cbrt": "write x^(1/3)",
    "log2": "write log(x)/log(2)",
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
    "∛": "write x^(1/3) for ∛x",
}


def unknown_function(name: str, known: Collection[str]) -> str:
    functions = [word for word in BUILT_IN if word != "pi"]
    if name.lower() in _INSTEAD:
        advice = _INSTEAD[name.lower()]
    elif name.lower() in SYNONYMS:
        advice = f"did you mean {quoted(SYNONYMS[name.lower()])}?"
    elif built_in(last := name.rpartition("_")[2]) or (product := _as_product(name, known)) is None:
        advice = suggestion(last if built_in(last) else name, functions)
    else:
        advice = product
    return f"unknown function {quoted(name)}; {advice}"


def unknown_name(name: str, known: Collection[str], following: Token) -> str:
    if name.lower() in ("nan", "inf", "infinity"):
        return f"{name} is not a finite number"
    if name in ("e", "E", "ℯ") and (following.text == "^" or following.kind is Kind.RAISED):
        return f"unknown name {quoted(name)}; write exp(x) for e^x"
    if following.text == "." and name in ("np", "numpy", "math", "sp", "sympy", "Math"):
        return f"unknown name {quoted(name)}; write sin(x) for {name}.sin(x)"
    advice = _as_product(name, known)
    if advice is None and not difflib.get_close_matches(name[:80], known, n=1):
        advice = _as_built_in(name, known)
    return f"unknown name {quoted(name)}; {advice or suggestion(name, known) + _backticks(known)}"


def _as_product(name: str, known: Collection[str]) -> str | None:
    for cut in range(1, min(len(name), 80)):
        if all(part in known or built_in(part) for part in (name[:cut], name[cut:])):
            if name[:cut] in known or built_in(name[:cut]) is BUILT_IN["pi"]:
                return f"write {name[:cut]}*{name[cut:]} for a product"
            return f"write {name[:cut]}({name[cut:]})"
    return None


def _as_built_in(name: str, known: Collection[str]) -> str | None:
    if name == "e" and "E" not in known:
        return "write exp(1) for Euler's number"
    return f"did you mean {quoted(name.lower())}?" if built_in(name.lower()) else None


def wrong_count(name: str, count: int, *, several: bool) -> str:
    if several:
        return f"{name} takes two or more arguments, not {count}"
    hint = "; a decimal takes a point, not a comma" * (count == 2)
    if count == 2 and name == "log":
        hint = "; write log(x)/log(b) for the base b"
    return f"{name} takes one argument, not {count}{hint}"


def no_operand(token: Token) -> str:
    """Why a term can't begin with this token."""
    if token.text in _SYMBOLS:
        return _SYMBOLS[token.text]
    found = "the end" if token.kind is Kind.END else quoted(token.text)
    return f"expected a number, a name or a round bracket, not {found}"


def no_operator(token: Token, previous: Token, known: Collection[str]) -> str:
    """Why this token can't follow a complete term, which ends in `previous`."""
    sign = token.text if token.kind is Kind.SIGN else None
    if token.text.lower() in ("and", "or", "&", "|"):
        return "list conditions that must all hold; for a choice, add a set or a mode"
    if token.kind in (Kind.NAME, Kind.QUOTED, Kind.BUILT_IN, Kind.NUMBER) or sign == "(":
        reason = "an operator is missing: write * for a product, as in 2*x"
        name = previous.text
        if sign == "(" and previous.kind is Kind.NAME and name in known and built_in(name):
            reason += f"; this file declares {name}, so the function is @{name}"
        return reason
    if token.text in _SYMBOLS:
        return _SYMBOLS[token.text]
    if sign == ",":
        return "a comma is ambiguous: write a decimal point, and one formula to a string"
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

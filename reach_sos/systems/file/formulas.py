"""Numbers and graphs as text that the parser reads back node for node.

Only `format_number` is trusted, to print numbers exactly. The checker reads a written graph back
and compares it with the system given, so a slip in one can't prove a claim about that system.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Inexact
from enum import IntEnum
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from ...algebra.exact import Rational
from ...algebra.formula import Formula
from ...algebra.functions import PI, Function
from ...support.decimals import decimal_context
from ...support.messages import printable
from ..dynamics import Symbols
from .tokens import folded, spelt

_LONGEST = 100
"""A longer operand becomes a definition. So few characters can't reach the limit on brackets."""
_LONGEST_REPEATED = 20
"""The same for a name or a number that is used again. Any other node that is, becomes one."""
_LONGEST_SHOWN = 60


class _Rule(IntEnum):
    """Those of the parser's grammar, from the one that binds least."""

    SUM = 0
    PRODUCT = 1
    POWER = 2
    ATOM = 3


class _Text(NamedTuple):
    text: str
    rule: _Rule = _Rule.ATOM

    def as_a(self, rule: _Rule) -> str:
        return self.text if self.rule >= rule else f"({self.text})"


class _Spelling:
    """The arithmetic of texts."""

    def __init__(self, arguments: Symbols) -> None:
        self._names = [spelt(x.name) for x in arguments]
        self._declared = {folded(x.name) for x in arguments}

    def variable(self, axis: int) -> _Text:
        return _Text(self._names[axis])

    def constant(self, value: Rational) -> _Text:
        text = format_number(value)
        return _Text(text, _Rule.PRODUCT if value < 0 or "/" in text else _Rule.ATOM)

    def sum(self, terms: Sequence[_Text]) -> _Text:
        first, *rest = (term.as_a(_Rule.PRODUCT) for term in reversed(terms))
        signed = (f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in rest)
        return _Text(first + "".join(signed), _Rule.SUM)

    def product(self, left: _Text, right: _Text) -> _Text:
        if right.rule is _Rule.PRODUCT and left.rule > _Rule.PRODUCT and not left.text[0].isdigit():
            left, right = right, left
        head = "-" if left.text == "-1" else left.as_a(_Rule.PRODUCT) + "*"
        return _Text(head + right.as_a(_Rule.POWER), _Rule.PRODUCT)

    def power(self, base: _Text, exponent: int | Fraction) -> _Text:
        raised = exponent if exponent.denominator == 1 else f"({exponent})"
        return _Text(f"{base.as_a(_Rule.ATOM)}^{raised}", _Rule.POWER)

    def call(self, function: Function, operands: Sequence[_Text]) -> _Text:
        name = "sqrt" if function.exponent == Fraction(1, 2) else function.name
        if function.exponent == -1:
            return _Text(f"1/{operands[0].as_a(_Rule.POWER)}", _Rule.PRODUCT)
        if name == "power":
            return self.power(operands[0], function.exponent)
        brackets = "" if function == PI else f"({', '.join(part.text for part in operands)})"
        return _Text("@" * (name in self._declared) + name + brackets)


class GraphWriter:
    """Writes the graphs of one file.

    Attributes:
        definitions: The name given to each part's text. A text uses only the names before it.
    """

    def __init__(self, arguments: Symbols) -> None:
        self.definitions: dict[str, str] = {}
        self._spelling = _Spelling(arguments)
        taken = {x.name for x in arguments}
        self._free = (name for k in count(1) if (name := f"t{k}") not in taken)

    def components(self, formula: Formula) -> list[str]:
        inner = Counter(k for node in formula.nodes for k in node.operands)
        uses = inner + Counter(formula.outputs)

        def shortened(position: int, part: _Text) -> _Text:
            is_leaf = not formula.nodes[position].operands
            repeated = uses[position] > 1 and (not is_leaf or len(part.text) > _LONGEST_REPEATED)
            if not repeated and (len(part.text) <= _LONGEST or not inner[position]):
                return part
            if part.text not in self.definitions:
                self.definitions[part.text] = next(self._free)
            return _Text(self.definitions[part.text])

        texts = _texts(formula, self._spelling, shortened)
        return [texts[k].text for k in formula.outputs]


def format_node(formula: Formula, position: int, arguments: Symbols) -> str:
    """One node, for a message. A long one is cut, and ends in "..."."""

    def cut(_: int, part: _Text) -> _Text:
        return part._replace(text=part.text[: _LONGEST_SHOWN + 1])

    return printable(_texts(formula, _Spelling(arguments), cut)[position].text, _LONGEST_SHOWN)


def _texts(
    formula: Formula, spelling: _Spelling, shortened: Callable[[int, _Text], _Text]
) -> list[_Text]:
    texts: list[_Text] = []
    for position, node in enumerate(formula.nodes):
        texts.append(shortened(position, node.apply(spelling, [texts[k] for k in node.operands])))
    return texts


def format_number(value: Rational) -> str:
    """A decimal where a short one is exact, else a fraction."""
    context = decimal_context(30)
    exact = context.divide(int(value.p), int(value.q))
    if context.flags[Inexact]:
        return str(value)
    if -7 < exact.adjusted() < 16:
        return f"{exact:f}"
    return f"{exact.normalize(context):e}".replace("e+", "e")

"""The names that a formula may use: those that its file declares, and then the built-in ones."""

from collections.abc import Mapping
from fractions import Fraction

from ...algebra import functions
from ...support.errors import InputError
from ...support.messages import quoted
from .tokens import folded

BUILT_IN = {
    "sqrt": functions.power(Fraction(1, 2)),
    "exp": functions.EXP,
    "log": functions.LOG,
    "sin": functions.SIN,
    "cos": functions.COS,
    "tan": functions.TAN,
    "atan": functions.ATAN,
    "tanh": functions.TANH,
    "abs": functions.ABS,
    "min": functions.MIN,
    "max": functions.MAX,
    "pi": functions.PI,
}
SYNONYMS = {"ln": "log", "arctan": "atan", "π": "pi"}


class Names:
    """The declared names, each with its node.

    Args:
        elsewhere: For each of the file's names, why a formula can't use it until it is defined
            here. Till then it means nothing built in. It may mean a lookalike, with a note.

    Attributes:
        withheld: For some names, why a formula can't use them here, even for a lookalike.
        used: The names that formulas have used.
    """

    def __init__(self, elsewhere: Mapping[str, str]) -> None:
        self.nodes: dict[str, int] = {}
        self.withheld: dict[str, str] = {}
        self.used: set[str] = set()
        self._elsewhere = elsewhere
        self._hidden = {folded(name): reason for name, reason in elsewhere.items()}
        self._lookalikes: dict[str, str | None] = {}

    def define(self, name: str, node: int) -> None:
        if name in self.nodes:
            raise InputError(f"the name {quoted(name)} is declared twice")
        self.nodes[name] = node
        self.withheld.pop(name, None)
        self._lookalikes[folded(name)] = None if folded(name) in self._lookalikes else name

    def find(self, name: str) -> int | None:
        """The node of `name`, or of the only name that looks like it: x1 for x₁."""
        if name in self.withheld:
            raise InputError(f"{quoted(name)} {self.withheld[name]}")
        declared = name if name in self.nodes else self._lookalikes.get(folded(name))
        if declared is not None:
            self.used.add(declared)
            return self.nodes[declared]
        if name in self._elsewhere:
            raise InputError(f"{quoted(name)} {self._elsewhere[name]}")
        if folded(name) in self._lookalikes:
            raise InputError(f"unknown name {quoted(name)}; several names look like it")
        if folded(name) in self._hidden:
            raise InputError(f"{quoted(name)} {self._hidden[folded(name)]}")
        return None

    def doubt(self, name: str) -> str | None:
        """For a name that was found: a note, if the file declares it but a lookalike stood in."""
        if name in self.nodes or name not in self._elsewhere:
            return None
        other = quoted(self._lookalikes[folded(name)])
        return f"{quoted(name)} is read as {other}, since {quoted(name)} {self._elsewhere[name]}"


def built_in(name: str) -> functions.Function | None:
    return BUILT_IN.get(SYNONYMS.get(folded(name), folded(name)))

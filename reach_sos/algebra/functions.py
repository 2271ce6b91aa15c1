"""The functions that a formula may call."""

from fractions import Fraction
from typing import NamedTuple


class Function(NamedTuple):
    """One of the constants below, or a `power`.

    `log` needs an argument > 0, and `tan` one that is not a pole. A fractional power needs a base
    >= 0, or > 0 if it is negative. A negative whole power needs a base other than 0.
    """

    name: str
    exponent: Fraction = Fraction(0)

    def __str__(self) -> str:
        return f"the power {self.exponent}" if self.name == "power" else self.name


def power(exponent: Fraction | int) -> Function:
    """For an exponent that is negative or fractional. A quotient is a product with `power(-1)`."""
    return Function("power", Fraction(exponent))


PI = Function("pi")
"""It has no operand."""
EXP, LOG, SIN, COS, TAN, ATAN, TANH, ABS = map(
    Function, ("exp", "log", "sin", "cos", "tan", "atan", "tanh", "abs")
)
MIN, MAX = Function("min"), Function("max")
"""They have two operands, and all others one."""
KINKS = ABS, MIN, MAX
"""Each has two cases, in which it is one of its operands or the negative of one."""

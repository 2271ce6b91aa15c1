"""The limits on a problem. They lie far above what any solver can take."""

import math
from collections.abc import Sequence
from fractions import Fraction

from ..algebra.conditions import Condition
from ..algebra.exact import Poly, Rational, degree_of, ring
from ..algebra.formula import ConstantNode, Formula
from ..support.errors import InputError

MAX_FILE_BYTES = 2 * 2**20
"""It holds a dense linear map of the largest dimension, with 17 digits to an entry."""
MAX_NESTING = 50
MAX_DIMENSION = 200
"""State variables, disturbance variables and uncertain parameters together."""
MAX_HORIZON = 100_000
MAX_PARTS = 200
"""Modes, initial sets, unsafe sets, and the conditions of one set or guard."""
MAX_PARAMETERS = 10_000
MAX_DEGREE = 64
MAX_MONOMIALS = 200_000
"""The terms that a polynomial can have after a change of coordinates."""
MAX_DIGITS = 1000
"""Of a polynomial's coefficients over their common denominator, and of that denominator."""
MAX_MAGNITUDE = 10**150
MAX_WORK = 20_000_000
"""Products of terms, in expanding all the formulas of one file."""
MAX_EXPONENT = 1000
"""Of an exponent's numerator and denominator. A variable's whole power is held to the degree."""
MAX_NODES = 20_000
"""Of one map or condition that is not polynomial."""
MAX_OPERANDS = 50_000
"""Of the nodes of all those together, so that their text can be read within `MAX_WORK`."""
MAX_MATRIX_DIGITS = 6000
"""The order of an ellipsoid's matrix times the digits of its entries."""

_TOO_LONG = 10**MAX_DIGITS


def check_count(count: int, what: str, limit: int = MAX_PARTS) -> None:
    if count > limit:
        raise InputError(f"{count} {what} are past the limit of {limit}")


def check_dimension(count: int) -> None:
    check_count(count, "variables, with disturbances and uncertain parameters,", MAX_DIMENSION)


def check_degree(degree: int, dimension: int) -> None:
    if degree > MAX_DEGREE:
        raise InputError(f"degree {degree} is past the limit of {MAX_DEGREE}")
    if math.comb(dimension + degree, degree) > MAX_MONOMIALS:
        raise InputError(
            f"degree {degree} in {dimension} variables is past the limit of {MAX_MONOMIALS} terms"
        )


def checked_bits(poly: Poly) -> int:
    """The length in bits of the coefficients over their common denominator."""
    coefficients, denominator = poly.coeffs(), 1
    for coefficient in coefficients:
        denominator = math.lcm(denominator, int(coefficient.q))
        if denominator >= _TOO_LONG:
            break
    largest = max(map(abs, coefficients), default=0)
    height = max(denominator, int(largest * denominator))
    if height >= _TOO_LONG:
        raise InputError(f"a number is past the limit of {MAX_DIGITS} digits")
    if height > MAX_MAGNITUDE and largest > MAX_MAGNITUDE:  # The first test is far quicker.
        raise InputError(f"a number is past the limit of {MAX_MAGNITUDE:.0e}: rescale")
    return height.bit_length()


def check_digits(number: Rational) -> None:
    if number.height_bits() >= _TOO_LONG.bit_length() and max(abs(number.p), number.q) >= _TOO_LONG:
        raise InputError(f"a number is past the limit of {MAX_DIGITS} digits")


def check_exponent(exponent: int | Fraction) -> None:
    if max(abs(exponent.numerator), exponent.denominator) > MAX_EXPONENT:
        raise InputError(
            f"the exponent's numerator or denominator is past the limit of {MAX_EXPONENT}: "
            "give a short fraction, such as 1/3"
        )


def checked_operands(formula: Formula, before: int) -> int:
    """The running count of operands, with one more formula that is not polynomial."""
    check_count(len(formula.nodes), "operations, numbers and variables in a formula", MAX_NODES)
    for node in formula.nodes:
        if (
            isinstance(node, ConstantNode)
            and abs(node.numerator) > MAX_MAGNITUDE * node.denominator
        ):
            raise InputError(f"a number is past the limit of {MAX_MAGNITUDE:.0e}: rescale")
    count = before + sum(len(node.operands) for node in formula.nodes)
    check_count(count, "operands in the formulas that are not polynomial", MAX_OPERANDS)
    return count


def check_polynomial(poly: Poly) -> None:
    check_degree(degree_of(poly), poly.context().nvars())
    checked_bits(poly)


def check_conditions(conditions: Sequence[Condition]) -> None:
    check_count(len(conditions), "conditions")
    for condition in conditions:
        check_polynomial(condition.poly)


def check_matrix(entries: Sequence[Rational], order: int) -> None:
    """An ellipsoid is inverted exactly, which makes its numbers `order` times longer."""
    together = ring(1).from_dict({(k,): entry for k, entry in enumerate(entries)})
    if order * checked_bits(together) * math.log10(2) > MAX_MATRIX_DIGITS:
        most = MAX_MATRIX_DIGITS // order
        raise InputError(f"the entries are past the limit of {most} digits in this dimension")

"""Decimal arithmetic and text that no setting of the process can change."""

from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal


def decimal_context(digits: int, rounding: str = ROUND_HALF_EVEN) -> Context:
    """A new context without traps. `Context` would fill its gaps from `decimal.DefaultContext`."""
    return Context(digits, rounding, MIN_EMIN, MAX_EMAX, capitals=1, clamp=0, flags=[], traps=[])


def integer_of(digits: str) -> int:
    """As `int`, for digits whose count is already bounded, but free of Python's own limit on it."""
    return int(Decimal(digits))

"""Seeded SumOfSquares.py programs in awkward units, with known answers.

Each function draws one program: the polynomials that must be sums of squares, their variables, and
the largest `t` that they allow. That is None if they have no solution, and 0 if `t` is not in them.
"""

import numpy as np
import sympy as sp
from SumOfSquares import poly_variable

x, y, t = sp.symbols("x y t")


def _unit(rng, decades):
    return sp.Integer(10) ** int(rng.integers(-decades, decades + 1))


def _whole(rng, low, high):
    return sp.Integer(int(rng.integers(low, high + 1)))


def minimum(rng):
    """Squares that vanish at one point, plus a constant."""
    u, v = (z / _unit(rng, 2) - _whole(rng, -9, 9) for z in (x, y))
    price, least = _unit(rng, 4), _whole(rng, 1, 9)
    a, b, c = (_whole(rng, -3, 3) for _ in range(3))
    squares = (u**2 + a * v) ** 2 + (v**2 + b * u) ** 2 + (u + c * u * v) ** 2 + v**2
    return [price * (squares + least) - t], [x, y], price * least


def two_wells(rng):
    """The far well is the deeper one."""
    u, far, price = x / _unit(rng, 2), _whole(rng, 2, 9) * 10 ** _whole(rng, 0, 2), _unit(rng, 3)
    return [price * ((u * (u - far)) ** 2 + (1 - u / far) ** 2 + 1) - t], [x], price


def on_an_ellipse(rng):
    """The least value of a linear function, with a multiplier for the set."""
    u, v, price = x / _unit(rng, 3), y / _unit(rng, 3) - _whole(rng, 0, 5), _unit(rng, 4)
    s = poly_variable("s", [x, y], 2 * int(rng.integers(1, 3)))
    return [s, price * (3 * u + 4 * v) - t - s * (1 - u**2 - v**2)], [x, y], -5 * price


def leading_coefficient(rng):
    """The largest one of a polynomial that is within 1 on an interval, which is Chebyshev's."""
    degree, radius = 2 * int(rng.integers(2, 5)), _unit(rng, 1) * _whole(rng, 1, 5)
    p = t * x**degree + poly_variable("p", [x], degree - 1)
    r, s = (poly_variable(name, [x], degree - 2) for name in "rs")
    edge = radius**2 - x**2
    return [r, s, 1 - p - r * edge, 1 + p - s * edge], [x], 2 ** (degree - 1) / radius**degree


def level_set(rng):
    """The largest disc inside an ellipse, as in an estimate of a region of attraction."""
    steep, power = _whole(rng, 2, 9) * _unit(rng, 2), int(rng.integers(1, 6))
    ellipse = steep * ((3 * x + 4 * y) ** 2 + (4 * x - 3 * y) ** 2 / _whole(rng, 2, 50)) / 25
    disc, free = x**2 + y**2, poly_variable("l", [x, y], 2 * power)
    return [(disc - t) * disc**power - (ellipse - 1) * free], [x, y], 1 / steep


def lyapunov(rng):
    """A Lyapunov function for a damped or a driven oscillator. The driven one has none."""
    damping = _whole(rng, 1, 9) / 10 ** _whole(rng, 1, 3) * int(rng.choice([-1, 1]))
    ratio, rate, margin = _unit(rng, 2), _unit(rng, 2), (x**2 + y**2) / 10 ** _whole(rng, 0, 6)
    flow = ratio * y - damping * x, -x / ratio - damping * y
    v = sum(poly_variable(f"v{k}", [x, y], k, hom=True) for k in range(2, 3 + 2 * rng.integers(2)))
    decay = -rate * (v.diff(x) * flow[0] + v.diff(y) * flow[1])
    return [v - margin, decay - margin], [x, y], 0 if damping > 0 else None


KINDS = (minimum, two_wells, on_an_ellipse, leading_coefficient, level_set, lyapunov)


def program(seed):
    return KINDS[seed % len(KINDS)](np.random.default_rng(seed))

"""Orbits and gradients of a system whose maps and guards call functions."""

import numpy as np
import pytest

import reach_sos as rs
from reach_sos.systems.file.reader import parse_system
from reach_sos.systems.steering import gradients, steer

SWITCHED = parse_system("""
variables = ["x", "y"]
parameters.c = [1, 2]
initial.box = [[-1, 1], [-1, 1]]
disturbance = { variables = ["w"], box = [0, 1] }
[[modes]]
guard = ["sin(3*x) > y"]
dynamics = ["tanh(c*y) + w", "max(-0.5, min(0.5, x))"]
[[modes]]
guard = ["sin(3*x) <= y"]
dynamics = ["x/(c + y^2)", "sqrt(1 + w) - abs(x)"]
""")


def stepped(x, y, w, c):
    first, second = (
        [np.tanh(c * y) + w, x.clip(-0.5, 0.5)],
        [x / (c + y**2), (1 + w) ** 0.5 - abs(x)],
    )
    return np.where(np.sin(3 * x) > y, first, second)


def test_orbits_are_numpys():
    orbits = rs.simulate(SWITCHED, 10, 50)
    x, y = orbits.points[:-1].transpose(2, 0, 1)
    expected = stepped(x, y, orbits.disturbances[:, :, 0], orbits.parameters[:, 0])
    assert orbits.points[1:] == pytest.approx(expected.transpose(1, 2, 0), abs=1e-13)
    assert set(orbits.modes.ravel()) == {0, 1}


def test_gradients_are_finite_differences():
    steps, count, h = 4, 20, 1e-6
    arguments = np.random.default_rng(0).uniform(
        [-1, -1, 0, 1], [1, 1, 1, 2], (steps + 1, count, 4)
    )
    ends = np.full(count, steps)
    modes = steer(SWITCHED, arguments, np.zeros((steps, count), np.intp), ends, None)
    found = gradients(SWITCHED, arguments, modes, ends, np.tile([1.0, 2.0], (count, 1)))

    def height(shift):
        point = stepped(*(arguments[0] + shift).T)
        for inputs in arguments[1:-1, :, 2:]:
            point = stepped(*point, *inputs.T)
        return point[0] + 2 * point[1]

    slopes = [(height(shift) - height(-shift)) / (2 * h) for shift in h * np.eye(4)]
    assert found[0] == pytest.approx(np.transpose(slopes), abs=1e-7)

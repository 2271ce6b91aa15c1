"""Simulation by a formula's graph against that by its expanded polynomials.

Each figure is the time of one step, or of its Jacobians, over the time that the expansion takes,
in CPU time. A star marks where the library itself chooses the expansion.
"""

import argparse
import os
import time
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np  # noqa: E402
import sympy as sp  # noqa: E402
from limits import dense  # noqa: E402

import reach_sos as rs  # noqa: E402
from reach_sos.algebra.floats import FloatMap  # noqa: E402
from reach_sos.algebra.sets import geometry_of  # noqa: E402
from reach_sos.systems.examples import example_names  # noqa: E402
from reach_sos.systems.file.reader import parse_system  # noqa: E402
from reach_sos.systems.floating import FloatMode  # noqa: E402
from reach_sos.systems.system import dynamics_of  # noqa: E402

PROBLEMS = Path(__file__).parents[1] / "examples/problems"
MOST_ENTRIES = 2 * 10**7
"""Larger tables of Jacobians are left out, to save memory."""


class Expanded(FloatMode):
    """A mode that never uses its graph."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._map._graph = None


def runge_kutta(field, sides):
    """One classical step of length 1/10, with shared stages."""
    x, h = sp.Matrix(sp.symbols(f"x:{len(sides)}")), sp.Rational(1, 10)
    stages = [sp.Matrix(field(*x))]
    for length in (h / 2, h / 2, h):
        stages.append(sp.Matrix(field(*(x + length * stages[-1]))))
    step = x + h / 6 * (stages[0] + 2 * stages[1] + 2 * stages[2] + stages[3])
    return rs.System(step, rs.Box(list(x), sides))


def systems():
    def lorenz(x, y, z):
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3]

    yield "rk4_spring", runge_kutta(lambda x, v: [v, -x - x**3], [(-1, 1)] * 2)
    yield "rk4_van_der_pol", runge_kutta(lambda x, v: [v, (1 - x**2) * v - x], [(1.2, 1.5), (2, 3)])
    yield "rk4_lorenz", runge_kutta(lorenz, [(-20, 20), (-30, 30), (0, 50)])
    x = sp.symbols("x:10")
    yield "sixth_power", rs.System([k / 2 + sum(x) ** 6 for k in x], rs.Box(x, [(-0.1, 0.1)] * 10))
    horner = sp.horner(sum(x[0] ** k / (k + 1) for k in range(20)))
    yield "horner", rs.System(horner, rs.Box(x[0], [(-1, 1)]))
    yield "dense100", parse_system(dense(100))
    for name in example_names():
        yield name, rs.example(name)
    for path in sorted(PROBLEMS.glob("*.toml")):
        if dynamics_of(system := rs.load_system(path)).is_polynomial:
            yield path.stem, system


def seconds(call):
    start, calls = time.process_time(), 0
    while (spent := time.process_time() - start) < 0.005:
        call()
        calls += 1
    return spent / calls


def ratio(ours, theirs):
    """Of the best of some alternating runs."""
    best = np.min([[seconds(ours), seconds(theirs)] for _ in range(4)], axis=0)
    return best[0] / best[1]


def row(system, counts):
    regions = [system.state or system.initial[0], *filter(None, [system.disturbance])]
    frames = [geometry_of(region).frame for region in regions]
    modes = [kind(dynamics_of(system), 0, frames) for kind in (FloatMode, Expanded)]
    for method in ("image", "jacobian"):
        for count in counts:
            points = np.hstack([region.sample(count) for region in regions])
            if method == "jacobian" and points.size * system.dimension > MOST_ENTRIES:
                yield "-"
                continue
            figure = ratio(*(partial(getattr(mode, method), points) for mode in modes))
            chosen = modes[0].map_for(count, jacobian=method == "jacobian")
            yield f"{figure:.2g}" + "*" * isinstance(chosen, FloatMap)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, nargs="+", default=[100, 1000, 20_000])
    counts = parser.parse_args().points
    columns = [f"{what}, {count}" for what in ("step", "Jacobian") for count in counts]
    print("system", *columns, sep=" | ")
    for name, system in systems():
        print(name, *row(system, counts), sep=" | ", flush=True)


if __name__ == "__main__":
    main()

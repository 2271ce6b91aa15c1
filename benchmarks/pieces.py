"""Time and memory against the number of pieces, as ratios to the smallest case.

The system drifts along a tube of square cells, each coupled to the next in one program, so that
the operation count is proportional to their number.
"""

import math
import sys
import time

from _isolated import measure


def run(count):
    import numpy as np
    import sympy as sp
    from flint import fmpq

    import reach_sos as rs
    from reach_sos.proof.archive import encode
    from reach_sos.proof.checker import check
    from reach_sos.proof.model import Claim
    from reach_sos.proof.pieces import OrientedBox
    from reach_sos.search.budget import Budget
    from reach_sos.search.evidence.draft import Draft
    from reach_sos.search.evidence.levels import Fit
    from reach_sos.search.orbits.boxes import coordinate_axes

    x, y = sp.symbols("x y")
    state = rs.Box([x, y], [(0, count - 0.5), (-1, 1)])
    system = rs.System([x + 0.4 + y**2 / 10, y / 2 + 0.1], rs.Ball([x, y], [0.3, 0], 0.2), state)
    draft, budget = Draft(system, Claim.WHILE_INSIDE), Budget(math.inf)
    sides = (((fmpq(k), fmpq(k + 1)), (fmpq(-1), fmpq(1))) for k in range(count))
    numbers = draft.add([OrientedBox(coordinate_axes(2), pair) for pair in sides])
    start, entering = time.perf_counter(), draft.leaving(None)
    draft.connect([*entering, *draft.leaving(numbers)], numbers)
    fit = Fit(draft, numbers, entering, 4, np.zeros((0, 2)), budget)
    attempt = fit.solve(0.8)
    draft = fit.finished(attempt)
    found = time.perf_counter()
    check(encode(draft.proof()))
    times = {"find": found - start, "check": time.perf_counter() - found}
    return {**times, "iterations": attempt.result.iterations}


def main():
    counts, first = [int(word) for word in sys.argv[1:]] or [10, 100, 1000], None
    print("pieces   find s  ratio iterations  check s  ratio  peak MB")
    for count in counts:
        result = measure("pieces.run", [count], threads=1, limit=3600)
        first = first or result
        print(
            f"{count:6} {result['find']:8.2f} {result['find'] / first['find']:6.1f} "
            f"{result['iterations']:10} {result['check']:8.2f} "
            f"{result['check'] / first['check']:6.1f} {result['peak'] / 1e6:8.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main()

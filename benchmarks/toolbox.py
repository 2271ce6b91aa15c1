"""The plug-in as an SOS toolbox: stock programs, well and badly scaled, and cliques.

python benchmarks/toolbox.py
"""

import time
from collections import Counter
from itertools import pairwise

from _isolated import measure

REPEATS = 5
LIMIT = 900
SCALED_PROGRAMS = 120


def _stock_program(kind, problem):
    """Degree 8 in three variables. Returns a function that adds the program to `problem`."""
    import sympy as sp
    from SumOfSquares import poly_variable

    x, y, z, t = sp.symbols("x y z t")
    X = [x, y, z]
    f = x**8 + y**8 + z**8 - 3 * x**3 * y**2 * z + x * y * z**4 - 2 * x**2 * y + z - x * y
    generators = {
        "space": [],
        "ball": [1 - x**2 - y**2 - z**2],
        "box": [1 - k**2 for k in X],
    }[kind]
    multipliers = [poly_variable(f"s{k}", X, 6) for k in range(len(generators))]
    member = sp.expand(f - t - sum(s * g for s, g in zip(multipliers, generators, strict=True)))

    def build():
        for polynomial in (*multipliers, member):
            problem.add_sos_constraint(polynomial, X)
        problem.maximize = problem[t]

    return build


def stock(kind):
    """The least times to build and to solve, by turns for the two classes."""
    from SumOfSquares import SOSProblem
    from sympy.core.cache import clear_cache

    import reach_sos as rs

    found = {}
    for _ in range(REPEATS):
        for name, kind_of_problem in (("stock", SOSProblem), ("ours", rs.MomentSOSProblem)):
            clear_cache()
            problem = kind_of_problem()
            build = _stock_program(kind, problem)
            start = time.perf_counter()
            build()
            built = time.perf_counter()
            solver = problem.solve().solver
            times = [built - start, time.perf_counter() - built]
            if name not in found or sum(times) < sum(found[name]["times"]):
                found[name] = {"times": times, "value": problem.value, "solver": solver}
    return found


def badly_scaled(solver):
    """How many of the seeded programs end right, failed and wrong.

    A value is right within 1e-4. A `feasible` one that is lower is short, but not wrong.
    """
    import sympy as sp
    from _scaled_programs import program, t

    import reach_sos as rs

    counts = Counter()
    for seed in range(SCALED_PROGRAMS):
        (polynomials, variables, best), problem = program(seed), rs.MomentSOSProblem()
        for polynomial in polynomials:
            problem.add_sos_constraint(sp.expand(polynomial), variables)
        if best:
            problem.maximize = problem[t]
        problem.solve(solver=solver, primals=None)
        status, has_point = problem.status, problem.status in ("optimal", "feasible")
        error = float((problem.value - best) / abs(best)) if best and has_point else 0
        if status == "failed":
            counts["failed"] += 1
        elif status == "infeasible" if best is None else has_point and abs(error) < 1e-4:
            counts["right"] += 1
        else:
            counts["short" if status == "feasible" and error < 0 else "wrong"] += 1
    return counts


def rosenbrock(count, where, sparse):
    import sympy as sp

    import reach_sos as rs

    X, t = sp.symbols(f"x:{count}"), sp.Symbol("t")
    f = sp.Add(*(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairwise(X)))
    problem, start = rs.MomentSOSProblem(), time.perf_counter()
    region = X if where == "space" else rs.Box(X, [(-2, 2)] * count)
    membership = problem.add_membership(f - t, rs.QuadraticModule(region, 4, sparse=sparse))
    problem.maximize = problem[t]
    problem.solve(primals=None)
    seconds = time.perf_counter() - start
    miss = float(abs(membership.dual.atoms().points - 1).max())
    return {"seconds": seconds, "status": problem.status, "value": problem.value, "miss": miss}


def main():
    print("| minimum over | `SOSProblem` | `MomentSOSProblem` | ratio | values differ by |")
    print("| --- | --- | --- | --- | --- |")
    for kind in ("space", "ball", "box"):
        found = measure("toolbox.stock", [kind], threads=1, limit=LIMIT)
        theirs, ours = found["stock"], found["ours"]
        times = [" + ".join(f"{s:.2f}" for s in side["times"]) + " s" for side in (theirs, ours)]
        ratio, gap = sum(theirs["times"]) / sum(ours["times"]), abs(theirs["value"] - ours["value"])
        print(
            f"| {kind} | {times[0]} ({theirs['solver']}) | {times[1]} | {ratio:.0f} | {gap:.0e} |"
        )

    print("\n| solver | right | short | failed | wrong |\n| --- | --- | --- | --- | --- |")
    for solver in (None, "cvxopt"):
        found = measure("toolbox.badly_scaled", [solver], threads=1, limit=LIMIT)
        counts = (str(found.get(kind, 0)) for kind in ("right", "short", "failed", "wrong"))
        print(f"| {solver or 'default'} | {found.get('error') or ' | '.join(counts)} |", flush=True)

    print(
        "\n| set | variables | module | time | peak memory | status | value | error of the atom |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    sizes = [("box", 12, False), *((w, n, True) for w in ("box", "space") for n in (100, 1000))]
    for where, count, sparse in sizes:
        found = measure("toolbox.rosenbrock", [count, where, sparse], threads=1, limit=LIMIT)
        cells = found.get("error") or (
            f"{found['seconds']:.1f} s | {found['peak'] / 1e6:.0f} MB | {found['status']} | "
            f"{found['value']:.0e} | {found['miss']:.0e}"
        )
        print(f"| {where} | {count} | {'sparse' if sparse else 'dense'} | {cells} |", flush=True)


if __name__ == "__main__":
    main()

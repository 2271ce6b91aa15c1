"""An epidemic with uncertain rates: proved bounds at each step up to a horizon."""

import sympy as sp
from _common import options, save

import reach_sos as rs

given = options(__doc__)
s, i, r, contact, recovery = sp.symbols("s i r contact recovery")
infected, recovered = contact * s * i / 2, recovery * i / 2
system = rs.System(
    {s: s - infected, i: i + infected - recovered, r: r + recovered},
    rs.Box([s, i, r], [(0.94, 0.95), (0.05, 0.06), (0, 0)]),
    parameters=rs.Box([contact, recovery], [(0.34, 0.36), (0.09, 0.11)]),
    unsafe=rs.SemialgebraicSet([i], [i >= 0.47]),
    horizon=20 if given.quick else 100,
    name="epidemic",
)
enclosure = rs.reach(system, effort="quick" if given.quick else "normal")
print(enclosure)
assert (enclosure.claim, enclosure.safety) == ("until_horizon", "safe_until_horizon")
save(enclosure.plot_steps()[0].figure, given.out, "epidemic")

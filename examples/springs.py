"""A chain of masses with cubic springs and a bounded push: 20 variables, proved for all time."""

from pathlib import Path

from _common import options, save

import reach_sos as rs

given = options(__doc__)
name = "springs6" if given.quick else "springs20"
system = rs.load_system(Path(__file__).parent / "problems" / "users" / f"{name}.toml")
enclosure = rs.reach(system, effort="quick" if given.quick else "normal")
print(enclosure)
assert enclosure.claim == "all_time"
save(enclosure.plot_steps()[0].figure, given.out, "springs")

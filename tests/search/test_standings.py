"""Only the best of the waiting candidates is checked, and nothing unchecked is returned."""

from dataclasses import replace

import reach_sos as rs
from reach_sos.result.volume import Volume
from reach_sos.search.plan import Candidate
from reach_sos.search.standings import Standings
from reach_sos.support.clock import Clock


def test_a_rejected_candidate_gives_way_to_the_next_best():
    system, said = rs.example("half"), []
    found = rs.reach(system, effort="quick")
    first = Candidate("first", found._data, False, Volume(0, 0, 0, None), found.bounds)
    second, third, forged = (
        replace(first, strategy=name, volume=Volume(-k, 0, 0, None))
        for k, name in enumerate(["second", "third", "forged"], 1)
    )
    standings = Standings(system, Clock(None, said.append), None, eager=False)
    for candidate in (first, second, third, replace(forged, data=b"")):
        standings.offer(candidate)
    assert standings.accepted[0] is first and standings.best.strategy == "forged"
    standings.settle()
    assert standings.accepted[0] is standings.best is third
    assert [line.split(":")[0] for line in said if "proved" in line] == [
        "proved all_time by first",
        "proved all_time by third",
    ]

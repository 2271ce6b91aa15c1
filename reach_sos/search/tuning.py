"""The efforts, and the numbers that several parts of the search share.

A number that only one file uses stands at the top of that file. None of them can make a claim
wrong: they decide how soon a proof is found, and how tight it is.
"""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Effort:
    """How much work a search may do, and when it is content.

    Attributes:
        leading: The estimated seconds for runs, before the rounds. Only a first proof may use most
            of it.
        opening: The same for each strategy of the first round.
        seconds: The same for all strategies of the second round together.
        goal: The ratio to the simulated volume, or width, that is tight enough.
        worth: The relative fall in volume that repays an estimated second.
        refines_runs: Whether runs whose bounds are tight are still split for their volume, and
            always followed by pieces. For affine maps, functions and uncertain parameters, pieces
            gain little for their time.
        refuted: The estimated seconds for all strategies together, once a counterexample has
            answered the question.
    """

    leading: float
    opening: float
    seconds: float
    goal: float
    worth: float
    refines_runs: bool = False
    refuted: float = 3

    def reduced(self, share: float) -> "Effort":
        return replace(self, opening=share * self.opening, seconds=share * self.seconds)


EFFORTS = {
    "quick": Effort(leading=25, opening=0.7, seconds=8, goal=math.inf, worth=0.1, refuted=2),
    "normal": Effort(leading=80, opening=1, seconds=24, goal=1.06, worth=8e-3),
    "thorough": Effort(
        leading=400, opening=6, seconds=160, goal=1.03, worth=2e-4, refines_runs=True, refuted=10
    ),
}

MARGIN = 1e-5
"""What each identity has to spare. It must exceed the solver's residual, but it costs tightness."""

MOST_BYTES = 1.5e9
"""No program is started that would need more memory than this."""

LEAST_DEGREE, USUAL_DEGREE = 2, 4
"""Where many pieces are needed, they get the usual degree if the effort allows, else the least."""

THINNEST = 1e-9
"""No side of a box is shorter than this many scales. Less would make its frame ill-conditioned."""

FARTHEST = 10.0
"""A piece that reaches this many scales from the orbits will not close, so its strategy stops."""

LEAST_ALPHA, MOST_ALPHA = 0.5, 1 - 1e-4
"""The range of a first guess at alpha. A lower one lets v flatten, a higher one leaves no room."""

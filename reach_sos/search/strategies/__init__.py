"""The strategies, one a file. Among equally suitable ones, the earlier in this list runs first."""

from . import (
    cells,
    conserved_levels,
    invariant_pieces,
    paving,
    piece_chain,
    runs,
    stretches,
    turning_boxes,
    upright_boxes,
)

STRATEGIES = [
    invariant_pieces.STRATEGY,
    upright_boxes.STRATEGY,
    turning_boxes.STRATEGY,
    piece_chain.STRATEGY,
    stretches.STRATEGY,
    cells.STRATEGY,
    paving.STRATEGY,
    conserved_levels.STRATEGY,
    runs.STRATEGY,
]

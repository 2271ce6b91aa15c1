"""From a conic model to a solver and back: units, the standard form, and picos's solvers."""

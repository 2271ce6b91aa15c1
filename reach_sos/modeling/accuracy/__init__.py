"""Testing a solve away from its nodes, and solving again until the answer stands."""

"""Small helpers that know nothing of polynomials or systems."""

"""Proofs under construction, and the programs that find their levels and evidence."""

"""The problem file: reading it, and writing it."""

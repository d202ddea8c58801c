"""Data with known truth, and scoring against it."""

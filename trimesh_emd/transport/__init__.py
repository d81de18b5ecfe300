"""Optimal transport between weighted points. Knows no simplex."""

"""Shapes and their per-element results, written to files."""

"""Compilation, threads and clocks."""

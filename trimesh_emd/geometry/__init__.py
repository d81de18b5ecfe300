"""Shapes, subdivision, integrals and trees."""

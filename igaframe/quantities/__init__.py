"""Guaranteed intervals for numbers that depend on the exact solution."""

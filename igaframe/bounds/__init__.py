"""Inequalities, constants, hypotheses and the verdict, for splines and finite elements alike."""

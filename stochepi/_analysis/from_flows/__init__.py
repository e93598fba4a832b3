"""Equilibria, R0 and the invasion rate, derived from a model's flows alone."""

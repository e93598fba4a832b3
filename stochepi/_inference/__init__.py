"""Likelihoods, fits and forecasts."""

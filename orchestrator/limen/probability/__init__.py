"""Marginals, correlation, samplers and tail fits: numbers only."""

"""Gamma-mixed Poisson event histories: entry rules, ages, and the engine for their probabilities."""

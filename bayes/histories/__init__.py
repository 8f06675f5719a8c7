"""Gamma-mixed Poisson event histories: entry rules, ages, and the engine for their probabilities."""

ELLIS = "Ellis SP (2021). Statistical methods for the meta-analysis paper by Itzhaky et al."

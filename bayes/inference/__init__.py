"""Priors, sampling, diagnostics and the Fit object. Knows no model."""

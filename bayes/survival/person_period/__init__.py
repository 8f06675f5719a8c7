"""Logistic hazards per person-period, and standardized rates (Schoenbaum et al. 2014)."""

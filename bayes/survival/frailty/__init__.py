"""Proportional hazards with a shared gamma frailty (Knox et al. 2013)."""

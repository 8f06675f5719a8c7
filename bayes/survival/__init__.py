"""Cohorts followed over time: rates, frailty, person-period and recurrent-event models."""

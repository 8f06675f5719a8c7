"""Regression to the mean: how much of a change is the study's doing."""

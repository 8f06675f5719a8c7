"""Model, priors, the stages of an analysis, and the Fit with its file. Knows no one model."""

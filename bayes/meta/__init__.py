"""Meta-analysis of trials."""

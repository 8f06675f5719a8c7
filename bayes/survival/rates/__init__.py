"""Events per person-year, and their ratios between groups."""

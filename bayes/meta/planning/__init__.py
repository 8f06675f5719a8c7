"""Planning the next trial from a fitted meta-analysis."""

"""A continuous measure before and after, with an entry threshold (Wilson, equation 1)."""

"""Counts before and after, with an entry threshold, as a gamma mixture of Poissons."""

"""Trials that report the mean and SD of a score, before and after (Ellis 2021, section 2.3)."""

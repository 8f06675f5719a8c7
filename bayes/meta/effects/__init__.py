"""Trials that report means, or an estimate with its uncertainty."""

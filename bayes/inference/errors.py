"""Failures of a fit, apart from the libraries that fitting imports."""


class SamplingError(RuntimeError):
    """The sampler could not start or go on."""

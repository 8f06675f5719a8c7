"""The ``bayes`` command: flags in, library calls, files out."""

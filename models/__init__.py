"""Ready-to-run analyses, installed as ``bayes.bundled_models``."""

"""Named prior sets, installed as ``bayes.bundled_priors``."""

"""Models, the stages of an analysis, and fits. A family of models imports the names below from here."""

from bayes.inference.estimate import Estimate, independent_columns, wald
from bayes.inference.fit import Fit
from bayes.inference.model import Model, PymcModel
from bayes.inference.posterior import Draws, Evaluate, Findings, Posterior, stream
from bayes.inference.priors import Prior, Priors, is_bundled, is_default
from bayes.inference.regression import Regression
from bayes.inference.results import Results, Side
from bayes.inference.summary import LEVEL, Variables, Z, band, describe, finite_exp, flatten, interval
from bayes.inference.units import block_labels, blocks, deal, few_at_a_time, summing

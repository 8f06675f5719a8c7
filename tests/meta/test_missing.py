"""People lost to follow-up. The trials are made up."""

import numpy as np
from scipy.special import expit, logit

from bayes.meta.trials import missing


def test_the_risk_of_those_seen_undoes_the_mixture():
    seen, log_imor, lost = np.meshgrid([0.001, 0.3, 0.95], [-4, 0, 4], [0.01, 0.8])
    risk = (1 - lost) * seen + lost * expit(logit(seen) + log_imor)
    np.testing.assert_allclose(np.exp(missing.log_risk_of_seen(np.log(risk), log_imor, lost)), seen)

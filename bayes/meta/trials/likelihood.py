"""The likelihood of a table that holds more than plain counts of people, in PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import logit

from bayes.histories.counts import log_negative_binomial
from bayes.meta.trials.summaries import Mean, Quartile, Reported, Share, excess_and_dispersion

# Three quartiles of one sample are correlated: treated as independent, they would tell its location twice as
# well as they do.
_QUARTILE_WEIGHT = 0.5
_NORMAL_AS_LOGISTIC = 1.702


def log_likelihood(figures: list[Reported], first: Any, second: Any) -> Any:
    """Return each figure's log-likelihood, divided by its design effect, given its two log answers."""
    terms, places = [], []
    for kind, density in ((Share, _shares), (Mean, _means), (Quartile, _quartiles)):
        own = [i for i, figure in enumerate(figures) if isinstance(figure, kind)]

        def data(name: str, value: Any, own: list[int] = own, kind: type = kind) -> Any:
            return pm.Data(f"{kind.__name__.lower()}_{name}", np.array([value(figures[i]) for i in own], float))

        rows = pm.Data(f"{kind.__name__.lower()}_rows", np.array(own, int))
        terms.append(density(first[rows], second[rows], data) / data("design_effect", lambda each: each.design_effect))
        places += own
    return pt.concatenate(terms)[pm.Data("order_of_figures", np.argsort(places))]


def _shares(log_risk: Any, _: Any, data: Any) -> Any:
    """Binomial, less its constant."""
    return data("with", lambda each: each.value) * log_risk + data(
        "without", lambda each: each.n - each.value
    ) * pt.log1mexp(log_risk)


def _means(first: Any, second: Any, data: Any) -> Any:
    """Negative binomial for the total, which a rounded mean need not make a whole number."""
    n, total = data("n", lambda each: each.n), data("total", lambda each: each.n * (each.value - each.floor))
    excess, modelled = excess_and_dispersion(first, second, data("offset", lambda each: each.index - each.floor), pt)
    stated = data("dispersion", lambda each: np.nan_to_num(each.reported_dispersion))
    return log_negative_binomial(total, n * excess, n / pt.where(stated > 0, stated, modelled))


def _quartiles(at_most: Any, below: Any, data: Any) -> Any:
    """The chance that the sample's distribution function passes the quartile's level at the count reported."""
    scale = data("scale", lambda each: _NORMAL_AS_LOGISTIC * np.sqrt(each.n * each.level * (1 - each.level)))
    level = data("level", lambda each: logit(each.level))
    upper, lower = (scale * (share - pt.log1mexp(share) - level) for share in (at_most, below))
    gap = pt.maximum(upper - lower, 1e-12)
    has_lower = data("has_lower", lambda each: not each.lowest)
    return _QUARTILE_WEIGHT * (has_lower * (pt.log1mexp(-gap) - pt.softplus(lower)) - pt.softplus(-upper))

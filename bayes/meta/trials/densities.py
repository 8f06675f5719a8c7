"""The likelihood of each kind of figure that a trial can report, in PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import logit

from bayes.histories.counts import log_negative_binomial
from bayes.inference.plain import likelihood
from bayes.meta.trials.summaries import Hazard, Mean, Quartile, Reported, Share, excess_and_dispersion
from bayes.sampler import Tensor

# Three quartiles of one sample are correlated: treated as independent, they would tell its location twice as
# well as they do.
_QUARTILE_WEIGHT = 0.5
_NORMAL_AS_LOGISTIC = 1.702


def are_plain_counts(figures: list[Reported]) -> bool:
    return all(isinstance(figure, Share) and figure.design_effect == 1 for figure in figures)


def binomial(figures: list[Reported], risk: Tensor) -> None:
    n = pm.Data("n", np.array([figure.n for figure in figures], dtype=int), dims="figure")
    events = pm.Data("events", np.array([figure.value for figure in figures], dtype=int), dims="figure")
    pm.Binomial("reported", n, pm.Deterministic("risk", risk, dims="figure"), observed=events, dims="figure")


def of_any_kind(figures: list[Reported], log_answers: Tensor) -> None:
    """Add each figure's log-likelihood, divided by its design effect. The engine gives two answers for each."""
    observed = pm.Data("figures", np.array([figure.value for figure in figures], float), dims="figure")
    terms, places = [], []
    for kind, density in ((Share, _shares), (Mean, _means), (Quartile, _quartiles), (Hazard, _hazards)):
        own = [i for i, figure in enumerate(figures) if type(figure) is kind]

        def data(name: str, value: Any, own: list[int] = own, kind: type = kind) -> Tensor:
            return pm.Data(f"{kind.__name__.lower()}_{name}", np.array([value(figures[i]) for i in own], float))

        rows = pm.Data(f"{kind.__name__.lower()}_rows", np.array(own, int))
        term = density(observed[rows], log_answers[2 * rows], log_answers[2 * rows + 1], data)
        terms.append(term / data("design_effect", lambda each: each.design_effect))
        places += own
    in_order = pt.concatenate(terms)[pm.Data("order_of_figures", np.argsort(places))]
    # A quartile's value decides what the engine is asked, so it cannot be changed once the model is built.
    likelihood("reported", in_order, observed, "figure", fixed=[isinstance(each, Quartile) for each in figures])


def log_normal_cdf(z: Tensor) -> Tensor:
    """Return the log of the normal distribution function, continued by its asymptote where it would underflow."""
    far = pt.minimum(z, -30)
    return pt.log(pt.erfc(-pt.maximum(z, -30) / np.sqrt(2)) / 2 * -30 / far) - (far**2 - 900) / 2


def _shares(count: Tensor, log_risk: Tensor, _: Tensor, data: Any) -> Tensor:
    """Binomial, less its constant."""
    return count * log_risk + (data("n", lambda each: each.n) - count) * pt.log1mexp(log_risk)


def _means(mean: Tensor, first: Tensor, second: Tensor, data: Any) -> Tensor:
    """Negative binomial for the total, which a rounded mean need not make a whole number."""
    n, above_floor = data("n", lambda each: each.n), mean - data("floor", lambda each: each.floor)
    excess, modelled = excess_and_dispersion(first, second, data("offset", lambda each: each.index - each.floor), pt)
    stated = data("dispersion", lambda each: np.nan_to_num(each.reported_dispersion))
    return log_negative_binomial(n * above_floor, n * excess, n / pt.where(stated > 0, stated, modelled))


def _hazards(mean: Tensor, log_risk: Tensor, _: Tensor, data: Any) -> Tensor:
    """Poisson for the equivalent count, less its constant."""
    hazard = -pt.log1mexp(log_risk)
    return data("n", lambda each: each.n) * (mean * pt.log(hazard) - hazard)


def _quartiles(_: Tensor, at_most: Tensor, below: Tensor, data: Any) -> Tensor:
    """The chance that the sample's distribution function passes the quartile's level at the count reported."""
    scale = data("scale", lambda each: _NORMAL_AS_LOGISTIC * np.sqrt(each.n * each.level * (1 - each.level)))
    level = data("level", lambda each: logit(each.level))
    upper, lower = (scale * (share - pt.log1mexp(share) - level) for share in (at_most, below))
    gap = pt.maximum(upper - lower, 1e-12)
    has_lower = data("has_lower", lambda each: not each.lowest)
    return _QUARTILE_WEIGHT * (has_lower * (pt.log1mexp(-gap) - pt.softplus(lower)) - pt.softplus(-upper))

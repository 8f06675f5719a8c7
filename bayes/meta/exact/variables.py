"""The draws of nested estimates and of networks under the names of pooling/model.py, so that PyMC can use them."""

from dataclasses import dataclass

import numpy as np

from bayes.inference import Draws, Priors
from bayes.inference.priors import LOG_PRIOR
from bayes.meta.exact.engine import log_prior_of_slopes, score
from bayes.meta.pooling.guides import Rough, rotated
from bayes.meta.pooling.structure import Layout, Pooling


@dataclass(frozen=True)
class Parameters:
    """Draws of the grid's three axes, of the independent components, and of the coefficients that those make."""

    inner: np.ndarray
    outer: np.ndarray
    width: np.ndarray
    components: np.ndarray
    coefficients: np.ndarray


def dims(pooling: Pooling, effect: str) -> dict[str, tuple[str, ...]]:
    guided = {"independent_effect": "comparison", "study_effect": "of_study"}
    guided |= {"between_classes": "between", "within_class": "within"}
    found = guided | {f"{name}_score": dim for name, dim in guided.items()}
    found |= {"moderator": "column", "reported": "figure", f"arm_{effect}": "comparison", f"class_{effect}": "class"}
    found |= {effect: "versus", LOG_PRIOR + effect: "between"} if pooling.layout else {}
    return {name: (dim,) for name, dim in found.items()}


def shared(drawn: Parameters, pooling: Pooling, effect: str) -> Draws:
    """Return the parameters that all the studies share."""
    layout, count = pooling.layout, drawn.coefficients.shape[1] - len(pooling.columns)
    found = {"tau": drawn.outer, "tau_within": drawn.inner} if pooling.nesting else {"tau": drawn.inner}
    found["moderator"], effects = drawn.coefficients[:, count:], drawn.coefficients[:, :count]
    if not layout:
        return found | {effect: effects[:, 0]}
    found |= {"class_sd": drawn.width} if layout.within.size else {}
    of_class = effects - _within(drawn, layout) @ layout.within.T
    return found | {effect: effects @ layout.reading.T, f"class_{effect}": of_class @ layout.class_reading.T}


def every(
    drawn: Parameters,
    studies: np.ndarray,
    effects: np.ndarray,
    pooling: Pooling,
    priors: Priors,
    effect: str,
    rough: Rough,
) -> Draws:
    """Return those, the studies' and the comparisons' effects, and the scores in which the sampler would move."""
    found, precision = shared(drawn, pooling, effect), 1 / np.diag(rough.covariance)
    unmoderated = rough.estimates - found["moderator"] @ pooling.moderators.T
    inner, variance = drawn.inner[:, None], (drawn.inner**2 + drawn.outer**2)[:, None]
    if pooling.layout:
        found |= _of_treatments(drawn, pooling, pooling.layout, priors, effect, rough, unmoderated, variance)
    elif not (own := priors[effect]).shape:
        weights = pooling.shares_of_study * precision / (1 + precision * variance)
        average = (weights * unmoderated).sum(axis=1) / (weights.sum(axis=1) + 1e-9)
        found[f"{effect}_score"] = score(found[effect], own.mean, own.sd, average, weights.sum(axis=1))
    means = drawn.coefficients @ pooling.design.T
    if pooling.nesting:
        weights, loadings = precision / (1 + precision * inner**2), pooling.loadings
        information = weights @ loadings**2 + 1e-9
        estimate = (weights * (rough.estimates - means)) @ pooling.nesting.credited / information
        found["study_effect_score"] = score(studies, 0.0, drawn.outer[:, None], estimate, information)
        found["study_effect"], means = studies, means + studies @ loadings.T
    independent = means + np.linalg.solve(pooling.root, (effects - means).T).T
    return found | {
        "independent_effect_score": score(independent, means, inner, rough.estimates, precision),
        "independent_effect": independent,
        f"arm_{effect}": effects,
    }


def log_prior(draws: Draws, pooling: Pooling, priors: Priors, effect: str) -> Draws:
    """Return the density of each parameter that has a prior of its own, for power-scaling."""
    names = [name for name in ("class_sd", *(("tau", "tau_within") if pooling.random else ())) if name in draws]
    found = {name: priors[name].log_density(draws[name]) for name in names}
    own = draws["between_classes"] + priors[effect].mean if pooling.layout else draws[effect]
    return found | {effect: priors[effect].log_density(own)} | log_prior_of_slopes(draws, pooling, priors)


def _within(drawn: Parameters, layout: Layout) -> np.ndarray:
    return drawn.components[:, layout.between.shape[1] :][:, : layout.within.shape[1]]


def _of_treatments(
    drawn: Parameters,
    pooling: Pooling,
    layout: Layout,
    priors: Priors,
    effect: str,
    rough: Rough,
    unmoderated: np.ndarray,
    variance: np.ndarray,
) -> Draws:
    prior = priors[effect]
    guide, own = rotated(pooling, layout, rough, prior.sd), _within(drawn, layout) @ layout.within.T
    between = drawn.components[:, : layout.between.shape[1]] @ (np.linalg.pinv(guide.between) @ layout.between).T
    within = own @ guide.within
    estimate = (unmoderated - (own + prior.mean * layout.away) @ layout.contrasts.T) @ guide.projection.T
    return {
        "between_classes": between,
        "between_classes_score": score(between, 0.0, prior.sd, estimate, guide.precision / (1 + guide.loss * variance)),
        "within_class": within,
        "within_class_score": score(within, 0.0, drawn.width[:, None], **guide.of_within),
    }

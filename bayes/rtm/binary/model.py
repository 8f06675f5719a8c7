"""Wilson's Markov models of one or two yes-or-no outcomes, off and on study."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.inference import Priors
from bayes.rtm.binary.chain import chains
from bayes.rtm.binary.forward import forward_backward
from bayes.rtm.binary.paths import Paths, states
from bayes.rtm.binary.settings import Settings
from bayes.sampler.ops import CompiledOp
from bayes.sampler.sparse import times
from bayes.sampler.transforms import stretched_normal

_FLATTENING = 0.35
_TRAITS = np.linspace(-4.8, 4.8, 33)  # evenly spaced, which stays accurate where the trait's SD is large


def build(paths: Paths, weights: dict[str, np.ndarray], priors: Priors, coords: dict) -> pm.Model:
    """Return the model. A parameter that this variant lacks has a dimension of length 0, so all share one graph."""
    settings, of_state = paths.settings, states(paths.settings)
    nodes = _TRAITS if settings.heterogeneity else np.zeros(1)
    node_weights = np.exp(-(nodes**2) / 2)
    with pm.Model(coords=coords, check_bounds=False) as model:
        trait_sd = pt.exp(priors["log_trait_sd"].variable("trait"))
        # A trait flattens the population's curve by about this factor, so the intercept that fits grows by it.
        stretch = pt.sqrt(1 + _FLATTENING * pm.Data("of_x", np.eye(len(coords["outcome"]))[0]) * (trait_sd**2).sum())
        coefficients = [
            priors["intercept"].variable("outcome", form=partial(stretched_normal, stretch=stretch)),
            priors["persistence"].variable("lag"),
            priors["study_effect"].variable("outcome"),
            trait_sd,
            priors["trait_in_y"].variable("y_trait"),
            priors["log_odds_ratio"].variable("last_state"),
            priors["odds_ratio_off_study"].variable("off_study"),
        ]
        logits = times("design", design(settings, nodes, coords), pt.concatenate(coefficients))
        trait_weights = pm.Data("trait_weights", node_weights / node_weights.sum())
        has_x = pm.Data("has_x", of_state[:, 0].astype(float))[:, None]
        traits = trait_weights.size
        chain = CompiledOp(chains, 3, (0,)).value(pt.sigmoid(logits).reshape((3, -1, 2 * traits)))
        population = pm.Deterministic("_steady", chain[-1])[:, :traits] * trait_weights
        transition = pm.Deterministic("_transition", chain[:-1, :, traits:])

        # Enrolment depends on x at baseline alone, so x's share there is taken as given.
        p_off = (population * has_x).sum()
        baseline = pm.Deterministic("_baseline", 1 * pm.Data("baseline", weights["baseline"]))[0]  # no alias
        enrolment = has_x * baseline / p_off + (1 - has_x) * (1 - baseline) / (1 - p_off)
        initial = pm.Deterministic("_initial", population * enrolment)

        # r is the correlation of x between two visits off study.
        stays = (chain[:-1, :, :traits] * has_x).sum(axis=1)
        r = pm.Deterministic("_retest", ((population * has_x * stays).sum() / p_off - p_off) / (1 - p_off))
        r_hyp = settings.r_hyp or 0.5
        precision = pm.Data("r_precision", bool(settings.r_hyp) / (settings.r_scale * r_hyp * (1 - r_hyp)) ** 2)
        pm.Potential("r_hyp_constraint", -precision * (r - pm.Data("r_hyp", r_hyp)) ** 2 / 2)

        of_path = CompiledOp(forward_backward, 1, (1, 2)).value(pm.Data("paths", paths.table), initial, transition)
        each = pt.concatenate([of_path, pt.log(np.array([1.0, 0]) + np.array([-1.0, 1]) * p_off)])
        pm.Potential("histories", pm.Data("people", weights["people"]) * each, dims="path")
    return model


def design(settings: Settings, traits: np.ndarray, coords: dict[str, Any]) -> np.ndarray:
    """Return equations (2), (3) and (6), or (10) if nested, as a matrix on the coefficients.

    Its rows run over the logit of x, the logit of y and their log odds ratio; then the last state; then off and
    on study; then the lasting trait.
    """
    of_state, outcomes = states(settings), len(coords["outcome"])
    part, state, on, node = np.indices((3, len(of_state), 2, len(traits))).reshape(4, -1)
    own = [part == i for i in range(outcomes)]
    if settings.nested:
        lags = [rows & (state == last) for rows in own for last in (1, 2)]
    else:
        lags = [rows * of_state[state, i] for i, rows in enumerate(own)]
    ratios = len(coords["last_state"])
    return np.column_stack(
        [
            *own,
            *lags,
            *(rows * on for rows in own),
            *(rows * traits[node] for rows in own if settings.heterogeneity),
            *((part == 2) & (state % ratios == i) for i in range(ratios)),
            *((part == 2) * (1 - on) for _ in coords["off_study"]),
        ]
    ).astype(float)

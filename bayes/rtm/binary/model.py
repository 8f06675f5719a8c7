"""Wilson's Markov models of one or two yes-or-no outcomes, off and on study."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.inference.compiled_op import CompiledOp
from bayes.inference.priors import Priors
from bayes.inference.sparse import times
from bayes.rtm.binary.chain import chains
from bayes.rtm.binary.forward import forward_backward
from bayes.rtm.binary.paths import Paths, states
from bayes.rtm.binary.settings import Settings

_TRAIT_NODES = 21


def build(paths: Paths, weights: dict[str, np.ndarray], priors: Priors, coords: dict) -> pm.Model:
    """Return the model. A parameter that this variant lacks has a dimension of length 0, so all share one graph."""
    settings, of_state = paths.settings, states(paths.settings)
    nodes, node_weights = np.polynomial.hermite_e.hermegauss(_TRAIT_NODES if settings.heterogeneity else 1)
    with pm.Model(coords=coords, check_bounds=False) as model:
        coefficients = [
            priors["intercept"].variable("outcome"),
            priors["persistence"].variable("lag"),
            priors["study_effect"].variable("outcome"),
            pt.exp(priors["log_trait_sd"].variable("trait")),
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
        baseline = pm.Deterministic("_baseline", pm.Data("baseline", weights["baseline"]))[0]
        enrolment = has_x * baseline / p_off + (1 - has_x) * (1 - baseline) / (1 - p_off)
        initial = pm.Deterministic("_initial", population * enrolment)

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

"""The likelihood of correlations, whose Fisher's z is normal about its true value, and their first screen."""

from dataclasses import replace

import numpy as np

from bayes.inference import Draws, Priors, Results, Variables, is_default
from bayes.inference.priors import is_bundled
from bayes.meta.effects.likelihood import NormalLikelihood
from bayes.meta.groups import wording
from bayes.meta.report.wording import on_nesting
from bayes.report.opening import Opening, joined
from bayes.report.words import a_probability, side_of

_WORDS = {
    "effect": ("pooled values of Fisher's z", "Positive and negative correlations are equally likely."),
    "tau": ("SDs of Fisher's z between studies", "Studies may differ. This prior matters most when they are few."),
    "tau_within": ("SDs of Fisher's z within a study", "A study's correlations may differ as much as studies do."),
    "moderator": (
        "changes in Fisher's z across a level, or two SDs of a covariate,",
        "A covariate may matter greatly.",
    ),
    "effect_alone": ("values of Fisher's z in a study taken alone", "Flat, so that a study alone is its own estimate."),
}
"""What each prior describes, and the reason for it. The bundled sets are worded for trials of a treatment."""


class FisherLikelihood(NormalLikelihood):
    @property
    def effect(self) -> str:
        return "fisher_z"

    def scaled(self, priors: Priors) -> Priors:
        """The default priors of z and tau are half as wide as those of a standardized difference, which is about 2z."""
        scaled, unit = {}, self.settings.prior_unit or 1
        for prior in (each for each in priors.values() if each.name in _WORDS):
            name, (describes, reason) = prior.name.replace("effect", self.effect), _WORDS[prior.name]
            is_halved = prior.role and is_default("effects", prior) and is_bundled("effects", prior)
            reason = reason if is_bundled("effects", prior) else prior.reason
            own = prior.times(unit / (2 if is_halved else 1))
            scaled[name] = replace(own, name=name, describes=describes, reason=reason)
        return scaled

    def arm_effects(self, draws: Draws) -> Variables:
        own = draws[f"arm_{self.effect}"]
        return {"study_fisher_z": (("comparison",), own), "study_correlation": (("comparison",), np.tanh(own))}


def opening(fit: Results) -> Opening:
    positive = float(np.mean(fit.draws("correlation") > 0))
    finding = (
        f"There is {a_probability(max(positive, 1 - positive))} that the correlation "
        f"{wording.typical(fit.about.subject)} is {'positive' if positive >= 0.5 else 'negative'}."
    )
    unclear = "" if side_of(fit.summary().loc["correlation"]) else "The data do not rule out a correlation of 0."
    return wording.opening(fit, joined(finding, unclear), on_nesting(fit.about.data))

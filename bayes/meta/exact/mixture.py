"""A pairwise meta-analysis whose effect has a Student-t prior, as a mixture of those with normal priors.

If such a prior is far from the data, the posterior has one peak at the prior and another at the data. One grid can miss
either of them. Each normal prior gives a posterior that its own grid holds, and the mixture then has both peaks.
"""

from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
import pandas as pd

from bayes.inference import Draws, Priors, band
from bayes.inference.quadrature import Integrated
from bayes.meta.exact import lines
from bayes.meta.exact.engine import FINENESS, Engine, Form
from bayes.meta.pooling.structure import Pooling

_NEGLIGIBLE, _IMPOSSIBLE = 14.0, -700.0
_LEAST_DRAWS, _FOR_SUBSETS = 200, 4000


@dataclass(frozen=True)
class Mixture:
    """``known`` keeps the normal models' marginal likelihoods, which priors of another width can use again."""

    form: Form
    pooling: Pooling
    priors: Priors
    effect: str
    known: dict[tuple, float] = field(default_factory=dict, compare=False)
    can_sum_subsets = True

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return self._normal(1.0).dims

    def log_evidence(self, fineness: float) -> float:
        return float(lines.log_sum(np.array(list(self._log_masses(fineness).values()))))

    def posterior(self, size: int, rng: np.random.Generator, *, brief: bool) -> Integrated:
        log_masses = self._log_masses(FINENESS[1])
        below = np.exp(np.array(list(log_masses.values())) - self.log_evidence(FINENESS[1])).cumsum()
        counts = np.diff(np.rint(size * below / below[-1]), prepend=0).astype(int)
        parts, rows = list[Integrated](), list[int]()
        for sd, wanted in ((sd, wanted) for sd, wanted in zip(log_masses, counts, strict=True) if wanted):
            start = sum(len(each.draws["tau"]) for each in parts)
            parts.append(self._normal(sd).posterior(max(wanted, _LEAST_DRAWS), rng, brief=brief))
            rows += range(start, start + wanted)
        order = rng.permutation(rows)

        def joined(groups: list[Draws]) -> Draws:
            return {name: np.concatenate([each[name] for each in groups])[order] for name in groups[0]}

        draws, log_prior = joined([each.draws for each in parts]), joined([each.log_prior for each in parts])
        if not brief:
            del draws[f"{self.effect}_score"]  # a Student-t variable has no guide
            log_prior[self.effect] = self.priors[self.effect].log_density(draws[self.effect])
        error = max(each.error for each in parts)
        return Integrated(draws, log_prior, joined([each.log_likelihood for each in parts]), error)

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        return Engine(self.form, self.pooling, self.priors, self.effect).prior(size, rng)

    def subsets(self, subsets: np.ndarray) -> pd.DataFrame:
        """Return the pooled effect and the mean of tau, for each row of ``subsets``. It marks the comparisons kept."""
        rows, rng = [], np.random.default_rng(0)
        for kept in subsets:
            draws = replace(self, pooling=self.pooling.without(~kept)).posterior(_FOR_SUBSETS, rng, brief=True).draws
            effect = draws[self.effect]
            rows.append({"mean": effect.mean(), "sd": effect.std(), **band(effect), "tau": draws["tau"].mean()})
        return pd.DataFrame(rows).astype(float)

    def _normal(self, sd: float) -> Engine:
        prior = replace(self.priors[self.effect], distribution="normal", sd=sd, shape=0.0)
        return Engine(self.form, self.pooling, self.priors | {self.effect: prior}, self.effect)

    def _log_masses(self, fineness: float) -> dict[float, float]:
        """Return each normal prior's weight times its marginal likelihood, by its SD.

        The SDs are evenly spaced on the log scale. They go on until they have passed the data and no longer matter.
        """
        prior = self.priors[self.effect]
        if not prior.shape:  # as in the model of no effect
            return {prior.sd: self._evidence(prior.sd, fineness)}
        variance, step = prior.mixing, 0.8 / np.sqrt(2 * prior.shape + 2)
        reach, found = np.abs(self.form.rough.estimates - prior.mean).max(), dict[float, float]()
        for place in count(int(np.floor(np.log(prior.sd * np.sqrt(variance.quantile(1e-6))) / step))):
            sd = float(np.exp(place * step))
            ratio = np.array((sd / prior.sd) ** 2)
            log_weight = float(variance.log_density(ratio) + np.log(2 * ratio * step))
            found[sd] = log_weight + self._evidence(sd, fineness)
            is_past = sd > max(reach, prior.sd) and not found[sd] > max(found.values()) - _NEGLIGIBLE
            if is_past or log_weight < _IMPOSSIBLE:
                break
        return found

    def _evidence(self, sd: float, fineness: float) -> float:
        key = sd, self.priors[self.effect].mean, fineness, self.pooling.random, self.pooling.pooled.tobytes()
        if key not in self.known:
            self.known[key] = self._normal(sd).log_evidence(fineness)
        return self.known[key]

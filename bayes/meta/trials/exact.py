"""The likelihood of binomial.py in the form that quadrature needs, for trials that each have two arms."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayes.histories.answers import LOG_ALPHA_ALIKE
from bayes.inference import Draws, Priors
from bayes.meta.exact import lines
from bayes.meta.exact.curved import CurvedEvidence
from bayes.meta.exact.curves import Knots
from bayes.meta.exact.evidence import largest_under_the_prior
from bayes.meta.exact.hierarchy import Hierarchy
from bayes.meta.pooling import scales
from bayes.meta.pooling.guides import Rough
from bayes.meta.pooling.structure import Pooling
from bayes.meta.trials import curves, rough
from bayes.meta.trials.data import TrialData

_BY_TRIAL = ("log_hazard_position", "log_hazard", "log_alpha", "log_baseline_rate", "log_mean_rate", "control_change")
_LARGEST_TAU = 10.0
"""The curves cover at least this range of tau, so that they serve most priors."""


@dataclass(frozen=True)
class BinomialForm:
    data: TrialData
    measure: str
    _kept: dict[tuple, CurvedEvidence] = field(default_factory=dict, compare=False)
    _centres_kept: dict[tuple, np.ndarray] = field(default_factory=dict, compare=False)

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return dict.fromkeys(_BY_TRIAL, ("trial",)) | {"arm_log_rate_ratio": ("comparison",), "risk": ("figure",)}

    @cached_property
    def rough(self) -> Rough:
        return rough.effects(self.data, np.zeros(len(self.data.trials)), self.measure)

    @cached_property
    def counts(self) -> curves.Counts:
        return curves.Counts.of(self.data, self.measure)

    @cached_property
    def _crude(self) -> tuple[np.ndarray, np.ndarray]:
        estimates, covariance = self.data.crude_effects(self.measure)
        return estimates, np.sqrt(np.diag(covariance))

    def evidence(self, pooling: Pooling, priors: Priors, hierarchy: Hierarchy, fineness: float) -> CurvedEvidence:
        typical, about = priors["log_typical_hazard"], priors["trial_hazard"]
        largest = max(_LARGEST_TAU, largest_under_the_prior(hierarchy))
        if (key := (typical, about, largest, fineness)) not in self._kept:
            # Where everyone had the event, the curve of a risk ratio comes to a point at 1.
            sharp = self.counts.sharpness if self.measure == scales.RISK else 1.0
            knots, centres = Knots(*self._crude, lines.odd(25 * fineness * sharp)), self._centres(priors, fineness)
            values = curves.values_at(knots, self.counts, centres + about.mean, about.sd, fineness)
            log_weights = lines.log_normal(centres, typical.mean, typical.sd)
            self._kept[key] = CurvedEvidence(knots, values, log_weights, largest, fineness, sharp)
        return self._kept[key]

    def draw(
        self, effects: np.ndarray, priors: Priors, node: np.ndarray, fineness: float, rng: np.random.Generator
    ) -> Draws:
        """Draw each trial's level, and then the shared centre, which is normal given the levels."""
        typical, about = priors["log_typical_hazard"], priors["trial_hazard"]
        means, given = self._centres(priors, fineness)[node, None] + about.mean, self.counts.level_given
        levels = lines.draw_in_blocks(lambda rows: given(effects[rows], means[rows], about.sd), effects.shape, rng)
        precision = levels.shape[1] / about.sd**2 + typical.sd**-2
        pull = (levels - about.mean).sum(axis=1) / about.sd**2 + typical.mean / typical.sd**2
        centre = rng.normal(pull / precision, precision**-0.5)
        return {"log_typical_hazard": centre, "log_hazard_position": levels} | self._derived(levels, effects)

    def draw_prior(self, effects: np.ndarray, priors: Priors, rng: np.random.Generator) -> Draws:
        typical, about = priors["log_typical_hazard"], priors["trial_hazard"]
        centre, own = rng.normal(typical.mean, typical.sd, len(effects)), rng.normal(0, about.sd, effects.shape)
        levels = centre[:, None] + about.mean + own
        return {"log_typical_hazard": centre, "log_hazard_position": own} | self._derived(levels, effects)

    def log_likelihood(self, draws: Draws) -> np.ndarray:
        """As in densities.py, a table with design effects leaves out the binomial's constant."""
        events, n = (self.data.arms[name].to_numpy(float) for name in ("events", "n"))
        hazards = self._by_arm(*self.counts.hazards(draws["log_hazard"], draws[f"arm_log_{self.measure}"]))
        found = events * np.log(-np.expm1(-hazards)) - (n - events) * hazards
        if (self.data.design_effects != 1).any():
            return found / self.data.design_effects[self.data.trial_of_arm]
        log_factorial = np.vectorize(lambda count: math.lgamma(count + 1))
        return found + (log_factorial(n) - log_factorial(events) - log_factorial(n - events))

    def _centres(self, priors: Priors, fineness: float) -> np.ndarray:
        key = priors["log_typical_hazard"], priors["trial_hazard"], fineness
        if key not in self._centres_kept:
            self._centres_kept[key] = curves.centres(self.counts, self._crude[0], *key)
        return self._centres_kept[key]

    def _derived(self, levels: np.ndarray, effects: np.ndarray) -> Draws:
        """Return the deterministic variables of the PyMC model."""
        (control, treated), share = self.counts.hazards(levels, effects), self.counts.share
        mean = share * control + (1 - share) * treated
        is_rate = self.measure == scales.RATE
        log_mean_rate = levels if is_rate else np.log(mean / self.data.years)
        return {
            "log_hazard": levels,
            "log_alpha": np.broadcast_to(LOG_ALPHA_ALIKE, levels.shape),
            "log_baseline_rate": log_mean_rate,
            "log_mean_rate": log_mean_rate,
            "control_change": np.log(control / mean),
            "arm_log_rate_ratio": effects if is_rate else np.log(treated / control),
            "risk": -np.expm1(-self._by_arm(control, treated)),
        }

    def _by_arm(self, control: np.ndarray, treated: np.ndarray) -> np.ndarray:
        found = np.empty((len(control), len(self.data.arms)))
        found[:, self.data.control], found[:, self.data.treated] = control, treated
        return found

"""What pairwise and network analyses of event trials share: the likelihood, and each trial's population."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from bayes.inference.analysis import PymcModel
from bayes.inference.posterior import Draws, Evaluate, Findings, Posterior
from bayes.inference.priors import Priors, is_default
from bayes.inference.summary import Variables
from bayes.meta.comparison import EffectSizes, Equations
from bayes.meta.ellis import EllisModel
from bayes.meta.trials import checks, missing, prior_draws
from bayes.meta.trials.conventional import effect_sizes
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.estimates import trial_parameters
from bayes.meta.trials.fit import EventFit
from bayes.meta.trials.frequentist import FourEquations
from bayes.meta.trials.reported import replicate, reported, stack_rates, with_missing
from bayes.meta.trials.settings import Settings
from bayes.meta.trials.summaries import Reported, Share


class EventModel(EllisModel):
    effect, method = "log_rate_ratio", "four_equations"
    constraints = ("r_hyp_constraint", "outside_knowledge")
    other_r_hyp = (0.0, *EllisModel.other_r_hyp)
    figures_are = "events"
    fit_type = EventFit
    data: TrialData
    settings: Settings

    def settled(self, data: TrialData) -> None:
        """Fill in any setting whose default depends on the table."""
        if self.settings.r_hyp is None:
            self.settings = self.settings.replace(r_hyp=data.default_r_hyp)

    @property
    def has_risks(self) -> bool:
        """Whether a fit has the pooled risk ratio, which needs people."""
        return bool(np.isfinite(self.data.people).any()) and not self.outdated

    @cached_property
    def r_hyp(self) -> np.ndarray:
        return self.data.r_hyp(self.settings.r_hyp)

    @cached_property
    def figures(self) -> list[Reported]:
        return reported(self.data)

    def make_equations(self) -> list[Equations]:
        return [
            FourEquations(self.data, trial, self.figures, r, self.subject.benefit) for trial, r in enumerate(self.r_hyp)
        ]

    def conventional_sizes(self) -> list[EffectSizes]:
        if not self.data.missing.any():
            return effect_sizes(self.data)
        return [
            *effect_sizes(self.data),
            missing.effect_sizes(self.data, np.log(self.settings.imor), self.settings.imor_sd),
        ]

    def sizes_and_information(self) -> tuple[np.ndarray, np.ndarray]:
        return self.data.person_years, self.data.information

    @property
    def per_log_odds(self) -> float:
        """A log hazard ratio is the smaller where events are common. Differences between people work the other way."""
        risk = min(self.data.median_control_risk, 0.95)
        return risk / -np.log1p(-risk) if risk > 0 and not self.r_hyp.any() else 1.0

    def used_priors(self) -> Priors:
        priors, with_baseline, varied = super().used_priors(), ~self.data.without_baseline, self.r_hyp > 0
        needed = {
            "log_alpha": varied.any() and not is_default(self.name, priors["log_alpha"]),
            "log_baseline_rate": not is_default(self.name, priors["log_baseline_rate"]),
            "stated_baseline_rate": np.isfinite(self.data.stated_rates).any(),
            "control_change": self.data.with_past(self.r_hyp).any(),
            "shared_change": with_baseline.any(),
            "r_offset": (self.data.shares_offset & varied).any(),
        }
        priors = {name: prior for name, prior in priors.items() if needed.get(name, True)}
        return priors | (
            {"log_imor": missing.prior(self.settings.imor, self.settings.imor_sd)} if self.data.missing.any() else {}
        )

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        arms = [self.data.arm_labels[row] for row in self.data.arms_with_baseline]
        names = self.data.trials["trial"]
        return super().coords | {
            "figure": [figure.label for figure in self.figures],
            "arm": arms,
            "arm_with_missing": [self.data.arm_labels[row] for row in np.flatnonzero(self.data.missing)],
            "varied_trial": list(names[self.r_hyp > 0]),
            "trial_with_past": list(names[self.data.with_past(self.r_hyp)]),
        }

    @cached_property
    def is_cloglog(self) -> bool:
        """Whether the model comes down to a binomial one with a complementary log-log link."""
        data = self.data
        counts = data.counts_people & (data.trials["at_least"] == 1) & (data.design_effects == 1)
        alike = data.without_baseline & (self.r_hyp == 0)
        return bool((counts & alike).all()) and not data.missing.any() and "log_baseline_rate" not in self.used_priors()

    def build(self) -> PymcModel:
        from bayes.meta.trials.model import build, build_alike

        if self.is_cloglog:
            return build_alike(self.data, self.figures, self.pooling, self.priors | self.used_priors(), self.coords)
        rough_alpha = np.exp([each.solution.log_alpha[0] for each in self.equations])
        return build(
            self.data,
            self.figures,
            self.pooling,
            rough_alpha,
            self.settings,
            self.priors | self.used_priors(),
            self.coords,
        )

    @property
    def low_rank_limit(self) -> int:
        """Baselines and moderators tie parameters together; without them the guides leave little correlation."""
        return 0 if self.data.without_baseline.all() and not self.regression else 100

    def start(self) -> dict[str, Any]:
        from bayes.meta.trials.guides import start

        solved = [each.solution for each in self.equations]
        before, log_alpha = np.array([(each.log_baseline_rate[0], each.log_alpha[0]) for each in solved]).T
        values = super().start() | start(self.data, self.r_hyp, before, np.exp(log_alpha))
        return {name: value for name, value in values.items() if name in self.built.named_vars}

    def redrawn(self, values: Draws, at: Evaluate, rng: np.random.Generator) -> Draws:
        """Outside knowledge and exclusion rules act back on the hazards, so only the sampler can draw under them."""
        known = {"log_alpha", "log_baseline_rate", "stated_baseline_rate"} & set(self.used_priors())
        if known or not self.r_hyp.any() or self.data.years_event_free[self.r_hyp > 0].any():
            return values
        return prior_draws.redraw(values, at, self.data, self.r_hyp, self.settings.r_scale, self.priors, rng)

    def trial_parameters(self, draws: Draws) -> Variables:
        return trial_parameters(self.data, draws, self.r_hyp)

    def observed(self) -> Variables:
        return {"reported": (("figure",), self._typed(np.array([figure.value for figure in self.figures])))}

    def at_work(self, draws: Draws) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[int, Any]]:
        """Return each figure's log alpha, log lambda and log rate, and how any missing people change its risk."""
        before, trial = draws["log_baseline_rate"], [figure.trial for figure in self.figures]
        control = before + draws["control_change"]
        treated = control[:, self.data.trial_of_comparison] + draws["arm_log_rate_ratio"]
        rates = np.hstack(stack_rates(before, control, treated))[:, [figure.rate for figure in self.figures]]
        seen = {
            place: partial(missing.log_risk_of_seen, log_imor=draws["log_imor"][:, i], lost=self.data.lost[i])
            for i, place in enumerate(with_missing(self.data, self.figures))
        }
        return draws["log_alpha"][:, trial], before[:, trial], rates, seen

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        log_alpha, log_before, log_rates, seen = self.at_work(draws)
        made = replicate(self.figures, log_alpha, log_before, log_rates, rng, seen)
        return {"reported": (("figure",), self._typed(made))}

    def sampling_covariance(self, draws: Draws) -> np.ndarray:
        """At the posterior's medians. The four equations may have no root, and give an empty arm half an event."""
        points = np.median(self.at_work(draws)[:3], axis=1).T
        variances = 1 / np.concatenate([each.information(points[each.columns]) for each in self.equations])
        return self.data.covariance_of_comparisons(variances)

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        found, data = super().findings(posterior, replicates), self.data
        found.tables["predictive_check"]["n"] = [each.n if isinstance(each, Share) else np.nan for each in self.figures]
        found.tables["total_check"] = totals = checks.totals(data, self.figures, replicates["reported"][1])
        found.warnings += checks.failed_totals(totals)
        shift = posterior.draws.get("r_shift", np.zeros(1))
        found.warnings += checks.assumptions(data, self.r_hyp, shift, self.settings.r_scale)
        return found

    def _typed(self, values: np.ndarray) -> np.ndarray:
        """Counts of people are whole numbers, which tells ArviZ how to plot them."""
        whole = all(isinstance(figure, Share) for figure in self.figures) and np.isfinite(values).all()
        return values.astype(int) if whole else values

"""The likelihood of event trials, which pairwise analyses and networks share. Its equations are in model.py."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from bayes.inference import Draws, Evaluate, Findings, Posterior, Priors, PymcModel, Variables, is_default
from bayes.meta.ellis import r_hyp
from bayes.meta.ellis.equations import Equations, bootstrap
from bayes.meta.likelihood import Likelihood
from bayes.meta.pooling import scales
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject
from bayes.meta.trials import any_r, checks, conventional, estimates, measure, missing, prior_draws
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.exact import BinomialForm
from bayes.meta.trials.frequentist import FourEquations
from bayes.meta.trials.people import findings, modifiers
from bayes.meta.trials.reported import information, replicate, reported, stack_rates, with_missing
from bayes.meta.trials.summaries import Reported, Share

CONSTRAINTS = ("r_hyp_constraint", "outside_knowledge")


class EventLikelihood(Likelihood):
    figures_are = "events"

    data: TrialData

    def __post_init__(self) -> None:
        measure.check(self.data, self.settings)

    @property
    def scale(self) -> str:
        return self.settings.scale

    @property
    def effect(self) -> str:
        return f"log_{self.scale}"

    @property
    def other_r_hyp(self) -> tuple[float, ...]:
        return (0.0, *r_hyp.OTHER_VALUES) if self.scale == scales.RATE else ()

    @property
    def quantity(self) -> str:
        name = measure.words(self.scale).capitalize()
        return f"{name} for {self.settings.outcome}" if self.settings.outcome else name

    @cached_property
    def r_hyp(self) -> np.ndarray:
        return self.data.r_hyp(self.settings.r_hyp)

    @cached_property
    def figures(self) -> list[Reported]:
        return reported(self.data)

    @property
    def per_log_odds(self) -> float:
        """A log hazard ratio is the smaller where events are common. Differences between people work the other way."""
        if self.scale != scales.RATE:
            return 1.0 if self.scale == scales.ODDS else 1 - measure.typical_risk(self.data)
        risk = min(self.data.median_control_risk, 0.95)
        return risk / -np.log1p(-risk) if risk > 0 and not self.r_hyp.any() else 1.0

    def scaled(self, priors: Priors) -> Priors:
        return measure.priors_for(self.scale, self.data, self.r_hyp, priors)

    def used(self, priors: Priors) -> Priors:
        with_baseline, varied = ~self.data.without_baseline, self.r_hyp > 0
        needed = {
            "log_alpha": varied.any() and not is_default("trials", priors["log_alpha"]),
            "log_baseline_rate": not is_default("trials", priors["log_baseline_rate"]),
            "stated_baseline_rate": np.isfinite(self.data.stated_rates).any(),
            "control_change": self.data.with_past(self.r_hyp).any(),
            "shared_change": with_baseline.any(),
            "r_offset": (self.data.shifted(self.settings.r_hyp) & varied).any(),
        }
        priors = {name: prior for name, prior in priors.items() if needed.get(name, True)}
        return priors | (
            {"log_imor": missing.prior(self.settings.imor, self.settings.imor_sd)} if self.data.missing.any() else {}
        )

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        arms = [self.data.arm_labels[row] for row in self.data.arms_with_baseline]
        names = self.data.trials["trial"]
        return {
            "figure": [figure.label for figure in self.figures],
            "arm": arms,
            "arm_with_missing": [self.data.arm_labels[row] for row in np.flatnonzero(self.data.missing)],
            "modifier": modifiers.terms(self.data),
            "varied_trial": list(names[self.r_hyp > 0]),
            "trial_with_past": list(names[self.data.with_past(self.r_hyp)]),
        }

    def is_binomial(self, priors: Priors) -> bool:
        """Say whether the model comes down to that of binomial.py, which needs no entry rules or gamma shapes."""
        return (
            bool(self.data.plain_counts.all()) and not self.r_hyp.any() and "log_baseline_rate" not in self.used(priors)
        )

    def needs_sampler(self, priors: Priors) -> str:
        data = self.data
        if self.r_hyp.any() or not data.without_baseline.all():
            return "only the sampler can allow for a baseline, or for an `r_hyp` above 0"
        if not self.is_binomial(priors):
            return "only the sampler can fit counts of repeated events, or a prior on the rate before enrolment"
        if data.missing.any():
            return "only the sampler can allow for people who were lost to follow-up"
        return "only the sampler can fit trials with more than two arms" if len(data.treated) > len(data.trials) else ""

    @cached_property
    def form(self) -> BinomialForm:
        return BinomialForm(self.data, self.scale)

    def build(self, pooling: Pooling, priors: Priors, coords: dict[str, list[Any]]) -> PymcModel:
        from bayes.meta.trials import binomial, model
        from bayes.meta.trials.coordinates import Coordinates

        sampled = Coordinates(self.data, self.r_hyp)
        if self.is_binomial(priors):
            return binomial.build(self.data, self.figures, pooling, priors, self.scale, sampled, coords)
        return model.build(self.data, self.figures, pooling, priors, self.settings, sampled, coords)

    def start(self) -> dict[str, Any]:
        from bayes.meta.trials.guides import start

        return start(self.data, self.r_hyp, self.scale)

    def redrawn(self, values: Draws, at: Evaluate, priors: Priors, rng: np.random.Generator) -> Draws:
        """Outside knowledge and exclusion rules act back on the hazards, so only the sampler can draw under them."""
        known = {"log_alpha", "log_baseline_rate", "stated_baseline_rate"} & set(self.used(priors))
        if known or not self.r_hyp.any() or self.data.years_event_free[self.r_hyp > 0].any():
            return values
        return prior_draws.redraw(values, at, self.data, self.settings, priors, rng)

    def further_estimates(
        self, pooling: Pooling, priors: Priors, draws: Draws, found: Variables, rng: np.random.Generator
    ) -> Variables:
        """Return the rate ratio under any r, given the other pooled estimates, and the effects of any modifiers."""
        within = modifiers.estimates(self.data, pooling, priors, len(draws["tau"]), rng)
        if not self.r_hyp.any():
            return within
        mover = any_r.Mover.of(self.data, self.settings, pooling, priors, draws)
        return any_r.estimates(mover, found["log_rate_ratio_new_trial"][1], rng) | within

    def trial_parameters(self, draws: Draws) -> Variables:
        return estimates.trial_parameters(self.data, draws, self.r_hyp)

    def arm_effects(self, draws: Draws) -> Variables:
        found = estimates.arm_effects(self.data, draws, self.settings.benefit)
        own = draws[f"arm_{self.effect}"]
        return found | {
            f"arm_{self.effect}": (("comparison",), own),
            f"arm_{self.scale}": (("comparison",), np.exp(own)),
        }

    def observed(self) -> np.ndarray:
        return self._typed(np.array([figure.value for figure in self.figures]))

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

    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        log_alpha, log_before, log_rates, seen = self.at_work(draws)
        return self._typed(replicate(self.figures, log_alpha, log_before, log_rates, rng, seen))

    def sampling_covariance(self, draws: Draws) -> np.ndarray:
        """It is taken at the posterior's medians, which need no correction for an arm with no events."""
        points = np.median(self.at_work(draws)[:3], axis=1).T
        arms = [
            information(figure, point)
            for figure, point in zip(self.figures, points, strict=True)
            if figure.arm is not None
        ]
        stretch = 1.0
        if self.scale != scales.RATE:  # each figure is then an arm's count of people
            hazards = np.exp(points[:, 2]) * self.data.arms["years"].to_numpy(float)
            stretch = scales.stretch(self.scale, np.minimum(-np.expm1(-hazards), 1 - 1e-12))
        return self.data.covariance_of_comparisons(stretch**2 / np.array(arms))

    def errors_by_size(self) -> np.ndarray:
        data = self.data
        errors = data.errors_by_size(data.person_years, data.information)
        if self.scale == scales.RATE:
            return errors
        return errors * scales.stretch(self.scale, data.crude_risks)[data.trial_of_comparison]

    @cached_property
    def equations(self) -> list[Equations]:
        data, benefit = self.data, self.settings.benefit
        return [FourEquations(data, trial, self.figures, r, benefit) for trial, r in enumerate(self.r_hyp)]

    def effect_sizes(self, subject: Subject, rng: np.random.Generator) -> dict[str, EffectSizes]:
        own = {} if self.scale == scales.RATE else {self.effect: self.pooled_sizes(subject, rng)}
        return bootstrap(subject, self.equations, rng) | own

    def pooled_sizes(self, subject: Subject, rng: np.random.Generator) -> EffectSizes:
        if self.scale == scales.RATE:
            return super().pooled_sizes(subject, rng)
        return next(each for each in self.conventional_sizes() if each.name == self.effect)

    def reported_sizes(self) -> EffectSizes | None:
        name = f"log_{measure.leading(self.data, self.settings)}"
        return next((each for each in self.conventional_sizes() if each.name == name and each.used.all()), None)

    def conventional_sizes(self) -> list[EffectSizes]:
        sizes, settings = conventional.effect_sizes(self.data), self.settings
        if self.data.missing.any():
            return [*sizes, missing.effect_sizes(self.data, np.log(settings.imor), settings.imor_sd)]
        return sizes

    def add_checks(self, found: Findings, posterior: Posterior, replicates: np.ndarray) -> None:
        data, settings = self.data, self.settings
        scales_of_r = np.maximum(data.r_scales(settings.r_hyp, settings.r_scale), settings.r_scale)
        found.add(r_hyp.check(data, self.r_hyp, scales_of_r, posterior["r"]))
        found.tables["predictive_check"]["n"] = [each.n if isinstance(each, Share) else np.nan for each in self.figures]
        found.tables["total_check"] = totals = checks.totals(data, self.figures, replicates)
        found.warnings += checks.failed_totals(totals)
        found.add(findings.of(data, settings))
        shift = posterior.draws.get("r_shift", np.zeros(1))
        found.warnings += checks.assumptions(
            data, self.r_hyp, shift * data.shifted(settings.r_hyp).any(), settings.r_scale
        )

    def _typed(self, values: np.ndarray) -> np.ndarray:
        """Counts of people are whole numbers, which tells ArviZ how to plot them."""
        whole = all(isinstance(figure, Share) for figure in self.figures) and np.isfinite(values).all()
        return values.astype(int) if whole else values

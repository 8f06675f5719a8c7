"""What Ellis's models of events and of scores share: a correlation r_hyp, and equations for each trial."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayes.inference.posterior import Draws, Findings, Posterior
from bayes.inference.results import Results
from bayes.inference.summary import Variables
from bayes.meta import comparison, estimates, small_studies
from bayes.meta.base import MetaModel
from bayes.meta.comparison import EffectSizes, Equations
from bayes.meta.pooled import Pooling
from bayes.meta.settings import MetaSettings


class EllisModel(MetaModel):
    other_r_hyp: ClassVar[tuple[float, ...]] = (0.1, 0.3, 0.5, 0.7)
    constraints: ClassVar[tuple[str, ...]] = ("r_hyp_constraint",)
    settings: MetaSettings

    @abstractmethod
    def make_equations(self) -> list[Equations]: ...

    @abstractmethod
    def trial_parameters(self, draws: Draws) -> Variables:
        """Return each trial's own estimates, ``r`` among them."""

    @cached_property
    def equations(self) -> list[Any]:
        """Each trial's ``Equations``, of the kind that the subclass makes."""
        return self.make_equations()

    def alternatives(self) -> dict[str, Self]:
        """Add other values of r_hyp, each applied to every trial."""
        data = self.data
        if data.trials["r_hyp"].notna().any():
            data = replace(data, trials=data.trials.assign(r_hyp=np.nan))
        return super().alternatives() | {f"r_hyp={r:g}": self.variant(data, r_hyp=r) for r in self.other_r_hyp}

    def replanned(self, plan: Pooling) -> Self:
        return super().replanned(plan).but(equations=self.equations)

    def sizes_and_information(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each arm's size, and roughly its information on its log rate or mean."""
        return self.data.arms["n"].to_numpy(), np.concatenate([each.information() for each in self.equations])

    def errors_by_size(self) -> np.ndarray:
        return small_studies.errors_by_size(self.data, *self.sizes_and_information())

    def rough(self) -> tuple[np.ndarray, np.ndarray]:
        data, variances = self.data, 1 / np.concatenate([each.information() for each in self.equations])
        log_ratios = np.concatenate([each.solution.log_ratio[0] for each in self.equations])
        return log_ratios, data.covariance_of_comparisons(variances)

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return self.arm_effects(draws) | self.trial_parameters(draws)

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        data, settings = self.data, self.settings
        r = estimates.correlation_table(data, posterior["r"], data.r_hyp(settings.r_hyp), settings.r_scale)
        return (
            super().findings(posterior, replicates).add(Findings([], {"correlation": r}, estimates.far_from_r_hyp(r)))
        )

    def effect_sizes(self, rng: np.random.Generator) -> dict[str, EffectSizes]:
        return comparison.bootstrap(self.subject, self.equations, rng)

    def pool(self, sizes: dict[str, EffectSizes]) -> Findings:
        found = comparison.pool_all(self.subject, [sizes[self.effect], sizes["cohen_d"], *self.conventional_sizes()])
        rootless = any(np.abs(each.solution.residuals).max() > comparison.ROOT for each in self.equations)
        for row in (row for row in found.frequentist if row["name"] == self.effect):
            row["approximate"] = rootless
        return found

    def each_trial(self, sizes: dict[str, EffectSizes], results: Results) -> Findings:
        return comparison.each_trial(self.subject, self.equations, sizes, results)

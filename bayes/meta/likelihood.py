"""The part of a meta-analysis that ties the trials' reported figures to the comparisons' true effects."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayes.inference import Draws, Evaluate, Findings, Posterior, Priors, PymcModel, Variables
from bayes.meta.ellis.equations import Equations
from bayes.meta.exact.engine import Form
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject
from bayes.meta.reading.direction import Figures


@dataclass(frozen=True)
class Likelihood(ABC):
    """A likelihood knows nothing of how the effects are pooled, so one serves pairwise analyses and networks alike."""

    figures_are: ClassVar[Figures] = "values"

    data: Any
    settings: Any

    def __post_init__(self) -> None:
        """Refuse settings that do not suit the data."""
        return

    @property
    def other_r_hyp(self) -> tuple[float, ...]:
        """The values of r_hyp under which sensitivity is judged."""
        return ()

    @property
    @abstractmethod
    def effect(self) -> str:
        """The effect's name on the scale on which it is pooled. Other estimates are named after it."""

    @property
    @abstractmethod
    def quantity(self) -> str:
        """The effect's name on the axis of a figure."""

    @property
    @abstractmethod
    def per_log_odds(self) -> float:
        """How much the effect changes when a log odds ratio changes by 1."""

    @property
    @abstractmethod
    def coords(self) -> dict[str, list[Any]]:
        """The labels of its own dimensions. Each reported ``figure`` is one of them."""

    def scaled(self, priors: Priors) -> Priors:
        """Return the priors under the effect's name and in its unit."""
        return priors

    def used(self, priors: Priors) -> Priors:
        """Return the priors without those that this table gives no part to."""
        return priors

    @abstractmethod
    def build(self, pooling: Pooling, priors: Priors, coords: dict[str, list[Any]]) -> PymcModel: ...

    def needs_sampler(self, priors: Priors) -> str:
        """Return the reason why quadrature cannot fit these data, or nothing if it can."""
        return "only the sampler can fit this model"

    @property
    def form(self) -> Form:
        """The likelihood as quadrature needs it, where the sampler is not needed."""
        raise NotImplementedError

    def start(self) -> dict[str, Any]:
        return {}

    def redrawn(self, values: Draws, at: Evaluate, priors: Priors, rng: np.random.Generator) -> Draws:
        return values

    @abstractmethod
    def observed(self) -> np.ndarray: ...

    @abstractmethod
    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray: ...

    @abstractmethod
    def arm_effects(self, draws: Draws) -> Variables:
        """Return each comparison's effects, on every scale that is reported."""

    def trial_parameters(self, draws: Draws) -> Variables:
        return {}

    def add_checks(self, found: Findings, posterior: Posterior, replicates: np.ndarray) -> None:
        """Add its own checks of the fit to those that every meta-analysis has."""
        return

    @abstractmethod
    def sampling_covariance(self, draws: Draws) -> np.ndarray:
        """Return the covariance of the comparisons' estimates, which sets their weights."""

    @abstractmethod
    def errors_by_size(self) -> np.ndarray:
        """Return each comparison's SE, as far as it does not move with its estimate."""

    @property
    def equations(self) -> list[Equations]:
        """Ellis's equations for each trial, if there are any. Only the frequentist check solves them."""
        return []

    @abstractmethod
    def effect_sizes(self, subject: Subject, rng: np.random.Generator) -> dict[str, EffectSizes]:
        """Return each comparison's frequentist estimates, by name."""

    def pooled_sizes(self, subject: Subject, rng: np.random.Generator) -> EffectSizes:
        """Return those of the pooled effect alone."""
        return self.effect_sizes(subject, rng)[self.effect]

    def reported_sizes(self) -> EffectSizes | None:
        """Return every comparison's conventional estimate on the measure that is reported, if all of them have one."""
        return None

    def conventional_sizes(self) -> list[EffectSizes]:
        """Return any effect sizes of a conventional meta-analysis, to set beside Ellis's."""
        return []

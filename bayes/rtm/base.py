"""What the three models of regression to the mean have in common."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from bayes.inference import Draws, Findings, Fit, Model, Posterior, Results, Side, Variables, checks
from bayes.inference.infer import infer
from bayes.remarks import Remark
from bayes.rtm.frequentist import Derive, Maximum
from bayes.sides import frequentist, prior_checks


def split_change(from_rtm: np.ndarray, from_study: np.ndarray, dims: tuple[str, ...] = ()) -> Variables:
    """Return the change, its two parts, and the study's share of it (Wilson, equation 9)."""
    change = from_rtm + from_study
    share = np.divide(from_study, change, out=np.full_like(change, np.nan), where=change != 0)
    values = {
        "change": change,
        "change_from_rtm": from_rtm,
        "change_from_study": from_study,
        "share_due_to_study": share,
    }
    return {name: (dims, array) for name, array in values.items()}


@dataclass(frozen=True)
class PlainChange:
    """The mean of later less baseline values, which takes no account of how people were selected."""

    estimate: float
    se: float

    @classmethod
    def of(cls, differences: np.ndarray, counts: np.ndarray | None = None) -> Self:
        counts = np.ones(len(differences)) if counts is None else counts
        if counts.sum() < 2:
            return cls(np.nan, np.nan)
        mean = np.average(differences, weights=counts)
        return cls(mean, np.sqrt(np.average((differences - mean) ** 2, weights=counts) / (counts.sum() - 1)))


OTHER_MODEL = Side(
    name="other_model",
    title="The fit of the other model",
    part="estimates",
    run=lambda model, fit: model.other_model(fit),
)


class RtmModel(Model[Fit]):
    """A model whose estimates are plain functions of its parameters, and so also have an MLE."""

    fit_type = Fit
    sides = (frequentist.SIDE, OTHER_MODEL, prior_checks.SIDE)

    @abstractmethod
    def derived(self, draws: Draws) -> Variables:
        """Return the estimates."""

    @abstractmethod
    def resample(self, rng: np.random.Generator) -> dict[str, Any]:
        """Return the PyMC model's data for a bootstrap sample of people."""

    @abstractmethod
    def plain_changes(self) -> dict[str, PlainChange]:
        """Return each outcome's plain change, under the name of the estimate that it is set beside."""

    @abstractmethod
    def other_model(self, results: Results) -> Findings:
        """Fit the model with its weakest assumption turned round, and say if the conclusion turns too."""

    def _under(self, **changes: Any) -> Self:
        """Return the model of the same data under other assumptions."""
        return self.but(settings=self.settings.replace(**changes))

    def held(self) -> dict[str, Any]:
        """Return parameters that only a prior can pin down, at the values where the MLE holds them."""
        return {}

    def held_note(self) -> str:
        return ""

    def label(self, name: str) -> str:
        if name == "change_from_rtm":
            return "Regression to the mean"
        outcome = name.removesuffix("]").partition("[")[2]
        return "The study's effect" + (f" on {getattr(self.settings, outcome)}" if outcome else "")

    @property
    def remedy(self) -> str:
        """What to try where the predictive check fails."""
        return ""

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return self.derived(draws)

    def maximum_likelihood(self, derive: Derive | None = None) -> Maximum:
        """Return the MLE of the estimates, or else of those that ``derive`` gives."""
        return Maximum(self.kernel("likelihood"), self.start(), self.held(), derive or self.derived, self.coords)

    def mle_rows(self, rng: np.random.Generator, derive: Derive | None = None) -> list[dict[str, Any]]:
        """Return that MLE as frequentist rows, with Hessian and bootstrap SEs."""
        samples = (self.resample(rng) for _ in range(self.settings.bootstrap))
        return self.maximum_likelihood(derive).rows(samples, self.held_note())

    def as_other_model(self, kind: str) -> Posterior:
        """Sample the study's effect, under names that end in ``kind`` and so can stand beside another model's."""

        def effects(draws: Draws, rng: np.random.Generator) -> Variables:
            return {f"{name}_{kind}": self.derived(draws)[name] for name in ("study_effect", "change_from_study")}

        return infer(self, f"the {kind.replace('_', '-')} model", effects)

    def kernel(self, part: Literal["likelihood"] | None = None) -> Any:
        from bayes.sampler.run import kernel_of

        return kernel_of(self.built, self.constraints, part, public=self.settings.plan.public)

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        plain = [
            {"name": name, "method": "before_after", "estimate": change.estimate, "se": change.se}
            for name, change in self.plain_changes().items()
        ]
        return self.mle_rows(rng) + plain

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        ((name, ((dim,), observed)),) = self.observed().items()
        check = checks.compare(self.coords[dim], observed, replicates[name][1])
        warnings = [
            Remark(
                "share_unstable",
                f"The change{label.removeprefix('share_due_to_study').replace('[', ' in ').rstrip(']')} is uncertain "
                "for its size, so the share due to the study is unstable. Read its median and interval only, or use "
                "the study's effect.",
            )
            for label in _unstable_shares(posterior.summary)
        ]
        return Findings([], {"predictive_check": check}, warnings + checks.misfit(check, "figures", self.remedy))

    def refine(self, posterior: Posterior) -> pd.DataFrame:
        summary = posterior.summary.copy()
        summary.loc[_unstable_shares(summary), ["mean", "sd"]] = np.nan  # such a ratio has no mean
        return summary


def opposed(one: pd.Series, other: pd.Series) -> bool:
    """Say whether two models' effects have opposite signs, and one of them clearly so."""
    return one["median"] * other["median"] < 0 and any(each["lower"] * each["upper"] > 0 for each in (one, other))


def _unstable_shares(summary: pd.DataFrame) -> list[str]:
    """Return the shares whose denominator comes within four SDs of 0, so that draws near 0 swamp their mean."""
    shares = [name for name in summary.index if name.partition("[")[0] == "share_due_to_study"]
    changes = summary.loc[[name.replace("share_due_to_study", "change") for name in shares]]
    return [name for name, near in zip(shares, changes["mean"].abs() < 4 * changes["sd"], strict=True) if near]

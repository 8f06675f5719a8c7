"""What the three models of regression to the mean have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import scipy

from bayes.inference import LEVEL, Draws, Findings, Fit, Model, Posterior, Results, Side, Variables, checks
from bayes.inference.infer import infer
from bayes.remarks import Remark
from bayes.report.words import with_interval
from bayes.rtm import leading
from bayes.rtm.frequentist import Derive, Maximum
from bayes.rtm.leading import Form, Tried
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

    def limits(self, people: int) -> np.ndarray:
        """Return the 95% confidence limits."""
        return self.estimate + self.se * np.array(scipy.stats.t.interval(LEVEL, people - 1))


OTHER_MODEL = Side(
    name="other_model",
    title="The fit of the other model",
    part="estimates",
    suits=lambda model: not model.settings.arm,
    run=lambda model, fit: model.beside_other_model(fit),
)


class RtmModel(Model[Fit]):
    """A model whose estimates are plain functions of its parameters, and so also have an MLE."""

    fit_type = Fit
    sides = (frequentist.SIDE, OTHER_MODEL, prior_checks.SIDE)

    left_open: tuple[str, ...] = ()
    """The settings that choose the model and that the user left unset. Only these may be changed for a better fit."""
    replacement: Mapping[str, Any] = MappingProxyType({})
    """The settings that were changed because the usual model failed its check."""

    @abstractmethod
    def usual_choices(self) -> dict[str, Any]:
        """Return the value that each setting which chooses the model takes, for these data, if it is unset."""

    @abstractmethod
    def forms(self) -> list[Form]:
        """Return the models that could give the answer, with those that assume least first. One is this model."""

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

    def prepare(self, data: Any) -> None:
        self.data = data
        self._settle()

    def _settle(self) -> None:
        unset = {name: value for name, value in self.usual_choices().items() if getattr(self.settings, name) is None}
        self.left_open, self.settings = (*self.left_open, *unset), self.settings.replace(**unset)

    def variant(self, data: Any = None, **changes: Any) -> Self:
        model = super().variant(data, **changes)
        # What the user has still not chosen is settled again, since other data or priors may call for another model.
        still_open = [name for name in model.left_open if changes.get(name) is None]
        model.settings, model.left_open = model.settings.replace(**dict.fromkeys(still_open)), ()
        model.replacement, model.remarks = {}, [each for each in model.remarks if each.code != "model_replaced"]
        model._settle()
        return model

    def scenario(self, **changes: Any) -> Self:
        return super().scenario(**{**self.replacement, **changes})

    def _changes_for(self, form: Form) -> dict[str, Any]:
        return {name: value for name, value in form.settings.items() if getattr(self.settings, name) != value}

    @property
    def form(self) -> Form:
        return next(each for each in self.forms() if not self._changes_for(each))

    def may_take(self, form: Form) -> bool:
        """Say whether this form keeps to all that the user chose."""
        return self._changes_for(form).keys() <= set(self.left_open)

    def rivals(self) -> list[Form]:
        """Return the other forms, with those that keep to the user's choices first."""
        return sorted(filter(self._changes_for, self.forms()), key=lambda form: not self.may_take(form))

    def first_to_pass(self, forms: list[Form]) -> tuple[Form, Tried] | None:
        """Fit these forms in turn, until one passes its predictive check."""
        tried = ((form, Tried.of(self._under(**form.settings))) for form in forms)
        return next(((form, each) for form, each in tried if each.passed), None)

    def _against_rivals(self) -> Findings:
        """Look for a model that passes the check that this one failed."""
        rivals = self.rivals()
        if not (found := self.first_to_pass(rivals)):
            failed = [each.words for each in (self.form, *rivals)]
            return Findings(tables={leading.TABLE: leading.verdicts(dict.fromkeys(failed, False))})
        form, tried = found
        failed = [each.words for each in (self.form, *rivals[: rivals.index(form)])]
        table = leading.verdicts(dict.fromkeys(failed, False) | {form.words: True})
        is_chosen = not self.may_take(form)
        warning = leading.another_fits(self.form, form, self._changes_for(form), is_chosen, tried.posterior)
        return Findings(tables={leading.TABLE: table}, warnings=[warning])

    def instead(self, results: Results) -> Self | None:
        if self.edited or not results.has_table(leading.TABLE):
            return None
        passed = set(results.table(leading.TABLE).query("passed")["model"])
        for form in filter(self.may_take, self.rivals()):
            if form.words in passed:
                other = self._under(**form.settings)
                other.replacement, other._origin = self._changes_for(form), self._origin
                other.remarks = [*self.remarks, leading.replaced(self.form, form)]
                return other
        return None

    @property
    def kind(self) -> str | None:
        """The ending that this model's effect has as the other model, if programs may look for it by that name."""
        return None

    def _own_names(self) -> dict[str, str]:
        return {name: f"{name}_{self.kind}" for name in ("study_effect", "change_from_study")} if self.kind else {}

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return {again: self.derived(draws)[name] for name, again in self._own_names().items()}

    def beside_other_model(self, results: Results) -> Findings:
        found = self.other_model(results)
        if names := self._own_names():
            found.groups[f"posterior_{self.kind}"] = results.idata["posterior"].to_dataset()[list(names)].rename(names)
        return found

    def held(self) -> dict[str, Any]:
        """Return parameters that only a prior can pin down, at the values where the MLE holds them."""
        return {}

    def held_note(self) -> str:
        return ""

    @property
    def main_estimates(self) -> dict[str, str]:
        return {name.replace("study_effect", "change_from_study"): self.label(name) for name in self.effects}

    def label(self, name: str) -> str:
        if self.settings.arm:
            return "Change without treatment" if name == "change_from_rtm" else "The effect of treatment"
        if name == "change_from_rtm":
            return "Regression to the mean"
        outcome = name.removesuffix("]").partition("[")[2]
        return "The study's effect" + (f" on {getattr(self.settings, outcome)}" if outcome else "")

    def remedy(self, missed: set[str]) -> str:
        """Say what to try where the predictive check fails on these figures."""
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
        return self.mle_rows(rng) + self.plain_rows()

    def plain_rows(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "method": "before_after", "estimate": change.estimate, "se": change.se}
            for name, change in self.plain_changes().items()
        ]

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        check = leading.predictive_check(self, replicates)
        misfit = checks.misfit(check, "figures", self.remedy(set(check["label"][check["outside"]])))
        found = Findings([], {"predictive_check": check}, unstable_share_warnings(posterior.summary) + misfit)
        return found.add(self._against_rivals()) if misfit else found

    def refine(self, posterior: Posterior) -> pd.DataFrame:
        summary = posterior.summary.copy()
        summary.loc[_unstable_shares(summary), ["mean", "sd"]] = np.nan  # such a ratio has no mean
        return summary


def as_ratio(row: pd.Series) -> str:
    """Return the summary row of a log ratio as a ratio, with its interval."""
    return with_interval(np.exp(row[["median", "lower", "upper"]].astype(float)))


def opposed(one: pd.Series, other: pd.Series) -> bool:
    """Say whether two models' effects have opposite signs, and one of them clearly so."""
    return one["median"] * other["median"] < 0 and any(each["lower"] * each["upper"] > 0 for each in (one, other))


def unstable_share_warnings(summary: pd.DataFrame) -> list[Remark]:
    return [
        Remark(
            "share_unstable",
            f"The share of the change{label.removeprefix('share_due_to_study').replace('[', ' in ').rstrip(']')} "
            "that is due to the study is unstable, because the change itself is small compared with its "
            "uncertainty. Report only the median and interval of the share, or report the study's effect instead.",
        )
        for label in _unstable_shares(summary)
    ]


def _unstable_shares(summary: pd.DataFrame) -> list[str]:
    """Return the shares whose denominator comes within four SDs of 0, so that draws near 0 swamp their mean."""
    shares = [name for name in summary.index if name.partition("[")[0] == "share_due_to_study"]
    changes = summary.loc[[name.replace("share_due_to_study", "change") for name in shares]]
    return [name for name, near in zip(shares, changes["mean"].abs() < 4 * changes["sd"], strict=True) if near]

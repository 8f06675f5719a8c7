"""Words that the cohort regressions share."""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes.inference import Prior, Regression, Results, finite_exp, named_priors
from bayes.inference.priors import term_of
from bayes.inference.terms import association, direction
from bayes.report.opening import UNCLEAR, capitalized, joined
from bayes.report.words import change_by, figure, listing, quoted, side_of, spaced, with_interval
from bayes.survival.settings import CohortSettings, RegressionSettings
from bayes.tables import cells

EFFECT_PRIOR = {"effect": "each log ratio, for a step between two levels or for two SDs of a continuous covariate"}
NOT_CAUSAL = "Outside a randomized trial, an association like this does not prove cause and effect."
_CODES = ("yes", "no", "y", "n", "true", "false", "t", "f", "event", "blank", "")
_LONGEST_NAME = 4


@dataclass(frozen=True)
class Ratio:
    """One ratio for the first screen. A point on a curve has no ``draws``. ``prior`` is the user's own."""

    label: str
    row: pd.Series
    draws: np.ndarray | None = None
    prior: Prior | None = None
    rivals: int = 0
    """The number of other levels of its covariate, whose ratios were less clear."""

    def finding(self, quantity: str) -> str:
        label = self.label.removesuffix(", averaged over time").removesuffix(", over all ages")
        if self.draws is not None:
            return joined(association(label, np.log(self.draws), quantity), "" if side_of(self.row, 1) else UNCLEAR)
        clause = direction(label, quantity, rises=self.row["median"] > 1)
        return f"The data {'show' if side_of(self.row, 1) else 'do not clearly show'} that {clause}."

    def figures(self, name: str) -> dict[str, str]:
        return {"Comparison": capitalized(spaced(self.label)), capitalized(name): with_interval(self.row, spelled=True)}

    def compatible(self) -> str:
        ends = list(map(change_by, self.row[["lower", "upper"]]))[:: -1 if self.row["upper"] < 1 else 1]
        text = f"The data are compatible with anything from {ends[0]} to {ends[1]}."
        if self.prior:
            low, high = map(figure, finite_exp(self.prior.quantile(np.array([0.025, 0.975]))))
            text = (
                f"The estimate combines the data with a prior belief that the ratio lies between {low} and {high}. "
                f"Together, they allow anything from {ends[0]} to {ends[1]}."
            )
        other_groups = (
            "That ratio is for one group of people, since the model lets it differ between groups. In the figure, the "
            "rows with × show how many times larger it is in the other groups, where 1 means no difference."
        )
        picked = f"Of {self.rivals + 1} such comparisons with the same reference, this one was picked as the clearest."
        return joined(text, picked if self.rivals else "", other_groups if " (at " in self.label else "")


def clearest(fit: Results, labels: dict[str, str]) -> Ratio | None:
    """Return whichever of these ratios lies furthest from 1 for its uncertainty."""
    stated = named_priors.stated(fit.about.priors)
    ratios = [
        Ratio(label, fit.summary().loc[name], fit.draws(name), stated.get(term_of(name) or ""))
        for name, label in labels.items()
    ]

    def clarity(ratio: Ratio) -> float:
        return abs(np.log(ratio.row["median"])) / max(np.log(ratio.row["upper"] / ratio.row["lower"]), 1e-12)

    return max(ratios, key=clarity, default=None)


def first_term(fit: Results, regression: Regression, labels: dict[str, str], term: str | None = None) -> Ratio | None:
    """Return the ratio of the exposure, or else of this term, or else of the formula's first.

    Of several levels, it is the clearest. The data do not choose the term, since the clearest of many effects would be
    an exaggerated one.
    """
    design = regression.design
    if not design.terms:
        return None
    term = next(iter(regression.exposure or ([str(term)] if term in design.terms else design.terms)))
    labels = findings(regression, labels)
    ends = tuple(f"[{name}]" for name in np.array(design.names)[design.terms[term]])
    own = {name: label for name, label in labels.items() if name.endswith(ends) and not name.startswith("contrast")}
    if own or not fit.has_table("splines"):
        ratio = clearest(fit, own or labels)
        return replace(ratio, rivals=len(own) - 1) if ratio and own else ratio
    rows = spline_curves(fit, regression).query("upper_quartile and value != against")
    if rows.empty:
        return clearest(fit, labels)
    row = rows.iloc[0]
    column = fit.about.settings.asked.labels.column(row["column"])
    return Ratio(f"{column}: {row['value']:.4g} against {row['against']:.4g}", row)


def findings(regression: Regression, labels: dict[str, str]) -> dict[str, str]:
    """Return the labels of the contrasts, and of the ratios that answer the question."""
    terms = set(regression.findings)
    return {
        name: label
        for name, label in labels.items()
        if name.startswith("contrast") or name.partition("[")[2][:-1] in terms
    }


def adjustments(regression: Regression) -> list[str]:
    """Return the columns that are in the formula only to adjust the exposure's effect."""
    formula = regression.design.formula
    own = formula.only([term for term in formula.terms if ":".join(term) in regression.exposure]).columns
    return [name for name in formula.columns if own and name not in own]


def spline_curves(fit: Results, regression: Regression) -> pd.DataFrame:
    """Return the curves of the splines, other than those of mere adjustments."""
    if not fit.has_table("splines"):
        return pd.DataFrame(columns=["column"])
    curves = fit.table("splines")
    return curves[~curves["column"].isin(adjustments(regression))]


def adjusted(regression: Regression) -> str:
    """Say what else the model holds, and what its ratios cannot show."""
    names = adjustments(regression) if regression.exposure else regression.design.formula.columns
    columns = listing((quoted(regression.asked.labels.column(name)) for name in names), 5)
    if regression.exposure:
        return joined(f"The ratio is adjusted for {columns}." if names else "", NOT_CAUSAL)
    others = f"The model includes {columns}, and each ratio is adjusted for the others."
    return joined(others if len(names) > 1 else "", NOT_CAUSAL)


def outcome(settings: CohortSettings) -> str | None:
    """Return the user's name for the outcome, or else the word in the table that marks the event."""
    marked = getattr(settings, "event_value", None) or ()
    values = [marked] if isinstance(marked, str) else list(marked)
    named = values and not any(cells.is_number(each) or cells.meaning(each) in _CODES for each in values)
    return settings.outcome or (listing(values, 3, joined_by="or") if named else None)


def event(settings: CohortSettings, otherwise: str = "the event") -> str:
    """Return the outcome as a sentence names it. A long name stays in the heading alone."""
    name = outcome(settings)
    return quoted(name) if name and len(name.split()) <= _LONGEST_NAME else otherwise


def people(settings: CohortSettings) -> str:
    return f"The people who were studied: {settings.population.rstrip('.')}." if settings.population else ""


def imputed(fit: Results) -> str:
    if not fit.about.settings.imputation:
        return ""
    return "Missing values had been imputed several times, and the intervals allow for the uncertainty about them."


def imputation_methods(settings: RegressionSettings) -> str:
    if not settings.imputation:
        return ""
    return (
        "We fitted the model to each multiply imputed copy of the data, and mixed their posterior draws in equal "
        "shares. The frequentist estimates were pooled by Rubin's rules (Rubin 1987). "
    )


def estimate_name(kind: str, term: str, varying: Container[str]) -> str:
    """Return the name of a term's estimate, which for one of the ``varying`` terms is its average."""
    return f"{kind}_average[{term}]" if term in varying else f"{kind}[{term}]"


def ratio_labels(
    regression: Regression, ratio: str, varying: Container[str] = (), averaged: str = ""
) -> dict[str, str]:
    """Return the label of each ratio and contrast. That of a ``varying`` term ends in the words ``averaged``."""
    labels = {
        estimate_name(ratio, term, varying): regression.words(term) + (averaged if term in varying else "")
        for term in regression.readable
    }
    return labels | {f"contrast_{ratio}[{name}]": name for name in regression.contrasts}


def terms(formula: str) -> str:
    return "no covariates" if formula.strip(" ~") in ("", "1") else f"the terms {formula}"

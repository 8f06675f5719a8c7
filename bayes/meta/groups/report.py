"""The parts of the report that proportions, rates and correlations share."""

from collections.abc import Mapping, Sequence

from bayes.inference import Results
from bayes.inference.reporting import comparison_table, estimates_table
from bayes.meta.groups.words import Words
from bayes.meta.pooling import gls
from bayes.meta.pooling.subject import Subject
from bayes.meta.pooling.three_level import ROBUST
from bayes.meta.reading import bias
from bayes.meta.report import figures, sections
from bayes.meta.report.forest_rows import Trials
from bayes.meta.report.methods import on_rho
from bayes.report.opening import capitalized, joined
from bayes.report.page import Block, Content, Picture, Table, Text
from bayes.report.words import p_value, percent, quoted, with_interval


def content(
    fit: Results,
    studies: Trials,
    check: Picture,
    likelihood: str,
    on_comparison: str,
    methods: Mapping[str, str] = {},
    references: Sequence[str] = (),
) -> Content:
    """``likelihood`` and ``on_comparison`` describe the model and its check. ``methods`` has the check's own titles."""
    subject = fit.about.subject
    words = Words.of(subject)
    return Content(
        main=words.blocks([*sections.main_picture(fit, subject.shown, studies), sections.shrinkage(fit, subject)]),
        sections={
            "Meta-regression": _regression(fit, subject) if subject.regression else [],
            **sections.risk_of_bias(bias.by_trial(subject.data), "studies"),
        },
        estimates=_estimates(fit, subject),
        technical=True,
        comparison=[] if fit.lacks("frequentist") else [Text(on_comparison), *_comparison(fit, subject, methods)],
        checks=[check],
        methods=_methods(subject, likelihood),
        priors={subject.effect: f"the pooled {subject.scale}", "tau": "tau", "tau_within": "tau_within"},
        references=list(references),
    )


def _as_shown(fit: Results, subject: Subject, labels: dict[str, str], caption: str) -> Table:
    summary = fit.summary()
    cells = [with_interval(summary.loc[name], subject.show) for name in labels]
    return Table({"Quantity": list(labels.values()), f"{subject.quantity} (95% credible interval)": cells}, caption)


def _estimates(fit: Results, subject: Subject) -> list[Block]:
    shown, scaled = {subject.shown: f"Pooled {subject.shown}"}, {subject.effect: f"Pooled {subject.scale}"}
    if subject.settings.pooling == "random":
        shown[f"{subject.shown}_new_trial"] = f"The {subject.shown} in a new study"
        scaled["tau"] = f"{'Residual SD' if subject.regression else 'SD'} between studies (tau)"
        scaled["tau_within"] = sections.WITHIN_STUDIES
    return [
        _as_shown(fit, subject, shown, "The posterior medians."),
        estimates_table(fit, scaled, "The estimates on the scale on which the studies were pooled."),
    ]


def _regression(fit: Results, subject: Subject) -> list[Block]:
    assert subject.regression
    levels = {
        f"subgroup_{subject.shown}[{each}]": f"Where {each.replace('=', ' is ', 1)}"
        for each in fit.about.coords["subgroup"]
    }
    caption = (
        "Each circle is a study, and is larger if it is more precise. The fitted relation is shown with its 95% "
        "credible interval. It is a relation between studies, which need not hold between the people in them."
    )
    return [
        Picture(figures.bubbles(fit, subject.regression, subject), caption, "meta-regression"),
        estimates_table(fit, sections.terms(subject), f"{subject.contrasts} for the terms of the formula."),
        *([_as_shown(fit, subject, levels, f"The {subject.shown} at each level.")] if levels else []),
    ]


def _comparison(fit: Results, subject: Subject, methods: Mapping[str, str]) -> list[Block]:
    labels = {
        subject.shown: fit.about.label(subject.shown),
        subject.effect: capitalized(subject.scale),
        "tau": "Residual tau" if subject.regression else "Tau",
        "tau_within": "Tau within studies",
    }
    tests = fit.table("heterogeneity").query("method == 'reml'")
    heterogeneity = {
        "Measure": labels[subject.effect],
        "Q": tests["q"],
        "df": tests["df"],
        "p": tests["p_value"].map(p_value),
        "Residual I²" if subject.regression else "I²": (tests["i2"] / 100).map(percent),
    }
    kind = "The heterogeneity that the covariates leave unexplained" if subject.regression else "Heterogeneity"
    return [
        comparison_table(
            fit, labels | sections.terms(subject), {**gls.METHODS, **gls.HARTUNG_KNAPP, **ROBUST, **methods}
        ),
        Table(heterogeneity, f"{kind}, by REML. The file effect_sizes.csv has each study's figures for metafor."),
    ]


def _methods(subject: Subject, likelihood: str) -> str:
    is_random, relation = subject.settings.pooling == "random", ""
    if subject.regression:
        relation = f"The {subject.scale} depended on the terms {quoted(subject.settings.formula)} in a meta-regression."
    if is_random:
        spread = (
            f"The studies' true values of the {subject.scale} were normally distributed"
            f"{' about that relation' if relation else ''}, with standard deviation tau. The pooled {subject.shown} is "
            f"therefore that of the median study{' with average covariates' if relation else ''}."
        )
    else:
        spread = f"We assumed {'no residual heterogeneity' if relation else f'one common {subject.shown}'}."
    if subject.data.is_nested:
        spread = joined(
            spread,
            "On a second level, the estimates of one study varied with standard deviation tau_within."
            if is_random
            else "",
            on_rho(subject),
        )
    design = f"We carried out a Bayesian {'random' if is_random else 'common'}-effect{'s' if is_random else ''}"
    return joined(f"{design} meta-analysis of {subject.shown}s.", likelihood, relation, spread)

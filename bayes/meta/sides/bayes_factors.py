"""Bayes factors for an effect and for heterogeneity, and the estimate averaged over the four models that they compare.

A model with no effect is the usual one with a prior that is far narrower than anything the data could tell from 0. Each
marginal likelihood is then the sum of a grid that quadrature makes anyway.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes.inference import Findings, Posterior, Results, Side, Variables, finite_exp, stream
from bayes.inference.infer import integrated
from bayes.inference.quadrature import Integrated
from bayes.meta.analysis import Integrator, MetaAnalysis
from bayes.meta.exact.engine import FINENESS
from bayes.remarks import Remark
from bayes.report.opening import joined
from bayes.report.page import Block, Picture, Table, Text
from bayes.report.words import chance, figure, spaced

_WIDTHS = 2.0 ** np.arange(-4, 3)
"""The multiples of the prior's width at which the Bayes factor is plotted."""
_TOLERANCE, _EXTREME = 0.01, 1000
_MODELS = [(effect, varies) for effect in (False, True) for varies in (False, True)]
_STRENGTHS = {3: "weak", 10: "moderate", np.inf: "strong"}


@dataclass(frozen=True)
class Hypotheses:
    """The models with and without an effect, and with and without heterogeneity, which are equally likely at first."""

    engine: Integrator
    negligible: float
    """An effect that is far too small for the data to tell from 0."""

    def model(self, effect: bool, varies: bool, width: float = 1.0) -> Integrator:
        priors, name = dict(self.engine.priors), self.engine.effect
        if effect:
            priors[name] = replace(priors[name], sd=width * priors[name].sd)
        else:
            priors[name] = replace(priors[name], distribution="normal", mean=0.0, sd=self.negligible, shape=0.0)
            priors |= {"class_sd": replace(priors["class_sd"], sd=self.negligible)} if "class_sd" in priors else {}
        return replace(self.engine, priors=priors, pooling=replace(self.engine.pooling, random=varies))

    def log_evidence(self, fineness: float) -> np.ndarray:
        """Return it with a row for no effect and for one, and a column for no heterogeneity and for some."""
        return np.reshape([self.model(*each).log_evidence(fineness) for each in _MODELS], (2, 2))

    def settled(self) -> tuple[np.ndarray, float] | None:
        """Return it on the first grid whose Bayes factors agree with a coarser grid's, and that coarser fineness."""
        coarser = self.log_evidence(FINENESS[0])
        for before, fineness in pairwise(FINENESS):
            finer = self.log_evidence(fineness)
            ours, theirs = (log_factors(each).clip(-np.log(_EXTREME), np.log(_EXTREME)) for each in (finer, coarser))
            if np.abs(ours - theirs).max() <= _TOLERANCE:
                return finer, before
            coarser = finer
        return None

    def by_width(self, fineness: float) -> np.ndarray:
        """Return the log Bayes factor for an effect at each width of its prior."""

        def either(effect: bool, width: float) -> float:
            return np.logaddexp.reduce(
                [self.model(effect, each, width).log_evidence(fineness) for each in (False, True)]
            )

        return np.array([either(True, width) for width in _WIDTHS]) - either(False, 1.0)


def log_factors(log_evidence: np.ndarray) -> np.ndarray:
    """Return the log Bayes factors for an effect and for heterogeneity, each averaged over the other question."""
    return np.r_[tuple(np.diff(np.logaddexp.reduce(log_evidence, axis=axis)) for axis in (1, 0))]


def run(model: MetaAnalysis, results: Results) -> Findings:
    engine = model.integrator()
    hypotheses = Hypotheses(engine, 1e-4 * float(np.min(results.flat_draws(model.effect).std(axis=0))))
    if (settled := hypotheses.settled()) is None:
        text = (
            "No Bayes factors are given, because numerical integration could not find them accurately for these data."
        )
        return Findings(warnings=[Remark("bayes_factors_not_found", text)])
    log_evidence, fineness = settled
    chances, logs = scipy.special.softmax(log_evidence), log_factors(log_evidence)
    models = pd.DataFrame(_MODELS, columns=["effect", "heterogeneity"]).assign(probability=chances.ravel())
    factors = pd.DataFrame({"hypothesis": ["effect", "heterogeneity"], "bayes_factor": finite_exp(logs)})
    factors = factors.assign(log_bayes_factor=logs, probability=scipy.special.expit(logs))
    widths = {"width": _WIDTHS * engine.priors[model.effect].sd, "log_bayes_factor": hypotheses.by_width(fineness)}
    averaged = _averaged(model, hypotheses, chances)
    rows = pd.DataFrame({"mean": finite_exp(logs)}, pd.Index("bayes_factor_" + factors["hypothesis"], name="name"))
    return Findings(
        tables={"bayes_factors": factors, "models": models, "bayes_factor_by_width": pd.DataFrame(widths)},
        posteriors={"posterior_averaged": replace(averaged, summary=pd.concat([averaged.summary, rows]))},
    )


def _averaged(model: MetaAnalysis, hypotheses: Hypotheses, chances: np.ndarray) -> Posterior:
    """Draw from each model in proportion to its probability. In those with no effect, the effect is 0."""
    plan, rng, subject = model.settings.plan, stream(model.settings, "the averaged model"), model.subject
    size, dims = plan.chains * plan.draws, ("versus",) if model.pooling.layout else ()
    parts = [
        hypotheses.model(True, varies).posterior(count, rng, brief=True)
        for varies, count in zip((False, True), np.floor(size * chances[1] + 0.4999).astype(int).tolist(), strict=True)
        if count
    ]
    none = np.zeros((size, *(len(model.coords[each]) for each in dims)))
    draws = rng.permutation(np.concatenate([*(each.draws[subject.effect] for each in parts), none])[:size])
    estimates: Variables = {f"{subject.effect}_averaged": (dims, draws)}
    estimates[f"{subject.shown}_averaged"] = (dims, subject.natural(draws))
    found = Integrated({}, {}, {}, max((each.error for each in parts), default=0.0))
    return integrated(model, found, estimates, {}, {})


def section(fit: Results) -> list[Block]:
    if not fit.has_table("bayes_factors"):
        return []
    from bayes.inference.reporting import estimates_table

    subject, factors = fit.about.subject, fit.table("bayes_factors").set_index("hypothesis")
    versus = fit.about.coords.get("versus")
    effect = "a difference between the treatments" if versus else "an association" if subject.one_group else "an effect"
    effect += " at average covariates" if subject.regression else ""
    models, prior = fit.table("models"), fit.about.priors[subject.effect]
    table = {
        "Effect": models["effect"].map({False: "None", True: "Some"}),
        "Heterogeneity": models["heterogeneity"].map({False: "None", True: "Some"}),
        "Probability, given the data": models["probability"].map(chance),
    }
    name, shown = f"{subject.shown}_averaged", spaced(subject.shown).capitalize()
    labels = {f"{name}[{each}]": f"{shown}, {each}" for each in versus} if versus else {name: f"{shown}, averaged"}
    return [
        Text(
            joined(
                "A Bayes factor says how much better one hypothesis predicted the data than another did.",
                _verdict(effect, factors.loc["effect", "log_bayes_factor"]),
                _verdict("heterogeneity", factors.loc["heterogeneity", "log_bayes_factor"]),
            )
        ),
        Text(
            joined(
                "The first of those factors depends on the prior far more than the credible interval does. For the "
                f"{subject.scale}, the prior was {prior}. A wide prior predicts large effects, so a modest one can "
                "count as evidence for none.",
                _reversal(effect, factors.loc["effect", "log_bayes_factor"], fit.table("bayes_factor_by_width")),
                "Before you report a Bayes factor, choose a prior that describes the effects in your field.",
            )
        ),
        Table(table, "The four models that were compared. Each had a probability of 25% before the data were seen."),
        estimates_table(fit, labels, "The estimate averaged over those models, which include the ones with no effect."),
        Picture(_plot(fit, prior.sd), "The Bayes factor under narrower and wider priors.", "bayes-factor"),
    ]


def _evidence(hypothesis: str, log_factor: Any) -> str:
    ratio = float(np.exp(min(abs(log_factor), 20)))
    strength = next(words for limit, words in _STRENGTHS.items() if ratio < limit)
    odds = f"more than {_EXTREME:,}" if ratio > _EXTREME else figure(ratio)
    return f"{strength} evidence {'for' if log_factor > 0 else 'against'} {hypothesis}, by a factor of {odds}"


def _verdict(hypothesis: str, log_factor: Any) -> str:
    return f"The data give {_evidence(hypothesis, log_factor)}."


def _reversal(hypothesis: str, log_factor: Any, by_width: pd.DataFrame) -> str:
    """Say so if another width of the prior would turn the evidence the other way, and make it more than weak."""
    against = -np.sign(log_factor) * by_width["log_bayes_factor"]
    if against.max() < np.log(min(_STRENGTHS)):
        return ""
    row = by_width.loc[against.idxmax()]
    return (
        f"Here the prior decides the verdict. With a scale of {row['width']:.2g}, the same data give "
        f"{_evidence(hypothesis, row['log_bayes_factor'])}."
    )


def _plot(fit: Results, used: float) -> Any:
    from bayes.report import plots

    table = fit.table("bayes_factor_by_width")
    factors = np.exp(table["log_bayes_factor"].clip(-200, 200))
    picture, (axes,) = plots.canvas(3)
    axes.axhspan(1 / 3, 3, color=plots.GREY, alpha=0.15, linewidth=0, label="Weak evidence either way")
    axes.axhline(1, color=plots.INK, linewidth=0.7)
    axes.plot(table["width"], factors, "o-", color=plots.BLUE, markersize=3)
    here = np.isclose(table["width"], used)
    axes.plot(table["width"][here], factors[here], "D", color=plots.ORANGE, label="The prior that was used")
    axes.set(xlabel=f"Scale of the prior, for the {fit.about.subject.scale}", ylabel="Bayes factor for an effect")
    plots.log_axis(axes)
    if factors.max() < 1e5:
        plots.log_axis(axes, "y")
    else:
        axes.set_yscale("log")
    plots.legend(axes)
    return picture


SIDE = Side(
    name="bayes_factors",
    title="The calculation of Bayes factors",
    part="bayes_factors",
    heading="Evidence for and against an effect",
    suits=lambda model: model.subject.has_null and model.quadrature is not None and not model.data.has_no_events,
    run=run,
    section=section,
)

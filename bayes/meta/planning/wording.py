"""A plan's answer, its doubts, and the assumptions that it rests on."""

from typing import Any

import numpy as np

from bayes.histories import rules
from bayes.inference import Results, band
from bayes.meta.planning.chances import Candidate
from bayes.meta.planning.evidence import Effect, Population
from bayes.meta.planning.kinds import HAZARD, counts_events
from bayes.meta.planning.runs import Runs, side
from bayes.meta.planning.settings import MOST_PEOPLE, PlanSettings
from bayes.meta.planning.spread import Spread
from bayes.remarks import Remark, doubt
from bayes.report.opening import Opening
from bayes.report.words import a_probability, figure, listing, percent, spaced, span, with_interval
from bayes.tables.problems import refuse

_SELDOM = 0.05
"""A plan has a doubt if the risk ratio takes the risk past 1 in more than this share of the runs."""


def answer(best: dict[str, Any] | None, figures: dict[str, str], target: float, trial: Runs, people: str) -> Opening:
    """``best`` is the smallest design that reaches the target, and ``people`` says whom the plan is for."""
    title = spaced(f"The next trial: {trial.effect.treatment} compared with {trial.effect.against}")
    goal = f"a chance of {target * 100:g}% of finding a benefit"
    paragraphs = [
        f"{people} Unlike ordinary power, the chance allows for what is still unknown about the effect.",
        f"There is {a_probability(trial.ceiling)} that the true effect in a new trial is a benefit at all. No trial, "
        "however large, has a better chance than that.",
    ]
    if best:
        finding = f"The smallest trial with {goal} has {best['smallest_n']:,} people in each arm."
    else:
        size = "of any size" if trial.ceiling <= target else f"of up to {MOST_PEOPLE:,} people in each arm"
        finding = f"No trial {size} has {goal}."
    return Opening(title=title, finding=finding, figures=[figures] if figures else [], paragraphs=paragraphs)


def figures_of_design(best: dict[str, Any], entry: rules.Rule) -> dict[str, str]:
    figures = {
        "Who can enrol": "Anyone" if entry == rules.ANYONE else f"People with {rules.words(entry)}",
        "Follow-up": best["followup"],
        "Expected risk with control": percent(best["control_risk"]),
    }
    if entry != rules.ANYONE:
        needed = "Person-years to watch" if best["index_event"] else "People to screen"
        figures[f"{needed} for each one enrolled"] = figure(best["screened_per_enrolled"])
    return figures


def figures_of_risks(trial: Candidate) -> dict[str, str]:
    risks = {"Risk with control": trial.control, "Expected risk with treatment": trial.treated}
    return {heading: percent(each.mean()) for heading, each in risks.items()}


def figures_of_scores(fit: Results, effect: Effect, spread: Spread, *, standardized: bool) -> dict[str, str]:
    measure = "ratio of mean scores" if spread.mean else spaced(effect.measure)
    figures = {f"Pooled {measure}": with_interval(band(fit.about.subject.natural(effect.pooled)), spelled=True)}
    if spread.mean:
        figures["Mean with control"] = figure(spread.mean)
    return figures if standardized else figures | {"SD between people": figure(spread.sd)}


def beyond_certainty(trial: Candidate, followup: str) -> list[Remark]:
    """Refuse a candidate in which the pooled risk ratio cannot hold, and doubt one in which it often could not."""
    if trial.beyond_certainty <= _SELDOM:
        return []
    at = f"a control risk of {percent(trial.control.mean())}{f' over {followup}' if followup else ''}"
    remedy = (
        "Run the analysis again with the odds ratio, which holds at any risk, or plan for a lower risk. To pool the "
        "odds ratio, set `measure` to odds_ratio."
    )
    if trial.beyond_certainty >= 0.5:
        raise refuse(f"the pooled risk ratio would take {at} past 100%", remedy)
    text = (
        "The pooled risk ratio cannot always hold at the risk that you are planning for. In "
        f"{percent(trial.beyond_certainty)} of the simulated trials, it takes {at} past 100%. The risk was held at "
        f"100% in those trials, so the chances of success may be wrong. {remedy}"
    )
    return [doubt("risk_beyond_certainty", text)]


def of_the_fit(fit: Results, settings: PlanSettings, effect: Effect) -> list[Remark]:
    """Return the doubts and notes that a plan of any kind takes from the analysis behind it."""
    opening = "The analysis behind this plan has a problem of its own. "
    found = [each.after(opening) for each in fit.remarks if each.is_doubt]
    if fit.about.settings.formula and not settings.like:
        text = (
            "The plan assumes the effect that is expected at the average of the trials' covariates. If the new trial "
            "will resemble one earlier trial, plan with that trial's covariates. To do so, name the trial with `like`."
        )
        found.append(doubt("plan_assumption", text))
    now = {0: "includes no effect", effect.benefit: "shows a benefit", -effect.benefit: "shows a harm"}
    notes = [
        "The plan takes the review's present conclusion to be that its pooled 95% interval "
        f"{now[int(side(np.mean(effect.pooled < 0)))]}."
    ]
    if fit.about.settings.formula and settings.like:
        notes.append("The effect and the review's conclusion are those for the covariates of the trial that you named.")
    if fit.about.settings.pooling == "common":
        notes.append(
            "The analysis assumes one common effect, so the plan expects a new trial to have exactly that effect."
        )
    return found + _assumptions(notes)


def of_histories(
    fit: Results, settings: PlanSettings, people: Population, years: float, *, selecting: bool
) -> list[Remark]:
    notes = []
    if settings.rate:
        notes.append(
            "The event rate that you gave is treated as known exactly. It is assumed to be the same before enrolment "
            "as in the control arm."
        )
    if (timed := fit.about.data.timed).any() and years > 1.01 * fit.about.data.years[timed].max():
        notes.append(
            "A planned follow-up is longer than that of any trial so far. The plan assumes that the event rate and "
            "the effect stay the same for that long."
        )
    return _of_r_hyp(fit, people, selecting=selecting) + _assumptions(notes)


def of_a_risk(fit: Results, people: Population) -> list[Remark]:
    measure = fit.about.subject.shown
    notes = [
        f"The control risk that you gave is treated as known exactly. The pooled {spaced(measure)} is assumed to hold "
        "at that risk."
    ]
    if people.r_hyp > 0:
        notes.append("The plan takes r_hyp to be the correlation between two periods, each as long as the follow-up.")
    if measure == HAZARD:
        notes.append(
            "The planned trial compares the shares of people who have had the event by the end. Where most people "
            "have it, a log-rank test of the times to the event would need fewer people."
        )
    return (_of_r_hyp(fit, people, selecting=False) if counts_events(fit) else []) + _assumptions(notes)


def of_scores(spread: Spread, *, standardized: bool) -> list[Remark]:
    notes = [
        "The planned trial compares its arms by a t-test, on the same kind of score as the earlier trials. An analysis "
        "that also adjusts for a baseline score can need fewer people."
    ]
    if not standardized:
        notes.append("The SD between people is treated as known exactly. Plan again with a larger `sd` to be safe.")
    if spread.mean:
        notes.append(
            "Treatment is assumed to multiply every score by the same ratio. Each arm's mean is taken to be normally "
            "distributed, which is rough for a small trial of very skewed scores."
        )
    return _assumptions(notes)


def _of_r_hyp(fit: Results, people: Population, *, selecting: bool) -> list[Remark]:
    found, fitted = [], np.unique(fit.about.data.r_hyp(fit.about.settings.r_hyp))
    if selecting and people.r_hyp == 0:
        text = (
            "The entry rule has no effect in this plan, because the analysis assumes that people do not differ in "
            "risk. If some people are more prone to events than others, run the analysis again with that assumption. "
            "To do so, set `r_hyp` above 0."
        )
        found.append(doubt("entry_rule_idle", text))
    if people.is_typical is None and not fitted.min() <= people.r_hyp <= fitted.max():
        text = (
            "The plan and the analysis make different assumptions about how much people differ in risk. The analysis "
            f"assumed a test-retest correlation of {listing(map('{:.2g}'.format, fitted), 4)}, and the plan assumes "
            f"{people.r_hyp:g}. Where events are common, the rate ratio depends on this assumption. Run the analysis "
            f"again with the plan's value. To do so, set `r_hyp` to {people.r_hyp:g}."
        )
        found.append(doubt("r_hyp_changed", text))
    if people.r_hyp > 0:
        what = "The risk among those enrolled, the number to screen and the chances of success"
        text = (
            f"{what if selecting else 'The risks'} rest on the assumption about how much people differ in risk (an "
            f"r_hyp of {people.r_hyp:.2g}). Fit the model with other values, and plan again from each fit."
        )
        if "shared_r" in (summary := fit.summary()).index and summary.loc["shared_r", "sd"] > 1e-6:
            limits = span(*summary.loc["shared_r", ["lower", "upper"]])
            text = (
                "Nobody knows exactly how much people differ in risk. The plan allows for a test-retest correlation "
                f"from {limits} in the earlier trials, as the rate ratio in the report does. "
            ) + (
                "The people of the new trial share that uncertainty."
                if people.is_typical is not None
                else f"For the people of the new trial it uses the {people.r_hyp:g} that you gave."
            )
        found += _assumptions([text])
    return found


def _assumptions(texts: list[str]) -> list[Remark]:
    return [Remark("plan_assumption", text) for text in texts]

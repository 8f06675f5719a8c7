"""The event trials' parts of the report."""

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.inference import Results
from bayes.inference.reporting import check_table
from bayes.meta.pooling.estimates import by_comparison
from bayes.meta.pooling.scales import RATE
from bayes.meta.pooling.subject import Subject
from bayes.meta.report import sections
from bayes.meta.report.figures import correlations
from bayes.meta.report.forest_rows import Trials
from bayes.meta.report.methods import priors
from bayes.meta.trials import checks, conventional, figures, methods, r_report, wording
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.people import report as of_people
from bayes.report import plots
from bayes.report.opening import capitalized
from bayes.report.page import Block, Content, Heading, Picture, Table, Text
from bayes.report.words import figure, percent, with_interval
from bayes.tables import durations

_OBSERVED: sections.Columns = {
    "Risk with control": ("arm_risk_control", percent),
    "Risk with treatment": ("arm_risk_treated", percent),
    "Risk difference": ("arm_risk_difference", percent),
}
_POOLED: sections.Columns = {
    "Risk ratio": ("risk_ratio", figure),
    "Odds ratio": ("odds_ratio", figure),
    "Risk with control": ("pooled_risk_control", percent),
    "Risk with treatment": ("pooled_risk_treated", percent),
    "Risk difference (positive is a benefit)": ("pooled_risk_difference", percent),
}
_RISKS: sections.Columns = {
    "Risk with control": ("annual_risk_control", percent),
    "Risk with treatment": ("annual_risk_treated", percent),
    "Risk difference": ("risk_difference", percent),
}
_RATIOS: sections.Columns = {
    "Risk with control": ("annual_risk_control", percent),
    "Marginal risk ratio": ("marginal_rr", figure),
    "Neyman-Rubin ratio": ("neyman_rubin_rr", figure),
    "Cohen's d": ("cohen_d", figure),
}
_CHANGES: sections.Columns = {
    "Change": ("change", figure),
    "Regression to the mean": ("change_from_rtm", figure),
    "The rest": ("change_beyond_rtm", figure),
    "Rate over own earlier rate": ("rate_ratio_to_baseline", figure),
}
_CORRECTIONS = (
    "If an arm has no events, or only events, its trial's arms gain half an event on average, in proportion to their "
    "sizes. If an arm has fewer than ten events, the SE comes from the delta method. The conventional risk and odds "
    "ratios ignore entry rules and follow-up. For GLS they add 0.5 to each cell of a trial with an empty cell, as "
    "metafor does, which biases sparse trials with unequal arms. Mantel-Haenszel, Peto and the posterior need no "
    "correction."
)


def content(fit: Results) -> Content:
    subject, data = fit.about.subject, fit.about.data
    varied = bool(data.r_hyp(subject.settings.r_hyp).any())
    understood = wording.designs(data)
    understood.insert(3, "Treated against control", wording.outcomes(data))
    return Content(
        main=[
            *lead(fit),
            sections.shrinkage(fit, subject),
            Table(understood, "How each trial was understood."),
            *([] if varied else [Text(wording.ALIKE)]),
        ],
        sections={
            "What the entry rules change": _entry_rules(fit) if varied and data.with_rule.any() else [],
            **r_report.section(fit),
            **of_people.sections(fit),
            **sections.for_paper(fit, subject),
        },
        estimates=[
            *_pooled_risks(fit, subject),
            *sections.pooled(fit, subject),
            *_missing(fit),
            *_each_arm(fit, subject),
        ],
        technical=True,
        comparison=[] if fit.lacks("frequentist") else _comparison(fit, subject),
        checks=predictive_checks(fit, varied=varied),
        methods=methods.paragraph(fit),
        priors=priors(subject),
        references=methods.references(subject),
    )


def _has_risks(fit: Results) -> bool:
    return fit.about.data.has_people and not fit.about.outdated


def lead(fit: Results) -> list[Block]:
    """Return the forest plot."""
    subject = fit.about.subject
    data, shown = subject.data, RATE
    observed = data.side_by_side([wording.in_brief(arm) for arm in data.arms.itertuples()])
    if data.counts_people.all() and subject.leading != RATE:
        observed, shown = observed.join(conventional.observed_ratios(data, subject.leading)), subject.leading
    about = {name: [texts[trial] for trial in data.trial_of_comparison] for name, texts in _enrolled(data).items()}
    repeated = data.trials["at_least"].to_numpy()[data.trial_of_comparison] > 1
    observed["treated"] = np.where(repeated, "† ", "") + observed["treated"]
    notes = ["† This trial counted only the people who had more than one event."] if repeated.any() else []
    if shown != RATE and _totals_mislead(data):
        notes.append(
            "The totals add up trials with unequal arms and different risks, so their ratio is not the pooled result."
        )
    if fit.has_table("conventional"):
        notes.append("The conventional analysis pools the observed ratios, and ignores entry rules and follow-up.")
    return sections.main_picture(fit, shown, Trials(observed, ("Treated", "Control"), about, notes))


def _totals_mislead(data: TrialData) -> bool:
    """Say whether the ratio of the totals is far from Mantel and Haenszel's, which keeps the trials apart."""
    treated, control = (data.events[rows].sum() / data.arms["n"][rows].sum() for rows in (data.treated, data.control))
    stratified = np.exp(conventional.stratified(data)[0]["estimate"])
    return bool(treated and control and abs(np.log(treated / control / stratified)) > 0.2)


def _enrolled(data: TrialData) -> dict[str, list[str]]:
    """Return whom each trial enrolled and for how long, wherever the trials differ in that."""
    columns = {}
    if data.with_rule.any():
        texts = (capitalized(rules.in_brief(design.enrolled.entry)) for design in data.designs)
        columns["Who could enrol, by past events"] = [plots.short(text, 36) for text in texts]
    if data.trials["followup"].notna().any() and (data.with_rule.any() or data.lengths_differ):
        columns["Follow-up"] = list(data.trials["followup"].map(durations.in_words, na_action="ignore").fillna(""))
    return columns


def _entry_rules(fit: Results) -> list[Block]:
    data = fit.about.data
    if not _has_risks(fit) or not data.has_rates.all():
        return []
    first = np.unique(data.trial_of_comparison, return_index=True)[1]

    def yearly(name: str) -> list[str]:
        return [with_interval(row, percent) for _, row in by_comparison(fit, name).iloc[first].iterrows()]

    table = pd.DataFrame({"Trial": data.trials["trial"], **_enrolled(data)})
    table["Observed, over that follow-up"] = list(map(percent, data.arm_risks[data.control]))
    table["In a year, among those enrolled"] = yearly("annual_risk_control_enrolled")
    table["In a year, with no entry rule"] = yearly("annual_risk_control")
    text = (
        "A trial that enrols people for their past events selects those whose risk is high, and a longer trial sees "
        "more events. In both cases the same effect on each person's rate gives a risk ratio that is nearer to 1. The "
        "model therefore compares the trials by that effect on the rate. The last column estimates the risk in the "
        "population from which each trial recruited. It depends strongly on how much people differ in risk."
    )
    return [Text(text), Table(table, "The risk with control in each trial. Estimates have 95% credible intervals.")]


def _pooled_risks(fit: Results, subject: Subject) -> list[Block]:
    if not _has_risks(fit):
        return []
    summary = fit.summary().to_dict("index")
    cells = [with_interval(summary[name], show) for name, show in _POOLED.values()]
    caption = (
        "The result for all participants together, over the trials' own follow-up. These risks are averages in which "
        "large trials count most, so they differ from the risks at the top of the report."
    )
    return [Table({"Quantity": list(_POOLED), "Median (95% credible interval)": cells}, caption)]


def _missing(fit: Results) -> list[Block]:
    if not fit.has_table("missing_sensitivity"):
        return []
    rows = fit.table("missing_sensitivity").query("1.9 < departure < 10.1 or departure == 1")
    opposite = np.isclose(rows["imor_treated"] * rows["imor_control"], fit.about.settings.imor**2)
    rows = rows[opposite | rows["imor_control"].eq(fit.about.settings.imor)].sort_values(
        ["imor_treated", "imor_control"]
    )
    table = {
        "IMOR, treated": rows["imor_treated"].map(figure),
        "IMOR, control": rows["imor_control"],
        "Risk ratio": [with_interval(row) for _, row in rows.iterrows()],
        "Changes the conclusion": rows["changes"],
    }
    caption = (
        "The risk ratio under other assumptions about the missing participants. The IMOR is their odds of the outcome, "
        "divided by the odds among those who were seen. The posterior is shifted as the frequentist estimate shifts, "
        "and is not fitted again."
    )
    return [Heading("People lost to follow-up"), Table(table, caption)]


def _each_arm(fit: Results, subject: Subject) -> list[Block]:
    data = subject.data
    labels, trial = pd.Series(data.comparisons), data.trial_of_comparison
    blocks: list[Block] = [
        Heading("Each arm"),
        Text(
            "These are medians with 95% credible intervals, after the model has drawn each trial toward the pooled "
            "result. A positive risk difference or Cohen's d is a benefit. The file estimates.csv gives every effect, "
            "and also each effect from its trial alone."
        ),
    ]
    if _has_risks(fit):
        caption = "Among the people enrolled, over the trial's own follow-up."
        blocks.append(sections.arm_table(fit, list(labels[pd.notna(data.people[trial])]), _OBSERVED, "", caption))
    timed, beyond = data.has_rates[trial], checks.follow_up(data)["extrapolated"].to_numpy()[trial]
    yearly = [(_RISKS, "_enrolled", "Over one year, among the people enrolled.")]
    if data.with_rule.any():
        caption = (
            "Over one year, with the entry rule removed: the population from which each trial recruited. The "
            "Neyman-Rubin ratio averages each person's own ratio of risks."
        )
        yearly.append((_RATIOS, "", caption))
    for columns, suffix, caption in yearly if timed.any() else ():
        note = " † Extrapolated beyond the trial's follow-up." if beyond.any() else ""
        table = sections.arm_table(fit, list(labels[timed]), columns, suffix, caption + note)
        table.frame.loc[beyond[timed], "Arm"] += " †"
        blocks.append(table)
    if fit.about.coords["arm"]:
        caption = (
            "The change in events a person-year from the year before enrolment, in trials with a baseline. It depends "
            "on how much people differ in risk. It also assumes that events were found as readily before the trial as "
            "during it."
        )
        blocks += [
            Heading("Each arm against its own baseline"),
            sections.arm_table(fit, fit.about.coords["arm"], _CHANGES, "", caption),
        ]
    return blocks


def _comparison(fit: Results, subject: Subject) -> list[Block]:
    solutions = fit.table("four_equations")
    residuals = solutions[["residual_baseline", "residual_control", "residual_r"]].round(2) + 0.0
    columns = {
        "trial": "Trial",
        "alpha": "Alpha",
        "baseline_rate": "Rate before",
        "control_rate": "Control rate",
        "r": "r",
    }
    table = solutions[list(columns)].rename(columns=columns)
    table["Residuals: baseline / control / r"] = pd.Series(
        [" / ".join(map(figure, row)) for row in residuals.to_numpy()]
    ).mask(solutions["solved"], "–")
    table["Corrected"] = solutions["continuity_correction"]
    caption = (
        "The solutions of the four equations, with rates per year. Where the equations have no exact solution, the "
        "residuals are shown as logits."
    )
    return [
        *sections.comparison(fit, subject, "four equations", _CORRECTIONS, conventional.METHODS, "log_rate_ratio"),
        Table(table, caption),
    ]


def predictive_checks(fit: Results, *, varied: bool) -> list[Block]:
    check, data = fit.table("predictive_check"), fit.about.data
    check = check[~check["label"].isin(np.array(data.arm_labels)[data.by_ratio[data.trial_of_arm]])]
    shares = check["n"].notna()
    text = (
        "These checks compare the reported figures with figures that are simulated from the fit. Each trial has rates "
        "of its own, so they should agree. A miss points to a misread entry rule or an unsuitable `r_hyp`."
    )
    blocks: list[Block] = [Text(text)]
    if fit.has_table("total_check"):
        blocks.append(check_table(fit.table("total_check"), "The totals, which show a misfit that all trials share."))
    blocks.append(check_table(check[~shares], "Reported means and quartiles against those that the model predicts."))
    if shares.any():
        blocks.append(Picture(figures.counts(check[shares]), "Reported counts against those that the model predicts."))
    caption = (
        "The correlation between having an event in the year before enrolment and in a year after it, before the "
        "entry rule is applied. The orange mark is the value that was assumed (`r_hyp`) or learned."
    )
    return [*blocks, Picture(correlations(fit), caption)] if varied else blocks

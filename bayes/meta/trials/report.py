"""The event trials' parts of the report."""

import numpy as np
import pandas as pd

from bayes.histories import ELLIS
from bayes.inference import Results
from bayes.inference.reporting import check_table
from bayes.meta.pooling.scales import RATE
from bayes.meta.pooling.subject import Subject
from bayes.meta.report import sections
from bayes.meta.report.figures import correlations, shrinkage
from bayes.meta.trials import checks, conventional, figures, measure, missing, wording
from bayes.report.page import Block, Content, Heading, Picture, Table, Text
from bayes.report.words import figure, percent, with_interval

_OBSERVED: sections.Columns = {
    "Risk, control": ("arm_risk_control", percent),
    "Risk, treated": ("arm_risk_treated", percent),
    "Risk difference": ("arm_risk_difference", percent),
    "NNT": ("arm_nnt", figure),
}
_POOLED: sections.Columns = {
    "Risk ratio": ("risk_ratio", figure),
    "Odds ratio": ("odds_ratio", figure),
    "Risk under control": ("pooled_risk_control", percent),
    "Risk under treatment": ("pooled_risk_treated", percent),
    "Risk difference (positive is a benefit)": ("pooled_risk_difference", percent),
    "Number needed to treat (NNT)": ("pooled_nnt", figure),
}
_RISKS: sections.Columns = {
    "Risk, control": ("annual_risk_control", percent),
    "Risk, treated": ("annual_risk_treated", percent),
    "Risk difference": ("risk_difference", percent),
    "NNT": ("nnt", figure),
}
_RATIOS: sections.Columns = {
    "Risk, control": ("annual_risk_control", percent),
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
    "Where an arm has no events, or only events, that trial's arms gain 0.5 on average, in proportion to their size, "
    "and with under ten events in an arm the SE is the delta method's instead. The risk and odds ratios ignore entry "
    "rules and follow-up. For GLS they add 0.5 to each cell of such a trial, as metafor does, which biases sparse "
    "trials with unequal arms; Mantel-Haenszel, Peto and the posterior use no correction."
)


def content(fit: Results) -> Content:
    subject, data = fit.about.subject, fit.about.data
    varied = bool(data.r_hyp(subject.settings.r_hyp).any())
    caption = (
        "Rate ratios, as posterior medians with 95% intervals. A rate ratio compares the same person's rate of events "
        "under treatment and under control. From counts of people it rests on r_hyp, more so for common events."
    )
    if subject.shown != RATE:
        caption = f"{measure.words(subject.shown).capitalize()}s, as posterior medians with 95% intervals."
    leading = measure.leading(data, subject.settings)
    observed, shown = data.side_by_side([wording.in_brief(arm) for arm in data.arms.itertuples()]), RATE
    if _has_risks(fit) and data.counts_people.all() and leading != RATE:
        observed, shown = observed.join(conventional.observed_ratios(data, leading)), leading
    main = sections.main_picture(fit, subject, shown, observed, ("Treated", "Control"))
    main.append(Picture(shrinkage(fit, subject.shown, subject.axis), caption, "shrinkage"))
    understood = wording.designs(data)
    understood.insert(3, "Treated against control", wording.outcomes(data))
    main.append(Table(understood, "How each trial was understood."))
    if not varied:
        main.append(Text(wording.ALIKE))
    absolute = fit.table("absolute_effect").to_dict("records") if fit.has_table("absolute_effect") else []
    return Content(
        lead=[Text(wording.absolute(row, subject.settings)) for row in absolute],
        main=main,
        estimates=[
            *_pooled_risks(fit, subject),
            *sections.pooled(fit, subject),
            *_missing(fit),
            *_each_arm(fit, subject),
        ],
        comparison=[] if fit.lacks("frequentist") else _comparison(fit, subject),
        checks=predictive_checks(fit, varied=varied),
        methods=_methods(fit, subject),
        references=[ELLIS, *sections.references(subject), *([missing.REFERENCE] if data.missing.any() else ())],
    )


def _has_risks(fit: Results) -> bool:
    return fit.about.data.has_people and not fit.about.outdated


def _methods(fit: Results, subject: Subject) -> str:
    risks = " The risk ratio applies the pooled rate ratio in every trial, and sums the risks of the people enrolled."
    return likelihood_methods(fit, subject) + (risks if _has_risks(fit) and subject.shown == RATE else "")


def likelihood_methods(fit: Results, subject: Subject) -> str:
    text = _of_rates(fit, subject) if subject.shown == RATE else _of_risks(subject)
    if subject.data.missing.any():
        text += (
            " Risks were for everyone randomized: each arm's missing people had an odds ratio of their own against "
            "those seen (White et al. 2008)."
        )
    return text


def _of_risks(subject: Subject) -> str:
    return (
        f"We modelled the number of people with an event in each arm as binomial, and pooled the "
        f"{measure.words(subject.shown)}. The prior on a trial's level of risk applied to the mean odds over its arms, "
        f"so that only their own figures compared them. {sections.pooling_methods(subject)}"
    )


def _of_rates(fit: Results, subject: Subject) -> str:
    text = (
        "We modelled each person's events as a Poisson process whose rate is multiplied by a gamma-distributed "
        "personal risk (Ellis 2021), with rates and a gamma shape for each trial. "
    )
    if subject.data.with_rule.any() or not subject.data.without_baseline.all():
        text += (
            "Each reported figure was conditioned on its trial's entry rule and averaged over its ages; "
            f"lifetime windows began at age {subject.data.onset_age:g}. "
        )
    if fit.about.outdated:
        return text + sections.methods(subject, "any event in the year before enrolment and in a year under control")
    text += "Priors on a trial's rate applied to the mean over its arms, so that only their own figures compared them. "
    if not subject.data.timed.all():
        text += "Lengths of follow-up were taken to be alike. "
    return text + sections.methods(subject, "any event in the year before enrolment and in a year after it")


def _pooled_risks(fit: Results, subject: Subject) -> list[Block]:
    if not _has_risks(fit):
        return []
    summary = fit.summary().to_dict("index")
    cells = [sections.cell(summary, name, show) for name, show in _POOLED.values()]
    caption = "All trials, among the people enrolled and over the trials' own follow-up."
    return [Table({"Quantity": list(_POOLED), "Median (95% interval)": cells}, caption)]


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
        "The risk ratio if the odds of the event in the missing were so many times those in the people seen (IMOR). "
        "The posterior is moved as the frequentist estimate moves, and is not refitted."
    )
    return [Heading("People lost to follow-up"), Table(table, caption)]


def _each_arm(fit: Results, subject: Subject) -> list[Block]:
    data = subject.data
    labels, trial = pd.Series(data.comparisons), data.trial_of_comparison
    blocks: list[Block] = [
        Heading("Each arm"),
        Text(
            "Medians with 95% intervals, pooled toward the mean. A positive risk difference or Cohen's d is a "
            "benefit. NNT is the number needed to treat for one person to benefit, or to be harmed. "
            "estimates.csv gives every effect, and each from its trial alone."
        ),
    ]
    if _has_risks(fit):
        caption = "Among the people enrolled, over the trial's own follow-up."
        blocks.append(sections.arm_table(fit, list(labels[pd.notna(data.people[trial])]), _OBSERVED, "", caption))
    timed, beyond = data.timed[trial], checks.follow_up(data)["extrapolated"].to_numpy()[trial]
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
            "The change in events a person-year from the year before enrolment, in trials with a baseline. It leans on "
            "r_hyp, and on events being found as readily before as during the trial."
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
    caption = "The four-equation solutions, with rates a year. Residuals, as logits, are shown where there is no root."
    return [
        *sections.comparison(fit, subject, "four equations", _CORRECTIONS, conventional.METHODS, "log_rate_ratio"),
        Table(table, caption),
    ]


def predictive_checks(fit: Results, *, varied: bool) -> list[Block]:
    check = fit.table("predictive_check")
    shares = check["n"].notna()
    text = (
        "Each trial has rates of its own, so agreement is expected. A miss points to a misread rule or an unsuitable "
        "r_hyp."
    )
    blocks: list[Block] = [Text(text)]
    if fit.has_table("total_check"):
        blocks.append(check_table(fit.table("total_check"), "The totals, which show a misfit that all trials share."))
    blocks.append(check_table(check[~shares], "Reported means and quartiles against those that the model predicts."))
    if shares.any():
        blocks.append(Picture(figures.counts(check[shares]), "Reported counts against those that the model predicts."))
    caption = (
        "The correlation between having an event in the year before enrolment and in a year after it, before the "
        "entry rule is applied. The orange mark is the assumed r_hyp."
    )
    return [*blocks, Picture(correlations(fit), caption)] if varied else blocks

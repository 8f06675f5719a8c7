"""The network's parts of the report."""

import pandas as pd

from bayes.histories import ELLIS
from bayes.inference import Results
from bayes.inference.reporting import comparison_table, estimates_table
from bayes.meta.network import figures
from bayes.meta.network.wording import leading, league_table
from bayes.meta.pooling import gls
from bayes.meta.pooling.estimates import by_comparison
from bayes.meta.pooling.scales import MEASURES
from bayes.meta.pooling.subject import Subject
from bayes.meta.report import sections
from bayes.meta.trials import missing, wording
from bayes.meta.trials.report import likelihood_methods, predictive_checks
from bayes.report import plots
from bayes.report.page import Block, Content, Heading, Picture, Table, Text
from bayes.report.words import chance, figure, per_thousand, percent, with_interval

_REFERENCES = [
    "Dias S, Welton NJ, Caldwell DM, Ades AE (2010). Checking consistency in mixed treatment comparison meta-analysis. "
    "Statistics in Medicine 29:932-944.",
    "Salanti G, Ades AE, Ioannidis JPA (2011). Graphical methods and numerical summaries for presenting results from "
    "multiple-treatment meta-analysis: an overview and tutorial. Journal of Clinical Epidemiology 64:163-171.",
]
_ABSOLUTE: sections.Columns = {
    "Risk": ("pooled_risk", percent),
    "Benefit, as a risk difference": ("pooled_risk_difference", percent),
    "NNT": ("pooled_nnt", figure),
}
_ACROSS = 5  # the columns of a league table that fit a page


def content(fit: Results) -> Content:
    subject, data = fit.about.subject, fit.about.data
    varied = bool(data.r_hyp(subject.settings.r_hyp).any())
    others = [name for name in fit.table("ranks")["treatment"] if name != subject.settings.against]
    return Content(
        lead=_absolute(fit, subject, others),
        main=[_forest(fit, subject, others), *_network(fit, subject), *([] if varied else [Text(wording.ALIKE)])],
        estimates=[*_against_reference(fit, subject, others), *_league(fit), *_ranks(fit)],
        comparison=[] if fit.lacks("frequentist") else _comparison(fit, others),
        checks=predictive_checks(fit, varied=varied),
        methods=_methods(fit, subject),
        references=[
            ELLIS,
            *_REFERENCES,
            *sections.references(subject),
            *([missing.REFERENCE] if data.missing.any() else ()),
        ],
    )


def _absolute(fit: Results, subject: Subject, others: list[str]) -> list[Block]:
    if not fit.has_table("absolute_effect"):
        return []
    rows = fit.table("absolute_effect").set_index("treatment")
    at = "the risk given" if subject.settings.control_risk else "its trials' typical risk"
    return [
        Text(
            f"With {subject.settings.against}, at {at}, {per_thousand(rows['control_risk'].iloc[0])} in 1,000 people "
            f"have {subject.settings.outcome or 'the event'}; with {others[0]}, "
            f"{with_interval(rows.loc[others[0]], per_thousand)} would."
        )
    ]


def _forest(fit: Results, subject: Subject, others: list[str]) -> Picture:
    measure, against = leading(fit), subject.settings.against
    series = [plots.Series(by_comparison(fit, measure, others), "On average")]
    if subject.settings.pooling == "random":
        series.append(
            plots.Series(by_comparison(fit, f"{measure}_new_trial", others), "In a new trial", plots.GREY, "|")
        )
    axis = (
        f"{sections.words(measure).capitalize()} against {plots.short(against, 30)} ({subject.favouring} favours "
        "the treatment)"
    )
    caption = (
        f"Each treatment against {against}, from direct and indirect evidence: medians with 95% intervals, in order "
        "of rank."
    )
    return Picture(plots.forest(series, axis, log=True, reference=1), caption, "forest")


def _network(fit: Results, subject: Subject) -> list[Block]:
    rows = fit.table("transitivity")
    table = {
        "Comparison": rows["treatment"] + " against " + rows["against"],
        "Trials": rows["trials"],
        "People": rows["people"].map(lambda people: "–" if pd.isna(people) else f"{people:,.0f}"),
        "Entry rules (trials)": rows["entry"],
        "Follow-up": rows["followup"],
        "Risk": rows["risk"],
    }
    drawn = (
        "The network. A line joins treatments that trials compared, thicker for more trials, and a circle's area grows "
        "with its people."
    )
    drawn += "" if subject.data.classes.is_unique else " Neighbours in a colour other than blue share a class."
    judge = (
        "Who was in each comparison. Indirect evidence holds only if the comparisons are alike in whatever changes a "
        "treatment's effect. The model allows for entry rules and follow-up in the risks, but not for an effect that "
        "changes with them."
    )
    return [
        Picture(figures.graph(subject.data), drawn, "network"),
        Table(table, judge),
        Table(wording.designs(subject.data), "How each trial was understood."),
    ]


def _against_reference(fit: Results, subject: Subject, others: list[str]) -> list[Block]:
    summary, settings = fit.summary(), subject.settings
    has_risks, scale = subject.data.has_people, sections.words(subject.shown)
    columns = {sections.words(name).capitalize(): (name, figure) for name in (MEASURES if has_risks else MEASURES[-1:])}
    caption = f"Against {settings.against}. A rate ratio compares a person with themselves, and rests on r_hyp."
    if has_risks:
        caption += f" The {scale} was pooled. The others apply it to the people in whom each pair was tried."
    tables = [sections.arm_table(fit, others, columns, "", caption)]
    tables[0].frame["Chance of benefit"] = (
        by_comparison(fit, "probability_of_benefit", others)["mean"].map(chance).to_numpy()
    )
    if has_risks:
        risk = with_interval(summary.loc[f"pooled_risk[{settings.against}]"], percent)
        caption = (
            f"Among everyone enrolled in any trial, over its own follow-up. With {settings.against} the risk is {risk}."
        )
        tables.append(sections.arm_table(fit, others, _ABSOLUTE, "", caption))
    blocks: list[Block] = [Table(each.frame.rename(columns={"Arm": "Treatment"}), each.caption) for each in tables]
    labels = {"tau": f"SD of log {scale}s between trials (tau)"} if settings.pooling == "random" else {}
    labels["class_sd"] = "SD between the treatments of a class"
    labels |= {
        f"class_{subject.shown}[{name}]": f"{scale.capitalize()} of the class {name}"
        for name in fit.about.coords["class"]
    }
    blocks.append(estimates_table(fit, labels))
    if regression := subject.regression:
        terms = {
            f"coef[{name}, {term}]": f"{name}: {regression.words(term)}"
            for name in others
            for term in regression.readable
        }
        caption = f"Differences in each treatment's log {scale}. They show association only."
        blocks += [Heading("Meta-regression"), estimates_table(fit, terms, caption)]
    return blocks


def _league(fit: Results) -> list[Block]:
    cells = league_table(fit, None).map(lambda text: text.replace(" (", "\n("))
    caption = (
        f"The {sections.words(leading(fit))} of each row's treatment against each column's. "
        "league.csv has every measure."
    )
    parts = [cells.iloc[:, first : first + _ACROSS] for first in range(0, len(cells), _ACROSS)]
    tables = [Table(part.rename_axis(index=" ", columns=None).reset_index(), caption) for part in parts]
    return [Heading("League table"), *tables]


def _ranks(fit: Results) -> list[Block]:
    rows = fit.table("ranks").to_dict("records")
    table = {
        "Treatment": [row["treatment"] for row in rows],
        "SUCRA": ["{sucra:.0%} ({sucra_lower:.0%} to {sucra_upper:.0%})".format(**row) for row in rows],
        "Rank": ["{rank} ({rank_lower} to {rank_upper})".format(**row) for row in rows],
        "Chance of being best": [chance(row["probability_best"]) for row in rows],
    }
    caption = (
        "SUCRA is the share of its rivals that a treatment beats. A rank says nothing of the size of a difference, and "
        "a treatment with little evidence can come first by chance."
    )
    picture = figures.rank_probabilities(fit.table("rank_probabilities"))
    return [
        Heading("Ranks"),
        Table(table, caption),
        Picture(picture, "The chance of each rank, in percent.", "ranks"),
    ]


def _comparison(fit: Results, others: list[str]) -> list[Block]:
    test = fit.table("heterogeneity").query("method == 'reml'").iloc[0]
    effect = fit.about.subject.effect
    labels = {f"{effect}[{name}]": f"{sections.words(effect).capitalize()}, {name}" for name in others} | {"tau": "Tau"}
    source = "Ellis's four equations and bootstrap" if effect == "log_rate_ratio" else "its counts"
    return [
        Text(
            f"Each trial's {sections.words(effect)}s come from {source}, and the network is fitted to them by "
            "generalized least squares (GLS), without classes. results.json has the same fits of the other "
            f"ratios. Q is {figure(test['q'])} on {test['df']} df, and I-squared {percent(test['i2'] / 100)}."
        ),
        comparison_table(fit, labels, gls.METHODS),
    ]


def _methods(fit: Results, subject: Subject) -> str:
    text = likelihood_methods(fit, subject) + (
        " Each comparison's mean was the difference of two treatments' effects, under a prior on each direct "
        "comparison, and all comparisons shared one SD."
    )
    if not subject.data.classes.is_unique:
        text += " The effects of a class's treatments were normally distributed about its mean."
    text += " We ranked treatments by SUCRA (Salanti et al. 2011)."
    if fit.has_table("node_splits"):
        text += " We checked consistency by splitting direct from indirect evidence (Dias et al. 2010)."
    return text

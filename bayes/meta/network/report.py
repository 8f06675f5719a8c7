"""The network's parts of the report."""

from typing import NamedTuple

import pandas as pd

from bayes.inference import Results
from bayes.inference.reporting import comparison_table, estimates_table
from bayes.meta.effects import wording as of_effects
from bayes.meta.network import direct, figures
from bayes.meta.network.data import NetworkData
from bayes.meta.network.wording import leading, league_table
from bayes.meta.pooling import gls
from bayes.meta.pooling.estimates import by_comparison
from bayes.meta.pooling.scales import MEASURES
from bayes.meta.pooling.subject import Subject
from bayes.meta.pooling.three_level import ROBUST
from bayes.meta.reading import bias
from bayes.meta.report import sections
from bayes.meta.report.methods import priors
from bayes.meta.trials import methods, r_report, wording
from bayes.meta.trials.people import report as of_people
from bayes.meta.trials.report import predictive_checks
from bayes.report import plots
from bayes.report.opening import joined
from bayes.report.page import Block, Content, Heading, Picture, Table, Text
from bayes.report.words import chance, figure, percent, quoted, spaced, with_interval

_REFERENCES = [
    "Salanti G, Ades AE, Ioannidis JPA (2011). Graphical methods and numerical summaries for presenting results from "
    "multiple-treatment meta-analysis: an overview and tutorial. Journal of Clinical Epidemiology 64:163-171.",
]
_ABSOLUTE: sections.Columns = {
    "Risk": ("pooled_risk", percent),
    "Benefit, as a risk difference": ("pooled_risk_difference", percent),
}
_UPRIGHT, _MOST_IN_LEAGUE = 6, 18  # the treatments that fit across a page, and across one that is turned on its side


def content(fit: Results) -> Content:
    subject, data = fit.about.subject, fit.about.data
    own = _of_events(fit) if isinstance(data, NetworkData) else _of_effects(fit)
    others = [name for name in fit.table("ranks")["treatment"] if name != subject.settings.against]
    return Content(
        main=[_forest(fit, subject, others), *own.main],
        sections={
            "The network": _network(fit, subject),
            "League table": [_league(fit, subject)],
            "Ranks": _ranks(fit),
            **r_report.section(fit),
            **of_people.sections(fit),
            **sections.risk_of_bias(bias.by_trial(data)),
        },
        estimates=_against_reference(fit, subject, others),
        technical=True,
        comparison=[] if fit.lacks("frequentist") else _comparison(fit, others),
        checks=own.checks,
        methods=joined(own.methods, _methods(subject)),
        priors=priors(subject),
        references=[*_REFERENCES, *own.references],
    )


class _OfOutcome(NamedTuple):
    """The parts of the report that depend on the kind of outcome."""

    main: list[Block]
    checks: list[Block]
    methods: str
    references: list[str]


def _of_events(fit: Results) -> _OfOutcome:
    subject, data = fit.about.subject, fit.about.data
    varied = bool(data.r_hyp(subject.settings.r_hyp).any())
    main: list[Block] = [Table(wording.designs(data), "How each trial was understood.")]
    main += [] if varied else [Text(wording.ALIKE)]
    return _OfOutcome(main, predictive_checks(fit, varied=varied), methods.paragraph(fit), methods.references(subject))


def _of_effects(fit: Results) -> _OfOutcome:
    subject = fit.about.subject
    check = plots.predictive(fit.table("predictive_check"), spaced(subject.effect).capitalize())
    checks: list[Block] = [Picture(check, "Each estimate, against what the model predicts for a repeat of its trial.")]
    return _OfOutcome([], checks, of_effects.paragraph(subject), of_effects.references(subject))


def _forest(fit: Results, subject: Subject, others: list[str]) -> Picture:
    measure, against = leading(fit), subject.settings.against
    labels = list(map(spaced, others))
    labels = labels if len(set(labels)) == len(labels) else others
    series = [plots.Series(by_comparison(fit, measure, others).set_axis(labels), "On average")]
    if subject.settings.pooling == "random":
        new = by_comparison(fit, f"{measure}_new_trial", others).set_axis(labels)
        series.append(plots.Series(new, "In a new setting", plots.GREY, "|"))
    axis = (
        f"{spaced(measure).capitalize()} against {quoted(plots.short(against, 30))} ({subject.favouring} favours the "
        "treatment)"
    )
    caption = (
        f"Each treatment against {quoted(against)}, with its 95% credible interval. The treatments are in order of "
        "their average rank, which allows for uncertainty, so the estimates themselves may be out of order."
    )
    return Picture(plots.forest(series, axis, log=subject.logged, reference=subject.natural(0)), caption, "forest")


def _network(fit: Results, subject: Subject) -> list[Block]:
    rows = fit.table("transitivity")
    table = {
        "Comparison": rows["treatment"] + " against " + rows["against"],
        "Trials": rows["trials"],
        "Participants": rows["people"].map(lambda people: "–" if pd.isna(people) else f"{people:,.0f}"),
    }
    of_events = {"entry": "Entry rules (trials)", "followup": "Follow-up", "risk": "Risk"}
    table |= {title: rows[name] for name, title in of_events.items() if name in rows}
    drawn = (
        "The network. A line joins two treatments that were compared, and its number counts the trials. The area of a "
        "circle grows with the number of participants."
    )
    drawn += "" if subject.data.classes.is_unique else " Neighbours in a colour other than blue share a class."
    judge = (
        "Who was in each comparison. Indirect evidence holds only if the comparisons are alike in whatever changes a "
        "treatment's effect."
    )
    if "entry" in rows:
        judge += (
            " The model allows for entry rules and follow-up in the risks, but not for an effect that changes with "
            "them."
        )
    return [
        Picture(figures.graph(subject.data), drawn, "network"),
        Table(table, judge),
    ]


def _against_reference(fit: Results, subject: Subject, others: list[str]) -> list[Block]:
    summary, settings = fit.summary(), subject.settings
    has_risks, scale = isinstance(subject.data, NetworkData) and subject.data.has_people, spaced(subject.shown)
    columns = {spaced(name).capitalize(): (name, figure) for name in (MEASURES if has_risks else [subject.shown])}
    caption = f"Each treatment against {quoted(settings.against)}."
    if has_risks:
        caption += f" The {scale} was pooled. The other ratios apply it to the people in whom each pair was tried."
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
    spread = "Residual SD" if subject.regression else "SD"
    labels = {
        "tau": f"{spread} of {spaced(subject.effect)}s between trials (tau)",
        "tau_within": sections.WITHIN_STUDIES,
    }
    labels = labels if settings.pooling == "random" else {}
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
        how = "The factor by which each term multiplies" if subject.logged else "How far each term changes"
        caption = f"{how} each treatment's {scale}. The relation need not be causal."
        blocks += [Heading("Meta-regression"), estimates_table(fit, terms, caption)]
    return blocks


def _league(fit: Results, subject: Subject) -> Table:
    """Return one grid. Both of its triangles set the treatment that ranks higher against the one that ranks lower."""
    network, measure = league_table(fit, None), leading(fit)
    method = "reml" if subject.settings.pooling == "random" else "fixed"
    table = fit.table("direct") if fit.has_table("direct") else direct.estimates(subject.data, measure, method)
    rows = table.rename(columns={"estimate": "median"}).to_dict("records")
    alone = {(row["treatment"], row["against"]): with_interval(row) for row in rows}
    names = [
        name for place, name in enumerate(network) if place < _MOST_IN_LEAGUE - 1 or name == subject.settings.against
    ]
    names = list(network) if len(network) <= _MOST_IN_LEAGUE else names

    def cell(row: int, column: int) -> str:
        pair = names[min(row, column)], names[max(row, column)]
        text = network.loc[pair] if row > column else alone.get(pair, "–")
        return spaced(names[row]) if row == column else text.replace(" (", "\n(")

    caption = (
        f"The league table of {spaced(measure)}s, with the treatments in order of rank. Each cell compares the "
        f"higher-ranked treatment with the lower-ranked one, so a value {subject.favouring} favours the higher-ranked. "
        "Below the diagonal are the network's estimates, with 95% credible intervals. Above it are conventional "
        "estimates from the direct trials alone, with 95% confidence intervals."
    )
    more = ["Only the highest-ranked treatments and the reference are shown. The file league.csv has them all."]
    grid = {name: [cell(row, column) for row in range(len(names))] for column, name in enumerate(names)}
    below = more if len(names) < len(network) else []
    return Table(grid, caption, below=below, wide=len(names) > _UPRIGHT, league=True)


def _ranks(fit: Results) -> list[Block]:
    rows = fit.table("ranks").to_dict("records")
    table = {
        "Treatment": [row["treatment"] for row in rows],
        "SUCRA": ["{sucra:.0%} ({sucra_lower:.0%} to {sucra_upper:.0%})".format(**row) for row in rows],
        "Rank": ["{rank} ({rank_lower} to {rank_upper})".format(**row) for row in rows],
        "Chance of being best": [chance(row["probability_best"]) for row in rows],
    }
    caption = (
        "SUCRA is the share of the other treatments that a treatment is expected to beat. A rank says nothing of the "
        "size of a difference, and a treatment with little evidence can come first by chance."
    )
    picture = figures.rank_probabilities(fit.table("rank_probabilities"))
    return [
        Table(table, caption),
        Picture(picture, "The chance of each rank, in percent.", "ranks"),
    ]


def _comparison(fit: Results, others: list[str]) -> list[Block]:
    test = fit.table("heterogeneity").query("method == 'reml'").iloc[0]
    effect = fit.about.subject.effect
    labels = {f"{effect}[{name}]": f"{spaced(fit.about.subject.shown).capitalize()}, {name}" for name in others}
    labels |= {"tau": "Tau", "tau_within": "Tau within studies"}
    method = "The network is fitted to the trials' estimates by generalized least squares (GLS), without classes."
    if isinstance(fit.about.data, NetworkData):
        source = "Ellis's four equations and bootstrap" if effect == "log_rate_ratio" else "its counts"
        method += f" Each trial's estimates come from {source}. results.json has the same fits of the other ratios."
    return [
        Text(
            f"{method} {'The residual ' if fit.about.regression else ''}Q is {figure(test['q'])} on {test['df']} df, "
            f"and I² is {percent(test['i2'] / 100)}."
        ),
        comparison_table(fit, labels, gls.METHODS | ROBUST),
    ]


def _methods(subject: Subject) -> str:
    return joined(
        "In the network, the mean effect of each comparison was the difference between the effects of its two "
        "treatments.",
        "All comparisons had the same tau." if subject.settings.pooling == "random" else "",
        "" if subject.data.classes.is_unique else "The treatments in a class were normally distributed about its mean.",
        "We ranked the treatments by SUCRA (Salanti et al. 2011).",
    )

"""The Summary of Findings in GRADE's layout (Cochrane Handbook, chapter 14)."""

import math
from itertools import count, product
from string import ascii_lowercase
from typing import Any, NamedTuple

import pandas as pd

from bayes.inference import Results
from bayes.meta.measures import SMD
from bayes.meta.report import wording
from bayes.meta.review.findings import NOT_RATED
from bayes.meta.review.outcomes import RATINGS, Outcome
from bayes.meta.review.settings import Settings
from bayes.report.opening import capitalized
from bayes.report.page import RAISED, Table
from bayes.report.words import directed, figures_like, listing, plural, quoted, spaced, with_interval

_SHORT = {"risk_ratio": "RR", "odds_ratio": "OR", "hazard_ratio": "HR", "mean_difference": "MD"}
_SHORT |= {SMD: "SMD"}
_HEADINGS = (
    "Outcome",
    "Risk with control",
    "Risk with treatment (95%\N{NO-BREAK SPACE}CrI)",
    "Difference (95%\N{NO-BREAK SPACE}CrI)",
    "Relative effect (95%\N{NO-BREAK SPACE}CrI)",
    "Participants (trials)",
    "Certainty (GRADE)",
)
_NONE = "–"


class _Comparison(NamedTuple):
    name: str
    treatment: str
    control: str


def summaries_of_findings(
    summary: pd.DataFrame, outcomes: list[Outcome], fits: dict[str, Results], settings: Settings
) -> list[Table]:
    """Return a table for each comparison. ``summary`` has a row for each outcome, or treatment of a network."""
    by_name, groups = {each.name: each for each in outcomes}, dict[_Comparison, list[dict[Any, Any]]]()
    comparison = next(map(_comparison, fits.values()), _Comparison("", "treatment", "control"))
    for row in summary.to_dict("records"):  # an outcome that was not fitted stays with its neighbour
        comparison = _comparison(fits[row["outcome"]]) if row["outcome"] in fits else comparison
        groups.setdefault(comparison, []).append(row)
    tables = []
    for comparison, rows in groups.items():
        reasons = dict.fromkeys(reason for row in rows for reason in by_name[row["outcome"]].reasons)
        names = ("".join(letters) for size in count(1) for letters in product(ascii_lowercase, repeat=size))
        letters = dict(zip(reasons, names, strict=False))
        cells = [
            [_label(row), *_figures(row, fits.get(row["outcome"])), _certainty(by_name[row["outcome"]], letters)]
            for row in rows
        ]
        below = [f"{letter}. {reason}" for reason, letter in letters.items()]
        own = {row["outcome"]: fits[row["outcome"]] for row in rows if row["outcome"] in fits}
        below += _notes(pd.DataFrame(rows), own)
        caption = ": ".join(filter(None, ["Summary of Findings", comparison.name]))
        frame = pd.DataFrame(cells, columns=_HEADINGS)
        tables.append(Table(frame, caption, above=_head(settings, comparison), below=below, wide=True))
    return tables


def _comparison(fit: Results) -> _Comparison:
    data, settings = fit.about.data, fit.about.settings
    if settings.by_treatment:
        return _Comparison("", settings.intervention or "each treatment in the network", spaced(settings.against))
    return _Comparison(wording.shared_value(data, "comparison") or "", *wording.arm_names(data, settings))


def _head(settings: Settings, comparison: _Comparison) -> list[str]:
    lines = {"Population": settings.population or "not stated", "Setting": settings.setting}
    lines["Intervention"] = "not stated" if comparison.treatment == "treatment" else comparison.treatment
    lines["Comparator"] = "not stated" if comparison.control == "control" else comparison.control
    return [f"{name}: {text}" for name, text in lines.items() if text]


def _label(row: dict[Any, Any]) -> str:
    lines = [capitalized(row["outcome"]) + (" †" if row["doubts"] > 0 else "")]
    lines += [spaced(row["comparison"])] if pd.notna(row["comparison"]) else []
    lines += [f"Follow-up: {row['followup']}"] if pd.notna(row["followup"]) else []
    return "\n".join(lines)


def _figures(row: dict[Any, Any], fit: Results | None) -> list[str]:
    if not fit:
        return [_NONE, _NONE, "Could not be fitted", _NONE, _NONE]
    people = "" if pd.isna(row["people"]) else f"{row['people']:,.0f}\n"
    evidence = f"{people}({plural(row['trials'], 'trial')})"
    if fit.about.data.has_no_events:
        return ["No events", "No events", _NONE, "Not estimable", evidence]
    effect, name = row | {"median": row["effect"]}, _SHORT.get(row["measure"], capitalized(spaced(row["measure"])))
    warning = "" if row["converged"] else "NOT CONVERGED: "
    control = treated = difference = relative = _NONE
    if fit.about.subject.logged:
        relative = f"{warning}{name} {with_interval(effect)}"
    else:
        difference = f"{warning}{name} {_directed(effect, figures_like(effect), 'lower', 'higher')}"
    if fit.about.data.has_reversed_scales:
        difference += f"\n{'Higher' if fit.about.subject.benefit > 0 else 'Lower'} is better"
    if fit.has_table("restated"):
        difference += (
            f"\nOn {fit.about.settings.scale_name}, with an SD of "
            f"{fit.about.settings.scale_sd:g}:\n{wording.restated(fit)}"
        )
    if pd.notna(row["control_per_1000"]):
        columns = {"median": "treated_per_1000", "lower": "treated_per_1000_lower", "upper": "treated_per_1000_upper"}
        risks = {end: row[column] / 1000 for end, column in columns.items()}
        control, treated = wording.risks(risks | {"control_risk": (base := row["control_per_1000"] / 1000)})
        places = max(0, 1 - math.floor(math.log10(row["control_per_1000"])))  # as the two risks are printed
        changes = {end: round(1000 * risk, places) - round(1000 * base, places) for end, risk in risks.items()}
        difference = _directed(changes, f"{{:,.{places}f}}".format, "fewer", "more", " per 1,000")
    return [*(each.replace(" (", "\n(") for each in (control, treated, difference, relative)), evidence]


def _directed(row: Any, show: Any, less: str, more: str, unit: str = "") -> str:
    middle, lower, upper = (directed(row[end], show, less, more) for end in ("median", "lower", "upper"))
    return f"{middle}{unit} ({lower} to {upper})"


def _certainty(outcome: Outcome, letters: dict[str, str]) -> str:
    text = NOT_RATED.capitalize()
    if outcome.certainty:
        downgraded = RATINGS.index(outcome.certainty)
        text = f"{'⊕' * (4 - downgraded)}{'◯' * downgraded}\n{outcome.certainty.capitalize()}"
    return text + (RAISED + ",".join(letters[each] for each in outcome.reasons) if outcome.reasons else "")


def _notes(summary: pd.DataFrame, fits: dict[str, Results]) -> list[str]:
    used = (f"{short} is the {spaced(name)}" for name, short in _SHORT.items() if name in set(summary["measure"]))
    notes = [f"{'. '.join(['CrI is the credible interval', *used])}. Only the reviewer rates the certainty."]
    if SMD in set(summary["measure"]):
        notes.append("An SMD is in standard deviations. By a rule of thumb, 0.2 is small and 0.8 is large.")
    sources: dict[str, list[str]] = {}
    for name, fit in fits.items():
        if fit.has_table("absolute_effect") and not fit.about.data.has_no_events:
            source = wording.source_of_risk(fit.table("absolute_effect").iloc[0], fit.about.subject)
            sources.setdefault(source, []).append(quoted(name))
    for place, (source, names) in enumerate(sorted(sources.items(), key=lambda pair: -len(pair[1]))):
        notes.append(
            f"For {listing(names, len(names))}, it is {source}." if place else f"The risk with control is {source}."
        )
    if any(
        each.has_table("absolute_effect") and each.about.subject.leading != each.about.subject.shown
        for each in fits.values()
    ):
        notes.append(
            "For at least one outcome, the trials were pooled as rate ratios, which allow for time at risk. The risk "
            "with treatment follows from that ratio, so it can differ from the risk with control multiplied by the RR."
        )
    if summary["comparison"].notna().any():
        notes.append("In a network, the participants and trials are those that had the treatment.")
    return notes + (
        ["† There is a doubt about this result, which the report explains."] if summary["doubts"].any() else []
    )

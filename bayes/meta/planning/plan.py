"""The plan for a next trial: its candidates, the smallest that will do, and what that rests on."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.inference import Results, band, export
from bayes.meta.planning import evidence
from bayes.meta.planning.chances import Candidate, side
from bayes.meta.planning.evidence import Effect, Population
from bayes.meta.planning.settings import MOST_PEOPLE, PlanSettings
from bayes.remarks import Remark, as_results, doubt
from bayes.report.files import write_files
from bayes.report.page import Page
from bayes.report.words import chance, figure, listing, percent
from bayes.report.workbook import workbook
from bayes.tables import durations
from bayes.tables.problems import refuse

_MOST_DESIGNS, _MOST_SIZES = 24, 20
_SELDOM = 0.05
"""A plan has a doubt if the risk ratio takes the risk past 1 in more than this share of the runs."""


@dataclass(frozen=True, repr=False)
class Plan:
    """Candidate trials, each with two equal arms.

    Attributes
    ----------
    designs : DataFrame
        A row for each entry rule and follow-up, with the ``smallest_n`` an arm that reaches the target, if any does.
    candidates : DataFrame
        A row for each of those at each size.
    """

    designs: pd.DataFrame
    candidates: pd.DataFrame
    settings: PlanSettings
    answer: str
    remarks: list[Remark]
    caveat: str | None
    inputs: tuple[Path, ...] = ()

    def __repr__(self) -> str:
        return "\n".join([self.sentence(), self.candidates.to_string(index=False, float_format="{:.3g}".format)])

    @property
    def doubts(self) -> list[str]:
        return as_results(self.remarks)["doubts"]

    @property
    def notes(self) -> list[str]:
        return [each.text for each in self.remarks if not each.is_doubt]

    def sentence(self) -> str:
        return " ".join([self.answer, *(f"Doubt: {each}" for each in self.doubts)])

    def summary(self) -> pd.DataFrame:
        """Return the candidates: each one's risks, number to screen, and three chances."""
        return self.candidates.copy()

    @property
    def smallest(self) -> dict[str, Any] | None:
        """The row of ``designs`` with the smallest trial that reaches the target, or None."""
        return _smallest(self.designs)

    def results(self) -> dict[str, Any]:
        """Return what plan.json holds."""
        said = {"answer": self.sentence(), **as_results(self.remarks)}
        found = {"smallest": self.smallest, "designs": self.designs, "candidates": self.candidates}
        return export.plain(
            {"format": export.FORMAT, "model": "plan", **said, **found, "settings": self.settings.to_dict()}
        )

    def figure(self) -> Any:
        """Return the plot of the chances by size, as a Matplotlib figure."""
        return self._page().pictures()["plan"].figure

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write plan.html, .docx, .xlsx, .csv, .json, .svg and .pdf. They can share a folder with the fit."""
        from bayes.report import bundle

        drawn = bundle.chosen(self._page, ("report", "word", "figures"))
        files = {Path(name).suffix: content for name, content in drawn.items()}
        files |= {".csv": export.to_csv(self.candidates).encode(), ".json": export.to_json(self.results()).encode()}
        files[".xlsx"] = workbook({"plan": self.candidates})
        write_files({Path(folder, f"plan{suffix}"): content for suffix, content in files.items()}, self.inputs)

    def _repr_html_(self) -> str:
        from bayes.report import bundle

        return bundle.for_notebook(self._page())

    def _page(self) -> Page:
        from bayes.meta.planning.report import blocks

        lead, sections = blocks(self.designs, self.candidates, self.settings.target, self.notes)
        said: dict[str, Any] = {"answer": self.answer, "doubts": self.doubts, "caveat": self.caveat}
        return Page(title="The next trial", converged=True, lead=lead, sections=sections, folded=False, **said)


def make(fit: Results, settings: PlanSettings) -> Plan:
    if fit.about.outdated:
        raise refuse("this fit must be run again before it can plan a trial", fit.about.outdated[0].text)
    effect = evidence.effect(fit, settings)
    people = evidence.population(fit, settings, effect.against)
    entries = {text or "anyone": _rule(text) for text in settings.entry or (people.entry,)}
    lengths, sizes = {text: durations.years(text) for text in settings.followup}, sorted(set(settings.n))
    lengths = lengths or {durations.in_words(people.followup): people.followup}
    if not (0 < len(entries) * len(lengths) <= _MOST_DESIGNS and 0 < len(sizes) <= _MOST_SIZES):
        raise refuse(
            "there are no candidates, or too many",
            f"Give up to {_MOST_DESIGNS} pairs of rule and follow-up, and {_MOST_SIZES} sizes.",
        )
    designs, candidates, capped = [], [], []
    for text, entry in entries.items():
        for followup, years in lengths.items():
            trial = Candidate(people, effect, entry, years, settings.seed)
            capped += _beyond_certainty(trial, followup)
            about = {"entry": text, "followup": followup, "control_risk": trial.control.mean()}
            about |= {"treated_risk": trial.treated.mean(), "screened_per_enrolled": trial.screened}
            more = {f"control_risk_{end}": float(band(trial.control)[end]) for end in ("lower", "upper")}
            more |= {
                "index_event": rules.has_index_event(entry),
                "smallest_n": trial.smallest(settings.target) or np.nan,
            }
            designs.append(about | more)
            candidates += [about | {"n": n} | trial.chances(n) for n in sizes]
    table, selecting = pd.DataFrame(designs), any(entry != rules.ANYONE for entry in entries.values())
    answer = _answer(table, settings.target, trial.ceiling, effect, people)
    doubts = [each.after("The fit itself has a doubt. ") for each in fit.remarks if each.is_doubt]
    doubts += _doubts(fit, settings, people, selecting=selecting) + list(dict.fromkeys(capped))
    notes = _notes(fit, settings, effect, people, max(lengths.values()), selecting=selecting)
    return Plan(table, pd.DataFrame(candidates), settings, answer, doubts + notes, fit.about.settings.caveat)


def _rule(text: str) -> rules.Rule:
    return rules.ANYONE if text.strip().lower() == "anyone" else rules.parse(text)


def _beyond_certainty(trial: Candidate, followup: str) -> list[Remark]:
    """Refuse a candidate in which the pooled risk ratio cannot hold, and doubt one in which it often could not."""
    if trial.beyond_certainty <= _SELDOM:
        return []
    at = f"a control risk of {percent(trial.control.mean())} over {followup}"
    remedy = "Refit with `measure` set to odds_ratio, which holds at any risk, or plan for a lower risk."
    if trial.beyond_certainty >= 0.5:
        raise refuse(f"the pooled risk ratio would take {at} past 100%", remedy)
    text = (
        f"In {percent(trial.beyond_certainty)} of the simulated trials, the risk ratio takes {at} past 100%. The risk "
        f"was held at 100% in those, so the chances may be wrong. {remedy}"
    )
    return [doubt("risk_beyond_certainty", text)]


def _smallest(designs: pd.DataFrame) -> dict[str, Any] | None:
    reaching = designs.dropna(subset="smallest_n").sort_values(["smallest_n", "screened_per_enrolled"])
    return None if reaching.empty else dict(reaching.iloc[0]) | {"smallest_n": int(reaching["smallest_n"].iloc[0])}


def _answer(designs: pd.DataFrame, target: float, ceiling: float, effect: Effect, people: Population) -> str:
    trial = f"trial of {effect.treatment} against {effect.against}"
    goal = f"{target * 100:g}% chance of finding a benefit"
    limit = f"the chance that a new trial's true effect is a benefit at all is {chance(ceiling)}"
    if not (best := _smallest(designs)):
        size = "of any size" if ceiling <= target else f"of up to {MOST_PEOPLE:,} an arm"
        return f"In {people.words}, no {trial}, {size}, reaches the stated {goal}: {limit}."
    screening = ""
    if best["entry"] != "anyone":
        needed = "person-years must be watched" if best["index_event"] else "people must be screened"
        screening = f", and {figure(best['screened_per_enrolled'])} {needed} for each one enrolled"
    return (
        f"In {people.words}, the smallest {trial} that reaches the stated {goal} has {best['smallest_n']:,} people an "
        f"arm (entry: {best['entry']}; follow-up: {best['followup']}). Its expected control risk is "
        f"{percent(best['control_risk'])}{screening}. However large the trial, {limit}."
    )


def _doubts(fit: Results, settings: PlanSettings, people: Population, *, selecting: bool) -> list[Remark]:
    found, fitted = [], np.unique(fit.about.data.r_hyp(fit.about.settings.r_hyp))
    if selecting and people.r_hyp == 0:
        text = (
            "With an r_hyp of 0 people do not differ, so no entry rule raises the risk. If events recur, refit with "
            "`r_hyp`."
        )
        found.append(doubt("entry_rule_idle", text))
    if fit.about.settings.formula and not settings.like:
        text = "The effect is that at the trials' average covariates. For those of one trial, name it with `like`."
        found.append(doubt("plan_assumption", text))
    if not fitted.min() <= people.r_hyp <= fitted.max():
        text = (
            f"The rate ratio was fitted with an r_hyp of {listing(map('{:g}'.format, fitted))}, and is applied at "
            f"{people.r_hyp:g}. Where events are common it changes with r_hyp: refit with the same value."
        )
        found.append(doubt("r_hyp_changed", text))
    return found


def _notes(
    fit: Results, settings: PlanSettings, effect: Effect, people: Population, years: float, *, selecting: bool
) -> list[Remark]:
    now = {0: "includes no effect", effect.benefit: "shows a benefit", -effect.benefit: "shows a harm"}
    notes = [
        "The review's conclusion is taken to be that its pooled 95% interval "
        f"{now[int(side(np.mean(effect.pooled < 0)))]}."
    ]
    if people.r_hyp > 0:
        what = (
            "How far an entry rule raises the risk, the number to screen, and so every chance, rest"
            if selecting
            else "The risks rest"
        )
        notes.append(f"{what} on an r_hyp of {people.r_hyp:g}. Plan again from fits with other values.")
    if settings.rate:
        notes.append("The rate is taken to be known, and the same before enrolment as under control.")
    if (timed := fit.about.data.timed).any() and years > 1.01 * fit.about.data.years[timed].max():
        notes.append("A follow-up is longer than any trial's so far. The rate and the effect are assumed to last.")
    if fit.about.settings.formula and settings.like:
        notes.append("The effect, and the conclusion, are those at that trial's covariates.")
    if fit.about.settings.pooling == "common":
        notes.append("The fit allows no difference between trials, so a new one is expected to have the same effect.")
    return [Remark("plan_assumption", text) for text in notes]

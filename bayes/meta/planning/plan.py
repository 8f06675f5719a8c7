"""The plan for a next trial: its candidates, the smallest that will do, and what that rests on."""

import os
from dataclasses import dataclass, replace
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
from bayes.report.opening import Opening
from bayes.report.page import Block, Page, Text
from bayes.report.words import a_probability, figure, listing, percent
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
    opening: Opening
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

    @property
    def answer(self) -> str:
        """The answer without its doubts."""
        return self.opening.text()

    def sentence(self) -> str:
        return self._with_doubts().text()

    def _with_doubts(self) -> Opening:
        return replace(self.opening, doubts=[each.plain for each in self.remarks if each.is_doubt], caveat=self.caveat)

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
        files = {Path(name).suffix: content for name, content in drawn.items() if name != "supplement.docx"}
        files |= {".csv": export.to_csv(self.candidates).encode(), ".json": export.to_json(self.results()).encode()}
        files[".xlsx"] = workbook({"plan": self.candidates})
        write_files({Path(folder, f"plan{suffix}"): content for suffix, content in files.items()}, self.inputs)

    def _repr_html_(self) -> str:
        from bayes.report import bundle

        return bundle.for_notebook(self._page())

    def _page(self) -> Page:
        from bayes.meta.planning.report import blocks

        lead, sections = blocks(self.designs, self.candidates, self.settings.target, self.notes)
        in_full: list[Block] = [Text(each.text) for each in self.remarks if each.is_doubt and each.plain != each.text]
        sections["How to act on the doubts"] = in_full
        opening = self._with_doubts()
        return Page(
            opening=opening, converged=True, lead=lead, sections=sections, unfolded=sections, for_paper=sections
        )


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
            "there are no trial designs to compare, or too many",
            f"Give up to {_MOST_DESIGNS} combinations of entry rule and follow-up, and up to {_MOST_SIZES} sample "
            "sizes.",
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
    doubts = [
        each.after("The analysis behind this plan has a problem of its own. ") for each in fit.remarks if each.is_doubt
    ]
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


def _smallest(designs: pd.DataFrame) -> dict[str, Any] | None:
    reaching = designs.dropna(subset="smallest_n").sort_values(["smallest_n", "screened_per_enrolled"])
    return None if reaching.empty else dict(reaching.iloc[0]) | {"smallest_n": int(reaching["smallest_n"].iloc[0])}


def _answer(designs: pd.DataFrame, target: float, ceiling: float, effect: Effect, people: Population) -> Opening:
    title = f"The next trial: {effect.treatment} compared with {effect.against}".replace("_", " ")
    goal = f"a chance of {target * 100:g}% of finding a benefit"
    paragraphs = [
        f"The plan is for {people.words}. Unlike ordinary power, the chance allows for what is still unknown about the "
        "effect.",
        f"There is {a_probability(ceiling)} that the true effect in a new trial is a benefit at all. No trial, however "
        "large, has a better chance than that.",
    ]
    if not (best := _smallest(designs)):
        size = "of any size" if ceiling <= target else f"of up to {MOST_PEOPLE:,} people in each arm"
        return Opening(title=title, finding=f"No trial {size} has {goal}.", paragraphs=paragraphs)
    figures = {
        "Who can enrol": "Anyone" if best["entry"] == "anyone" else f"People with {rules.words(_rule(best['entry']))}",
        "Follow-up": best["followup"],
        "Expected risk with control": percent(best["control_risk"]),
    }
    if best["entry"] != "anyone":
        needed = "Person-years to watch" if best["index_event"] else "People to screen"
        figures[f"{needed} for each one enrolled"] = figure(best["screened_per_enrolled"])
    finding = f"The smallest trial with {goal} has {best['smallest_n']:,} people in each arm."
    return Opening(title=title, finding=finding, figures=[figures], paragraphs=paragraphs)


def _doubts(fit: Results, settings: PlanSettings, people: Population, *, selecting: bool) -> list[Remark]:
    found, fitted = [], np.unique(fit.about.data.r_hyp(fit.about.settings.r_hyp))
    if selecting and people.r_hyp == 0:
        text = (
            "The entry rule has no effect in this plan, because the analysis assumes that people do not differ in "
            "risk. If some people are more prone to events than others, run the analysis again with that assumption. "
            "To do so, set `r_hyp` above 0."
        )
        found.append(doubt("entry_rule_idle", text))
    if fit.about.settings.formula and not settings.like:
        text = (
            "The plan assumes the effect that is expected at the average of the trials' covariates. If the new trial "
            "will resemble one earlier trial, plan with that trial's covariates. To do so, name the trial with `like`."
        )
        found.append(doubt("plan_assumption", text))
    if not fitted.min() <= people.r_hyp <= fitted.max():
        text = (
            "The plan and the analysis make different assumptions about how much people differ in risk. The analysis "
            f"assumed a test-retest correlation of {listing(map('{:g}'.format, fitted), 4)}, and the plan assumes "
            f"{people.r_hyp:g}. Where events are common, the rate ratio depends on this assumption. Run the analysis "
            f"again with the plan's value. To do so, set `r_hyp` to {people.r_hyp:g}."
        )
        found.append(doubt("r_hyp_changed", text))
    return found


def _notes(
    fit: Results, settings: PlanSettings, effect: Effect, people: Population, years: float, *, selecting: bool
) -> list[Remark]:
    now = {0: "includes no effect", effect.benefit: "shows a benefit", -effect.benefit: "shows a harm"}
    notes = [
        "The plan takes the review's present conclusion to be that its pooled 95% interval "
        f"{now[int(side(np.mean(effect.pooled < 0)))]}."
    ]
    if people.r_hyp > 0:
        what = (
            "The risk among those enrolled, the number to screen and the chances of success"
            if selecting
            else "The risks"
        )
        notes.append(
            f"{what} rest on the assumption about how much people differ in risk (an r_hyp of {people.r_hyp:g}). Fit "
            "the model with other values, and plan again from each fit."
        )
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
    if fit.about.settings.formula and settings.like:
        notes.append("The effect and the review's conclusion are those for the covariates of the trial that you named.")
    if fit.about.settings.pooling == "common":
        notes.append(
            "The analysis assumes one common effect, so the plan expects a new trial to have exactly that effect."
        )
    return [Remark("plan_assumption", text) for text in notes]

"""The plan for a next trial: its candidates, the smallest that will do, and what that rests on."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.inference import Results, band, export
from bayes.meta.planning import evidence, spread, wording
from bayes.meta.planning.chances import Candidate
from bayes.meta.planning.evidence import Effect
from bayes.meta.planning.kinds import Kind, kind_of
from bayes.meta.planning.means import ScoreCandidate
from bayes.meta.planning.runs import Runs
from bayes.meta.planning.settings import PlanSettings
from bayes.remarks import Remark, as_results
from bayes.report.files import write_files
from bayes.report.opening import Opening
from bayes.report.page import Block, Page, Text
from bayes.report.workbook import workbook
from bayes.tables import durations
from bayes.tables.problems import refuse

_MOST_DESIGNS, _MOST_SIZES = 24, 20


@dataclass(frozen=True, repr=False)
class Plan:
    """Candidate trials, each with two equal arms.

    Attributes
    ----------
    designs : DataFrame
        A row for each entry rule and follow-up, with the ``smallest_n`` an arm that reaches the target, if any does.
        A plan for scores, or at a given control risk, has one row.
    candidates : DataFrame
        A row for each of those at each size.
    """

    designs: pd.DataFrame
    candidates: pd.DataFrame
    settings: PlanSettings
    opening: Opening
    remarks: list[Remark]
    caveat: str | None = None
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
        """Return the candidates: each one's three chances, with any risks, number to screen or SD."""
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
        return self.page().pictures()["plan"].figure

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write plan.html, .docx, .xlsx, .csv, .json, .svg and .pdf. They can share a folder with the fit."""
        from bayes.report import bundle

        drawn = bundle.chosen(self.page, ("report", "word", "figures"))
        files = {Path(name).suffix: content for name, content in drawn.items() if name != "supplement.docx"}
        files |= {".csv": export.to_csv(self.candidates).encode(), ".json": export.to_json(self.results()).encode()}
        files[".xlsx"] = workbook({"plan": self.candidates})
        write_files({Path(folder, f"plan{suffix}"): content for suffix, content in files.items()}, self.inputs)

    def _repr_html_(self) -> str:
        from bayes.report import bundle

        return bundle.for_notebook(self.page())

    def page(self) -> Page:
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
    kind, effect = kind_of(fit, settings), evidence.effect(fit, settings)
    if kind is Kind.HISTORIES:
        plan = _of_histories(fit, settings, effect)
    else:
        plan = _at_a_risk(fit, settings, effect) if kind is Kind.RISK else _of_scores(fit, settings, effect, kind)
    remarks = sorted(wording.of_the_fit(fit, settings, effect) + plan.remarks, key=lambda each: not each.is_doubt)
    return replace(plan, remarks=remarks, caveat=fit.about.settings.caveat)


def _of_histories(fit: Results, settings: PlanSettings, effect: Effect) -> Plan:
    people = evidence.population(fit, settings, effect.against)
    entries = {text or "anyone": _rule(text) for text in settings.entry or (people.entry,)}
    lengths = {text: durations.years(text) for text in settings.followup}
    lengths = lengths or {durations.in_words(people.followup): people.followup}
    sizes = _sizes(settings, len(entries) * len(lengths))
    designs, candidates, capped = [], [], []
    for text, entry in entries.items():
        for followup, years in lengths.items():
            trial = Candidate(people, effect, entry, years, settings.seed)
            capped += wording.beyond_certainty(trial, followup)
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
    best = _smallest(table)
    figures = wording.figures_of_design(best, entries[best["entry"]]) if best else {}
    answer = wording.answer(best, figures, settings.target, trial, f"The plan is for {people.words}.")
    remarks = wording.of_histories(fit, settings, people, max(lengths.values()), selecting=selecting)
    return Plan(table, pd.DataFrame(candidates), settings, answer, remarks + list(dict.fromkeys(capped)))


def _at_a_risk(fit: Results, settings: PlanSettings, effect: Effect) -> Plan:
    people = evidence.population(fit, settings, effect.against)
    trial = Candidate(people, effect, rules.ANYONE, people.followup, settings.seed)
    remarks = wording.beyond_certainty(trial, "") + wording.of_a_risk(fit, people)
    about = {"control_risk": settings.control_risk, "treated_risk": trial.treated.mean()}
    figures = wording.figures_of_risks(trial)
    return _of_one_design(trial, about, settings, figures, f"The plan is for {people.words}.", remarks)


def _of_scores(fit: Results, settings: PlanSettings, effect: Effect, kind: Kind) -> Plan:
    scores, standardized = spread.of(fit, settings, kind), kind is Kind.STANDARDIZED
    about = {"control_mean": scores.mean, "sd": scores.sd} if scores.mean else {"sd": scores.sd}
    figures = wording.figures_of_scores(fit, effect, scores, standardized=standardized)
    remarks = wording.of_scores(scores, standardized=standardized)
    trial = ScoreCandidate(scores, effect, settings.seed)
    people = f"{'Higher' if effect.benefit > 0 else 'Lower'} scores are taken to be better. {scores.source}"
    return _of_one_design(trial, about, settings, figures, people, remarks)


def _of_one_design(
    trial: Runs,
    about: dict[str, Any],
    settings: PlanSettings,
    figures: dict[str, str],
    people: str,
    remarks: list[Remark],
) -> Plan:
    candidates = pd.DataFrame([about | {"n": n} | trial.chances(n) for n in _sizes(settings, 1)])
    designs = pd.DataFrame([about | {"smallest_n": trial.smallest(settings.target) or np.nan}])
    answer = wording.answer(_smallest(designs), figures, settings.target, trial, people)
    return Plan(designs, candidates, settings, answer, remarks)


def _sizes(settings: PlanSettings, designs: int) -> list[int]:
    sizes = sorted(set(settings.n))
    if not (0 < designs <= _MOST_DESIGNS and 0 < len(sizes) <= _MOST_SIZES):
        raise refuse(
            "there are no trial designs to compare, or too many",
            f"Give up to {_MOST_DESIGNS} combinations of entry rule and follow-up, and up to {_MOST_SIZES} sample "
            "sizes.",
        )
    return sizes


def _rule(text: str) -> rules.Rule:
    return rules.ANYONE if text.strip().lower() == "anyone" else rules.parse(text)


def _smallest(designs: pd.DataFrame) -> dict[str, Any] | None:
    order = [name for name in ("smallest_n", "screened_per_enrolled") if name in designs]
    reaching = designs.dropna(subset="smallest_n").sort_values(order)
    return None if reaching.empty else dict(reaching.iloc[0]) | {"smallest_n": int(reaching["smallest_n"].iloc[0])}

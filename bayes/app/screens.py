"""A fit as the parts of its report that the page shows."""

from dataclasses import dataclass, replace
from typing import Self

from bayes.app.news import Details, Figure, Reading, Screen
from bayes.app.readings import reading_of
from bayes.app.worker import Tell
from bayes.inference import Fit
from bayes.meta.review import grade
from bayes.report import plots
from bayes.report.opening import Opening
from bayes.report.page import Page, as_html


@dataclass(frozen=True)
class Finished:
    """A complete fit, with those of its parts that take time to make."""

    fit: Fit
    figure: Figure
    details: Details
    reading: Reading

    @classmethod
    def of(cls, outcome: str, fit: Fit) -> Self:
        """Only an outcome of a review has a name, and only that has facts for GRADE."""
        page = fit.page()
        with plots.style():
            lead = Figure(outcome, as_html(page.lead), complete=True)
        captions = {name: picture.caption for name, picture in page.pictures().items()}
        facts = dict(grade.facts(fit).to_numpy()) if outcome else {}
        risk = float(fit.table("absolute_effect")["control_risk"].iloc[0]) if fit.has_table("absolute_effect") else None
        return cls(fit, lead, Details(outcome, captions, facts, risk), reading_of(outcome, fit.model))

    def report(self, tell: Tell, outcome: str, doubts: list[str]) -> None:
        tell(replace(of_fit(outcome, self.fit, doubts), complete=True))
        for part in (self.figure, self.details, self.reading):
            tell(replace(part, outcome=outcome))


def of_fit(outcome: str, fit: Fit, doubts: list[str]) -> Screen:
    return of_opening(outcome, fit.opening(), doubts, converged=fit.converged)


def of_opening(outcome: str, own: Opening, doubts: list[str], *, converged: bool) -> Screen:
    """``doubts`` are about a review's whole file, and so bear on each of its outcomes."""
    opening = replace(own, doubts=[*doubts, *own.doubts])
    return Screen(outcome, opening, Page(opening=opening, converged=converged, sections={}).fragment())


def figure(outcome: str, fit: Fit) -> Figure:
    with plots.style():
        return Figure(outcome, as_html(fit.model.lead(fit)))

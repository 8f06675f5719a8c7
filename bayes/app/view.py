"""The parts of the page, as HTML and JSON. The browser only puts them in place."""

import json
from functools import cache, cached_property
from typing import Any

import jinja2

from bayes import api, registry
from bayes.app import edits, fields, left_out, names, tables
from bayes.app.bench import Bench, Planned
from bayes.app.faults import Fault
from bayes.app.folders import Work
from bayes.app.guard import MOST_MEGABYTES, TOO_LARGE
from bayes.app.news import Details, Faults, Figure, PriorControl, Screen, Summary
from bayes.app.starts import EMPTY_TABLES
from bayes.inference.priors import bundled
from bayes.meta.planning.settings import PlanSettings
from bayes.meta.reading.direction import better
from bayes.meta.reading.outline import Outline
from bayes.meta.review.outcomes import RATINGS
from bayes.remarks import Remark, sentences
from bayes.report.opening import capitalized
from bayes.report.page import with_code
from bayes.report.words import listing, plural, spaced
from bayes.settings import Settings
from bayes.tables import cells, record

PANELS = (
    "bar",
    "status",
    "reminders",
    "problems",
    "meaning",
    "analysis",
    "settings",
    "result",
    "figure",
    "findings",
    "compare",
    "plan",
    "save",
)
"""Each has a template, and an element of the page, of its name."""
_OF_EVERY_MODEL = {each.name for each in fields.form_of(Settings, {})}


class View:
    """What the templates may ask about the open analysis, at one moment."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self.document, self.grid, self.run = bench, bench.document, bench.grid, bench.run
        self.outcome, self.outcomes, self.reading = bench.outcome, bench.outcomes, bench.reading()
        self.outline = bench.known.last(Outline) or Outline()
        self.is_review, self.is_of_trials = self.document.model == "review", tables.is_of_trials(self.document.model)
        self.screen, self.is_current = self._latest(Screen, self.outcome)
        self.figure, self.is_figure_current = self._latest(Figure, self.outcome)
        self.details, self.are_details_current = self._latest(Details, self.outcome)
        self.plan, self.is_plan_current = self._latest(Planned, self.outcome)
        self.summary, self.is_summary_current = self._latest(Summary, "")
        self.is_done = self.run.state == "done"
        self.is_empty = self.grid.is_blank and not self.grid.locked
        self.where, self.left_out = left_out.split(self.document.settings.get("where"))

    def _latest[T](self, kind: type[T], outcome: str) -> tuple[T | None, bool]:
        """Return the latest news of this kind, and whether it is of the analysis as it now stands."""
        known = self.bench.known
        return known.last(kind, outcome), known.current(kind, self.run.version, outcome) is not None

    def given(self, name: str, outcome: str | None = None) -> str:
        return edits.given(self.document, name, self.outcome if outcome is None else outcome)

    @cached_property
    def form(self) -> list[fields.FormField]:
        """The fields of every setting, with those that are required first. The priors have controls of their own."""
        settings = registry.entry(self.document.model).settings()
        form = fields.form_of(settings, self.document.settings | {"where": self.where})
        shown = (each for each in form if each.name not in ("priors", "progress"))
        return sorted(shown, key=lambda each: not each.is_required)

    @cached_property
    def faults(self) -> list[Fault]:
        """While a review is read again, the faults of its other outcomes are not known, and are not shown."""
        found = self.bench.known.current(Faults, self.run.version)
        settings = {each.name for each in self.form}
        problems = found.problems if found and not self.is_empty else []
        return [Fault.of(each, self.grid, settings, is_of_trials=self.is_of_trials) for each in problems]

    @property
    def is_blocked(self) -> bool:
        """Whether the outcome on the screen has no result because of a fault."""
        found = self.bench.known.current(Faults, self.run.version)
        is_its_own = found and (not found.complete or self.outcomes.get(self.outcome) or self.run.state == "refused")
        return bool(self.faults and is_its_own and not self.is_current)

    @cached_property
    def unconfirmed(self) -> record.Saved:
        return self._unconfirmed(self.reading.entries if self.reading else [])

    @cached_property
    def outcomes_to_confirm(self) -> list[str]:
        """The outcome on the screen was read most recently, so its own reading decides for it."""
        asks = {name: self._unconfirmed(entries) for name, entries in self.bench.listed.readings.items()}
        return [name for name in asks if (self.unconfirmed if name == self.outcome and self.reading else asks[name])]

    def _unconfirmed(self, entries: record.Saved) -> record.Saved:
        """A direction is confirmed by setting it. Any other inference is confirmed wherever it has the same words."""
        confirmed = self.bench.notes.confirmed
        return [each for each in entries if each["basis"] == "inferred" and each["text"] not in confirmed]

    @property
    def to_confirm(self) -> int:
        return len(self.unconfirmed) + self.bench.notes.is_model_guessed

    @cached_property
    def meanings(self) -> list[str]:
        """Our name for each of the grid's columns, if it is one that the menus offer."""
        ours = {cells.key(name): name for name in names.MEANINGS}
        set_by_user = self.document.settings.get("columns", {})
        by_user = {theirs or name: name if theirs else "" for name, theirs in set_by_user.items()}
        found = (by_user.get(header, self.outline.meanings.get(header, header)) for header in self.grid.header)
        return [ours.get(cells.key(each), "") if self.is_of_trials else "" for each in found]

    def as_set(self, prior: PriorControl, figure: str) -> float:
        """Return a figure of a prior. The settings are ahead of the reading for a moment after each change."""
        assert self.reading
        stated = edits.stated_prior(self.document, self.reading.priors_name, prior.key).get(figure)
        return stated if isinstance(stated, int | float) else getattr(prior, figure)

    @property
    def prior_set(self) -> str:
        priors = self.document.settings.get("priors", "default")
        return priors if isinstance(priors, str) else ""

    @property
    def rated(self) -> int:
        return sum(bool(self.given("certainty", outcome)) for outcome in self.outcomes)

    def differences(self, pin: dict[str, Any]) -> list[str]:
        """Name what has changed since a result was pinned."""
        stated = self.bench.stated()
        now, then, found = dict(stated["settings"]), dict(pin["settings"]), []
        (now["where"], out_now), (then["where"], out_then) = (left_out.split(each.get("where")) for each in (now, then))
        for verb, some, others in (("left out", out_now, out_then), ("put back", out_then, out_now)):
            if trials := [name for name in some if name not in others]:
                found.append(f"Since then, you have {verb}: {listing(trials)}.")
        for name in (name for name in now | then if now.get(name) != then.get(name)):
            was, current = (each.get(name) or "not set" for each in (then, now))
            is_long = "\n" in was + current or "{" in was + current
            found.append(
                f"The setting `{name}` " + ("has changed." if is_long else f"was {was}, and is now {current}.")
            )
        return found + ([] if pin["table"] == stated["table"] else ["The table has been edited since."])

    @cached_property
    def vanished(self) -> list[str]:
        """The trials that are left out by a name which the table no longer has."""
        present = set(map(cells.meaning, self.outline.trials.values()))
        return [name for name in self.left_out if present and cells.meaning(name) not in present]

    @property
    def plan_form(self) -> list[fields.FormField]:
        """The fields hold what was last asked. At first they hold only the control risk that the result has."""
        risk = self.details.control_risk if self.details else None
        return fields.form_of(PlanSettings, self.plan.asked if self.plan else {"control_risk": risk and f"{risk:.3g}"})

    def marks(self) -> dict[str, Any]:
        """Return what the grid shows besides its cells."""
        numbers, out = self.grid.row_numbers, set(map(cells.meaning, self.left_out))
        trials = [self.outline.trials.get(number, "") for number in numbers] if self.is_of_trials else []
        outcomes = [self.outline.outcomes.get(number, "") for number in numbers] if len(self.outcomes) > 1 else []
        return {
            "faults": [[each.row, each.column, each.text] for each in self.faults if each.row is not None],
            "hints": [names.MEANINGS.get(each, "") for each in self.meanings],
            "trials": trials,
            "leftOut": [cells.meaning(each) in out for each in trials],
            "elsewhere": [
                self.outcome.removesuffix(")").rpartition(" (")[0] != each != self.outcome for each in outcomes
            ],
            "outcome": self.outcome,
            "entry": next(
                (header for header, ours in zip(self.grid.header, self.meanings, strict=True) if ours == "entry"),
                "entry",
            ),
            "isOfTrials": self.is_of_trials,
        }


def parts(work: Work, bench: Bench | None) -> dict[str, str]:
    """Return the text of each part of the page, by its name."""
    if not bench:
        return {"start": _template("start").render(work=work, examples=api.example_titles())}
    view = View(bench)
    found = {name: _template(name).render(view=view, notes=bench.notes) for name in PANELS}
    return found | {"grid": view.grid.as_json, "marks": json.dumps(view.marks())}


def page() -> str:
    return _template("page").render()


def _template(name: str) -> jinja2.Template:
    return _environment().get_template(f"{name}.html")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes.app"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"with_code": with_code, "capitalized": capitalized, "spaced": spaced, "listing": listing}
    environment.filters |= {
        "without_settings": lambda text: Remark("", text).plain,
        "first_sentence": lambda text: sentences(text)[0],
        "as_term": edits.as_term,
    }
    environment.globals |= {
        "zip": zip,
        "names": names,
        "too_large": TOO_LARGE,
        "record": record,
        "better": better,
        "plural": plural,
        "ratings": RATINGS,
        "prior_sets": list(bundled()),
        "empty_tables": EMPTY_TABLES,
        "most_megabytes": MOST_MEGABYTES,
        "of_every_model": _OF_EVERY_MODEL,
    }
    return environment

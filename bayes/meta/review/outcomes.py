"""A review's file cut into outcomes, each with the model that suits it."""

import re
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from bayes import progress
from bayes.inference import Model
from bayes.meta import measures
from bayes.meta.effects import restated
from bayes.meta.effects.analysis import Effects
from bayes.meta.network.analysis import Network
from bayes.meta.pooling.scales import MEASURES, RATE
from bayes.meta.reading import controls, hints, selection
from bayes.meta.reading.headers import GIVEN
from bayes.meta.reading.pipeline import read_or_explain
from bayes.meta.reading.sheet import Sheet, fresh, without_blank_columns, without_columns
from bayes.meta.review.settings import Settings
from bayes.meta.scores.analysis import Scores
from bayes.meta.trials.analysis import Trials
from bayes.meta.trials.measure import why_only_rates
from bayes.meta.trials.reading import COLUMNS
from bayes.remarks import Remark, doubt
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.problems import InputError, Problem, refuse, suggest
from bayes.tables.read import Source
from bayes.tables.table import Table

RATINGS = ("high", "moderate", "low", "very low")
UNNAMED = ("Outcome", "The outcome")
"""The names that stand in for an outcome whose cells are blank, and for one in a table with no such column."""
_BY_OUTCOME = (
    "certainty",
    "control_risk",
    "events_are",
    "measure",
    "r_hyp",
    "turner_outcome",
    "scale_name",
    "scale_sd",
)
NAMING_OUTCOMES = (*_BY_OUTCOME, "followup", "reasons")
"""Every setting whose values can be written as OUTCOME=VALUE."""
_ONLY_IN_REVIEWS = ("outcome", "certainty", "control_risk", "scale_name", "scale_sd")
_EVENTS = ("events", "total_events", "ai", "ci", "x1i", "x2i")
_SCORES = ("mean", "sd", "m1i", "m2i", "sd1i", "sd2i", "median", "median1i", "median2i")
_LAYOUTS = (hints.EVENTS, hints.MEANS, *hints.ESTIMATES)


@dataclass(frozen=True)
class Outcome:
    """It has a ``model``, or else the ``error`` that says why not."""

    name: str
    certainty: str | None = None
    model: Model | None = None
    error: Exception | None = None
    reasons: tuple[str, ...] = ()
    followup: str | None = None


def read_outcomes(source: Source, settings: Settings, notes: list[Remark]) -> list[Outcome]:
    """Return every outcome. The file is refused only if none of them can be read."""
    known = (*COLUMNS, "treatment")
    return read_or_explain(source, known, _LAYOUTS, settings, lambda sheet: _outcomes(sheet, settings, notes))


def _outcomes(sheet: Sheet, settings: Settings, notes: list[Remark]) -> list[Outcome]:
    with sheet.as_written():
        table = selection.kept_rows(sheet, settings.where)
        table.require("trial")
        names = selection.outcome_names(table)
        lenient = table.lenient()
        selection.flag_unnamed(lenient, names)
        lenient.check()
        conditions = (changes.get("where") for changes in (settings.scenarios or {}).values())
        selections = [selection.kept_rows(sheet.holding(fresh(table)), each) for each in conditions if each]
    notes += table.notes + _side_by_side(table, sheet)
    notes += [each for kept in selections for each in kept.notes if each.is_doubt and each not in table.notes]
    parts: dict[str, tuple[type[Model], Table]] = {}
    unnamed = UNNAMED[0] if table.has("outcome") else settings.outcome or UNNAMED[1]
    for name, rows in table.frame.groupby(names.replace("", unnamed), sort=False):
        parts |= _by_kind(str(name), selection.with_own_record(replace(table, frame=rows, notes=[], problems=[])))
    notes += [] if sheet.named else _spelled_alike(list(parts))
    for setting in (*_BY_OUTCOME, "followup"):
        for named in (text.rpartition("=")[0] for text in getattr(settings, setting)):
            _require_outcome(named, list(parts), sheet, f"`{setting}`")
    _require_outcome(settings.outcome or "", list(parts), sheet, "`outcome`")
    chosen = (name for name in parts if not settings.outcome or cells.meaning(settings.outcome) in _keys(name, sheet))
    reasons = [_reason(text, list(parts), sheet) for text in settings.reasons]
    outcomes = [
        replace(
            _outcome(name, *parts[name], sheet, settings),
            reasons=tuple(text for key, text in reasons if key in ("", *_keys(name, sheet))),
            followup=_given("followup", name, sheet, settings),
        )
        for name in chosen
    ]
    errors = [each.error for each in outcomes if isinstance(each.error, InputError)]
    if len(errors) == len(outcomes):
        raise InputError(*dict.fromkeys(problem for error in errors for problem in error.problems))
    if settings.measure and not any(each.error or _has_set_measure(each, settings) for each in outcomes):
        notes.append(Remark("setting_unused", "`measure` was not used, since it suits none of the outcomes."))
    return outcomes


def _spelled_alike(outcomes: list[str]) -> list[Remark]:
    """Doubt names that differ only by hyphens and spaces between letters, such as "self-harm" and "self harm"."""
    spellings: dict[str, list[str]] = {}
    for name in outcomes:
        spellings.setdefault(re.sub(r"(?<=[a-z])[-_ ]+(?=[a-z])|\.$", "", name.casefold()), []).append(name)
    return [
        doubt(
            "names_alike",
            f"Two outcomes have almost the same name, and were analysed separately. They are '{names[0]}' and "
            f"'{names[1]}'. If they are one outcome, correct the table so that its name is always spelled alike.",
        )
        for names in spellings.values()
        if names[1:]
    ]


def _side_by_side(table: Table, sheet: Sheet) -> list[Remark]:
    """Warn of further columns that are named after the two arms as the sizes are, since they may be other outcomes."""
    treated, control = (set(re.findall(r"[^\W_]+", sheet.written.get(name, "").lower())) for name in ("n1i", "n2i"))
    arms = treated - control, control - treated
    spare = [
        name for name in table.frame if any(arm and arm <= set(re.findall(r"[^\W_]+", name.lower())) for arm in arms)
    ]
    if table.has("outcome") or len(spare) < 2:
        return []
    text = (
        f"Only one outcome was analysed, and these columns were not used: {listing(spare)}. If they hold further "
        "outcomes, give each outcome its own rows, and name it in a column `outcome`."
    )
    return [Remark("column_unused", text)]


def _reason(text: str, known: list[str], sheet: Sheet) -> tuple[str, str]:
    """Return the key of a reason's outcome, which is empty for all, and the reason. Either may hold an = sign."""
    keys = {key for name in known for key in _keys(name, sheet)}
    for place in (place for place, character in enumerate(text) if character == "="):
        if (key := cells.meaning(text[:place])) in keys:
            return key, text[place + 1 :].strip()
    if "=" in text and len(known) > 1:
        _require_outcome(text.partition("=")[0], known, sheet, "`reasons`")
    return "", text.removeprefix("=").strip()


def _has_set_measure(outcome: Outcome, settings: Settings) -> bool:
    used = getattr(outcome.model and outcome.model.settings, "measure", None)
    given = (text.rpartition("=")[2] for text in settings.measure)
    return bool(used) and any(
        measures.is_measure(each) and measures.named(each) == measures.named(used) for each in given
    )


def _keys(outcome: str, sheet: Sheet) -> list[str]:
    """Return the names by which a setting may mean an outcome: its own, and that of the analysis that holds it."""
    return [cells.meaning(name) for name in (outcome, sheet.wholes.get(outcome, outcome))]


def _require_outcome(name: str, known: list[str], sheet: Sheet, setting: str) -> None:
    if name and not any(cells.meaning(name) in _keys(each, sheet) for each in known):
        problem = Problem(f"{setting} names '{name}', which is no outcome in the file", suggest(name, known))
        raise InputError(
            problem if setting == "`outcome`" else replace(problem, unknown_outcome=name, outcomes=tuple(known))
        )


def _by_kind(name: str, table: Table) -> dict[str, tuple[type[Model], Table]]:
    """Return an outcome's rows with their model. Counts of events and scores under one name are two outcomes."""

    def part(rows: pd.Series, dropped: tuple[str, ...]) -> Table:
        rows = table.labels("trial").isin(table.labels("trial")[rows]) if table.has("control") else rows
        return without_blank_columns(without_columns(fresh(table.only(rows)), dropped))

    events, scores = table.filled_any(_EVENTS), table.filled_any(_SCORES)
    given, kind = table.filled_any(GIVEN), "scores" if scores.any() else "estimates"
    hazards = table.filled_any(("hr", "hazard_ratio"))
    hazards |= table.texts("measure").fillna("").str.contains(r"(?i)hazard|hr$")
    if (given & (~events | hazards)).any():  # an estimate beside the counts that gave it adds nothing
        scores |= given
    if table.filled("pre_mean").any() or not (events | scores).any():
        return {name: (Scores if table.has("pre_mean") else Trials, table)}
    if empty := sorted(set(table.labels("trial").dropna()) - set(table.labels("trial")[events | scores])):
        table.record.append(selection.not_reported(empty))
    found: dict[str, tuple[type[Model], Table]] = {}
    if events.any():
        dropped = _SCORES + (GIVEN if scores.any() else ())
        found[f"{name} (events)" if scores.any() else name] = Trials, part(events, dropped)
    if scores.any():
        found[f"{name} ({kind})" if events.any() else name] = Effects, part(scores, _EVENTS)
    return found


def _outcome(name: str, kind: type[Model], table: Table, sheet: Sheet, settings: Settings) -> Outcome:
    progress.tell("Reading the table")
    is_of_events = kind is Trials
    if (
        settings.network and kind is not Scores and (_treatments(table) > 2 or table.has("treat1"))
    ):  # pairs have no order
        kind = Network
    elif settings.network and _treatments(table) > 2:
        text = "A network cannot be fitted to scores before and after, so here several treatments are pooled as one."
        table.doubt("treatments_mixed", text)
    own = {setting: _value(setting, name, table, sheet, settings) for setting in _BY_OUTCOME}
    certainty = own.pop("certainty")
    if certainty and (certainty := cells.tidy(certainty.replace("_", " ")).lower()) not in RATINGS:
        raise refuse(f"the certainty of '{name}' is '{certainty}'", f"Write one of: {', '.join(RATINGS)}.")
    values = settings.to_dict() | own | {"where": None, "outcome": name if name != UNNAMED[1] else None}
    values["scenarios"] = _scenarios(name, kind, table, sheet, settings, is_of_events=is_of_events)
    values = {item.name: values.get(item.name) for item in fields(kind.settings_type)}
    values |= dict.fromkeys(
        values.keys() & ({"nested_in", "rho"} if is_of_events else {"r_hyp"} if kind is Network else ())
    )
    measure = own["measure"]
    if measure and kind is not Scores:
        if not _suits(measure, is_of_events, table) and _is_for_all(name, sheet, settings):
            values["measure"] = None
        elif is_of_events:
            values["measure"] = measures.named(measure)
    kind.settings_type.parse(values)  # a bad setting is the user's to mend, and no fault of one outcome
    try:
        table = without_columns(table, _ONLY_IN_REVIEWS)
        if sheet.unmarked and kind is not Network:
            table = controls.marked(sheet.holding(without_columns(table, ["control"])), settings.against)
        model = kind(replace(sheet, table=table, wholes={}, is_part=True), **values)
        if isinstance(model, Effects):  # a value for all outcomes was meant for those that it suits
            unsuited = restated.unsuited(model.data.measure, model.settings)
            spare = [each for each in unsuited if not _given(each, name, sheet, settings, for_all=False)]
            model = model.variant(**dict.fromkeys(spare)) if spare else model
        return Outcome(name, certainty, _as_in_the_file(model, table) if is_of_events else model)
    except InputError as error:
        return Outcome(name, certainty, error=error)


def _scenarios(
    name: str, kind: type[Model], table: Table, sheet: Sheet, settings: Settings, *, is_of_events: bool
) -> dict[str, Any] | None:
    """Return each scenario with those of its changes that concern this outcome, if any do."""
    known, found = {item.name for item in fields(kind.settings_type)} - {"outcome"}, dict[str, Any]()
    for scenario, changes in (settings.scenarios or {}).items():
        changed, own = settings.replace(**changes, scenarios=None), {}
        for setting in (each for each in changes if each in known):
            value = _given(setting, name, sheet, changed) if setting in _BY_OUTCOME else changes[setting]
            if value is not None and (setting != "measure" or _suits(value, is_of_events, table)):
                own[setting] = value
        found |= {scenario: own} if own else {}
    return found or None


def _suits(measure: str, is_of_events: bool, table: Table) -> bool:
    """Say whether a measure can be that of this outcome.

    Events take one of three ratios, and means take none of them. Given estimates take only the measure that they name.
    """
    of_events = measures.is_measure(measure) and measures.named(measure) in MEASURES
    if is_of_events or table.filled_any(_SCORES).any():
        return of_events == is_of_events
    stated = [*(name for name in measures.HEADERS if table.filled(name).any()), *table.texts("measure").dropna()]
    known = [measures.named(name) for name in stated if measures.is_measure(name)]
    return not (known and measures.is_measure(measure)) or any(
        measures.can_be(each, measures.named(measure)) for each in known
    )


def _is_for_all(outcome: str, sheet: Sheet, settings: Settings) -> bool:
    """Say whether the outcome's measure is the one for all outcomes, which may have been meant for the others."""
    return not any(cells.meaning(text.rpartition("=")[0]) in _keys(outcome, sheet) for text in settings.measure)


def _as_in_the_file(model: Model, table: Table) -> Model:
    """Return a model of events on the measure that its file names, unless the user has set one."""
    named = {entry.value for entry in table.record if entry.topic == "scale" and entry.value}
    named |= {measures.named(text) for text in table.texts("measure").dropna() if measures.is_measure(text)}
    if model.settings.measure or not named:
        return model
    if len(named) > 1:
        text = f"The file names more than one measure ({listing(sorted(named))}), so the rate ratio was pooled."
        model.remarks.append(Remark("measure_not_followed", f"{text} Set `measure` to choose."))
        return model
    (measure,) = named
    reason = why_only_rates(model.data, model.data.r_hyp(model.settings.r_hyp))
    if measure == RATE or (measure in MEASURES and not reason):
        return model.variant(measure=measure)
    reason = reason if measure in MEASURES else "only ratios of risks, odds or rates can be pooled from counts"
    text = f"The file names the {measure.replace('_', ' ')}, but the rate ratio was pooled, because {reason}."
    model.remarks.append(Remark("measure_not_followed", text))
    return model


def _treatments(table: Table) -> int:
    columns = next((each for each in (["treatment"], ["treat1", "treat2"]) if table.has(*each)), ["arm", "control_arm"])
    return pd.concat(map(table.labels, columns)).nunique()


def _given(setting: str, outcome: str, sheet: Sheet, settings: Settings, *, for_all: bool = True) -> str | None:
    """Return an outcome's own value of a setting, or else the one for all outcomes."""
    given = {
        cells.meaning(named): value for named, _, value in (text.rpartition("=") for text in getattr(settings, setting))
    }
    return next(filter(None, map(given.get, [*_keys(outcome, sheet), *([""] if for_all else [])])), None)


def _value(setting: str, outcome: str, table: Table, sheet: Sheet, settings: Settings) -> str | None:
    """Return the value that the settings give an outcome, or else the one in its column."""
    if found := _given(setting, outcome, sheet, settings):
        return found
    if setting in ("events_are", "measure", "r_hyp"):  # the models read these columns themselves
        return None
    if setting in ("control_risk", "scale_sd"):
        values = list(map(str, table.numbers(setting).dropna().unique()))
    else:
        texts = table.texts(setting).dropna()
        values = list((texts if setting == "scale_name" else texts.str.lower()).unique())
    table.check()
    if len(values) > 1:
        raise table.refusal(f"'{outcome}' has more than one {setting}: {listing(values)}", "Give it one.")
    return values[0] if values else None

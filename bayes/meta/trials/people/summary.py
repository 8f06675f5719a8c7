"""The participants' arms, in the form of a table of summaries. That table is then read as any other is."""

from dataclasses import replace

import pandas as pd

from bayes.histories import rules
from bayes.meta.reading import controls, wide
from bayes.meta.reading.headers import GIVEN
from bayes.meta.reading.sheet import Sheet, with_columns
from bayes.meta.trials.people import lengths
from bayes.meta.trials.people.table import COLUMNS, People, is_yes_or_no
from bayes.meta.trials.settings import Settings
from bayes.report.words import listing
from bayes.tables import cells, durations
from bayes.tables.formula import parse_formula
from bayes.tables.record import Entry
from bayes.tables.table import Table

FIRST_ROW = 10**12
"""An arm's row has this number plus that of its first participant, which is beyond any row of the summaries."""
OF_ARM = ("control", "treatment", "class")
OUTCOMES = (*wide.PAIRS, *GIVEN, "lower", "upper", "se")
_OF_TRIAL = ("entry", "age_min", "age_max", "age_mean", "age_sd", "r_hyp", "icc", "cluster_size", "design_effect")


def of_arms(people: People, settings: Settings) -> Table:
    table, frame = people.table, _totals(people.rows)
    for name in filter(table.has, (*_OF_TRIAL, *OF_ARM)):
        if name != "treatment" or settings.by_treatment:
            frame[name] = _stated(people, name, ["trial"] if name in _OF_TRIAL else ["trial", "arm"])
    frame = frame.assign(**_ages(people))
    for name in _in_formula(people, settings):
        if cells.key(name) not in map(cells.key, (*COLUMNS, *frame)):
            frame[name] = _for_formula(people, name)
    # Any other column is kept only if all of a trial's people have the same value, so that none can identify a person.
    times = (lengths.header_of(table, name)[0] for name in ("followup", "before_length"))
    known = set(map(cells.key, (*COLUMNS, *OUTCOMES, *frame, *times)))
    for name in table.frame.columns:
        if cells.key(name) not in known and _is_of_everyone(people, name):
            frame[name] = table.raw(name)
    table.check()
    frame, record = frame.set_axis(frame.index + FIRST_ROW), [*table.record, *_entries(people)]
    found = replace(table, frame=frame, units={}, merged={}, notes=list(table.notes), record=record)
    if settings.by_treatment:
        return found if found.has("control") else with_columns(found, {"control": False})
    return controls.marked(Sheet(found), settings.against) if len(found) else found


def _totals(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each arm's size and outcome, in the row of its first participant."""
    events, trials = rows.groupby(["trial", "arm"], sort=False)["events"], rows.groupby("trial")
    frame = rows.drop_duplicates(["trial", "arm"])[["trial", "arm"]].assign(n=events.size().to_numpy())
    is_share = frame["trial"].isin([name for name, own in trials if is_yes_or_no(own)])
    total = pd.Series(events.sum().to_numpy(), frame.index)
    frame = frame.assign(events=total.where(is_share), mean=(total / frame["n"]).mask(is_share))
    return frame.assign(followup=frame["trial"].map(trials["years"].agg(_length))) if rows["years"].any() else frame


def _ages(people: People) -> dict[str, pd.Series]:
    """Return each trial's mean age and its SD from the people's own ages, if a rule needs ages and none are stated."""
    table = people.table
    entries = table.lenient().parsed("entry", lambda cell: rules.needs_ages(rules.parse(cells.tidy(cell))), dtype=float)
    if not entries.any() or not table.has("age") or table.has_any("age_min", "age_max", "age_mean"):
        return {}
    ages = table.numbers("age").where(entries.groupby(people.rows["trial"]).transform("max") == 1)
    return {
        f"age_{name}": ages.groupby(people.rows["trial"]).transform(how).round(1)
        for name, how in (("mean", "mean"), ("sd", "std"))
    }


def _in_formula(people: People, settings: Settings) -> list[str]:
    return list(filter(people.table.has, parse_formula(settings.formula).columns)) if settings.formula else []


def covariates(people: People, settings: Settings) -> list[str]:
    """Return those that are estimated within trials: the modifiers, and any in the formula that differ by person."""
    of_formula = (name for name in _in_formula(people, settings) if not _is_shared(people, name, "trial", "arm"))
    return list(dict.fromkeys([*settings.modifiers, *of_formula]))


def _is_shared(people: People, name: str, *by: str) -> bool:
    values = people.table.raw(name)
    return bool((values.mask(values == "").groupby([people.rows[each] for each in by]).nunique() <= 1).all())


def _length(years: pd.Series) -> str | None:
    """Return the trial's follow-up in words. If it differs between people, this is their mean to three digits."""
    if years.isna().all():
        return None
    return durations.in_words(years.iloc[0] if years.nunique() == 1 else float(f"{years.mean() * 12:.3g}") / 12)


def _stated(people: People, name: str, by: list[str]) -> pd.Series:
    """Return for each person the one value that their trial or arm gives, and record any cell that differs from it."""
    table, groups = people.table, [people.rows[each] for each in by]
    meanings = table.parsed(name, _rule_in_words if name == "entry" else cells.meaning)
    differs = meanings.notna() & (meanings != meanings.groupby(groups).transform("first"))
    table.flag(
        differs, name, f"'{{}}' differs from the rest of its {by[-1]}", f"Give one value for the whole {by[-1]}."
    )
    return table.raw(name).astype(object).where(meanings.notna()).groupby(groups).transform("first")


def _rule_in_words(cell: object) -> str:
    return rules.words(rules.parse(cells.tidy(cell)))


def _is_of_everyone(people: People, name: str) -> bool:
    return bool((people.table.raw(name).groupby(people.rows["trial"]).nunique(dropna=False) == 1).all())


def _for_formula(people: People, name: str) -> pd.Series:
    """Return a covariate for the meta-regression. If it differs between people, it is their trial's mean."""
    table = people.table
    if _is_shared(people, name, "trial", "arm"):
        return _stated(people, name, ["trial", "arm"])
    if not table.holds_numbers(name):
        remedy = "To see whether it modifies the effect within trials, name it in `modifiers` and not in `formula`."
        raise table.refusal(f"'{name}' differs between the participants of a trial", remedy)
    return table.numbers(name).groupby(people.rows["trial"]).transform("mean")


def _entries(people: People) -> list[Entry]:
    shares = {name: is_yes_or_no(own) for name, own in people.rows.groupby("trial")}
    found = []
    for is_share, what in (
        (False, "each participant's number of events"),
        (True, "whether each participant had an event"),
    ):
        if names := [str(name) for name, each in shares.items() if each == is_share]:
            text = f"For these trials, the table of participants gives {what}: {listing(names, 40)}."
            found.append(Entry("converted", text, "inferred" if is_share else "file"))
    cluster = next((name for name in people.table.frame.columns if cells.key(name).startswith("cluster")), None)
    if cluster and not people.table.has_any("icc", "design_effect", "cluster_size"):
        text = (
            "The participants seem to be in clusters, but the analysis does not allow for that. The column is "
            f"'{cluster}'. If whole clusters were randomized, give each trial's design effect. To do so, add a column "
            "`design_effect`."
        )
        found.append(Entry("check", text, "file", doubt="column_unused"))
    return found

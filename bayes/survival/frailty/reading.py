"""Reading and checking rows of follow-up, and settling their groups and causes."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayes.remarks import Remark, doubt
from bayes.report.words import listing
from bayes.survival.followup import Checked, FollowUp, check_rows, repeats_ignored
from bayes.survival.frailty.collapse import Collapser
from bayes.survival.frailty.data import FrailtyData
from bayes.survival.frailty.settings import Settings
from bayes.survival.missing import dropped_by_outcome
from bayes.survival.outcomes import Outcomes
from bayes.tables import cells
from bayes.tables.design import Covariates
from bayes.tables.formula import Formula, parse_formula
from bayes.tables.levels import MAX_LEVELS, distinct_rows, in_order, levels_of
from bayes.tables.problems import refuse
from bayes.tables.read import Source, read_chunks
from bayes.tables.store import Store, open_store
from bayes.tables.table import Table

_MAX_CAUSES, _RARE_CAUSE = 8, 10


@dataclass(frozen=True)
class Cohort:
    """Rows that have been read, and can be collapsed over any intervals while the ``store`` is open.

    ``data`` has no cells yet, and its edges are the two ends of follow-up. ``entries`` is as ``Collapser`` takes it.
    """

    data: FrailtyData
    collapser: Collapser
    entries: str | None
    store: ExitStack = field(default_factory=ExitStack)


def read_cohort(source: Source, settings: Settings, notes: list[Remark]) -> Cohort:
    formula, follow_up = _formula(settings), FollowUp(settings, settings.origin)
    covariates = Covariates(formula, [settings.strata, settings.cluster])
    needed = [*follow_up.columns, *covariates.kinds]

    def typed(table: Table) -> tuple[dict, dict]:
        table.require(*needed)
        return follow_up.read(table), covariates.read(table)

    with ExitStack() as stack:
        store = stack.enter_context(open_store())
        store.fill(read_chunks(source, needed, settings, optional=[settings.origin]), typed, settings.drop_missing)
        dropped, checked = dropped_by_outcome(store), check_rows(store, settings)
        if follow_up.dated and not settings.origin:
            store.connection.execute(
                "UPDATE rows SET start = start - first, stop = stop - first FROM (SELECT min(start) AS first FROM rows)"
            )
            text = "No origin was given, so time is in years since the earliest start date."
            notes.append(Remark("origin_assumed", text))
        notes += store.notes + dropped + follow_up.outcomes.remarks() + settings.asked.labels.unused(needed)
        notes += _copies_of_time(store, [name for name, kind in covariates.kinds.items() if kind == "number"])
        cohort = _grouped(store, formula, follow_up, checked, settings, notes)
        notes += _cluster_remarks(store, settings, len(cohort.data.clusters), checked)
        return replace(cohort, store=stack.pop_all())


def _formula(settings: Settings) -> Formula:
    formula = parse_formula(settings.formula)
    formula.refuse_outcomes([settings.stop], "For an effect that changes with time, name its term in `varying`.")
    formula.refuse_outcomes([settings.event])
    for name, column in (("strata", settings.strata), ("cluster", settings.cluster)):
        if column and cells.key(column) in map(cells.key, (settings.stop, settings.event)):
            raise refuse(f"`{name}` names '{column}', which is part of the outcome", "Name a column known at entry.")
    return formula


def _grouped(
    store: Store, formula: Formula, follow_up: FollowUp, checked: Checked, settings: Settings, notes: list[Remark]
) -> Cohort:
    named = store.groups()
    patterns, pattern = distinct_rows(named[formula.columns])
    stratum, strata = _coded(named, settings.strata, settings)
    cluster, clusters = _coded(named, settings.cluster, settings)
    groups = pd.DataFrame({"pattern": pattern, "stratum": stratum, "cluster": cluster, "entrants": 0})
    earliest = "QUALIFY start = min(start) OVER (PARTITION BY person)" if settings.id else ""
    entries = f"(SELECT * FROM grouped {earliest})"
    firsts = "(SELECT arg_min(g, start) AS g FROM grouped GROUP BY person)" if settings.id else "grouped"
    entrants = store.query(f"SELECT g, count(*) AS n FROM {firsts} GROUP BY g")
    groups.loc[entrants["g"], "entrants"] = entrants["n"].to_numpy()
    groups = groups.sort_values(["cluster", "stratum", "pattern"])
    number = np.argsort(groups.index.to_numpy())
    groups = groups.reset_index(drop=True)

    events = store.query(
        "SELECT g, stop AS time, other, count(*) AS n FROM grouped WHERE event + other > 0 GROUP BY ALL"
    )
    cause, competing = _causes(events, follow_up.outcomes, settings, notes)
    events = events.assign(group=number[events["g"]], cause=events["other"].map(cause)).dropna()
    collapser = Collapser(store, number, groups["stratum"].to_numpy(), events, 1 + len(competing), checked.tolerance)

    first, latest_entry, last = store.query("SELECT min(start), max(start), max(stop) FROM rows").iloc[0]
    survivors = settings.late_entry == "survivors" and settings.cluster is not None
    if survivors:
        _check_entrants(store, settings)
    span = min(first, 0) if survivors else first, last
    risk_alone = not (formula.terms or checked.repeaters or len(strata) > MAX_LEVELS)
    wanted = bool(settings.standardize) or (risk_alone and follow_up.outcomes.competing() is not None)
    times = _times(store, settings, span, default=wanted)
    data = FrailtyData(
        patterns,
        groups,
        pd.DataFrame(),
        np.array(span),
        strata,
        clusters,
        store.rows,
        checked.people,
        dated=bool(follow_up.dated),
        competing=competing,
        times=times,
        open_entry=bool(latest_entry > first + checked.tolerance),
        repeaters=checked.repeaters,
    )
    return Cohort(data, collapser, entries if survivors else None)


def _coded(named: pd.DataFrame, column: str | None, settings: Settings) -> tuple[np.ndarray, list[str]]:
    """People, and matched sets, which often bear a case's name, are numbered so that no identifier is saved."""
    if not column:
        return np.zeros(len(named), int), [""]
    place, levels = levels_of(named[column])
    matched_sets = column == settings.strata and len(levels) > MAX_LEVELS
    private = matched_sets or cells.key(column) == cells.key(settings.id or "")
    return place, [str(rank) for rank in range(1, len(levels) + 1)] if private else levels


def _causes(
    events: pd.DataFrame, outcomes: Outcomes, settings: Settings, notes: list[Remark]
) -> tuple[dict[int, int], list[str]]:
    """Return the cause that each code of the event column stands for, and the names of the competing ones."""
    named = outcomes.competing()
    if named is None:
        values = listing(in_order(outcomes.others.values()))
        text = f"Which of {values} in '{settings.event}' mean no event is not known"
        if settings.times or settings.standardize:
            raise refuse(text[0].lower() + text[1:], "Name them with `censored`; the rest are competing causes.")
        text += (
            ", so all censor. Hazard ratios are not affected, but if any prevents the event, as death does, "
            "the curves overstate its chance. Set `censored`."
        )
        notes.append(Remark("censoring_assumed", text, "estimates"))
    if named and not settings.censored:
        censored = in_order(set(outcomes.others.values()) - set(named.values()))
        text = (
            f"In '{settings.event}', {listing(censored)} was taken to mean no event, and "
            f"{listing(in_order(named.values()))} to compete with it. If not, set `censored`."
        )
        notes.append(Remark("censoring_assumed", text))
    totals = events.groupby("other")["n"].sum()
    met = [code for code in named or () if code in totals]
    ranked = sorted(met, key=lambda code: (-totals[code], outcomes.others[code]))
    own = [code for code in ranked[:_MAX_CAUSES] if totals[code] >= _RARE_CAUSE]
    own = ranked if len(ranked) <= len(own) + 1 else own
    labels = [outcomes.others[code] for code in own]
    if rare := [outcomes.others[code] for code in ranked[len(own) :]]:
        text = f"The rarest competing causes share one hazard, as 'other causes': {listing(rare)}."
        notes.append(Remark("causes_merged", text))
        labels.append("other causes")
    return {0: 0} | {code: min(place, len(labels)) for place, code in enumerate(ranked, start=1)}, labels


def _times(store: Store, settings: Settings, span: tuple[float, float], *, default: bool) -> list[float]:
    """Return the user's times or, by ``default``, a round one by which most rows have ended."""
    first, last = span
    if outside := [f"{time:g}" for time in settings.times if not first < time <= last]:
        remedy = (
            f"Give times above {first:g} and up to {last:g}, in the unit of `stop`, or in years if that holds dates."
        )
        raise refuse(f"`times` has {listing(outside)}, outside follow-up", remedy)
    if settings.times or not default:
        return sorted(set(settings.times))
    late = store.query("SELECT quantile_disc(stop, 0.9) FROM rows").iloc[0, 0]
    unit = 10 ** np.floor(np.log10((late - first) / 5))
    return [float(f"{unit * np.floor(late / unit):.12g}")]


def _check_entrants(store: Store, settings: Settings) -> None:
    """Without ids each row is an entrant, so a person's later rows would count as time survived unseen."""
    if settings.id:
        return
    cluster = store.sql_names[str(settings.cluster)]
    found = store.query(
        f"SELECT line FROM rows SEMI JOIN (SELECT {cluster}, stop AS start FROM rows WHERE event = 0) "
        f"USING ({cluster}, start) ORDER BY line LIMIT 1"
    )
    message = "the row starts where another of its cluster stops, so it may continue that row or be a late entrant"
    store.refuse_rows(found, str(settings.start), message, "Name the column that tells people apart with `id`.")


def _copies_of_time(store: Store, numbers: list[str]) -> list[Remark]:
    """Doubt a covariate that is the length of follow-up under another name."""
    found: list[Remark] = []
    for name in numbers:
        column = store.sql_names[name]
        likeness = store.query(f"SELECT corr({column}, stop - start), corr({column}, ln(stop - start)) FROM rows")
        if store.rows > 10 and (likeness.abs() > 0.999).any(axis=None):
            text = f"'{name}' is the length of follow-up, and so part of the outcome, which makes every estimate wrong."
            found.append(doubt("covariate_is_outcome", f"{text} For an effect that changes with time, use `varying`."))
    return found


def _cluster_remarks(store: Store, settings: Settings, clusters: int, checked: Checked) -> list[Remark]:
    if not settings.cluster:
        return repeats_ignored(checked.repeaters, f"Set `cluster` to {settings.id}.")
    remarks: list[Remark] = []
    if checked.repeaters and checked.people and clusters < checked.people / 2:
        remedy = f"A person's events share only the frailty of their {settings.cluster}."
        remarks += repeats_ignored(checked.repeaters, remedy)
    if store.rows < 1.5 * clusters or (checked.people == clusters and not checked.repeaters):
        text = "Most clusters are one person with at most one event, so the frailty is barely identified."
        remarks.append(Remark("frailty_unidentified", text))
    if clusters < 5:
        text = f"With {clusters} clusters the prior decides the frailty variance, and sandwich SEs are unsound."
        remarks.append(Remark("few_clusters", text))
    if settings.start and settings.late_entry is None:
        first = "(SELECT min(start) AS start FROM rows GROUP BY person)" if settings.id else "rows"
        late = store.query(f"SELECT count(*) FROM {first} WHERE start > ?", checked.tolerance).iloc[0, 0]
        if late:
            text = (
                f"{late:,} {'people' if settings.id else 'rows'} start after time 0, and their clusters were taken to "
                "be seen whatever happened before. If clusters are seen only because their members survived to "
                "entry, set `late_entry` to survivors; if not, set it to observed."
            )
            remarks.append(Remark("late_entry_assumed", text))
    return remarks

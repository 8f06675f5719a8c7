"""Reading and checking rows of follow-up, and settling their groups and causes."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayes.remarks import Remark, doubt
from bayes.report.words import listing
from bayes.survival import weights
from bayes.survival.followup import Checked, FollowUp, check_rows
from bayes.survival.frailty import clusters
from bayes.survival.frailty.collapse import EVENTS, Collapser
from bayes.survival.frailty.data import FrailtyData
from bayes.survival.frailty.settings import Settings
from bayes.survival.imputation import Copy, pieces
from bayes.survival.missing import dropped_by_outcome
from bayes.survival.outcomes import Outcomes
from bayes.tables import cells
from bayes.tables.design import Covariates
from bayes.tables.formula import Formula, parse_formula
from bayes.tables.levels import MAX_LEVELS, distinct_rows, in_order, levels_of
from bayes.tables.problems import refuse
from bayes.tables.read import Source
from bayes.tables.store import Store, open_store
from bayes.tables.table import Table

_MAX_CAUSES, _RARE_CAUSE = 8, 10
_MAX_STRATA_TO_COUNT = 20


@dataclass(frozen=True)
class Cohort:
    """Rows that have been read, and can be collapsed over any intervals while the ``store`` is open.

    ``data`` has no cells yet, and its edges are the two ends of follow-up. ``entries`` is as ``Collapser`` takes it.
    """

    data: FrailtyData
    collapser: Collapser
    entries: str | None
    store: ExitStack = field(default_factory=ExitStack)

    @property
    def units(self) -> np.ndarray | None:
        """Each group's independent unit, where the cohort's own curves need robust standard errors."""
        if self.data.is_sampled:
            return self.data.groups["sampled"].to_numpy()
        return self.data.groups["cluster"].to_numpy() if self.data.counted_by else None


def read_cohort(source: Source, settings: Settings, notes: list[Remark], copy: Copy | None = None) -> Cohort:
    formula, follow_up = _formula(settings), FollowUp(settings, settings.origin)
    covariates = Covariates(formula, [settings.strata, settings.cluster])
    needed = [*follow_up.columns, *covariates.kinds, *filter(None, [settings.weights])]

    def typed(table: Table) -> tuple[dict, dict]:
        table.require(*needed)
        fixed = follow_up.read(table)
        if settings.weights:
            fixed["weight"] = weights.read_weights(table, settings.weights)
        else:
            table.notes += weights.ignored(table, fixed["event"], needed)
        return fixed, covariates.read(table)

    with ExitStack() as stack:
        store = stack.enter_context(open_store())
        tables = pieces(source, needed, settings, copy, [settings.origin, *weights.USUAL_NAMES])
        store.fill(tables, typed, settings.drop_missing)
        dropped, checked = dropped_by_outcome(store), check_rows(store, settings)
        checked = clusters.as_people(store, settings, checked)
        if follow_up.dated and not settings.origin:
            store.connection.execute(
                "UPDATE rows SET start = start - first, stop = stop - first FROM (SELECT min(start) AS first FROM rows)"
            )
            text = "Time is measured in years since the earliest start date, because no origin was given."
            notes.append(Remark("origin_assumed", text))
        notes += store.notes + dropped + follow_up.outcomes.remarks() + settings.asked.labels.unused(needed)
        notes += _copies_of_time(store, [name for name, kind in covariates.kinds.items() if kind == "number"])
        cohort = _grouped(store, formula, follow_up, checked, settings, notes)
        notes += clusters.remarks(store, settings, len(cohort.data.clusters), checked)
        return replace(cohort, store=stack.pop_all())


def _formula(settings: Settings) -> Formula:
    formula = parse_formula(settings.formula)
    formula.refuse_outcomes([settings.stop], "For an effect that changes with time, name its term in `varying`.")
    formula.refuse_outcomes([settings.event])
    for name, column in (("strata", settings.strata), ("cluster", settings.cluster)):
        if column and cells.key(column) in map(cells.key, (settings.stop, settings.event)):
            raise refuse(f"`{name}` names '{column}', which is part of the outcome", "Name a column known at entry.")
    if settings.weights and cells.key(settings.weights) in map(cells.key, (settings.stop, settings.event)):
        raise refuse(
            f"`weights` names '{settings.weights}', which is part of the outcome", "Name the column of weights."
        )
    if settings.weights and settings.late_entry == "survivors":
        message = "`late_entry` = survivors concerns the frailty, and an analysis with `weights` has none"
        raise refuse(message, "Leave out `late_entry`.")
    return formula


def _grouped(
    store: Store, formula: Formula, follow_up: FollowUp, checked: Checked, settings: Settings, notes: list[Remark]
) -> Cohort:
    of_people = [] if settings.cluster else ["person" if checked.people else "line"]
    named = store.groups(["weight", *of_people] if settings.weights else ())
    patterns, pattern = distinct_rows(named[formula.columns])
    stratum, strata = _coded(named, settings.strata, settings)
    cluster, cluster_names = _coded(named, settings.cluster, settings)
    groups = pd.DataFrame({"pattern": pattern, "stratum": stratum, "cluster": cluster, "entrants": 0})
    if settings.weights:
        apart = store.query("FROM groups ORDER BY g")
        sampled = np.unique(apart[of_people[0]], return_inverse=True)[1] if of_people else cluster
        groups = groups.assign(weight=apart["weight"].to_numpy(), sampled=sampled)
    earliest = "QUALIFY start = min(start) OVER (PARTITION BY person)" if checked.people else ""
    entries = f"(SELECT * FROM grouped {earliest})"
    firsts = "(SELECT arg_min(g, start) AS g FROM grouped GROUP BY person)" if checked.people else "grouped"
    entrants = store.query(f"SELECT g, count(*) AS n FROM {firsts} GROUP BY g")
    groups.loc[entrants["g"], "entrants"] = entrants["n"].to_numpy()
    groups = groups.sort_values(["cluster", "stratum", "pattern"], kind="stable")
    number = np.argsort(groups.index.to_numpy())
    groups = groups.reset_index(drop=True)

    events = store.query(EVENTS.format("grouped"))
    cause, competing = _causes(events, follow_up.outcomes, settings, notes)
    events = events.assign(group=number[events["g"]], cause=events["other"].map(cause)).dropna()
    collapser = Collapser(store, number, groups["stratum"].to_numpy(), events, 1 + len(competing), checked.tolerance)
    if settings.weights:
        groups["weight"] = _scaled_weights(groups, patterns, events.query("cause == 0"), notes)
        collapser = replace(collapser, weights=groups["weight"].to_numpy())

    first, latest_entry, last = store.query("SELECT min(start), max(start), max(stop) FROM rows").iloc[0]
    survivors = settings.late_entry == "survivors" and settings.cluster is not None
    if survivors and not checked.people:
        _check_entrants(store, settings)
    span = min(first, 0) if survivors else first, last
    risk_alone = not (formula.terms or checked.repeaters or len(strata) > MAX_LEVELS)
    wanted = bool(settings.standardize) or (risk_alone and follow_up.outcomes.competing() is not None)
    counted = checked.repeaters and (settings.cluster or settings.weights) and len(strata) <= _MAX_STRATA_TO_COUNT
    counted = counted and _stay_in_strata(store, settings)
    data = FrailtyData(
        patterns,
        groups,
        pd.DataFrame(),
        np.array(span),
        strata,
        cluster_names,
        store.rows,
        checked.people,
        dated=bool(follow_up.dated),
        competing=competing,
        times=[] if settings.weights and checked.repeaters else _times(store, settings, span, default=wanted),
        open_entry=bool(latest_entry > first + checked.tolerance),
        repeaters=checked.repeaters,
        counted_by=_times(store, settings, span, default=True) if counted else [],
        has_gaps=bool(counted) and _has_gaps(store, checked.tolerance),
    )
    return Cohort(data, collapser, entries if survivors else None)


def _scaled_weights(
    groups: pd.DataFrame, patterns: pd.DataFrame, events: pd.DataFrame, notes: list[Remark]
) -> np.ndarray:
    """Return weights under which the events add up to their effective number, so that their unit does not matter."""
    relative = (groups["weight"] / groups["weight"].max()).to_numpy()
    of_events, counts = relative[events["group"]], events["n"].to_numpy()
    effective = weights.effective_number(of_events, counts)
    notes += weights.too_little(effective, groups["sampled"].nunique())
    is_case = np.isin(np.arange(len(groups)), events["group"])
    notes += weights.sampled_by_outcome(groups["weight"].to_numpy(), is_case, patterns.iloc[groups["pattern"]])
    return relative * effective / (counts @ of_events)


def _has_gaps(store: Store, tolerance: float) -> bool:
    gaps = "SELECT 1 FROM rows GROUP BY person HAVING max(stop) - min(start) - sum(stop - start) > ? * count(*) LIMIT 1"
    return not store.query(gaps, tolerance).empty


def _stay_in_strata(store: Store, settings: Settings) -> bool:
    """Events cannot be counted from the stratum of entry if people move on, as when each event has its own stratum."""
    if not settings.strata:
        return True
    moved = f"SELECT 1 FROM rows GROUP BY person HAVING count(DISTINCT {store.sql_names[settings.strata]}) > 1 LIMIT 1"
    return store.query(moved).empty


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
        if settings.times or settings.standardize:
            message = f"it is not known which of {values} in '{settings.event}' mean no event"
            raise refuse(message, "Name them with `censored`. The rest are then treated as competing causes.")
        text = (
            f"It is not known which of {values} in '{settings.event}' mean no event, so all were treated as censoring. "
            "This does not affect the hazard ratios. But if one of them prevents the event, as death does, the curves "
            "overstate the risk. Name the values that mean no event with `censored`."
        )
        notes.append(Remark("censoring_assumed", text, "estimates"))
    if named and not settings.censored:
        censored = in_order(set(outcomes.others.values()) - set(named.values()))
        text = (
            f"In the column '{settings.event}', {listing(censored)} was taken to mean no event. These values were "
            f"treated as competing events: {listing(in_order(named.values()))}. If that is wrong, set `censored`."
        )
        notes.append(Remark("censoring_assumed", text))
    totals = events.groupby("other")["n"].sum()
    met = [code for code in named or () if code in totals]
    ranked = sorted(met, key=lambda code: (-totals[code], outcomes.others[code]))
    own = [code for code in ranked[:_MAX_CAUSES] if totals[code] >= _RARE_CAUSE]
    own = ranked if len(ranked) <= len(own) + 1 else own
    labels = [outcomes.others[code] for code in own]
    if rare := [outcomes.others[code] for code in ranked[len(own) :]]:
        text = f"The rarest competing causes were analysed together, under the name 'other causes': {listing(rare)}."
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
    cluster = store.sql_names[str(settings.cluster)]
    found = store.query(
        f"SELECT line FROM rows SEMI JOIN (SELECT {cluster}, stop AS start FROM rows WHERE event = 0) "
        f"USING ({cluster}, start) ORDER BY line LIMIT 1"
    )
    message = (
        "the row starts when another row of its cluster stops, so it could be the same person or someone who entered "
        "late"
    )
    store.refuse_rows(found, str(settings.start), message, "Name the column that identifies each person with `id`.")


def _copies_of_time(store: Store, numbers: list[str]) -> list[Remark]:
    """Doubt a covariate that is the length of follow-up under another name."""
    found: list[Remark] = []
    for name in numbers:
        column = store.sql_names[name]
        likeness = store.query(f"SELECT corr({column}, stop - start), corr({column}, ln(stop - start)) FROM rows")
        if store.rows > 10 and (likeness.abs() > 0.999).any(axis=None):
            text = (
                "A covariate is the length of follow-up, and so is part of the outcome, which makes every estimate "
                f"wrong. The covariate is '{name}'. Remove it from the formula."
            )
            found.append(doubt("covariate_is_outcome", f"{text} For an effect that changes with time, use `varying`."))
    return found

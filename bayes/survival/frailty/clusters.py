"""What a cohort's clusters are, and what they can show."""

from dataclasses import replace

from bayes.remarks import Remark
from bayes.survival.followup import Checked, repeats_ignored
from bayes.survival.frailty.settings import Settings
from bayes.tables.store import Store

_MOST_ROWS_A_PERSON = 200
_FEW_WITH_SEVERAL_EVENTS = 10


def as_people(store: Store, settings: Settings, checked: Checked) -> Checked:
    """Take each cluster for one person with repeated events, if no id is given and its rows never overlap in time."""
    if settings.id or not (settings.cluster and settings.start):
        return checked
    column = store.sql_names[settings.cluster]
    people, repeaters = _count(store, column)
    if not repeaters or store.rows > _MOST_ROWS_A_PERSON * people:
        return checked
    earlier_stop = f"lag(stop) OVER (PARTITION BY {column} ORDER BY start)"
    if len(store.query(f"SELECT 1 FROM rows QUALIFY start < {earlier_stop} - ? LIMIT 1", checked.tolerance)):
        return checked
    store.connection.execute("ALTER TABLE rows ADD COLUMN person UBIGINT")
    store.connection.execute(f"UPDATE rows SET person = hash({column})")
    text = (
        f"Each value of '{settings.cluster}' was taken to be one person who can have the event more than once, because "
        "its rows never overlap in time. To say so yourself, name that column as `id` too."
    )
    store.notes.append(Remark("people_assumed", text))
    return replace(checked, people=people, repeaters=repeaters)


def _count(store: Store, column: str) -> tuple[int, int]:
    """Return the number of clusters, and of those with more than one event."""
    by_cluster = f"(SELECT sum(event) AS events FROM rows GROUP BY {column})"
    clusters, several = store.query(f"SELECT count(*), count(*) FILTER (events > 1) FROM {by_cluster}").iloc[0]
    return int(clusters), int(several)


def remarks(store: Store, settings: Settings, clusters: int, checked: Checked) -> list[Remark]:
    if settings.weights:
        text = (
            "With sampling weights, the model has no frailty. The clusters only widen the intervals, so each hazard "
            "ratio compares people in the whole population, and not within one cluster."
        )
        return [Remark("frailty_with_weights", text)] if settings.cluster else []
    if not settings.cluster:
        return repeats_ignored(checked.repeaters, f"To do so, set `cluster` to {settings.id}.")
    found: list[Remark] = []
    if checked.repeaters and checked.people and clusters < checked.people / 2:
        remedy = f"At present, a person's events are linked only through the cluster, '{settings.cluster}'."
        found += repeats_ignored(checked.repeaters, remedy)
    # A frailty shows itself in clusters with several events, however many other clusters have a single row.
    are_single = store.rows < 1.5 * clusters or (checked.people == clusters and not checked.repeaters)
    if are_single and _count(store, store.sql_names[settings.cluster])[1] < _FEW_WITH_SEVERAL_EVENTS:
        text = (
            "The data say little about how much the clusters differ in risk (the frailty), because most clusters are "
            "one person with at most one event."
        )
        found.append(Remark("frailty_unidentified", text))
    if clusters < 5:
        text = (
            f"With only {clusters} clusters, the prior decides how much they differ in risk (the frailty variance). "
            "The robust (sandwich) standard errors are also unreliable."
        )
        found.append(Remark("few_clusters", text))
    return found + _late_entry(store, settings, checked)


def _late_entry(store: Store, settings: Settings, checked: Checked) -> list[Remark]:
    if not settings.start or settings.late_entry:
        return []
    first = "(SELECT min(start) AS start FROM rows GROUP BY person)" if checked.people else "rows"
    late = store.query(f"SELECT count(*) FROM {first} WHERE start > ?", checked.tolerance).iloc[0, 0]
    text = (
        f"Follow-up starts after time 0 for {late:,} {'people' if checked.people else 'rows'}. The analysis assumes "
        "that their clusters would have been in the data whatever happened before entry. If clusters are in the data "
        "only because their members survived to entry, set `late_entry` to survivors. Otherwise, set it to observed."
    )
    return [Remark("late_entry_assumed", text)] if late else []

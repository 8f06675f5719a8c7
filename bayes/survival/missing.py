"""Did leaving out rows with a missing value depend on the outcome?"""

import pandas as pd
import scipy

from bayes.remarks import Remark, doubt
from bayes.report.words import figure, plural
from bayes.tables.store import Store

_UNTESTABLE = 0.05  # the share of rows whose outcome may be unknown before that is a doubt
_MATERIAL = 0.01  # the share of all events by which the rows left out must differ from the rest


def dropped_by_outcome(store: Store, *, counted: bool = False) -> list[Remark]:
    """Doubt each column whose missing values go with the outcome. ``counted`` rows hold totals of events."""
    if not store.dropped:
        return []
    dropped = pd.concat(store.dropped)
    length = "stop - start" if "stop" in dropped else "1"
    events, time = store.query(f"SELECT sum(event), sum({length}) FROM rows").iloc[0].astype(float)
    found = []
    for name, rows in dropped.groupby("lacked", sort=False):
        if rows["event"].isna().all():
            if counted:
                text = (
                    "Rows with no count of events were left out, which may make the rates too high. Counts are often "
                    "suppressed because they are small. Check why the counts are missing, and use broader groups if "
                    "they were suppressed."
                )
                found.append(doubt("missing_not_at_random", text))
            elif len(rows) > _UNTESTABLE * (len(rows) + store.rows) or events == store.rows:
                text = (
                    f"Rows with a blank outcome were left out. The column '{name}' is blank in "
                    f"{plural(len(rows), 'row')}. If a blank means that there was no event, the estimates are wrong. "
                    "Check what a blank means. If it means no event, set `censored` to blank."
                )
                found.append(doubt("missing_not_at_random", text))
            continue
        rows = rows[rows["event"].notna()]
        lengths = rows["stop"] - rows["start"] if "stop" in rows else pd.Series(1.0, rows.index)
        timed = lengths.notna().all() and lengths.sum() > 0
        own, kept = (lengths.sum(), time) if timed else (len(rows), store.rows)
        observed, expected = int(rows["event"].sum()), events * own / kept
        if not events or abs(observed - expected) < _MATERIAL * events:
            continue
        if scipy.stats.binomtest(observed, observed + int(events), own / (own + kept)).pvalue < 0.01:
            text = (
                "The rows that were left out for a missing value differ in their outcome, which can bias every "
                f"estimate. The {len(rows):,} rows that lack '{name}' had {figure(observed / expected)} times the "
                "event rate of the rest. Check why the values are missing, and consider imputing them."
            )
            found.append(doubt("missing_not_at_random", text))
    return list(dict.fromkeys(found))

"""The sign of given estimates, checked against the arms' own figures in the same rows."""

import pandas as pd

from bayes.report.words import listing, plural
from bayes.tables.record import Entry

REVERSED, UNKNOWN = "reversed", "sign unknown"
"""The values of the record's entries for estimates that were reversed, and for those whose sign nothing shows."""
_NEAR_ZERO = 0.05


def against_means(given: pd.Series, own: pd.Series, trial: pd.Series, header: str) -> tuple[bool, list[Entry]]:
    """Say whether the estimates are control less treated, and so must be reversed, with entries for the record.

    ``own`` is treated less control from the means, in units of the SD. A row where that is near 0 shows nothing.
    """
    product = (given * own)[own.abs() > _NEAR_ZERO].dropna()
    same, opposite = product > 0, product < 0
    if not (same | opposite).any():
        return False, []
    reverse = opposite.sum() > same.sum()
    if reverse:
        text = (
            "Every estimate was reversed, so that a negative estimate means lower scores with treatment. In "
            f"{opposite.sum():,} of {plural(len(product), 'row')}, '{header}' had the opposite sign to the treated "
            "mean minus the control mean."
        )
        entries = [Entry("converted", text, "inferred", REVERSED, warning="signs_reversed")]
    else:
        text = (
            f"In {same.sum():,} of {plural(len(product), 'row')}, '{header}' has the same sign as the treated mean "
            "minus the control mean."
        )
        entries = [Entry("check", text, "file", "agrees")]
    if (odd := same if reverse else opposite).any():
        text = (
            "In some trials, the estimate and the arms' own figures favour different arms. The trials are: "
            f"{listing(trial[odd.index[odd]].unique(), 4)}. This assumes that the sign of '{header}' means the same as "
            "in the other trials. Check whether those trials' scales run the other way, or a sign is wrong."
        )
        entries.append(Entry("check", text, "file", "differs", doubt="file_contradicted"))
    return bool(reverse), entries

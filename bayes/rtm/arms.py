"""Which people were controls. The user names the column and the controls' value, and nothing is guessed."""

import pandas as pd

from bayes.report.words import listing
from bayes.rtm.settings import ThresholdSettings
from bayes.tables import cells
from bayes.tables.problems import refuse, suggest
from bayes.tables.table import Table


def check_settings(settings: ThresholdSettings) -> None:
    if settings.against is not None and not settings.arm:
        raise refuse("`against` names a control group, but `arm` is not set", "Name the column of groups with `arm`.")


def read_controls(table: Table, settings: ThresholdSettings, enrolled: pd.Series) -> tuple[pd.Series, list[str]]:
    """Return which rows are enrolled controls, and the names of the control group and of the treated group."""
    column = str(settings.arm)
    arms = table.labels(column)
    arms = arms.where(table.filled(column) | arms.map(cells.meaning).eq(cells.meaning(settings.against or "")))
    table.flag(enrolled & arms.isna(), column, "the group is missing", "Fill it in, or remove the row.")
    table.check()
    names = {cells.meaning(name): name for name in sorted(arms[enrolled].unique(), reverse=True)}
    found = listing((f"'{name}'" for name in sorted(names.values())), 6)
    if settings.against is None:
        message = f"nothing says which group in the column '{column}' is the control"
        raise table.refusal(message, f"Name the control group with `against`. The groups are {found}.")
    control, meanings = cells.meaning(settings.against), arms.map(cells.meaning, na_action="ignore")
    if control not in names and meanings.eq(control).any():
        message = f"nobody in the control group '{settings.against}' met the threshold, so the groups are not alike"
        remedy = "For untreated people who missed the threshold, leave out `arm` and set `design` to complete."
        raise table.refusal(message, remedy)
    if control not in names:
        message = f"no row has '{settings.against}' in the column '{column}'"
        raise table.refusal(message, f"Correct `against`. {suggest(settings.against, names.values())}")
    if len(names) == 1:
        message = f"everyone who was enrolled is in the control group '{settings.against}'"
        raise table.refusal(message, "Add the treated people, or leave out `arm` and `against`.")
    if len(names) > 2:
        message = f"the column '{column}' has {len(names)} groups ({found}), and only two can be compared"
        raise table.refusal(message, "Keep the control group and one treated group with `where`.")
    (treated,) = names.keys() - {control}
    if settings.design == "complete":
        message = "this person missed the threshold, yet is listed as treated"
        remedy = "In the complete design, people who were not enrolled must be untreated. Leave their group blank."
        table.flag(~enrolled & meanings.eq(treated), column, message, remedy)
        table.check()
    return enrolled & meanings.eq(control), [names[control], names[treated]]

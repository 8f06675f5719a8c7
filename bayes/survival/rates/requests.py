"""Settings that make no sense together, which are refused before the table is read."""

from bayes.survival.rates import column_names
from bayes.survival.rates.settings import Settings
from bayes.tables import cells
from bayes.tables.formula import Formula
from bayes.tables.problems import refuse, suggest


def same_column(one: str | None, other: str | None) -> bool:
    return bool(one and other and cells.key(one) == cells.key(other))


def cluster_is_person(settings: Settings) -> bool:
    return same_column(settings.cluster, settings.id)


def cluster_columns(settings: Settings) -> list[str]:
    """Return the columns whose combinations are the clusters, as in region:year."""
    return [name.strip() for name in settings.cluster.split(":")] if settings.cluster else []


def check_standard(settings: Settings, formula: Formula, age: str) -> None:
    if settings.cluster and not any(same_column(age, name) for name in formula.columns):
        message = f"with `cluster`, the differences between the groups of '{age}' would count as noise"
        raise refuse(message, f"Add that column to the formula, as in '{' + '.join([*settings.by[:1], age])}'.")


def check(settings: Settings, formula: Formula) -> None:
    outcomes = [settings.stop, settings.event] if settings.stop else [settings.events, settings.exposure]
    formula.refuse_outcomes(outcomes)
    for setting, names in {"by": settings.by, "cluster": cluster_columns(settings), "time": [settings.time]}.items():
        for name in (name for name in names for outcome in outcomes if same_column(name, outcome)):
            raise refuse(f"`{setting}` names '{name}', which is part of the outcome", "Name a column known beforehand.")
    if settings.standardize and settings.standard is None:
        raise refuse("`standardize` needs a standard population", "Name its table with `standard`.")
    if settings.exposure_unit and (settings.stop or settings.time_unit):
        message = (
            f"`exposure_unit` is for an exposure that is not time, but `{'stop' if settings.stop else 'time_unit'}`"
        )
        raise refuse(f"{message} says that it is time", "Leave out one of the two.")
    if settings.pool != ("none",):
        for name in (name for name in settings.pool if name not in settings.by):
            raise refuse(f"`pool` names '{name}', which is not in `by`", suggest(name, [*settings.by, "none"]))
    if settings.focus and not formula.terms and not any(same_column(settings.focus, name) for name in settings.by):
        remedy = suggest(settings.focus, settings.by) if settings.by else "Add it to the formula."
        raise refuse(f"`focus` names '{settings.focus}', which is in neither `by` nor a formula", remedy)
    _check_cluster(settings, formula)
    _check_series(settings, formula)


def _check_cluster(settings: Settings, formula: Formula) -> None:
    if len(columns := cluster_columns(settings)) > 1:
        for name in (name for name in columns if not any(same_column(name, each) for each in formula.columns)):
            message = f"the clusters are combinations of columns, and nothing allows for '{name}' itself"
            raise refuse(message, f"Add it to the formula, as in factor({name}).")
    # A trend over the years can stand beside a level for each year.
    covariates = [name for name in formula.columns if not column_names.is_time(name) or formula.kind_of(name) == "text"]
    if any(same_column(settings.cluster, name) for name in covariates):
        remedy = "Take it out of the formula, since `cluster` already gives each of its groups a level."
        raise refuse(f"'{settings.cluster}' is both the cluster and a covariate", remedy)
    if cluster_is_person(settings) and any(same_column(settings.id, name) for name in settings.by):
        raise refuse(f"`by` names '{settings.id}', which identifies people", "Take it out of `by`.")


def _check_series(settings: Settings, formula: Formula) -> None:
    if not settings.time:
        for name in (name for name in ("interruption", "change", "season") if getattr(settings, name)):
            raise refuse(f"`{name}` needs a time series", "Name the column of times or dates with `time`.")
    elif settings.stop:
        remedy = "Add up the events and person-time in each period, and give that table."
        raise refuse("a time series needs a table of counts, and `stop` says that these are rows of follow-up", remedy)
    elif settings.cluster:
        remedy = "Keep one series with `where`, or add up the rows for each time. Then leave out `cluster`."
        raise refuse("`time` fits a single series, and `cluster` says that there are several", remedy)
    elif settings.focus and not formula.terms:
        remedy = "To compare its groups while allowing for the trend, add it to the formula."
        raise refuse(f"`focus` names '{settings.focus}', and a time series cannot lead with a column of `by`", remedy)
    elif settings.change and not settings.interruption:
        raise refuse("`change` needs an interruption", "Give the first time after the change in `interruption`.")

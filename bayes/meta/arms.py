"""Tables with one row an arm: which arms make a trial, and which of them is its control."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes.remarks import Remark
from bayes.report.words import listing, plural
from bayes.tables import cells, durations, record
from bayes.tables.table import Table

MAX_ARMS, MAX_NESTED_ARMS = 2000, 5000
MIXED_SCALES = "mixed scales"
"""The value of the record's entry that says that some trials were reversed, so that all run the same way."""
_ABOUT_ENTRY = re.compile(
    "entry|inclu|eligib|criteri|enrol|recruit|select|history|cutoff|threshold|population|participants"
)
_RULE = re.compile(r"(?i)index event|[<>=≥≤]* ?[0-9]+\+? (in|before) ")
NESTED = "To pool several scores or estimates from each trial, set `nested_in` to trial."
REPEATED = (
    "If the rows are other outcomes or time points for the same people, keep one of them with `where`. If they "
    f"describe different people, give each row its own name. {NESTED}"
)
_BY_NAME = (
    "Add a column `control` that marks one, or leave the trial out with `where`. For several treatments, use `network`."
)
ROLES = ("control", "treated", "treatment", "intervention")
"""The words that a column `control` may hold in place of yes and no."""
COLUMNS = ("trial", "arm", "control", "n", "r_hyp", "icc", "cluster_size", "design_effect")


@dataclass(frozen=True)
class ArmData:
    """One row a trial, one row an arm, and each arm's cells in columns that the model does not know.

    Where estimates are nested, each measurement has a trial of its own. That trial then names its ``study``, and in
    ``source`` the trial as the table has it. Elsewhere each trial is a study.
    """

    trials: pd.DataFrame
    arms: pd.DataFrame
    other_columns: pd.DataFrame
    reading: record.Saved = field(default_factory=list, kw_only=True)
    """The record of what the table was taken to mean. It is empty in a fit that was saved before format 3."""

    @property
    def one_group(self) -> bool:
        """Whether each study has one row and no control. That row then stands as its ``treated`` arm and comparison."""
        return "control" not in self.arms

    @property
    def nouns(self) -> tuple[str, str]:
        """The words for one of the trials, and for several."""
        return ("study", "studies") if self.one_group else ("trial", "trials")

    def count(self, trials: int) -> str:
        return f"{trials:,} {self.nouns[int(trials != 1)]}"

    def recorded(self, topic: record.Topic) -> str:
        """Return what the reading settled on this topic, such as "good" for the direction."""
        return next(entry["value"] for entry in self.reading if entry["topic"] == topic)

    def settled(self, settings: Any) -> dict[str, Any]:
        """Return the settings whose values the table has settled."""
        return {} if self.one_group else {"events_are": self.recorded("direction")}

    @cached_property
    def trial_of_arm(self) -> np.ndarray:
        return pd.Index(self.trials["trial"]).get_indexer(self.arms["trial"])

    @cached_property
    def treated(self) -> np.ndarray:
        """The row of each comparison's treated arm."""
        return np.setdiff1d(np.arange(len(self.arms)), self.control)

    @cached_property
    def control(self) -> np.ndarray:
        """The row of each trial's control arm."""
        return np.flatnonzero([] if self.one_group else self.arms["control"].to_numpy(bool))

    @cached_property
    def trial_of_comparison(self) -> np.ndarray:
        return self.trial_of_arm[self.treated]

    @cached_property
    def studies(self) -> list[str]:
        return list(self.trials.get("study", self.trials["trial"]).unique())

    @cached_property
    def study_of_trial(self) -> np.ndarray:
        return pd.factorize(self.trials.get("study", self.trials["trial"]))[0]

    @cached_property
    def study_of_comparison(self) -> np.ndarray:
        return self.study_of_trial[self.trial_of_comparison]

    @property
    def is_nested(self) -> bool:
        return "study" in self.trials and len(self.studies) < len(self.treated)

    @property
    def has_groups(self) -> bool:
        """Whether the estimates are nested in groups of different trials, such as districts."""
        return self.is_nested and self.trials["source"].nunique() > len(self.studies)

    def studies_among(self, trials: np.ndarray) -> int:
        """Return the number of studies among these trials."""
        return len(np.unique(self.study_of_trial[trials]))

    @cached_property
    def arm_labels(self) -> list[str]:
        if self.one_group:
            return list(self.arms["trial"])
        return [f"{trial}: {arm}" for trial, arm in zip(self.arms["trial"], self.arms["arm"], strict=True)]

    @cached_property
    def comparisons(self) -> list[str]:
        return [self.arm_labels[row] for row in self.treated]

    @cached_property
    def design_effects(self) -> np.ndarray:
        """By trial; 1 where people were randomized one by one."""
        if self.one_group:
            return np.ones(len(self.trials))
        icc = self.trials["icc"].fillna(self.trials.get("assumed_icc", np.nan))
        implied = 1 + (self.trials["cluster_size"] - 1) * icc
        return self.trials.get("design_effect", implied).fillna(implied).fillna(1).to_numpy(float)

    @cached_property
    def lacks_icc(self) -> np.ndarray:
        """Mark the trials that give the size of their clusters, but neither an ICC nor a design effect."""
        size, *given = (self.trials.reindex(columns=["cluster_size", "icc", "design_effect"]).to_numpy(float)).T
        return (size > 1) & np.isnan(given).all(axis=0)

    @cached_property
    def participants(self) -> pd.Series:
        """Each arm's people. In a crossover trial all arms hold the same people, who count in the first alone.

        An arm that was measured several times counts once, where it is largest.
        """
        crossover = np.asarray(self.trials.get("crossover", np.zeros(len(self.trials))), bool)[self.trial_of_arm]
        same_size = self.arms["n"].groupby(self.trial_of_arm).transform("nunique") == 1
        n = self.arms["n"].mask(crossover & same_size & self.arms["trial"].duplicated(), 0)
        if "source" not in self.trials:
            return n
        source = self.trials["source"].to_numpy()[self.trial_of_arm]
        arms = pd.DataFrame({"source": source, "arm": self.arms.get("arm", "")}, self.arms.index)
        again = arms.loc[n.sort_values(ascending=False, kind="stable").index].duplicated().sort_index()
        return n.mask(again & n.groupby([arms["source"], arms["arm"]]).transform("max").notna(), 0)

    @cached_property
    def people_by_study(self) -> np.ndarray:
        """Each study's size, or NaN where an arm has no n."""
        return np.bincount(self.study_of_trial[self.trial_of_arm], self.participants.to_numpy(float))

    @cached_property
    def converted(self) -> np.ndarray:
        """Mark the arms whose figures were worked out from others, such as a median and quartiles."""
        return self.arms["converted"].notna().to_numpy() if "converted" in self.arms else np.zeros(len(self.arms), bool)

    @cached_property
    def people(self) -> np.ndarray:
        """Each trial's size, or NaN where an arm has no n."""
        return np.bincount(self.trial_of_arm, self.arms["n"].to_numpy(float))

    def by_trial(self, values: np.ndarray) -> np.ndarray:
        """Return a matrix with a row for each trial, which holds its own arms' values and else 0."""
        return np.where(np.arange(len(self.trials))[:, None] == self.trial_of_arm, values, 0.0)

    def shares(self, values: np.ndarray) -> np.ndarray:
        """Return each arm's share of its trial's total."""
        return values / np.bincount(self.trial_of_arm, values)[self.trial_of_arm]

    @cached_property
    def averaging(self) -> np.ndarray:
        """The matrix that averages each trial's arms, by their sizes."""
        return self.by_trial(self.shares(self.arms["n"].to_numpy(float)))

    def covariance_of_comparisons(self, variances: np.ndarray) -> np.ndarray:
        """Return the covariance of each treated arm's figure less its control's, given each arm's variance."""
        control = self.control[self.trial_of_comparison]
        return np.diag(variances[self.treated]) + np.where(np.equal.outer(control, control), variances[control], 0)

    def errors_by_size(self, n: np.ndarray, information: np.ndarray) -> np.ndarray:
        """Return each comparison's SE were its arms alike. Unlike the usual SE, it does not move with the estimate."""
        own, control = self.treated, self.control[self.trial_of_comparison]
        return np.sqrt((n[own] + n[control]) ** 2 / (n[own] * n[control] * (information[own] + information[control])))

    def contrasts(self, by_arm: np.ndarray) -> np.ndarray:
        """Return each treated arm's row less its control's."""
        return by_arm[self.treated] - by_arm[self.control[self.trial_of_comparison]]

    def side_by_side(self, texts: list[str]) -> pd.DataFrame:
        """Return each comparison's two texts, given one for each arm."""
        own = np.array(texts, object)
        return pd.DataFrame({"treated": own[self.treated], "control": own[self.control[self.trial_of_comparison]]})

    def only(self, comparisons: np.ndarray) -> Self:
        """Return the data of the comparisons that are marked, each with its control."""
        trials = np.unique(self.trial_of_comparison[comparisons])
        arms = np.union1d(self.treated[comparisons], self.control[np.isin(self.trial_of_arm[self.control], trials)])
        parts = {"trials": self.trials.iloc[trials], "arms": self.arms.iloc[arms]}
        parts["other_columns"] = self.other_columns.iloc[arms]
        return replace(self, **{name: part.reset_index(drop=True) for name, part in parts.items()})

    @property
    def evidence(self) -> str:
        n, trials = self.participants, self._amount
        return trials if n.isna().all() else f"{trials}, {'over ' if n.isna().any() else ''}{n.sum():,.0f} participants"

    @property
    def _amount(self) -> str:
        if not self.is_nested:
            return self.count(len(self.trials))
        if self.has_groups:
            return f"{self.count(self.trials['source'].nunique())} in {plural(len(self.studies), 'group')}"
        return f"{plural(len(self.studies), 'study')}, {plural(len(self.treated), 'estimate')}"

    @property
    def has_reversed_scales(self) -> bool:
        return any(entry["value"] == MIXED_SCALES for entry in self.reading)

    @property
    def has_no_events(self) -> bool:
        return "events" in self.arms and bool((self.arms["events"] == 0).all())

    @property
    def is_estimable(self) -> bool:
        """Whether the data, and not only the priors, can say what the pooled figure is."""
        return not self.has_no_events

    def as_table(self, covariates: Iterable[str] = ()) -> pd.DataFrame:
        """Return each arm's figures as they were analysed, by which two versions of a review can be compared."""
        figures = self.arms.drop(columns=["converted", "untimed"], errors="ignore")
        of_trial = (
            self.trials.drop(columns=list(figures), errors="ignore").iloc[self.trial_of_arm].set_axis(figures.index)
        )
        moderators = self.other_columns[list(covariates)].add_prefix("covariate: ")
        return figures.join([of_trial, moderators]).dropna(axis=1, how="all").assign(participants=self.participants)

    def size(self) -> str:
        n = self.participants
        text = self._amount if self.is_nested or self.one_group else f"{self._amount}, {plural(len(self.arms), 'arm')}"
        if n.isna().all():
            return text
        return f"{text}, {n.sum():,.0f} people" + (" in the arms that give n" if n.isna().any() else "")

    def r_hyp(self, setting: float | str | None) -> np.ndarray:
        return self.trials["r_hyp"].fillna(setting if isinstance(setting, float) else np.nan).to_numpy(float)


def read_arms(table: Table, n_needed: Any = True, most: int = MAX_ARMS) -> pd.DataFrame:
    """Return the trial, arm, control and n of each row, recording faults in the table."""
    if len(table) > most:
        raise table.refusal(f"the table has {len(table):,} arms", f"The limit is {most:,}.")
    trial = table.labels("trial")
    arms = pd.DataFrame(
        {
            "trial": trial,
            "arm": table.labels("arm"),
            "control": table.parsed("control", is_control, required=True, dtype=float),
            "n": table.counts("n", least=1),
        }
    )
    table.flag(~table.filled("n") & n_needed, "n", "the value is missing", "Fill it in.")
    for name in ("trial", "arm"):
        table.flag(arms[name].isna(), name, "the name is missing", "Fill it in.")
    repeated = arms.duplicated(["trial", "arm"]) & arms["arm"].notna() & trial.notna()
    table.flag(repeated, "arm", "this trial already has an arm '{}'", REPEATED)
    for name, control in arms.groupby("trial", sort=False)["control"]:
        if control.isna().any():
            continue
        if not control.any():
            remedy = (
                _BY_NAME
                if record.find(table.record, "control")
                else "Write yes in the column `control` for one of its arms."
            )
            table.fault(control.index[0], "control", f"'{name}' has no control arm", remedy)
        elif len(control) == 1:
            table.fault(control.index[0], "control", f"'{name}' has no treated arm", "Add its treated arm.")
        for row in control.index[control == 1][1:]:
            message = f"'{name}' has a second control arm"
            table.fault(
                row, "control", message, "Mark only one arm as the control, or combine the control arms into one row."
            )
    return arms


def is_control(cell: Any) -> bool:
    word = cells.key(cell)
    return word == "control" if word in ROLES else cells.yes_or_no(cell)


def with_followup(table: Table) -> Table:
    """Move the unit of a header such as "Follow-up (months)", or of the row under it, into its cells."""
    for header in filter(None, [table.header("followup")] if table.has("followup") else table.frame.columns):
        unit = re.sub("^followup(in)?", "", cells.key(header)) or table.unit(header)
        if cells.key(header).startswith("followup") and unit in durations.UNITS:
            lengths = [f"{text} {unit}" if cells.is_number(text) else text for text in table.labels(header)]
            return replace(table, frame=table.frame.drop(columns=header).assign(followup=lengths))
    return table


def no_entry_column(table: Table, name: str, known: Iterable[str]) -> list[Remark]:
    """Warn where the table lacks the column on who could enrol, but has another that may be meant for it."""
    keys = set(map(cells.key, known))
    unused = (column for column in table.frame.columns if cells.key(column) not in keys)
    likely = [column for column in unused if _ABOUT_ENTRY.search(cells.key(column))]
    if table.has(name) or not likely:
        return []
    headers = listing((f"'{column}'" for column in likely), 4)
    text = (
        "The analysis assumes that anyone could enrol, although the table may say otherwise. There is no column "
        f"'{name}', and these columns were not used: {headers}."
    )
    has_rule = any(table.labels(column).fillna("").str.match(_RULE).any() for column in likely)
    advice = f" If one of them says who could enrol, rename it '{name}'." if has_rule else ""
    return [Remark("entry_column_missing", text + advice).doubt_if(has_rule)]


def once_a_trial(table: Table, trial: pd.Series, name: str, values: pd.Series) -> pd.Series:
    """Return a trial-level column by trial. Its cells may be repeated or given once, but must agree."""
    first: dict[str, Any] = {}
    for row, value in values[trial.notna()].dropna().items():
        origin, stated = first.setdefault(trial[row], (row, value))
        if value != stated:
            here, there = (cells.tidy(table.raw(name)[each]) for each in (row, origin))
            message = f"'{here}' disagrees with '{there}' in row {origin} of the same trial"
            table.fault(row, name, message, "Give one value for the whole trial.")
    names = trial.dropna().unique()
    return pd.Series([first.get(each, (0, None))[1] for each in names], names, dtype=values.dtype)


def first_rows(trial: pd.Series) -> pd.Series:
    """Return the file's row in which each trial first appears."""
    first = trial.dropna().drop_duplicates()
    return pd.Series(first.index, first.to_numpy())


def read_r_hyp(table: Table, trial: pd.Series, setting: float | str | None, *, allow_zero: bool = False) -> pd.Series:
    name = setting if isinstance(setting, str) else "r_hyp"
    if isinstance(setting, str) and not table.has(name):
        remedy = "Give a number between 0 and 1, or a column's name."
        raise table.refusal(f"r_hyp is '{name}', which is neither a number nor a column", remedy)
    values = table.numbers(name)
    too_low = values < 0 if allow_zero else values <= 0
    table.flag(too_low | (values >= 1), name, "{} is not between 0 and 1", "Try 0.1, 0.3 or 0.5.")
    if isinstance(setting, str):
        require_in_trial(table, trial, name, trial)
    return once_a_trial(table, trial, name, values)


def require_in_trial(table: Table, needing: pd.Series, name: str, trial: pd.Series) -> None:
    """Record a fault for each trial in ``needing`` that has this cell in none of its rows."""
    filled = set(trial[table.filled(name)])
    for each, row in first_rows(needing).items():
        if each not in filled:
            table.fault(row, name, f"'{each}' has no {name}", "Give it in at least one of the trial's rows.")


def across_trial(values: pd.Series, trial: pd.Series) -> pd.Series:
    """Fill blanks with their trial's value, unless the column differs between arms anywhere."""
    of_trial = values.groupby(trial)
    return values if (of_trial.nunique() > 1).any() else of_trial.transform("first")

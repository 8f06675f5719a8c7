"""The table of score trials, checked and in its modelled form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes.inference import Results
from bayes.inference.storage import decode
from bayes.meta import arms as arm_table
from bayes.meta.arms import ArmData
from bayes.meta.pooling.estimates import cohen_d
from bayes.meta.reading import designs, direction, hints
from bayes.meta.reading.finish import finish
from bayes.meta.reading.pipeline import Needs, read_selected
from bayes.meta.scores.settings import Settings
from bayes.meta.trials.analysis import Trials
from bayes.remarks import Remark
from bayes.tables.problems import refuse
from bayes.tables.read import Source
from bayes.tables.record import Entry
from bayes.tables.table import Table

FIGURES = ("pre_mean", "pre_sd", "post_mean", "post_sd")
COLUMNS = (*arm_table.COLUMNS, *FIGURES, "entry_min")
NEEDS = Needs(COLUMNS, FIGURES, [hints.BEFORE_AND_AFTER])


@dataclass(frozen=True)
class ScoreData(ArmData):
    """``event_d`` holds Cohen's d from any event trials that are plotted beside these."""

    event_d: pd.DataFrame

    @cached_property
    def figures(self) -> np.ndarray:
        """By arm, then before and after, then mean and SD."""
        return self.arms[list(FIGURES)].to_numpy(float).reshape(-1, 2, 2)

    @cached_property
    def units(self) -> np.ndarray:
        """Each trial's mean baseline, which the model takes as its unit, so that any scale can be used."""
        n = self.arms["n"].to_numpy()
        return np.bincount(self.trial_of_arm, n * self.figures[:, 0, 0]) / np.bincount(self.trial_of_arm, n)

    @cached_property
    def log_cuts(self) -> np.ndarray:
        """The log of each entry score in those units; where there is none, so low that it selects nobody out."""
        return np.log(np.maximum(self.trials["entry_min"].fillna(0).to_numpy(float) / self.units, 1e-300))

    @cached_property
    def effective_n(self) -> np.ndarray:
        return np.maximum(self.arms["n"].to_numpy() / self.design_effects[self.trial_of_arm], 2)


def read_scores(source: Source, settings: Settings, notes: list[Remark]) -> ScoreData:
    return read_selected(source, NEEDS, settings, lambda table: _read(table, settings, notes))


def _read(table: Table, settings: Settings, notes: list[Remark]) -> ScoreData:
    if table.has("mean") and not table.has("pre_mean"):
        raise refuse(
            "the table has no scores from before treatment", "Use `effects` for final or change scores.", table.source
        )
    table.require("trial", "arm", "control", "n", *FIGURES)
    arms = arm_table.read_arms(table)
    table.flag(arms["n"] < 3, "n", "{} people are too few for a mean and SD", "An arm needs at least 3.")
    for name in FIGURES:
        arms[name] = table.positive(name, required=True)
    minimum = table.numbers("entry_min")
    table.flag(
        minimum < 0, "entry_min", "{} is below 0", "Scores must be positive; leave it blank if anyone could enrol."
    )
    trials = designs.clusters(table, arms["trial"])
    trials["r_hyp"] = arm_table.read_r_hyp(table, arms["trial"], settings.r_hyp)
    trials["entry_min"] = arm_table.once_a_trial(table, arms["trial"], "entry_min", minimum)
    impossible = arms["pre_mean"] <= arms["trial"].map(trials["entry_min"])
    table.flag(impossible, "pre_mean", "{} is not above the minimum entry score", "Correct the mean or the minimum.")
    table.notes += arm_table.no_entry_column(table, "entry_min", COLUMNS)
    designs.doubt_crossovers(table, arms["trial"])
    if direction.settle(table, settings, "values").any() or direction.settled(table) == "good":
        raise refuse("this model takes lower scores to be better", "Reverse the scale, or use `effects`.")
    table.record.append(Entry("scale", "Each arm has a score's mean and SD, before and after treatment.", "file"))
    return ScoreData(**finish(table, trials, arms, COLUMNS, settings, notes), event_d=_event_d(settings.events_fit))


def _event_d(path: str | None) -> pd.DataFrame:
    if path is None:
        return pd.DataFrame()

    def event_trials(name: str) -> type[Trials]:
        if name != Trials.name:
            raise refuse(f"this is a fit of {name}", "Give the fit.nc that `bayes trials` wrote.", path)
        return Trials

    model, idata, record = decode(path, event_trials)
    return cohen_d(Results(model.about, idata, record))

"""What a worker tells the server about an analysis. Each is a plain value that holds no model and no fit."""

from dataclasses import dataclass, field
from typing import Any

from bayes.report.opening import Opening
from bayes.tables.problems import Problem
from bayes.tables.record import Saved


@dataclass(frozen=True)
class Step:
    """``share`` is the part of it that is done, if that is known."""

    text: str
    share: float | None = None


@dataclass(frozen=True)
class Faults:
    """The problems in the table and the settings. Unless they are ``complete``, they are of one outcome."""

    problems: list[Problem]
    complete: bool = True


@dataclass(frozen=True)
class Outcomes:
    """A review's outcomes by name, with the reason why each cannot be fitted, if any, and how each was read."""

    errors: dict[str, str]
    readings: dict[str, Saved]
    of_events: list[str]


@dataclass(frozen=True)
class PriorControl:
    """A prior in words. ``mean`` and ``sd`` are the figures that would state it under ``key``, if it can be moved."""

    key: str
    role: str
    stated: str
    implies: str
    reason: str
    mean: float | None = None
    sd: float | None = None
    usual_sd: float = 1.0


@dataclass(frozen=True)
class Reading:
    """How one outcome was understood, and what can be set for it."""

    outcome: str
    model: str
    entries: Saved
    description: str
    warnings: list[str]
    priors_name: str
    priors: list[PriorControl]
    settings: dict[str, Any]
    """As the model settled them, with its defaults."""
    of_events: bool = False
    measures: list[str] = field(default_factory=list)
    covariates: list[str] = field(default_factory=list)
    r_hyp_implies: str = ""


@dataclass(frozen=True)
class Screen:
    """The first screen of an outcome's report. It is not ``complete`` until every side analysis has run."""

    outcome: str
    opening: Opening
    html: str
    complete: bool = False


@dataclass(frozen=True)
class Figure:
    """The HTML of the first screen's figure, which comes a little later than its words."""

    outcome: str
    html: str
    complete: bool = False


@dataclass(frozen=True)
class Details:
    """What only a complete fit has: the captions of its figures by name, and the facts for each domain of GRADE."""

    outcome: str
    figures: dict[str, str]
    grade_facts: dict[str, str]
    control_risk: float | None


@dataclass(frozen=True)
class Summary:
    """The HTML of a review's Summary of Findings, and of the rest of its first screen."""

    html: str

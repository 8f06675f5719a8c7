"""What every model provides, and what it gets in return."""

from __future__ import annotations

import copy
import inspect
import time
from abc import ABC, abstractmethod
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayes.inference.edits import AsBuilt
from bayes.inference.fit import Fit
from bayes.inference.posterior import Draws, Posterior
from bayes.inference.priors import Priors, bundled, load_priors
from bayes.inference.settings import RUN_SETTINGS, Settings
from bayes.inference.summary import Variables
from bayes.tables.problems import refuse
from bayes.tables.read import Source

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayes.report.page import Content


@dataclass
class Findings:
    """What a model works out beside its posterior.

    Each frequentist row has ``name``, ``method``, ``estimate`` and ``se``, and may have ``lower``, ``upper``
    and ``note``. ``companions`` are further posteriors whose estimates join the summary.
    """

    frequentist: list[dict[str, Any]] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    companions: dict[str, Posterior] = field(default_factory=dict)

    def add(self, more: Findings) -> None:
        self.frequentist += more.frequentist
        self.tables |= more.tables
        self.warnings += more.warnings
        self.companions |= more.companions


class Model(ABC):
    """A data set with its settings and priors, ready to fit."""

    name: ClassVar[str]
    title: ClassVar[str]
    settings_type: ClassVar[type[Settings]]
    data_type: ClassVar[type]
    fit_type: ClassVar[type[Fit]] = Fit
    constraints: ClassVar[tuple[str, ...]] = ()
    """Potentials that state prior knowledge. All others are likelihood."""

    log_ratios: ClassVar[tuple[str, ...]] = ()
    """The starts of the names of estimates that the report shows as ratios."""

    settings: Any
    data: Any
    priors: Priors
    notes: list[str]
    """Remarks on how the data were read, which become warnings."""

    saved_format: int | None = None
    """The format of the file from which it was loaded."""

    def __init__(self, data: Source, **settings: Any) -> None:
        began = time.perf_counter()
        self.settings = self.settings_type.parse(settings)
        self.priors = load_priors(self.name, self.settings.priors)
        self.notes = []
        self.data = self.read(data)
        self.read_seconds = time.perf_counter() - began

    def __init_subclass__(cls) -> None:
        if "settings_type" not in vars(cls):
            return
        lines = ["", "", "Other Parameters", "----------------"]
        for item in fields(cls.settings_type):
            default = "required" if item.default is MISSING else f"default {item.default!r}"
            lines += [f"{item.name} : {default}", f"    {item.metadata['help']}"]
        cls.__doc__ = inspect.cleandoc(cls.__doc__ or "") + "\n".join(lines)

    def __str__(self) -> str:
        priors = [f"  {name} ~ {prior}: {prior.implies()}" for name, prior in self.used_priors().items()]
        return "\n".join([self.title, "", self.describe(), "", "Priors", *priors])

    __repr__ = __str__

    @classmethod
    def restore(cls, data: Any, settings: Settings, priors: Priors, notes: list[str]) -> Self:
        """Return the model of data that are already in their modelled form."""
        model = cls.__new__(cls)
        model.data, model.settings, model.priors, model.notes = data, settings, priors, notes
        model.read_seconds = 0.0
        return model

    def variant(self, data: Any = None, **changes: Any) -> Self:
        """Return the same analysis under other settings or data. Edits to ``pymc`` are not carried over."""
        priors = load_priors(self.name, changes["priors"]) if "priors" in changes else copy.copy(self.priors)
        return self.restore(self.data if data is None else data, self.settings.replace(**changes), priors, [])

    @property
    def outdated(self) -> list[str]:
        """Why a fit loaded with this model should be run again, if it should."""
        return []

    @cached_property
    def pymc(self) -> pm.Model:
        """The plain PyMC model. Terms that you add to it are included by ``fit``."""
        import pytensor

        if pytensor.config.floatX != "float64":
            raise refuse(f"PyTensor's floatX is {pytensor.config.floatX}", "These models need float64: set it back.")
        model = self.build()
        self.as_built = AsBuilt.of(model)
        return model

    @property
    def additions(self) -> list[str]:
        """The names that the user has added to ``pymc``."""
        model = self.pymc
        return self.as_built.additions(model)

    def fit(self, **settings: Any) -> Fit:
        """Sample the posterior and run the frequentist check.

        Parameters
        ----------
        **settings
            Any of ``seed``, ``draws``, ``tune``, ``chains``, ``target_accept``, ``progress`` and ``sensitivity``.
        """
        from bayes.inference.run import run

        if self.saved_format is not None:  # the new fit is of this release, whichever saved the old one
            current = copy.copy(self)
            current.saved_format = None
            return current.fit(**settings)
        chosen = self.settings.replace(**settings)
        for name in settings.keys() - RUN_SETTINGS:
            raise refuse(f"'{name}' is a setting of the model", f"Pass it to {type(self).__name__}(...).")
        return run(self, chosen)

    def prior_predictive(self, seed: int = 0) -> xr.DataTree:
        """Return draws from the prior and the data that they predict, beside the observed data, for ArviZ."""
        from bayes.inference.run import prior_tree

        return prior_tree(self, self.settings.replace(seed=seed))

    @abstractmethod
    def read(self, source: Source) -> Any:
        """Return the data as modelled: a ``data_type``, whose fields are frames, arrays or plain values."""

    @abstractmethod
    def describe(self) -> str:
        """Say how the data were understood. Equal data give equal text."""

    @property
    @abstractmethod
    def coords(self) -> dict[str, list[Any]]:
        """The labels of every dimension."""

    @property
    @abstractmethod
    def headline(self) -> list[str]:
        """The names of the estimates that answer the question, the main one first."""

    @abstractmethod
    def build(self) -> pm.Model:
        """Return the PyMC model, with all data and prior figures in ``pm.Data``."""

    @property
    def effects(self) -> list[str]:
        """Those of the headline estimates for which 0 means no effect."""
        return self.headline[:1]

    def label(self, name: str) -> str:
        """Return a headline estimate's name in plain words."""
        variable, _, element = name.removesuffix("]").partition("[")
        regression = getattr(self, "regression", None)
        if variable.startswith("coef") and regression:
            return regression.words(element)
        words = variable.replace("_", " ").capitalize()
        return f"{words}, {element}" if element else words

    @property
    def checked(self) -> str:
        """What one of the observed figures belongs to."""
        return "Figure"

    def alternatives(self) -> dict[str, Self]:
        """Return the models under which sensitivity is judged, by label."""
        return {f"priors={name}": self.variant(priors=name) for name in bundled()}

    def used_priors(self) -> Priors:
        return self.priors

    @property
    def low_rank_limit(self) -> int:
        """The parameters beyond which the sampler's estimate of their correlations costs more than it saves."""
        return 300

    def start(self) -> dict[str, Any]:
        """Return unconstrained starting values; parameters left out start at 0."""
        return {}

    def completed(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Return the sampler's draws, with those of any parameter that was integrated out."""
        return draws

    @abstractmethod
    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        """Return the main estimates, in the user's terms, for each draw."""

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        """Return further estimates, which refits do without."""
        return {}

    def refine(self, summary: pd.DataFrame, posterior: Posterior) -> pd.DataFrame:
        """Add or amend rows of the summary that are not plain summaries of draws."""
        return summary

    @abstractmethod
    def observed(self) -> Variables:
        """Return the figures that ``replicate`` predicts."""

    @abstractmethod
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        """Return one new data set for each draw."""

    def pointwise(self, log_likelihood: Draws) -> Variables:
        """Return the log-likelihood of each unit that LOO leaves out, as one variable."""
        ((name, values),) = log_likelihood.items()
        return {name: (tuple(self.pymc.named_vars_to_dims[name]), values)}

    @abstractmethod
    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        """Return the main frequentist estimates, as rows of ``Findings``."""

    @abstractmethod
    def findings(self, posterior: Posterior, replicates: Variables, settings: Settings) -> Findings:
        """Run the frequentist check and the model's own checks."""

    @abstractmethod
    def sentence(self, fit: Fit) -> str:
        """Return the answer in plain words."""

    @abstractmethod
    def content(self, fit: Fit) -> Content:
        """Return the model's parts of the report."""

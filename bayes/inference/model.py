"""What every model provides: its data, its PyMC model, its estimates, its checks and its words."""

import inspect
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import MISSING, fields, replace
from functools import cached_property
from html import escape
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes.deferred import Deferred
from bayes.inference import named_priors
from bayes.inference.edits import AsBuilt
from bayes.inference.origin import Origin
from bayes.inference.posterior import Draws, Evaluate, Findings, Posterior, stream
from bayes.inference.priors import Priors, bundled, load_priors
from bayes.inference.quadrature import Quadrature
from bayes.inference.results import About, Results, Side
from bayes.inference.summary import Variables
from bayes.remarks import Remark
from bayes.report.opening import Opening
from bayes.report.page import Block, Content
from bayes.sampler.plan import Plan
from bayes.settings import RUN_SETTINGS, Settings
from bayes.tables import record
from bayes.tables.problems import refuse
from bayes.tables.read import Source

cloudpickle = Deferred("cloudpickle")

type OnOpening = Callable[[Opening], object]
type PymcModel = Any
"""A ``pm.Model``, named without importing PyMC."""


class FitType[F](Protocol):
    """The class of a model's fits. It runs the stages, so a model needs to know nothing of them."""

    @property
    def outputs(self) -> Sequence[str]: ...

    def __call__(self, model: Any, idata: xr.DataTree, record: dict[str, Any]) -> F: ...

    def of(
        self, model: Any, settings: Settings, on_answer: Callable[[F], object] | None, on_opening: OnOpening | None
    ) -> F: ...

    def before_the_data(self, model: Any) -> xr.DataTree: ...


class Model[F](ABC):
    """A data set with its settings and priors, ready to fit."""

    name: ClassVar[str]
    title: ClassVar[str]
    settings_type: ClassVar[type[Settings]]
    data_type: ClassVar[type]
    fit_type: FitType[F]
    sides: ClassVar[tuple[Side, ...]]
    """The side analyses, in the order in which they run."""
    constraints: ClassVar[tuple[str, ...]] = ()
    """Potentials that state prior knowledge. All others are likelihood."""

    max_depth: ClassVar[int] = Plan.max_depth
    """The depth of tree that the model as built needs. An edited one, or a retry, gets the usual depth."""

    log_ratios: ClassVar[tuple[str, ...]] = ()
    """The starts of the names of estimates that the report shows as ratios."""

    derived_from: ClassVar[dict[str, str]] = {}
    """For a headline estimate with no prior of its own, the one whose prior it shares."""

    takes_named_priors: ClassVar[bool] = False
    """Whether the user may state a prior for one coefficient of ``regression``."""

    settings: Any
    data: Any
    priors: Priors
    regression: Any = None
    subject: Any = None
    """Whatever else the report and the side analyses' sections need to know of the model."""
    remarks: list[Remark]
    """The warnings that arose in reading the data."""

    others: tuple[Self, ...] = ()
    """If the table holds several imputed copies, the models of all but the first. Only their data count."""

    inputs: tuple[Path, ...] = ()
    """The files that it was read from, which no output may overwrite."""

    saved_format: int | None = None
    """The format of the file from which it was loaded."""
    _origin: Origin | None = None

    def __init__(self, data: Source, **settings: Any) -> None:
        began = time.perf_counter()
        self.settings = self.settings_type.parse(settings)
        self.remarks, self.inputs = [], self.settings.inputs(data)
        self._origin = Origin.of(data, settings, self.inputs)
        table = self.read(data)
        self.priors = load_priors(self.priors_name(table), self.settings.priors)
        self.prepare(table)
        self._check_priors()
        self.read_seconds = time.perf_counter() - began

    def __init_subclass__(cls) -> None:
        """Take the types of the data and settings from their annotations, and add the settings to the docstring."""
        declared = inspect.get_annotations(cls, eval_str=True)
        if "settings" not in declared:
            return
        cls.settings_type, cls.data_type = declared["settings"], declared["data"]
        lines = ["", "", "Other Parameters", "----------------"]
        for item in fields(cls.settings_type):
            default = "required" if item.default is MISSING else f"default {item.default!r}"
            lines += [f"{item.name} : {default}", f"    {item.metadata['help']}"]
        cls.__doc__ = inspect.cleandoc(cls.__doc__ or "") + "\n".join(lines)

    def __str__(self) -> str:
        priors = [f"  {name} ~ {prior}: {prior.implies()}" for name, prior in self.used_priors().items()]
        return "\n".join([self.title, "", *record.lines(self.reading), self.describe(), "", "Priors", *priors])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        rows = [(name, str(prior), prior.implies()) for name, prior in self.used_priors().items()]
        priors = pd.DataFrame(rows, columns=["Parameter", "Prior", "It implies"]).to_html(index=False, border=0)
        warnings = "".join(f"<p><b>Warning:</b> {escape(each)}</p>" for each in self.notes)
        text = escape(self.describe())
        data = f"<details><summary>{text.splitlines()[0]}</summary><pre>{text}</pre></details>"
        reading = record.in_words(self.reading).to_html(index=False, border=0) if self.reading else ""
        return f"<h3>{self.title}</h3>{reading}{data}{warnings}{priors}"

    @classmethod
    def restore(cls, data: Any, settings: Settings, priors: Priors, remarks: list[Remark]) -> Self:
        """Return the model of data that are already in their modelled form."""
        model = cls.__new__(cls)
        model.data, model.settings, model.priors, model.remarks = data, settings, priors, remarks
        model.read_seconds = 0.0
        return model

    @classmethod
    def data_from(cls, saved: dict[str, Any]) -> Any:
        """Return the data that a saved fit holds as these fields."""
        return cls.data_type(**saved)

    @classmethod
    def priors_name(cls, data: Any) -> str:
        """Return the name under which the bundled sets hold the priors for these data."""
        return cls.name

    def fit(
        self, *, on_answer: Callable[[F], object] | None = None, on_opening: OnOpening | None = None, **settings: Any
    ) -> F:
        """Find the posterior, then run the side analyses.

        Parameters
        ----------
        on_answer : callable, optional
            Is given the fit as soon as it has its answer, before any side analysis.
        on_opening : callable, optional
            For a display that must be quick: is given the first screen even sooner, if the model can tell it then. The
            fit has not yet been checked, so that screen has only the doubts about the table.
        **settings
            Any of ``seed``, ``draws``, ``tune``, ``chains``, ``target_accept``, ``progress``, ``sensitivity``,
            ``skip``, ``sampler`` and ``outputs``.
        """
        return self.fit_type.of(self, self.for_run(**settings).settings, on_answer, on_opening)

    def prior_predictive(self, seed: int = 0) -> xr.DataTree:
        """Return draws from the prior and the data that they predict, beside the observed data, for ArviZ."""
        return self.fit_type.before_the_data(self.for_run(seed=seed))

    def variant(self, data: Any = None, **changes: Any) -> Self:
        """Return the same analysis under other settings or data. Edits to ``pymc`` are not carried over.

        The table is read again, since a setting such as ``where`` decides how it is read. A loaded model has no table,
        and refuses such a setting.
        """
        settings, origin = self.settings.replace(**changes), self._origin if data is None else None
        if origin and origin.is_intact() and changes.keys() - self.settings.unseen_by_reader:
            return type(self)(origin.source(), **origin.settings | changes)
        self._refuse_other_reading(settings)
        priors = load_priors(self.priors_name(self.data), changes["priors"]) if "priors" in changes else self.priors
        model = self.but(data=data, settings=settings, priors=priors)
        model._check_priors()
        # A warning that advises on a setting no longer holds once that setting has been changed.
        model.remarks = [each for each in self.remarks if not any(f"`{name}`" in each.text for name in changes)]
        model._origin = origin.under(changes) if origin else None
        return model

    def scenario(self, **changes: Any) -> Self:
        """Return a variant whose estimates can be set beside this model's."""
        return self.variant(**changes, scenarios=None)

    def but(self, *, data: Any = None, settings: Settings | None = None, priors: Priors | None = None) -> Self:
        """Return a new model with other parts. All that follows from its parts is worked out again."""
        if data is None and settings:
            self._refuse_other_reading(settings)
        derived = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        model = self._copy(without={*derived, "as_built", "_origin"})
        model.data, model.settings = self.data if data is None else data, settings or self.settings
        model.priors, model.inputs = dict(priors or self.priors), (*self.inputs, *model.settings.inputs(None))
        return model

    def for_run(self, **settings: Any) -> Self:
        """Return the same model with other settings of the run. Nothing that it has worked out depends on those."""
        model = self._copy(without=("copies",))
        model.settings = self.settings.replace(**settings)
        for name in settings.keys() - RUN_SETTINGS:
            raise refuse(f"'{name}' is a setting of the model", f"Pass it to {type(self).__name__}(...).")
        return model

    def _check_priors(self) -> None:
        named_priors.check(self.priors, self.regression if self.takes_named_priors else None)

    def _refuse_other_reading(self, settings: Settings) -> None:
        for name in self.settings.read_differently(settings):
            message = f"`{name}` decides how the table is read, and this model cannot read its table again"
            raise refuse(message, f"Pass the table and that setting to {type(self).__name__}(...).")

    def _copy(self, without: Container[str] = ()) -> Self:
        model = type(self).__new__(type(self))
        vars(model).update({name: value for name, value in vars(self).items() if name not in without})
        return model

    def __getstate__(self) -> dict[str, Any]:
        """A PyMC model is built again, unless it has been edited. The user's own table is left behind."""
        edits = cloudpickle.dumps({"pymc": self.pymc, "as_built": self.as_built} if self.edited else {})
        return vars(self._copy(without=("built", "pymc", "as_built", "_origin", "copies"))) | {"edits": edits}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(cloudpickle.loads(state.pop("edits")) | state)

    @cached_property
    def copies(self) -> list[Self]:
        """The model of each imputed copy of the data, under these settings and priors."""
        return [self]

    @property
    def notes(self) -> list[str]:
        """The texts of the warnings that arose in reading the data."""
        return [each.text for each in self.remarks]

    @property
    def outputs(self) -> Sequence[str]:
        """The files that its fit writes, other than the figures themselves."""
        return self.fit_type.outputs

    @property
    def reading(self) -> record.Saved:
        """The record of what the table was taken to mean, where a model has to work that out."""
        return []

    def assumed(self) -> str:
        """Return a sentence for the answer on anything that had to be assumed in reading the table."""
        return ""

    @property
    def evidence(self) -> str:
        """The amount of data in a few words, such as "15 trials, 13,355 participants"."""
        return ""

    @property
    def outdated(self) -> list[Remark]:
        """Why a fit loaded with this model should be run again, if it should."""
        return []

    @property
    def all_priors(self) -> Priors:
        """The priors as this model uses them, with any that play no part in it."""
        return self.priors | self.used_priors()

    @property
    def about(self) -> About:
        labels, priors = {name: self.label(name) for name in self.headline}, self.all_priors
        named = labels, self.main_estimates, self.effects, self.log_ratios, self.checked
        parts = self.outdated, self.sides, self.regression, self.subject
        return About(self.title, self.data, self.settings, self.coords, priors, *named, *parts)

    @cached_property
    def built(self) -> PymcModel:
        """The model as written. Parameters that it does without have no elements, so its variants share their code."""
        return self.build()

    @cached_property
    def pymc(self) -> PymcModel:
        """The plain PyMC model. Terms that you add to it are included by ``fit``."""
        from bayes.inference.plain import as_plain

        model = as_plain(self.build(), self.but().likelihoods(), self.pymc_estimates)
        self.as_built = AsBuilt.of(model)
        return model

    @property
    def edited(self) -> bool:
        return "pymc" in vars(self) and AsBuilt.of(self.pymc) != self.as_built

    @property
    def needs_sampler(self) -> str:
        """The reason why quadrature cannot fit this model, or nothing if it can."""
        return f"only the sampler can fit `{self.name}`"

    def integrator(self) -> Quadrature:
        """Return the quadrature of a model that does not need the sampler."""
        raise NotImplementedError

    @property
    def quadrature(self) -> Quadrature | None:
        """The quadrature, if it applies and the settings allow it."""
        if not self.settings.allows_quadrature:
            return None
        reason = "`model.pymc` has been edited, and only the sampler can use the edits" if self.edited else ""
        if (reason := reason or self.needs_sampler) and self.settings.sampler == "exact":
            raise refuse(f"`sampler` is 'exact', but {reason}", "Leave that setting out.")
        return None if reason else self.integrator()

    def likelihoods(self) -> dict[str, tuple[np.ndarray, Callable[[Draws, np.random.Generator], np.ndarray]]]:
        """For each potential that is a likelihood, return the figures observed, and a function that draws them anew."""
        ((name, (_, observed)),) = self.observed().items()
        return {name: (observed, lambda draws, rng: self.replicate(draws, rng)[name][1])}

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        """Return the estimates that ``pymc`` should hold beside its own variables, as functions of those."""
        return {}

    @abstractmethod
    def read(self, source: Source) -> Any:
        """Read and check the table. By default ``prepare`` keeps the result, which must then be a ``data_type``."""

    def prepare(self, data: Any) -> None:
        """Keep the data, and settle whatever depends on them: default settings, and the form of the likelihood."""
        self.data = data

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
    def build(self) -> PymcModel:
        """Return the PyMC model, with all data and prior figures in ``pm.Data``."""

    @property
    def effects(self) -> list[str]:
        """Those of the headline estimates for which 0 means no effect."""
        return self.headline[:1]

    @property
    def main_estimates(self) -> dict[str, str]:
        """The estimates by which two analyses are compared for a reader, each with its label."""
        return {name: self.label(name) for name in self.effects or self.headline[:1]}

    def label(self, name: str) -> str:
        """Return a headline estimate's name in plain words."""
        variable, _, element = name.removesuffix("]").partition("[")
        if variable.startswith("coef") and self.regression:
            return self.regression.words(element)
        words = variable.replace("_", " ").capitalize()
        return f"{words}, {element}" if element else words

    @property
    def checked(self) -> str:
        """What one of the observed figures belongs to."""
        return "Figure"

    def alternatives(self) -> dict[str, Self]:
        """Return the models under which sensitivity is judged, by label."""
        return self.under_each_prior_set() | self.under_other_assumptions()

    def under_other_assumptions(self) -> dict[str, Self]:
        """Return the models that differ in a figure which had to be assumed, and that are as quick to fit."""
        return {}

    def under_each_prior_set(self) -> dict[str, Self]:
        return {f"priors={name}": self.but(priors=load_priors(self.priors_name(self.data), name)) for name in bundled()}

    def used_priors(self) -> Priors:
        return self.priors

    @property
    def low_rank_limit(self) -> int:
        """The parameters beyond which the sampler's estimate of their correlations costs more than it saves."""
        return 300

    @property
    def suits_laplace(self) -> bool:
        """Whether the sampler would be slow, and the data are so many that the posterior should be nearly normal."""
        return False

    @property
    def sampling(self) -> Plan:
        plan = replace(self.settings.plan, low_rank_limit=self.low_rank_limit)
        if self.edited:
            return plan
        plan = replace(plan, max_depth=self.max_depth)
        return replace(plan, laplace=True, or_else_sample=True) if self.suits_laplace else plan

    def start(self) -> dict[str, Any]:
        """Return unconstrained starting values; parameters left out start at 0."""
        return {}

    def redrawn(self, values: Draws, at: Evaluate, rng: np.random.Generator) -> Draws:
        """Return the sampler's unconstrained values under the prior, with independent draws of any that mix slowly."""
        return values

    def completed(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Return the sampler's draws, with those of any parameter that was integrated out."""
        return draws

    @abstractmethod
    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        """Return the main estimates, in the user's terms, for each draw."""

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        """Return further estimates, which refits do without."""
        return {}

    def refine(self, posterior: Posterior) -> pd.DataFrame:
        """Return the summary of this or a further posterior, with any rows that are not plain summaries of draws."""
        return posterior.summary

    @abstractmethod
    def observed(self) -> Variables:
        """Return the figures that ``replicate`` predicts."""

    @abstractmethod
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        """Return one new data set for each draw."""

    def kept(self, variables: Variables, exact: Container[str]) -> Variables:
        """Return variables as the fit holds them. A model may round those that are not named in ``exact``."""
        return variables

    def left_out(self, draws: Draws, log_likelihood: Draws) -> Variables:
        """Return ``pointwise``. A model whose sampler adds up the people's terms works them out from the draws."""
        return self.pointwise(log_likelihood)

    def pointwise(self, log_likelihood: Draws) -> Variables:
        """Return the log-likelihood of each unit that LOO leaves out, as one variable."""
        ((name, values),) = log_likelihood.items()
        return {name: (tuple(self.built.named_vars_to_dims[name]), values)}

    @abstractmethod
    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        """Return the main frequentist estimates, as rows of ``Findings``."""

    @abstractmethod
    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        """Return the tables and checks that belong to the answer."""

    def for_opening(self, posterior: Posterior) -> Findings | None:
        """Return those of the ``findings`` that ``opening`` needs, or None if it must wait for them all."""
        return None

    def instead(self, results: Results) -> Self | None:
        """Return another model, if these results show that it should give the answer in place of this one."""
        return None

    def comparison(self, results: Results) -> Findings:
        """Run the frequentist check, and set it beside the posterior."""
        return Findings(self.frequentist(stream(self.settings, "bootstrap")))

    @abstractmethod
    def opening(self, fit: Results) -> Opening:
        """Return the first screen of the report, without its doubts. It must not depend on any side analysis."""

    def sentence(self, fit: Results) -> str:
        """Return the same as text."""
        return self.opening(fit).text()

    def content(self, fit: Results) -> Content:
        """Return the model's parts of the report, from the report.py beside its settings. That imports Matplotlib."""
        return self._report_module().content(fit)

    def lead(self, fit: Results) -> list[Block]:
        """Return the figure of the first screen. A report.py that has a function ``lead`` then draws no other."""
        report = self._report_module()
        return report.lead(fit) if hasattr(report, "lead") else report.content(fit).main[:1]

    def _report_module(self) -> ModuleType:
        return import_module(f"{self.settings_type.__module__.rpartition('.')[0]}.report")

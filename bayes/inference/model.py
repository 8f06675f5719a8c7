"""An analysis that can be run."""

import secrets
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import xarray as xr

from bayes.inference import prior_checks, stages
from bayes.inference.analysis import Analysis
from bayes.inference.fit import Fit
from bayes.inference.posterior import dataset
from bayes.inference.settings import RUN_SETTINGS
from bayes.tables.problems import refuse


class Model(Analysis):
    """A data set with its settings and priors, ready to fit."""

    fit_type: ClassVar[type[Fit]] = Fit

    @property
    def outputs(self) -> Sequence[str]:
        """The files that its fit writes, other than the figures themselves."""
        return self.fit_type.outputs

    def fit(self, *, on_answer: Callable[[Fit], object] | None = None, **settings: Any) -> Fit[Self]:
        """Sample the posterior, then run the side analyses.

        Parameters
        ----------
        on_answer : callable, optional
            Is given the fit as soon as it has its answer, before any side analysis.
        **settings
            Any of ``seed``, ``draws``, ``tune``, ``chains``, ``target_accept``, ``progress``, ``sensitivity``, ``skip``
            and ``sampler``.
        """
        import pytensor

        chosen = self.settings.replace(**settings)
        for name in settings.keys() - RUN_SETTINGS:
            raise refuse(f"'{name}' is a setting of the model", f"Pass it to {type(self).__name__}(...).")
        if pytensor.config.floatX != "float64":
            raise refuse(f"PyTensor's floatX is {pytensor.config.floatX}", "These models need float64: set it back.")
        chosen = chosen.replace(seed=secrets.randbelow(2**31)) if chosen.seed is None else chosen
        built = self.built
        priors, edits = self.as_built.priors_now(self.pymc, self.priors) if self.edited else (self.priors, [])
        # The new fit is of this release, whichever saved the model.
        model = self.but(priors=priors, saved_format=None) if self.saved_format or priors != self.priors else self
        found = stages.answer(model.but(built=built, settings=chosen), edits)
        fit = self.fit_type(model, found.idata, found.record)
        if on_answer:
            on_answer(fit)
        stages.all_sides(model, fit, chosen.skip)
        if chosen.sensitivity:
            with stages.survived(fit, "The refit under other assumptions", "sensitivity"):
                fit.sensitivity()
        return fit

    def prior_predictive(self, seed: int = 0) -> xr.DataTree:
        """Return draws from the prior and the data that they predict, beside the observed data, for ArviZ."""
        groups = prior_checks.predict(self.but(settings=self.settings.replace(seed=seed))).groups
        return xr.DataTree.from_dict(groups | {"observed_data": dataset(self.coords, self.observed())})

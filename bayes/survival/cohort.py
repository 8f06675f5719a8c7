"""What the regressions on rows of people share: reading each imputed copy, and fitting all of them on one design."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes.inference import Model, rubin
from bayes.survival.imputation import Copy, copies_in
from bayes.tables.problems import refuse
from bayes.tables.read import Source

_ONLY_CHECKED = ("unit", "group")
"""The dimensions of the predictive checks, which no estimate has."""
_OF_INTERVALS = ("step", "moment")
"""Their labels hold the end of follow-up, which may differ a little between the copies."""


class CohortModel[F](Model[F]):
    """With imputed data, this is the model of the first copy, and ``others`` are those of the rest."""

    takes_named_priors = True
    _first: Self | None = None
    """For the model of a later copy, that of the first, whose levels, knots, centres and scales it must share."""

    def __init__(self: Self, data: Source, **settings: Any) -> None:
        self._unread: list[Copy] = []
        super().__init__(data, **settings)
        unread, self._unread = self._unread, []  # so that no model keeps the table
        self.others = tuple(self._other(data, copy) for copy in unread)
        for copy, model in zip(unread, self.copies[1:], strict=True):
            self._require_same_estimates(copy, model)

    def read(self, source: Source) -> Any:
        if not self.settings.imputation:
            return self.read_copy(source, None)
        first, *self._unread = copies_in(source, self.settings, self.remarks)
        return self.read_copy(source, first)

    @abstractmethod
    def read_copy(self, source: Source, copy: Copy | None) -> Any:
        """Read the rows of one imputed copy, or all the rows."""

    def _other(self, source: Source, copy: Copy) -> Self:
        model = self.restore(None, self.settings, self.priors, [])
        model._first = self
        model.prepare(model.read_copy(source, copy))
        known = {each.code for each in self.remarks}
        self.remarks += [each for each in model.remarks if each.code not in known]
        model._first = None
        return model.but()

    def _require_same_estimates(self, copy: Copy, model: Self) -> None:
        """Draws can be mixed only if they are of the same quantities."""
        for name, own in self.coords.items():
            theirs = model.coords[name]
            if name not in _ONLY_CHECKED and (len(theirs) != len(own) if name in _OF_INTERVALS else theirs != own):
                message = (
                    f"imputed copy {copy.number} does not have the same {name.replace('_', ' ')}s as the first copy"
                )
                remedy = "The copies must agree on strata, clusters and causes. Check any `where` on an imputed column."
                raise refuse(message, remedy)

    @cached_property
    def copies(self) -> list[Self]:
        if not self.others:
            return [self]
        first, *rest = (each.but(settings=self.settings, priors=self.priors) for each in (self, *self.others))
        first.others = ()
        for model in rest:
            model._first = first
        return [first, *rest]

    @abstractmethod
    def frequentist_of_copy(self) -> list[dict[str, Any]]:
        """Return the frequentist rows of this model's own data."""

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        return rubin.rows([copy.frequentist_of_copy() for copy in self.copies])

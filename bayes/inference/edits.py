"""What a user has done to ``model.pymc`` since it was built."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes.inference.priors import Priors
from bayes.remarks import Remark, doubt
from bayes.report.words import listing


@dataclass(frozen=True)
class AsBuilt:
    """The model's names, its terms with their transforms, and a digest of each of its data and observed values."""

    names: frozenset[str]
    terms: list[tuple[str, type]]
    digests: dict[str, str]
    observed: dict[str, str]

    @classmethod
    def of(cls, model: Any) -> "AsBuilt":
        terms = [(each.name, type(model.rvs_to_transforms.get(each))) for each in (*model.basic_RVs, *model.potentials)]
        digests = {
            each.name: _digest(each.get_value(borrow=True)) for each in model.data_vars if hasattr(each, "get_value")
        }
        values = {each.name: model.rvs_to_values[each] for each in model.observed_RVs}
        observed = {name: _digest(getattr(value, "data", ())) for name, value in values.items()}  # of constants alone
        return cls(frozenset(model.named_vars), terms, digests, observed)

    def only_data_differ(self, model: Any) -> bool:
        return replace(self.of(model), digests=self.digests) == self

    def additions(self, model: Any) -> list[str]:
        return [name for name in model.named_vars if name not in self.names]

    def changes(self, model: Any) -> list[str]:
        now = self.of(model)
        before, after = self.digests | self.observed, now.digests | now.observed
        return [name for name, digest in before.items() if after.get(name) != digest]

    def priors_now(self, model: Any, priors: Priors) -> tuple[Priors, list[Remark]]:
        """Return the priors with any figures that ``pm.set_data`` changed, and a warning of every edit."""
        priors, others, warnings = dict(priors), [], list[Remark]()
        for data in self.changes(model):
            name, _, figure = data.rpartition("_prior_")
            value = np.asarray(model[data].get_value() if name and data in model.named_vars else [])
            if name in priors and value.ndim == 0 and self.digests[data] == _digest(getattr(priors[name], figure)):
                reason = "Set by the user, with pm.set_data."
                priors[name] = replace(priors[name], **{figure: value.item()}, reason=reason)
                text = f"The prior on {name} was changed by hand, with pm.set_data. It is now {priors[name]}."
                warnings.append(Remark("prior_edited", text, "data"))
            else:
                others.append(data)
        if others:
            changed = listing((f"'{name}'" for name in others), 4)
            text = (
                "The model's data were changed by hand, so parts of this report describe different data. The change "
                f"was to: {changed}. The main estimates use the new values, but the report's data, priors and checks, "
                "and all refits, use the old values. Correct the table itself and run the analysis again. A call to "
                "`pm.set_data` is the usual cause."
            )
            warnings.append(doubt("data_edited", text))
        if added := self.additions(model):
            text = (
                f"The main posterior includes terms added by hand: {listing(added)}. The frequentist check, the "
                "methods paragraph and all refits leave them out."
            )
            warnings.append(Remark("terms_added", text, "data"))
        return priors, warnings


def _digest(values: Any) -> str:
    array = np.ascontiguousarray(values, float)
    return hashlib.sha1(array.data, usedforsecurity=False).hexdigest() if array.size else ""

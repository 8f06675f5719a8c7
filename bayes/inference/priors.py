"""Priors: named sets in TOML, and the user's overrides of single entries."""

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np

from bayes.inference import distributions
from bayes.inference.distributions import FAMILIES, FIGURES, Family, Role
from bayes.inference.levels_alike import whitener
from bayes.inference.summary import Z
from bayes.sampler import PART_OF_PRIOR
from bayes.tables.problems import InputError, Problem, refuse, suggest
from bayes.tables.toml import read_toml

LOG_PRIOR = "log_prior_of_"
"""Starts the name of a deterministic that holds the prior density of a parameter sampled on another scale."""
SET_BY_USER = "Set by the user."
_LEAST_SHAPE = 0.5
_COEFFICIENT = re.compile(r"(coef|hazard_ratio|odds_ratio|(?:adjusted_)?rate_ratio)(?:_average)?\[(.+)\]")


@dataclass(frozen=True, kw_only=True)
class Prior:
    """A prior on one parameter.

    ``describes`` names, in the user's terms, what the parameter becomes once ``scale`` is undone. In a Student-t or
    inverse-gamma prior, ``sd`` holds the scale, and ``shape`` the degrees of freedom or the shape. Only a prior with a
    ``role`` can be given another distribution.
    """

    name: str
    distribution: Family
    sd: float
    mean: float = 0.0
    shape: float = 0.0
    scale: Literal["log", "logit", "linear"] = "linear"
    role: Role = ""
    describes: str
    reason: str

    def __str__(self) -> str:
        return {
            "normal": f"Normal({self.mean:.3g}, {self.sd:.4g})",
            "log-normal": f"LogNormal({self.mean:.3g}, {self.sd:.4g})",
            "half-normal": f"HalfNormal({self.sd:g})",
            "student-t": f"StudentT({self.shape:g}, {self.mean:.3g}, {self.sd:.4g})",
            "half-student-t": f"HalfStudentT({self.shape:g}, {self.sd:.4g})",
            "inverse-gamma": f"InverseGamma({self.shape:g}, {self.sd:.4g})",
        }[self.distribution]

    @property
    def figures(self) -> dict[str, float]:
        """The figures of the distribution, under the names that a prior file gives them."""
        return {key: getattr(self, held_in) for key, held_in in FIGURES[self.distribution].items()}

    @property
    def reaches_zero(self) -> bool:
        """Whether it is the positive half of a distribution that is centred on 0."""
        return self.distribution.startswith("half-")

    @property
    def mixing(self) -> "Prior":
        """For a Student-t prior, that of the variance by which it is a mixture of normal ones, in squared scales."""
        return replace(self, distribution="inverse-gamma", shape=self.shape / 2, sd=self.shape / 2, mean=0.0)

    def implies(self) -> str:
        """Return what the prior says in the user's terms."""
        if self.reaches_zero:
            return f"95% of {self.describes} below {self._natural(float(self.quantile(0.95)))}"
        low, high = (self._natural(float(self.quantile(share))) for share in (0.025, 0.975))
        return f"95% of {self.describes} between {low} and {high}"

    def quantile(self, share: Any) -> Any:
        return distributions.quantile(self.distribution, self.mean, self.sd, self.shape, share)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        return distributions.log_density(self.distribution, self.mean, self.sd, self.shape, values)

    def times(self, factor: float) -> "Prior":
        """Return the prior on the parameter once it is multiplied by this factor. The SD keeps three digits."""
        if self.distribution == "log-normal":
            return replace(self, mean=self.mean + math.log(factor))
        return replace(self, mean=self.mean * factor, sd=float(f"{self.sd * factor:.3g}"))

    def variable(self, dims: Any = None, *, mean: Any = None, sd: Any = None, form: Any = None) -> Any:
        """Add the random variable to the PyMC model. Its figures are data, so a change compiles nothing.

        ``form`` makes the same normal variable on a scale that samples better; see ``transforms``.
        """
        import pymc as pm

        from bayes.sampler.transforms import Softplus

        sd = pm.Data(f"{self.name}_prior_sd", self.sd if sd is None else sd)
        if self.distribution == "half-normal":
            return pm.HalfNormal(self.name, sd, dims=dims, default_transform=Softplus())
        if self.distribution == "half-student-t":
            return pm.HalfStudentT(self.name, nu=self.shape, sigma=sd, dims=dims)
        if self.distribution == "inverse-gamma":
            return pm.InverseGamma(self.name, alpha=self.shape, beta=sd, dims=dims)
        mean = pm.Data(f"{self.name}_prior_mean", self.mean if mean is None else mean)
        if self.distribution == "log-normal":
            return pm.LogNormal(self.name, mean, sd, dims=dims)
        if self.distribution == "student-t":
            return pm.StudentT(self.name, nu=self.shape, mu=mean, sigma=sd, dims=dims)
        if form is None:
            return pm.Normal(self.name, mean, sd, dims=dims)
        value = form(self.name, mean, sd, dims)
        pm.Deterministic(LOG_PRIOR + self.name, pm.logp(pm.Normal.dist(mean, sd), value), dims=dims)
        return value

    def applied_to(self, value: Any, dims: Any, shift: Any) -> None:
        """Put this normal prior, with ``shift`` added to its mean, on a quantity that is made from other variables."""
        import pymc as pm

        mean, sd = pm.Data(f"{self.name}_prior_mean", self.mean), pm.Data(f"{self.name}_prior_sd", self.sd)
        density = pm.logp(pm.Normal.dist(mean + shift, sd), value)
        pm.Potential(PART_OF_PRIOR + self.name, density, dims=dims)
        pm.Deterministic(LOG_PRIOR + self.name, density.copy(), dims=dims)

    def correlated(self, dims: Any, covariance: Any, mean: Any = None) -> Any:
        """Add a vector of normal variables with this covariance, in units of the prior's variance."""
        import pymc as pm

        from bayes.sampler.sparse import times

        mean = pm.Data(f"{self.name}_prior_mean", self.mean if mean is None else mean)
        sd = pm.Data(f"{self.name}_prior_sd", self.sd)
        value = pm.Normal(self.name, mean, sd, dims=dims)
        scores = (value - mean) / sd
        independent = times(f"{self.name}_whitener", whitener(covariance), scores)
        pm.Potential(PART_OF_PRIOR + self.name, (scores**2 - independent**2) / 2, dims=dims)
        pm.Deterministic(LOG_PRIOR + self.name, pm.logp(pm.Normal.dist(0, sd), sd * independent), dims=dims)
        return value

    def _natural(self, value: float) -> str:
        if self.scale != "linear":
            value = math.exp(min(value, 700))
            value = value / (1 + value) if self.scale == "logit" else value
        return f"{float(f'{value:.2g}'):g}"


type Priors = dict[str, Prior]


@cache
def bundled() -> dict[str, dict[str, Any]]:
    """Return the bundled prior sets by name, the default first."""
    found = {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text(encoding="utf-8"))
        for file in files("bayes.bundled_priors").iterdir()
        if file.name.endswith(".toml")
    }
    return dict(sorted(found.items()))


def load_priors(model: str, choice: str | Mapping[str, Any]) -> Priors:
    """Return a model's priors: the default set, overridden by a named set, a file or a dict."""
    priors = {
        name: Prior(name=name, **entry | {key: float(entry[key]) for key in ("mean", "sd") if key in entry})
        for name, entry in _entries(model, bundled()["default"]).items()
    }
    if isinstance(choice, Mapping):
        return _override(priors, model, choice, "priors")
    if choice == "default":
        return priors
    if choice in bundled():
        return _override(priors, model, bundled()[choice], choice)
    if not Path(choice).is_file():
        raise refuse(f"'{choice}' is neither a bundled prior set nor a file", suggest(choice, bundled()))
    return _override(priors, model, read_toml(choice), Path(choice).name)


def term_of(name: str) -> str | None:
    """Return the term of a prior that is named like one coefficient or its ratio, as in ``coef[age]``."""
    return found[2] if (found := _COEFFICIENT.fullmatch(name)) else None


def is_default(model: str, prior: Prior) -> bool:
    """Say whether a prior has the figures of the default set."""
    default = _entries(model, bundled()["default"])[prior.name]
    return (prior.distribution, prior.mean, prior.sd) == (
        default["distribution"],
        default.get("mean", 0),
        default["sd"],
    )


def is_bundled(model: str, prior: Prior) -> bool:
    """Say whether a prior comes from one of the bundled sets, and was not set by the user."""
    entries = (_entries(model, each).get(prior.name) for each in bundled().values())
    own = prior.mean, prior.sd, prior.reason
    return any(own == (entry.get("mean", 0), entry["sd"], entry["reason"]) for entry in entries if entry)


def _entries(model: str, prior_set: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries under a model's name, on top of those of any model that it is ``like`` by default."""
    own, like = prior_set.get(model, {}), bundled()["default"][model].get("like")
    own = (
        {name: own[name] for name in own if name not in ("like", "command")}
        if isinstance(own, Mapping)
        else {model: own}
    )
    return (_entries(like, prior_set) if like else {}) | own


def _override(priors: Priors, model: str, changes: Mapping[str, Any], source: str) -> Priors:
    """Apply entries that stand at the top level or under the model's name, on the set named by ``base``."""
    if "base" in changes:
        base = str(changes["base"])
        if base not in bundled():
            raise refuse(f"base '{base}' is not a bundled prior set", suggest(base, bundled()), source)
        priors = load_priors(model, base)
    entries = {name: entry for name, entry in changes.items() if name not in (*bundled()["default"], "base")}
    entries |= _entries(model, changes)
    command = bundled()["default"][model].get("command")
    if command and model not in changes and isinstance(changes.get(command), Mapping):
        entries |= changes[command]  # a user writes the name of the command, whichever kind of table it is given
    problems = []
    priors = dict(priors)
    for name, entry in entries.items():
        try:
            if term := term_of(name):
                priors[f"coef[{term}]"] = _of_coefficient(name, term, entry)
                continue
            if name not in priors:
                raise refuse(f"{command or model} has no prior named '{name}'", suggest(name, priors))
            priors[name] = _changed(priors[name], entry)
        except InputError as error:
            problems.append(replace(error.problems[0], source=source))
    if problems:
        raise InputError(*problems)
    return priors


def _of_coefficient(name: str, term: str, entry: Any) -> Prior:
    """Return the prior on one coefficient. A ratio is given by its 95% limits, and a log ratio by its mean and SD."""
    describes = f"ratios for {term}"
    prior = Prior(name=f"coef[{term}]", distribution="normal", sd=1.0, scale="log", describes=describes, reason="")
    if isinstance(entry, Mapping) and entry.get("distribution") == "normal":  # as a saved fit states it
        entry = {key: value for key, value in entry.items() if key != "distribution"}
    needed = {"mean", "sd"} if name.startswith("coef") else {"lower", "upper"}
    if not isinstance(entry, Mapping) or entry.keys() - {"reason"} != needed:
        ratio = "hazard_ratio" if name.startswith("coef") else name.partition("[")[0]
        remedy = (
            f"Give '{ratio}[{term}]' the limits lower and upper, between which you are 95% sure that the ratio lies. "
            f"Or give 'coef[{term}]' the mean and sd of its logarithm."
        )
        raise refuse(f"the prior '{name}' needs {' and '.join(sorted(needed))}, and takes no other figure", remedy)
    reason = {"reason": entry.get("reason", SET_BY_USER)}
    if "sd" in needed:
        return _changed(prior, {**entry, **reason})
    lower, upper = (_figure(replace(prior, name=name), key, entry[key]) for key in ("lower", "upper"))
    if not 0 < lower < upper:
        message = f"the limits of the prior '{name}' are {lower:g} and {upper:g}"
        raise refuse(message, "A ratio's limits must be above 0, and the lower one must be the smaller.")
    return _changed(prior, {"mean": math.log(lower * upper) / 2, "sd": math.log(upper / lower) / (2 * Z), **reason})


def _changed(prior: Prior, entry: Any) -> Prior:
    if not isinstance(entry, Mapping):
        raise refuse(f"the prior '{prior.name}' is not a table of values", _what_can_be_set(prior))
    given, changes = dict(entry), dict[str, Any]()
    if given.get("distribution", prior.distribution) != prior.distribution:
        prior, changes = _redistributed(prior, given), {"reason": SET_BY_USER}
    figures = FIGURES[prior.distribution]
    for key, value in given.items():
        if key in ("describes", "role", "distribution") or (key in ("scale", "mean") and value == getattr(prior, key)):
            continue  # a copy of a bundled file repeats these, in the words of its own release
        if key == "reason":
            changes[key] = str(value)
        elif key in figures or key == "sd":
            changes[figures.get(key, key)] = _figure(prior, key, value)
        else:
            raise refuse(f"'{key}' of the prior '{prior.name}' cannot be set", _what_can_be_set(prior))
    changed = replace(prior, **changes)
    if 0 < changed.shape < _LEAST_SHAPE:
        remedy = f"Give a df or shape of {_LEAST_SHAPE} or more. A prior on tau is on the SD, and not on its square."
        raise refuse(f"the prior '{prior.name}' has nearly all its probability on absurd values", remedy)
    return changed if not changes or "reason" in changes else replace(changed, reason=SET_BY_USER)


def _redistributed(prior: Prior, entry: dict[str, Any]) -> Prior:
    """Return the prior with the distribution that the entry names. None of its former figures would still apply."""
    family = str(entry["distribution"]).lower().replace("_", "-").replace(" ", "-")
    if family not in FAMILIES.get(prior.role, ()):
        message = f"'distribution' of the prior '{prior.name}' cannot be set to {entry['distribution']!r}"
        raise refuse(message, _what_can_be_set(prior))
    figures = FIGURES[family]
    stated = {figures.get(key, key) for key, value in entry.items() if (key, value) != ("scale", prior.scale)}
    stated |= set() if family == "log-normal" else {"mean"}
    if lacking := [key for key, held_in in figures.items() if held_in not in stated]:
        message = f"the {family} prior '{prior.name}' has no {' and no '.join(lacking)}"
        raise refuse(message, f"Give its figures, which are: {', '.join(figures)}.")
    return replace(prior, distribution=cast(Family, family), mean=0.0, shape=0.0)


def _what_can_be_set(prior: Prior) -> str:
    allowed, others = ", ".join([*FIGURES[prior.distribution], "reason"]), FAMILIES.get(prior.role)
    text = f"This prior's distribution is {prior.distribution}. You can set any of: {allowed}."
    return text + (f" Its `distribution` can be any of: {', '.join(others)}." if others else "")


def _figure(prior: Prior, key: str, value: Any) -> float:
    low = -1e6 if key in ("mean", "lower", "upper") else 1e-6
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= 1e6:
        remedy = f"Give a number from {low:g} to 1e+06."
        raise InputError(Problem(f"the {key} of the prior '{prior.name}' cannot be {value!r}", remedy))
    return float(value)

"""Bayesian analysis of rare events in selected populations.

Names are imported on first use, so that ``import bayes`` and ``bayes --help`` load no numerical library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes import caches, registry
from bayes.tables.problems import InputError

if TYPE_CHECKING:
    from bayes.api import calibrate, compare, copy_example, examples, from_toml, load, review
    from bayes.inference.fit import Fit as Fit
    from bayes.meta.effects.analysis import Effects as Effects
    from bayes.meta.network.analysis import Network as Network
    from bayes.meta.proportions.analysis import Proportions as Proportions
    from bayes.meta.report.outcomes import plot_outcomes as plot_outcomes
    from bayes.meta.review.analysis import Review as Review
    from bayes.meta.scores.analysis import Scores as Scores
    from bayes.meta.trials.analysis import Trials as Trials
    from bayes.rtm.binary.analysis import RtmBinary as RtmBinary
    from bayes.rtm.count.analysis import RtmCount as RtmCount
    from bayes.rtm.normal.analysis import RtmNormal as RtmNormal
    from bayes.survival.episodes import episodes as episodes
    from bayes.survival.episodes import split_at_episodes as split_at_episodes
    from bayes.survival.frailty.analysis import Frailty as Frailty
    from bayes.survival.person_period.analysis import PersonPeriod as PersonPeriod
    from bayes.survival.rates.analysis import Rates as Rates
    from bayes.survival.recurrent.analysis import Recurrent as Recurrent

caches.redirect_if_homeless()

_LAZY = {
    **dict.fromkeys(("calibrate", "compare", "copy_example", "examples", "from_toml", "load", "review"), "api"),
    "Fit": "inference.fit",
    "plot_outcomes": "meta.report.outcomes",
    "episodes": "survival.episodes",
    "split_at_episodes": "survival.episodes",
    **{entry.class_name: f"{entry.package}.analysis" for entry in registry.COMMANDS.values()},
}
__all__ = ["InputError", "calibrate", "compare", "copy_example", "examples", "from_toml", "load", "review"]
__all__ += [name for name in _LAZY if name not in __all__]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("bayes-events")
    if name not in _LAZY:
        raise AttributeError(f"module 'bayes' has no attribute '{name}'")
    return getattr(import_module(f"bayes.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)

"""One posterior from those of several imputed copies of the data (Gelman et al. 2013, section 18.2)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.inference import rubin
from bayes.inference.model import Model
from bayes.inference.posterior import Draws, Posterior
from bayes.inference.summary import Variables, Z, describe
from bayes.inference.units import summing
from bayes.remarks import Remark, doubt
from bayes.sampler.plan import Diagnostics

_TOO_NARROW = 1.1
"""How many times as wide as the mixed draws' interval Rubin's may be, before the copies are too few."""


def mixed(model: Model, posteriors: list[Posterior]) -> Posterior:
    """Return a posterior whose chains take their draws from each of the model's copies in turn."""
    plan, count, first = model.settings.plan, len(posteriors), posteriors[0]

    def share(values: np.ndarray, turn: int) -> np.ndarray:
        """Return the draws that one copy gives. A copy that was sampled again may have more than are needed."""
        by_chain = values.reshape(plan.chains, len(values) // plan.chains, *values.shape[1:])[
            :, turn : plan.draws : count
        ]
        return by_chain.reshape(plan.chains * by_chain.shape[1], *values.shape[1:])

    def shares(arrays: list[Draws]) -> list[Draws]:
        return [{name: share(values, turn) for name, values in each.items()} for turn, each in enumerate(arrays)]

    def joined(parts: list[Draws]) -> Draws:
        return {name: _in_turn([part[name] for part in parts], plan.chains) for name in parts[0]}

    def labelled(like: Variables, parts: list[Draws]) -> Variables:
        return {name: (like[name][0], values) for name, values in joined(parts).items()}

    draws, terms = (shares([getattr(each, part) for each in posteriors]) for part in ("draws", "log_likelihood"))
    by_unit = [copy.left_out(*own) for copy, *own in zip(model.copies, draws, terms, strict=True)]
    estimates = labelled(first.estimates, shares([_arrays(each.estimates) for each in posteriors]))
    summary = describe(estimates, model.coords)
    by_copy = pd.concat(each.summary for each in posteriors).groupby(level=0)
    summary = summary.join(by_copy.agg({"ess_bulk": "min", "ess_tail": "min", "r_hat": "max"}))
    stats = joined(shares([{name: values.ravel() for name, values in each.stats.items()} for each in posteriors]))
    notes = dict.fromkeys(note for each in posteriors for note in each.notes)
    return replace(
        first,
        draws=joined(draws),
        estimates=estimates,
        summary=summary,
        log_prior=joined(shares([each.log_prior for each in posteriors])),
        log_likelihood={},
        by_unit=labelled(by_unit[0], [_as_many_units(each, by_unit[0]) for each in by_unit]),
        stats={name: values.reshape(plan.chains, -1) for name, values in stats.items()},
        diagnostics=Diagnostics.worst(each.diagnostics for each in posteriors),
        plan=replace(first.plan, draws=plan.draws),
        notes=[*notes, *_too_few(model, posteriors)],
        seconds={stage: sum(each.seconds[stage] for each in posteriors) for stage in first.seconds},
    )


def _arrays(variables: Variables) -> Draws:
    return {name: values for name, (_, values) in variables.items()}


def _as_many_units(own: Variables, like: Variables) -> Draws:
    """A loaded model's units are covariate patterns, whose number differs by copy. Each draw's total is kept."""
    sizes = {name: values.shape[1] for name, (_, values) in like.items()}
    return {
        name: values @ summing(np.arange(values.shape[1]) % sizes[name], sizes[name]).T
        for name, (_, values) in own.items()
    }


def _in_turn(parts: list[np.ndarray], chains: int) -> np.ndarray:
    size, shape = sum(map(len, parts)), parts[0].shape[1:]
    whole = np.empty((chains, size // chains, *shape), parts[0].dtype)
    for turn, part in enumerate(parts):
        whole[:, turn :: len(parts)] = part.reshape(chains, len(part) // chains, *shape)
    return whole.reshape(size, *shape)


def _too_few(model: Model, posteriors: list[Posterior]) -> list[Remark]:
    """Unlike Rubin's rules, mixing ignores the error of having only so many copies (Zhou and Reiter 2010)."""
    ratios = []
    for name in (name for name in model.headline if name in posteriors[0].summary.index):
        means, sds = np.array([each.summary.loc[name, ["mean", "sd"]] for each in posteriors], float).T
        pooled = rubin.pooled(means, sds)
        ratios.append((pooled["upper"] - pooled["estimate"]) / (Z * np.sqrt(np.mean(sds**2) + means.var())))
    if not (worst := max(ratios, default=1)) > _TOO_NARROW:
        return []
    text = (
        f"There are too few imputed copies of the data, so the intervals are too narrow. With {len(posteriors)} "
        f"copies, an interval by Rubin's rules is up to {worst - 1:.0%} wider. Run the analysis again with at least "
        f"{max(20, 2 * len(posteriors))} copies."
    )
    return [doubt("few_imputations", text)]

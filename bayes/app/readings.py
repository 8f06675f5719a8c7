"""What the page needs to know of a model in order to offer its choices."""

from dataclasses import replace
from typing import Any

from bayes.app.news import PriorControl, Reading
from bayes.inference import Model
from bayes.inference.priors import SET_BY_USER, Prior, load_priors
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.ellis import r_hyp
from bayes.meta.measures import MD, SMD
from bayes.meta.pooling.scales import MEASURES
from bayes.meta.trials.data import TrialData

_MOST_DESCRIBED = 20_000  # characters


def reading_of(outcome: str, model: Model) -> Reading:
    settings, name = model.settings.to_dict(), model.priors_name(model.data)
    priors = [_control(model, prior) for prior in model.used_priors().values()]
    text = model.describe()[:_MOST_DESCRIBED]
    found = Reading(outcome, model.name, model.reading, text, model.notes, name, priors, settings)
    if not isinstance(model, MetaAnalysis):
        return found
    arms, r = model.data.arms, settings.get("r_hyp")
    of_events = isinstance(model.data, TrialData)
    of_means = not of_events and "mean" in arms and arms["mean"].notna().any() and "measure" in settings
    return replace(
        found,
        of_events=of_events,
        measures=list(MEASURES) if of_events else [MD, SMD] if of_means else [],
        covariates=[name for name, values in model.data.other_columns.items() if values.nunique() > 1],
        r_hyp_implies=r_hyp.implies(r, of_events=of_events) if isinstance(r, float) else "",
    )


def _control(model: Any, used: Prior) -> PriorControl:
    """A model may rename a prior and put it in the data's unit. A trial change shows by how much it is scaled."""
    key = used.name if used.name in model.priors else used.name.replace(getattr(model, "effect", "effect"), "effect")
    control = PriorControl(key, used.role, f"{used.name} ~ {used}", used.implies(), used.reason)
    stated = model.priors.get(key)
    if not stated or stated.distribution != used.distribution or used.distribution not in ("normal", "half-normal"):
        return control
    tried = replace(stated, sd=1000.0, reason=SET_BY_USER)
    moved = model.but(priors=model.priors | {key: tried}).used_priors().get(used.name)
    if not moved or moved.sd == used.sd:
        return control
    unit = moved.sd / tried.sd
    usual = load_priors(model.priors_name(model.data), "default").get(key, stated).sd
    has_centre = used.distribution == "normal" and (used.role == "effect" or moved.mean != used.mean)
    return replace(control, mean=used.mean / unit if has_centre else None, sd=used.sd / unit, usual_sd=usual)

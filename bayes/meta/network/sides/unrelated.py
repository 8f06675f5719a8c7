"""The network refitted without consistency, so that each comparison has an unrelated effect (Dias et al. 2013)."""

from dataclasses import replace
from typing import Any

from bayes.inference import Findings, Results, Side
from bayes.inference.infer import infer
from bayes.meta.network.data import EffectNetwork
from bayes.report.page import Block, Heading, Picture, Table, Text
from bayes.report.words import figure, plural


def run(model: Any, results: Results) -> Findings:
    layout = model.data.unrelated(model.settings.against)
    if layout.between.shape[1] < len(model.data.treatments):  # with no loop of evidence, it would be the same network
        return Findings()
    unrelated = model.pooled_by(replace(model.pooling, layout=layout))
    posterior = infer(unrelated, "unrelated effects", lambda draws, rng: {"tau_unrelated": ((), draws["tau"])})
    arms = model.outcome.deviance(posterior.draws)
    return Findings(tables={"unrelated_deviance": arms}, posteriors={"posterior_unrelated": posterior})


def section(fit: Results) -> list[Block]:
    from bayes.meta.network import figures

    arms = fit.table("residual_deviance")
    unit = "estimate" if isinstance(fit.about.data, EffectNetwork) else "arm"
    text = (
        f"The residual deviance is {arms['deviance'].sum():.1f} for {plural(len(arms), unit)}. A model that fits has "
        f"about 1 for each {unit}."
    )
    table = arms[["trial", "arm", "deviance"]].rename(columns=str.capitalize)
    blocks: list[Block] = []
    if fit.has_table("unrelated_deviance"):
        table["With unrelated effects"] = (unrelated := fit.table("unrelated_deviance"))["deviance"]
        text += f" With an unrelated effect for each comparison it is {unrelated['deviance'].sum():.1f}"
        taus = (figure(fit.summary().loc[name, "median"]) for name in ("tau_unrelated", "tau"))
        text += ", and tau is {} in place of {}.".format(*taus) if fit.about.settings.pooling == "random" else "."
        caption = f"An {unit} far below the line fits better without the assumption that the evidence agrees."
        blocks.append(Picture(figures.deviances(arms, unrelated), caption, "deviance"))
    worst = Table(table.nlargest(10, "Deviance"), f"The {unit}s that fit worst. results.json has them all.")
    return [Heading("Residual deviance"), Text(text), *blocks, worst]


SIDE = Side(
    name="unrelated_effects", title="The fit with unrelated effects", part="inconsistency", run=run, section=section
)

"""Each trial's effects from that trial alone, under a wide prior. The report shows them beside the pooled ones."""

import numpy as np

from bayes.inference import Draws, Findings, Results, Side, Variables
from bayes.inference.infer import infer
from bayes.meta.analysis import MetaAnalysis


def run(model: MetaAnalysis, results: Results) -> Findings:
    def own(draws: Draws, rng: np.random.Generator) -> Variables:
        return {f"{name}_alone": value for name, value in model.arm_effects(draws).items()}

    alone = infer(model.pooled_by(model.pooling.without(True)), "each trial alone", own)
    return Findings(posteriors={"posterior_alone": alone})


SIDE = Side(name="trials_alone", title="The fit of each trial alone", part="data", run=run)

"""Each trial's effects from that trial alone, under a wide prior. The report shows them beside the pooled ones."""

import numpy as np

from bayes.inference import Draws, Findings, Results, Side, Variables
from bayes.inference.infer import infer
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.pooling.structure import Pooling


def run(model: MetaAnalysis, results: Results) -> Findings:
    def own(draws: Draws, rng: np.random.Generator) -> Variables:
        return {f"{name}_alone": value for name, value in model.arm_effects(draws).items()}

    pooling = model.pooling
    if pooling.nesting or (pooling.layout and model.quadrature):  # neither plays a part where nothing is pooled
        pooling = Pooling.of(model.data.trial_of_comparison, random=False)
    alone = infer(model.pooled_by(pooling.without(True)), "each trial alone", own)
    return Findings(posteriors={"posterior_alone": alone})


SIDE = Side(name="trials_alone", title="The fit of each trial alone", part="data", run=run)

"""The one prior that the selection model adds to those of the main model."""

from bayes.inference import Prior

STEP = Prior(
    name="log_step",
    distribution="normal",
    sd=2.0,
    scale="log",
    describes="ratios of the chances of publication on the two sides of a step",
    reason="It is centred on no selection, and allows selection as strong as fifty to one in either direction.",
)

"""What a user asks of a regression. Settings import this, so it imports no numerical library."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bayes.report.labels import Labels


@dataclass(frozen=True)
class Asked:
    """Named contrasts and joint tests, labels, and the amount of each covariate that its effect is ``per``.

    ``focus`` names the exposure, if the other covariates are there only to adjust for confounding.
    """

    contrasts: Mapping[str, str] = field(default_factory=dict)
    tests: Mapping[str, str] = field(default_factory=dict)
    labels: Labels = field(default_factory=Labels)
    per: Mapping[str, str] = field(default_factory=dict)
    focus: str | None = None

"""Crude rates with exact Poisson limits."""

import scipy

PER = 100_000
"""Rates are reported per this many person-years."""


def exact_rate(events: float, person_years: float) -> dict[str, float]:
    lower = scipy.stats.gamma.ppf(0.025, events) if events else 0.0
    counts = {"estimate": events, "lower": lower, "upper": scipy.stats.gamma.ppf(0.975, events + 1)}
    return {name: PER * count / person_years for name, count in counts.items()}

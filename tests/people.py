"""A simulator of participants and of expected counts, which shares no code with the package."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq


def shape_for(r, rate):
    """The gamma shape at which any event in one year correlates by r with any event in the next."""

    def miss(log_shape):
        none, none_in_two = (1 + np.array([rate, 2 * rate]) / np.exp(log_shape)) ** -np.exp(log_shape)
        return (none_in_two - none**2) / (none * (1 - none)) - r

    return np.exp(brentq(miss, -10, 8))


def participants(name, n, seed, *, r=0.3, rate=0.5, ratio=0.6, least=0, months=12, arms=("Usual care", "Therapy")):
    """People who had at least ``least`` events in the last year, with their counts before and after enrolment."""
    rng, shape = np.random.default_rng(seed), shape_for(r, rate)
    risk = rng.gamma(shape, 1 / shape, 2 * n * (40 if least else 1))
    before = rng.poisson(risk * rate)
    risk, before = risk[before >= least][: 2 * n], before[before >= least][: 2 * n]
    treated, months = np.arange(2 * n) % 2, np.resize(months, 2 * n)
    return pd.DataFrame(
        {
            "trial": name,
            "arm": np.array(arms)[treated],
            "control": np.where(treated, "no", "yes"),
            "events": rng.poisson(risk * rate * ratio**treated * months / 12),
            "followup": [f"{each:g} months" for each in months],
            "before": before,
            "before_length": "1 year",
            "entry": f">={least} in 12 months" if least else "",
        }
    )


def risk(shape, rate, later, selected=False):
    """The chance of any event at the later rate, among everyone or among those with an event in the year before."""

    def none(exposure):
        return (1 + exposure / shape) ** -shape

    return 1 - ((none(later) - none(rate + later)) / (1 - none(rate)) if selected else none(later))


def expected_counts(r, *, ratio=0.6, selected=False, n=3000, trials=12):
    """Trials of one year with their expected numbers of people with an event, in which r is that of the mean rate."""
    rows = []
    for i, rate in enumerate(np.geomspace(0.3, 0.8, trials)):
        for arm, later in (("Usual care", 2 * rate / (1 + ratio)), ("Therapy", 2 * rate * ratio / (1 + ratio))):
            events = round(n * risk(shape_for(r, rate), rate, later, selected))
            rows.append((f"T{i}", arm, arm == "Usual care", n, events, "1 year", ">=1 in 12 months" * selected))
    return pd.DataFrame(rows, columns=["trial", "arm", "control", "n", "events", "followup", "entry"])

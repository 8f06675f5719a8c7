"""Do the rows vary, cluster or follow one another in ways that the model does not allow for?"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from bayes.remarks import Remark, doubt
from bayes.report.words import figure, plural, quoted
from bayes.survival.rates import alike, column_names
from bayes.survival.rates.frequentist import newey_west
from bayes.survival.rates.layout import Layout
from bayes.survival.rates.requests import same_column
from bayes.survival.rates.series import LEVEL, SLOPE
from bayes.survival.rates.structure import Structure
from bayes.tables.levels import distinct_rows

_LEVEL, _HINT = 0.01, 0.1
_LEAST_EXPECTED = 5
_FEW_SPARE_ROWS = 6
_FEW_CLUSTERS = 5
_FEWEST_PAIRS = 12
_LEAST_CORRELATION = 0.15
_MANY_ZEROS = 6
_CLEAR_CHANGE = 4.0
"""In Newey-West SEs, which run about a quarter too small."""


def doubts(structure: Structure) -> list[Remark]:
    found = _extra_variation(structure) + _few_clusters(structure) + _empty_side(structure)
    if (scores := _scores(structure)) is not None and not structure.drifts:
        grouped = alike.ignored_grouping(structure, scores) + alike.shared_times(structure, scores)
        is_real = grouped and (structure.data.clusters or _varies_beyond_chance(structure))
        found += (grouped if is_real else []) + _autocorrelation(structure, scores)
    return found + _zeros_absent(structure) + _other_change(structure)


def goodness_of_fit(structure: Structure, layout: Layout) -> pd.DataFrame:
    """Return Pearson's test of the Poisson regression, among the rows that expect five events.

    Rows of follow-up are first added up by their covariates.
    """
    events, means = layout.events, structure.fit(layout, dispersed=False).means
    if not layout.data.has_counts:
        events, means = np.bincount(layout.cell, events), np.bincount(layout.cell, means)
    return _pearson(events, means, len(layout.events) - layout.spare_rows)


def _pearson(events: np.ndarray, means: np.ndarray, parameters: int) -> pd.DataFrame:
    used = means >= _LEAST_EXPECTED
    chi2, df = np.sum((events - means)[used] ** 2 / means[used]), int(used.sum()) - parameters
    return pd.DataFrame([{"chi2": chi2, "df": df, "p_value": scipy.stats.chi2.sf(chi2, df)}] if df > 0 else [])


def _evidence(structure: Structure, layout: Layout | None) -> tuple[float, str]:
    """Return a p-value for extra variation, in a regression or else among replicates, and a sentence on its size.

    Pearson's test suits large counts, and the likelihood ratio suits small ones too.
    """
    gain, replicates = 0.0, structure.replicates
    if layout:
        test = goodness_of_fit(structure, layout)
        if layout.can_show_dispersion:
            wider, poisson = (structure.fit(layout, dispersed=each) for each in (True, False))
            gain = wider.log_likelihood - poisson.log_likelihood
    elif replicates:
        test = _pearson(replicates.events, replicates.poisson_means, len(replicates.row) - replicates.spare_rows)
        gain = replicates.log_likelihood(replicates.dispersion) - replicates.log_likelihood(0.0)
    else:
        return 1.0, ""
    p_value = scipy.stats.norm.sf(np.sqrt(2 * max(gain, 0)))
    if test.empty or test["p_value"][0] >= _LEVEL:
        return p_value, ""
    return test["p_value"][0], f"They vary {test['chi2'][0] / test['df'][0]:.1f} times as much as expected. "


def _extra_variation(structure: Structure) -> list[Remark]:
    main, replicates = structure.main, structure.replicates
    p_value, size = _evidence(structure, main)
    if p_value >= _LEVEL and structure.poisson and replicates:
        p_value, size = _evidence(structure, None)
    if p_value >= _LEVEL:
        return _perhaps_too_few(structure, p_value)
    if not structure.data.has_counts:
        text = (
            f"The counts vary more than the covariates explain, so the adjusted intervals are too narrow. {size}Check "
            "whether the formula lacks an interaction or a curve."
        )
        return [doubt("overdispersion", text)]
    if structure.poisson:
        text = (
            f"The counts vary from row to row by more than chance, so the intervals are too narrow. {size}Run the "
            "analysis again with a model that allows for extra variation. To do so, leave out `dispersion`."
        )
        return [doubt("overdispersion", text)]
    found = _perhaps_too_few(structure, p_value)
    if not structure.crude_widened:
        text = (
            "The adjusted ratios allow for extra variation between rows, but the crude and any standardized rates "
            "allow for chance alone. No two rows agree in all the columns that were named, so nothing shows how much "
            "like rows vary."
        )
        found.append(Remark("crude_rates_poisson", text))
    return found


def _perhaps_too_few(structure: Structure, p_value: float) -> list[Remark]:
    """A handful of rows can hide much variation, so a hint of it is enough for a doubt."""
    main, replicates = structure.main, structure.replicates
    spare = main.spare_rows if main else replicates.spare_rows if replicates else 0
    if structure.poisson or not structure.data.has_counts or spare >= _FEW_SPARE_ROWS or p_value >= _HINT:
        return []
    text = (
        "The counts seem to vary by more than chance, and there are too few rows to say by how much. The intervals "
        "were widened, but may still be too narrow. Check whether the model lacks a covariate or an interaction, and "
        "use more rows if you have them."
    )
    return [doubt("dispersion_uncertain", text)]


def _few_clusters(structure: Structure) -> list[Remark]:
    count = len(structure.data.clusters)
    text = (
        f"There are only {plural(count, 'cluster')}, so the prior largely decides how much clusters differ. Treat the "
        "width of the intervals with caution, or use the clusters as a covariate in the formula."
    )
    return [doubt("few_clusters", text)] if 0 < count < _FEW_CLUSTERS else []


def _empty_side(structure: Structure) -> list[Remark]:
    series, events = structure.series, structure.data.table["events"]
    if not series or not series.changes or (events[series.after].any() and events[~series.after].any()):
        return []
    text = (
        f"There are no events {'before' if events[series.after].any() else 'after'} the interruption, so the prior "
        "decides the size of the change. Report the counts before and after, and not the estimated ratio."
    )
    return [doubt("no_events", text)]


def _zeros_absent(structure: Structure) -> list[Remark]:
    """A table that is made by counting events lacks the rows that had none, and their person-time."""
    main = structure.main
    if not main or not main.data.counted or not main.events.all():
        return []
    fit = structure.fit(main, dispersed=main.can_show_dispersion)
    dispersion = max(fit.dispersion, 1e-9)
    if (expected := np.exp(-np.log1p(dispersion * fit.means) / dispersion).sum()) < _MANY_ZEROS:
        return []
    text = (
        "Rows with no events seem to be missing, which makes the rates too high and the ratios too close to 1. No "
        f"count is 0, although about {expected:,.0f} such rows would be expected. Add the missing rows with counts of "
        "0."
    )
    return [doubt("zeros_absent", text)]


def _other_change(structure: Structure) -> list[Remark]:
    """Doubt a step where the data show a change of slope too, and the reverse."""
    series = structure.series
    if not series or len(series.changes) != 1:
        return []
    both = replace(structure, settings=structure.settings.replace(change="both"))
    assert both.series is not None and both.adjusted is not None
    other = SLOPE if series.changes == [LEVEL] else LEVEL
    estimate, place = newey_west(both, both.series, both.adjusted), both.series.place(other)
    least = both.fit(both.adjusted, dispersed=False).slopes.covariance[place, place]
    if not _CLEAR_CHANGE**2 * max(estimate.covariance[place, place], least) < estimate.beta[place] ** 2 < np.inf:
        return []
    seen, modelled = ("a change of slope", "a step") if other == SLOPE else ("a step", "a change of slope")
    text = (
        f"The data suggest {seen} at the interruption, but the model allows only for {modelled}. The estimated change "
        "may therefore be wrong. Run the analysis again with both kinds of change. To do so, set `change` to both."
    )
    return [doubt("change_misfit", text)]


def _scores(structure: Structure) -> pd.Series | None:
    """Return the rows' Pearson residuals, allowing for any dispersion, indexed by row."""
    main, replicates = structure.main, structure.replicates
    if main and main.can_show_dispersion:
        fit = structure.fit(main, dispersed=True)
        rows, events, means, dispersion = np.arange(len(fit.means)), main.events, fit.means, fit.dispersion
    elif replicates:
        dispersion = replicates.dispersion
        rows, events, means = replicates.row, replicates.events, replicates.means(dispersion)
    else:
        return None
    informative = means > 1e-6
    return (
        pd.Series((events - means)[informative], rows[informative])
        / np.sqrt(means + dispersion * means**2)[informative]
    )


def _varies_beyond_chance(structure: Structure) -> bool:
    """Among small counts, rows of like size have like residuals even when they are Poisson."""
    return _evidence(structure, structure.main)[0] < 5 * _LEVEL


def _autocorrelation(structure: Structure, scores: pd.Series) -> list[Remark]:
    """Name the column along which neighbouring rows' residuals are most alike, if that is more than chance."""
    found = []
    for name, column in () if structure.data.orderings is None else structure.data.orderings.items():
        for series in _ways_to_divide(structure, name):
            rows = pd.DataFrame({"series": series, "time": column}).loc[scores.index].assign(score=scores)
            if not rows.duplicated(["series", "time"]).any():
                correlation, pairs = _lag_one(rows.sort_values(["series", "time"]))
                if correlation >= max(_LEAST_CORRELATION, scipy.stats.norm.isf(_LEVEL) / np.sqrt(pairs)):
                    found.append((correlation, name, rows["series"].nunique() == 1))
                break
    if not found:
        return []
    correlation, name, is_one_series = max(found)
    text = (
        "The intervals are likely to be too narrow. A count that is higher than expected tends to be followed, in "
        f"{quoted(name)}, by another, and the model does not allow for that. This autocorrelation is "
        f"{figure(correlation)}. {_on_autocorrelation(structure, name, is_one_series=is_one_series)}"
    )
    return [doubt("autocorrelation", text)]


def _on_autocorrelation(structure: Structure, column: str, *, is_one_series: bool) -> str:
    if is_one_series:
        return (
            "Run the analysis again as a time series. To do so, name the column of times in `time`, and leave out "
            "`dispersion`."
        )
    covariates = structure.regression.design.formula.columns if structure.regression else ()
    if any(same_column(column, each) for each in covariates):
        return "Treat the intervals with caution, since the model can allow for this only in a single time series."
    return "Add a trend in that column to the formula. If the doubt remains, treat the intervals with caution."


def _ways_to_divide(structure: Structure, name: str) -> Iterator[np.ndarray]:
    """Yield each row's series: first one for all, and then, along a column of times, one for each cluster and group."""
    data = structure.data
    keys = pd.DataFrame(index=data.table.index)
    yield distinct_rows(keys)[1]
    if not column_names.is_time(name):
        return
    if structure.cluster is not None:
        yield structure.cluster
        keys["cluster"] = structure.cluster
    for number, variable in enumerate(data.variables):
        if not same_column(variable, name):
            keys[f"group {number}"] = data.members[number]
    for label in structure.regression.design.levels if structure.regression else ():
        if structure.regression and not column_names.is_time(label):
            keys[f"covariate {label}"] = pd.factorize(structure.regression.design.rows[label])[0][data.table["pattern"]]
    yield distinct_rows(keys)[1]


def _lag_one(rows: pd.DataFrame) -> tuple[float, int]:
    """Return the correlation of rows that are one step apart in a series, and the number of such pairs."""
    scores, gaps = (rows["score"] - rows["score"].mean()).to_numpy(), rows["time"].diff().to_numpy()[1:]
    follows = (rows["series"].diff() == 0).to_numpy()[1:]
    if follows.sum() < _FEWEST_PAIRS or not scores.any():
        return 0.0, 1
    follows = follows & (gaps < 1.5 * np.median(gaps[follows]))
    return float(np.mean((scores[1:] * scores[:-1])[follows]) / np.mean(scores**2)), int(follows.sum())

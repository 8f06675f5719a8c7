"""The rates in words: labels, how the data were understood, and the methods paragraph."""

from bayes.report.opening import joined
from bayes.report.words import listing, plural, quoted
from bayes.survival import phrases
from bayes.survival.rates.requests import cluster_columns
from bayes.survival.rates.series import LEVEL, SLOPE, TREND, Series
from bayes.survival.rates.settings import Settings
from bayes.survival.rates.structure import Structure


def unit(settings: Settings) -> str:
    return settings.exposure_unit or "person-years"


def per(settings: Settings) -> str:
    return f"per 100,000 {unit(settings)}"


def column(name: str | None, settings: Settings) -> str:
    """Return a column's label as it stands in a sentence."""
    return quoted(settings.asked.labels.column(str(name)))


def group(label: str, settings: Settings) -> str:
    """Return a group's name, given as COLUMN=LEVEL, with any labels of the user's."""
    column = next((name for name in settings.by if label.startswith(f"{name}=")), None)
    if not column:
        return label
    level = label[len(column) + 1 :]
    return settings.asked.labels.group(column, level) if settings.labels else f"{column}: {level}"


def cluster(settings: Settings) -> str:
    return " and ".join(column(name, settings) for name in cluster_columns(settings))


def evidence(structure: Structure) -> str:
    data = structure.data
    everyone = data.groups.iloc[0]
    text = f"{plural(everyone['events'], 'event')} in {everyone['person_years']:,.0f} {unit(structure.settings)}"
    return f"{text}, from {plural(len(data.clusters), 'cluster')}" if data.clusters else text


def step(series: Series) -> str:
    """Return the time for which a trend is given."""
    return "year" if series.data.dated else f"unit of {column(series.settings.time, series.settings)}"


def of_series(structure: Structure) -> dict[str, str]:
    """Return the label of each of a series' ratios."""
    if not (series := structure.series):
        return {}
    labels = {
        "average_change": "Rate ratio over the whole time since the interruption",
        LEVEL: "Rate ratio at the interruption (change in level)",
        SLOPE: f"Further rate ratio for each {step(series)} since (change in slope)",
        TREND: f"Rate ratio for each {step(series)} ({'earlier trend' if SLOPE in series.changes else 'trend'})",
    }
    shown = ["average_change", *series.reported] if SLOPE in series.changes else series.reported
    return {name: labels[name] for name in shown}


def of_variation(structure: Structure) -> dict[str, str]:
    """Return the labels of the estimates of variation, of which a fit has only those that its model has."""
    settings = structure.settings
    return {
        "dispersion": "Dispersion: the squared coefficient of variation of the rows' true rates",
        "variance_ratio": "Variance over Poisson variance, in the row of a typical event",
        "crude_variance_ratio": "Variance over Poisson variance, as used for the crude rates",
        "autocorrelation": "Correlation of the extra variation from one time to the next",
        "cluster_sd": "SD of the clusters' log rates",
    } | {f"group_sd[{name}]": f"SD of the log rates by {column(name, settings)}" for name in structure.data.pooled}


def parts(structure: Structure) -> list[str]:
    """Return a line for each part of the model beyond Poisson rates."""
    data, lines = structure.data, []
    if structure.crude_dispersed or any(layout.dispersed for layout in structure.layouts):
        lines.append(f"The {len(data.table):,} rows may vary by more than chance")
    if data.clusters:
        lines.append(f"{structure.settings.cluster}: {plural(len(data.clusters), 'cluster')}, each with its own level")
    lines += [f"{name}: {len(data.groups_of(name)):,} groups, partly pooled" for name in data.pooled]
    return lines + (structure.series.describe() if structure.series else [])


def methods(structure: Structure) -> str:
    data, standard = structure.data, structure.data.standard
    crude = (
        "Crude rates were total events over total exposure, and groups were compared one variable at a time. Their "
        f"intervals allowed for Poisson variation and for {_beyond_chance(structure)}."
        if structure.crude_widened
        else "We modelled each group's events as Poisson, with a rate that was constant over its person-time, and "
        "compared groups one variable at a time. Events were taken to be independent."
    )
    pooled = (
        f"The log rates by {listing(column(name, structure.settings) for name in data.pooled)} were partly pooled "
        "through a normal distribution, and each rate was compared with the overall rate."
        if data.pooled
        else ""
    )
    standardized = (
        f"Rates were standardized directly over {len(standard.shares)} age groups, each with a gamma posterior whose "
        "prior shared half an event among them."
        if standard
        else ""
    )
    widened = "Their intervals were widened like the crude ones." if standard and structure.crude_widened else ""
    if structure.series:
        return joined(_series_methods(structure, structure.series), crude, pooled, standardized, widened)
    return joined(crude, pooled, _regression_methods(structure), standardized, widened)


def _beyond_chance(structure: Structure) -> str:
    if structure.drifts:
        return "the autocorrelated errors"
    if structure.data.clusters:
        return f"the variation between clusters{' and rows' if structure.main and structure.main.dispersed else ''}"
    return "the negative binomial variation among rows that agreed in every column of the analysis"


def _regression_methods(structure: Structure) -> str:
    settings, sentences = structure.settings, []
    clustered = f" It had a normal random intercept for {cluster(settings)}." if settings.cluster else ""
    if structure.regression and structure.adjusted:
        kind = "negative binomial (NB2)" if structure.adjusted.dispersed else "Poisson"
        sentences.append(
            f"Adjusted ratios came from a {kind} regression with {phrases.terms(settings.formula)}.{clustered}"
        )
    for name, layout in structure.within.items():
        kind = "negative binomial (NB2)" if layout.dispersed else "Poisson"
        sentences.append(f"Ratios by {column(name, settings)} came from a {kind} regression on that column.{clustered}")
    if clustered and not sentences:
        sentences.append(f"The variation between clusters came from a regression with no covariates.{clustered}")
    return joined(*sentences)


def _series_methods(structure: Structure, series: Series) -> str:
    terms = ["a log-linear trend"] if TREND in series.columns else []
    if series.cycle:
        cycle = f"a {series.settings.season}" if series.data.dated else f"{series.cycle:g} units of time"
        terms.append(f"sine and cosine terms for a cycle of {cycle}")
    if structure.regression:
        terms.append(phrases.terms(series.settings.formula))
    if series.interruption is not None:
        changed = listing(name.removesuffix("_change") for name in series.changes)
        terms.append(f"a change in {changed} at {series.settings.interruption}")
    errors = (
        "Counts were Poisson about a level with first-order autoregressive (AR(1)) errors, which was integrated out by "
        "a gamma-Poisson filter."
        if structure.drifts
        else "Counts were Poisson and independent."
    )
    otherwise = (
        "Events averted were the fitted events without the change, less those with it." if series.changes else ""
    )
    kind = "an interrupted time series" if series.changes else "a time series"
    return joined(f"We fitted {kind} of {len(series.time):,} counts, with {listing(terms)}.", errors, otherwise)

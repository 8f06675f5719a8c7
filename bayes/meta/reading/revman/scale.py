"""The kind of figures in a RevMan analysis, and the scale that they are on."""

import numpy as np
import pandas as pd
import scipy

from bayes.meta import measures
from bayes.meta.measures import MD, SMD, is_ratio
from bayes.meta.reading.revman.analysis import Analysis, Kind, numbers
from bayes.tables.record import Entry


def kind_of(figures: pd.DataFrame) -> Kind:
    """Return the kind of an analysis whose file does not name it."""
    if ((figures["yi"] != 0) & (figures[["ai", "ci", "sd1i"]] == 0).all(axis=1)).any():
        return "estimates"  # one trial has nothing else, so RevMan pools every trial's estimate
    if figures["ai"].any() or figures["ci"].any():
        return "events"
    if figures["variance"].any():
        return "o_e"
    if figures["se"].any():
        return "estimates"
    return "means" if figures["sd1i"].any() else "events"


def measure_of(found: Analysis, figures: pd.DataFrame) -> tuple[str, Entry | None]:
    """Return our name for RevMan's measure, with an entry for the record if the name alone does not settle it."""
    # The name may be free text, such as "Litres".
    named = measures.named(found.measure) if measures.is_measure(found.measure) else ""
    if found.kind == "events":
        plain = "odds_ratio" if named.endswith("odds_ratio") else named  # Peto's is a method for the same measure
        text = f"The file's own analysis uses the {plain.replace('_', ' ')}."
        return named, Entry("scale", text, "file", plain) if named else None
    if found.kind == "means":
        return (named, None) if named in (MD, SMD) else _of_means(figures)
    if found.kind == "o_e":
        text = "The file gives O − E and its variance. Their quotient was taken as the logarithm of a "
        measure = named.removeprefix("log_") if is_ratio(named) else "hazard_ratio"
        return measure, Entry("scale", f"{text}{measure.replace('_', ' ')}.", "file" if named else "inferred", measure)
    return _of_estimates(found, named, figures)


def _of_means(figures: pd.DataFrame) -> tuple[str, Entry | None]:
    shown = figures[figures["effect"] != 0]
    if shown.empty:
        return "", None
    measure = MD if np.allclose(shown["effect"], shown["m1i"] - shown["m2i"], rtol=0.01, atol=0.005) else SMD
    text = f"The file's result for each trial shows that the measure is the {measure.replace('_', ' ')}."
    return measure, Entry("scale", text, "inferred", measure)


def _of_estimates(found: Analysis, named: str, figures: pd.DataFrame) -> tuple[str, Entry | None]:
    called = f" It calls the measure '{found.measure}'." if found.measure else ""
    if named.startswith("log_") and not found.logged:  # RevMan pooled the logarithms as they were typed
        return named, None
    logged = _shown_as_ratios(figures) if found.logged is None else found.logged
    if logged is None:
        logged = is_ratio(named)
    measure = named.removeprefix("log_") if named and is_ratio(named) == logged else "ratio" if logged else "difference"
    if found.logged is None:
        scale = "ratios" if logged else "differences"
        text = f"The file does not say whether its estimates are on the log scale. They were pooled as {scale}.{called}"
        return measure, Entry("scale", text, "inferred", measure)
    if logged:
        text = f"The file says that its estimates are logarithms, so they were pooled as ratios.{called}"
        return measure, Entry("scale", text, "file", measure)
    if not is_ratio(named):
        text = f"The file says that its estimates are not logarithms, so they were pooled as differences.{called}"
        return measure, Entry("scale", text, "file", measure)
    text = (
        "The file names a ratio as its measure, but stores the estimates as differences, so they were pooled as "
        f"differences.{called} Check in RevMan that the estimates were entered in the form that it requires for a "
        "ratio."
    )
    return measure, Entry("scale", text, "file", measure, doubt="scale_doubtful")


def _shown_as_ratios(figures: pd.DataFrame) -> bool | None:
    """Say whether RevMan's interval for each trial is symmetric on the log scale, or None if it gives no intervals."""
    shown = figures.loc[figures["effect_lower"] < figures["effect_upper"], ["effect_lower", "effect", "effect_upper"]]
    if shown.empty:
        return None
    if (shown <= 0).any(axis=None):
        return False
    lower, middle, upper = shown.to_numpy().T
    return bool(abs(middle - np.sqrt(lower * upper)).sum() < abs(middle - (lower + upper) / 2).sum())


def with_estimates(rows: pd.DataFrame, found: Analysis, measure: str) -> pd.DataFrame:
    """Return the rows with the estimate `yi` and its `se`, on the scale on which they are pooled."""
    figures = numbers(rows)
    if found.kind == "o_e":
        variance = figures["variance"].where(figures["variance"] > 0)
        readable = figures[["o_e", "variance"]].notna().all(axis=1)
        se = (variance**-0.5).fillna(0).where(readable, rows["variance"])
        return rows.assign(yi=(figures["o_e"] / variance).fillna(0).where(readable, rows["o_e"]), se=se)
    if found.kind != "estimates":
        return rows
    # RevMan 5's export, and a RevMan Web row that was entered by arm, have only the result that the plot shows.
    shown = figures[["effect", "effect_lower", "effect_upper"]]
    if is_ratio(measure) and not measure.startswith("log_"):
        shown = np.log(shown.where(shown > 0))
    lacks_error = figures["se"] == 0
    error = (shown["effect_upper"] - shown["effect_lower"]).fillna(0) / (
        2 * scipy.special.ndtri((1 + found.level_of_rows) / 2)
    )
    estimate = shown["effect"].where(rows["effect"].notna() & (~lacks_error | (error > 0)))
    estimate = estimate.astype(object).mask(figures["effect"].isna(), rows["effect"])  # text is refused by its row
    return rows.assign(
        yi=rows["yi"].mask(rows["yi"].isna() | lacks_error, estimate), se=rows["se"].mask(lacks_error, error)
    )

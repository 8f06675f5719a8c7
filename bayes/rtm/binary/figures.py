"""The figures of the report on yes-or-no outcomes."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from bayes.inference import Results
from bayes.report import plots


def with_and_without_trait(fit: Results, names: Mapping[str, str], own: str, other: str) -> Figure:
    titles = {"markov": "people do not differ", "heterogeneity": "with a lasting trait"}
    rows = {
        f"{column}: {titles[model]}": f"change_from_study{suffix}[{name}]"
        for name, column in names.items()
        for model, suffix in ((own, ""), (other, f"_{other}"))
    }
    table = 100 * fit.summary().loc[list(rows.values()), ["median", "lower", "upper"]].set_axis(list(rows))
    return plots.forest([plots.Series(table)], "The study's effect, in percentage points", reference=0)


def against_trait(fit: Results, names: Mapping[str, str]) -> Figure:
    profile = fit.table("trait_profile").rename(columns={"change_from_study": "median"})
    picture, (axes,) = plots.canvas(3.4)
    for name, curve in profile.groupby("outcome"):
        plots.band(axes, curve["trait_sd"], 100 * curve[["median", "lower", "upper"]], label=names[name])
    axes.axhline(0, color=plots.INK, linewidth=0.7)
    axes.set(xlabel="SD of the lasting trait, in log odds", ylabel="The study's effect, in percentage points")
    marked = curve[curve["trait_sd"] % 1 == 0]
    above = axes.secondary_xaxis("top", xlabel="The test-retest correlation that it implies")
    above.set_xticks(marked["trait_sd"], marked["r"].map("{:.2f}".format))
    if len(names) > 1:
        axes.legend()
    return picture


def by_visit(fit: Results) -> Figure:
    check = fit.table("predictive_check")
    check["label"] = check["label"].str.replace(r" at ([0-9]+)$", r" at visit \1", regex=True)
    return plots.predictive(check, "Positive, of those seen (%)", 100 / check["n"])

"""The person-period model's parts of the report."""

from bayes.inference import Regression, Results, finite_exp, rubin
from bayes.inference.reporting import comparison_table, estimates_table
from bayes.report.page import Block, Content, Heading, Picture, Table
from bayes.report.words import figure, with_interval
from bayes.survival import phrases, report
from bayes.survival.person_period import figures
from bayes.survival.person_period.frequentist import METHODS
from bayes.survival.person_period.settings import Settings

SCHOENBAUM = (
    "Schoenbaum M, Kessler RC, Gilman SE, et al. (2014). Predictors of suicide and accident death in the Army Study to "
    "Assess Risk and Resilience in Servicemembers (Army STARRS). JAMA Psychiatry. doi:10.1001/jamapsychiatry.2013.4417"
)


def content(
    fit: Results, regression: Regression, by_period: Regression | None, periods: list[str], calendar_time: bool
) -> Content:
    ratios = phrases.ratio_labels(regression, "odds_ratio")
    main = report.ratio_pictures(fit, ratios, "odds ratio")
    estimates = report.coefficient_tables(fit, ratios, "odds ratio", METHODS)
    compared = report.on_log_scale(ratios, "odds_ratio")
    comparison: list[Block] = [comparison_table(fit, compared, METHODS, "Odds ratios.")]
    if by_period:
        caption = (
            "Rates with 95% credible intervals. The change in the mix of people explains the gap between the lines."
        )
        main.insert(0, Picture(figures.standardized(fit, periods), caption))
        labels = {f"rate[{period}]": f"Rate in {period}" for period in periods}
        for period in periods[1:]:
            labels |= {
                f"standardized_rate[{period}]": f"Rate in {period} with the composition of {periods[0]}",
                f"change_from_composition[{period}]": f"Change by {period}: the part due to composition",
                f"change_at_fixed_composition[{period}]": f"Change by {period}: the rest",
            }
        estimates += [
            Heading("By period"),
            estimates_table(fit, labels, "Rates and their changes, per 100,000 person-years."),
            *_by_period(fit, by_period, periods),
        ]
        comparison.append(comparison_table(fit, labels, METHODS, "Rates per 100,000 person-years."))
    caption = (
        "Events by each column, against those that the model of all periods together predicts. A miss by time or "
        "period says that the hazard changes in a way which that model lacks."
    )
    return Content(
        main=main,
        estimates=estimates,
        comparison=comparison + _screening(fit),
        checks=[Picture(figures.events(fit), caption)],
        methods=_methods(fit.about.settings, periods, calendar_time),
        priors=phrases.EFFECT_PRIOR if regression.weights else {},
        references=[SCHOENBAUM, *([rubin.REFERENCE] if fit.about.settings.imputation else [])],
    )


def _by_period(fit: Results, regression: Regression, periods: list[str]) -> list[Block]:
    if not regression.weights:
        return []
    summary = fit.summary()
    table = {"Term": [regression.words(name) for name in regression.readable]}
    for period in periods:
        rows = summary.loc[[f"coef_by_period[{period}, {name}]" for name in regression.readable]]
        table[period] = [with_interval(row) for _, row in finite_exp(rows[["median", "lower", "upper"]]).iterrows()]
    blocks: list[Block] = [Table(table, "Odds ratios in each period.")]
    if fit.has_table("period_differences"):
        tests = fit.table("period_differences").replace({"logit": "Likelihood ratio", "posterior": "Posterior, Wald"})
        blocks.append(report.tests_table(tests, "Tests that the coefficients are the same in every period."))
    return blocks


def _screening(fit: Results) -> list[Block]:
    if not fit.has_table("screening"):
        return []
    labels = fit.about.settings.asked.labels
    tests = fit.table("screening")[["predictor", "stratum", "chi2", "df", "p_value"]]
    tests["predictor"] = tests["predictor"].map(labels.column)
    blocks: list[Block] = [
        Heading("One predictor at a time"),
        report.tests_table(tests, "Likelihood-ratio tests of each predictor alone, with any control for time."),
    ]
    if fit.has_table("stratum_differences"):
        caption = "Tests that an association differs by stratum."
        blocks.append(report.tests_table(fit.table("stratum_differences"), caption))
    if fit.has_table("screening_rates"):
        rates = fit.table("screening_rates")
        rates["level"] = list(map(labels.level, rates["predictor"], rates["level"]))
        rates["predictor"] = rates["predictor"].map(labels.column)
        rates["text"] = [
            f"{figure(row.estimate)}\n({figure(row.lower)} to {figure(row.upper)})" for row in rates.itertuples()
        ]
        table = rates.pivot_table("text", ["predictor", "level"], "stratum", "first", sort=False)
        table = table.fillna("–").reset_index()
        caption = "Crude rates per 100,000 person-years, with exact 95% intervals."
        blocks.append(Table(table.rename(columns={"predictor": "Predictor", "level": "Level"}), caption))
    return blocks


def _methods(settings: Settings, periods: list[str], calendar_time: bool) -> str:
    text = (
        "We used discrete-time survival analysis with a logistic hazard for each period of "
        f"{settings.row_length} at risk (Schoenbaum et al. 2014), with {phrases.terms(settings.formula)}"
        + (f" and a control for {settings.time}. " if settings.time else ". ")
    )
    if settings.sampling_fraction != 1:
        text += "Periods without an event were sampled, and an offset corrected for their sampling fraction. "
    if periods:
        text += (
            f"We then fitted each period separately{', without the control for time' * calendar_time}, and "
            f"standardized by predicting each period's model over the person-periods of {periods[0]}. "
        )
    return text + phrases.imputation_methods(settings)

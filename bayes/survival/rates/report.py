"""The rates' parts of the report."""

from bayes.inference import Results
from bayes.inference.reporting import comparison_table
from bayes.report import plots
from bayes.report.page import Block, Content, Picture, Table
from bayes.report.words import with_interval
from bayes.survival import phrases, report
from bayes.survival.rates import figures, wording
from bayes.survival.rates.frequentist import METHODS


def content(fit: Results) -> Content:
    data, regression, settings = fit.about.data, fit.about.regression, fit.about.settings
    groups, summary = data.groups, fit.summary()
    labels = {label: wording.group(label, settings) for label in groups["label"]}

    def rates(name: str) -> list[str]:
        return [with_interval(summary.loc[f"{name}[{label}]"]) for label in labels]

    def ratios(name: str) -> list[str]:
        return [
            with_interval(summary.loc[f"{name}[{label}]"]) if i in data.compared else "1" if i else ""
            for i, label in enumerate(labels)
        ]

    table = {
        "Group": list(labels.values()),
        "Events": groups["events"],
        "Person-years": groups["person_years"],
        "Per 100,000 person-years": rates("rate"),
        "Rate ratio": ratios("rate_ratio"),
    }
    main: list[Block] = [Picture(figures.rates(fit, labels, "rate"), "Crude rates with 95% intervals.")]
    estimates: list[Block] = [Table(table, "Crude figures: posterior medians with 95% intervals.")]
    compared = {f"rate[{label}]": f"Rate, {text}" for label, text in labels.items()}
    compared |= {f"rate_ratio[{label}]": f"Ratio, {labels[label]}" for label in groups["label"][data.compared]}
    if data.standard:
        medians = summary["median"]
        known = {label: text for label, text in labels.items() if medians[f"standardized_rate[{label}]"] > 0}
        main.insert(0, Picture(figures.rates(fit, known, "standardized_rate"), "Rates in the standard population."))
        columns = {
            "Per 100,000 person-years": rates("standardized_rate"),
            "Rate ratio": ratios("standardized_rate_ratio"),
        }
        estimates.append(Table({"Group": table["Group"]} | columns, "Standardized figures."))
        compared |= {f"standardized_rate[{label}]": f"Standardized rate, {text}" for label, text in known.items()}
    if regression:
        adjusted = phrases.ratio_labels(regression, "adjusted_rate_ratio")
        main[:0] = report.ratio_pictures(fit, adjusted, "rate ratio")
        estimates += report.coefficient_tables(fit, adjusted, "adjusted rate ratio", METHODS)
        logged = report.on_log_scale(adjusted, "adjusted_rate_ratio")
        compared |= {name: f"Adjusted, {text}" for name, text in logged.items()}
    on_limits = "Exact limits are conservative, and so wider than the posterior's."
    on_check = "Events against those predicted. Each group has its own rate, so only a prior could cause a miss."
    return Content(
        main=main,
        estimates=estimates,
        comparison=[comparison_table(fit, compared, METHODS, on_limits)],
        checks=[Picture(plots.predictive(fit.table("predictive_check"), "Events"), on_check)],
        methods=wording.methods(data, regression, settings),
    )

"""The methods paragraph, which describes the model that was fitted and the side analyses that were run."""

from typing import Any

import pandas as pd

from bayes.inference import named_priors
from bayes.inference.priors import Prior
from bayes.inference.results import Results
from bayes.report.opening import joined
from bayes.report.page import Block, Content, Heading, Methods, References, Table, Text
from bayes.report.words import listing

METHODS = "Methods"
_OF_SAMPLING = [
    "Abril-Pla O et al. (2023). PyMC: a modern, and comprehensive probabilistic programming framework in "
    "Python. PeerJ Computer Science 9:e1516.",
    "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner P-C (2021). Rank-normalization, folding, and "
    "localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis 16:667-718.",
]


def of(fit: Results, content: Content) -> Methods:
    record, priors = fit.record, _priors(fit)
    done = [side for side in fit.about.sides if record.get("stages", {}).get(side.name) == "done"]
    stated = [f"{_in_words(priors[name])} for {words}" for name, words in content.priors.items() if name in priors]
    named = named_priors.in_words(priors, fit.about.regression)
    exceptions = listing((f"{_in_words(priors[name])} for {words}" for name, words in named.items()), len(named))
    of_sampling = [] if record["diagnostics"].get("method") == "quadrature" else _OF_SAMPLING
    return Methods(
        model=joined(_selection(fit), content.methods.strip()),
        priors=joined(
            f"The prior was {listing(stated)}." if stated else "",
            f"As an exception, it was {exceptions}." if named else "",
        ),
        further=[side.methods for side in done if side.methods],
        computing=f"{_how_it_was_found(record['diagnostics'], record['versions'])}. "
        "We report posterior medians with 95% equal-tailed credible intervals.",
        references=sorted({*content.references, *of_sampling, *(each for side in done for each in side.references)}),
    )


def _selection(fit: Results) -> str:
    """An outcome of a review has no `where` of its own, but its record says what the review's left out."""
    if where := fit.about.settings.where:
        return f"We used the rows of the table that met the condition {where}."
    entries = fit.record.get("reading", [])
    texts = [each["text"] for each in entries if (each["topic"], each["basis"]) == ("left_out", "user")]
    return joined("We left out some rows of the table.", *texts) if texts else ""


def section(methods: Methods) -> list[Block]:
    listed = "The table of priors lists every prior, with the reason for it."
    text = joined(methods.model, methods.priors, listed, *methods.further, methods.computing)
    return [Text(text), *references(methods.references)]


def references(entries: list[str]) -> list[Block]:
    return [Heading("References"), References(entries)] if entries else []


def table_of_priors(fit: Results) -> list[Block]:
    rows = [
        (prior.name, str(prior).replace(" ", "\N{NO-BREAK SPACE}"), prior.implies(), prior.reason)
        for prior in _priors(fit).values()
    ]
    caption = f"The priors. The seed of the random numbers was {fit.record['settings']['seed']}."
    return [Table(pd.DataFrame(rows, columns=["Parameter", "Prior", "It implies", "Reason"]), caption)]


def _priors(fit: Results) -> dict[str, Prior]:
    return {prior["name"]: fit.about.priors[prior["name"]] for prior in fit.record["priors"]}


def _in_words(prior: Prior) -> str:
    if prior.distribution == "half-normal":
        return f"half-normal (scale {prior.sd:g})"
    if prior.shape:
        figures = ", ".join(f"{key} {value:.3g}" for key, value in prior.figures.items())
        return f"{prior.distribution.replace('student', 'Student')} ({figures.replace('mean', 'location')})"
    of_log = " of its logarithm" if prior.distribution == "log-normal" else ""
    return f"{prior.distribution} (mean {prior.mean:.3g}, SD {prior.sd:.3g}{of_log})"


def _how_it_was_found(found: dict[str, Any], versions: dict[str, str]) -> str:
    size, ours = found["chains"] * found["draws"], f"bayes-events {versions['bayes-events']}"
    if found.get("method") == "quadrature":
        return (
            "We found the posterior by numerical integration (quadrature), checked it against a finer grid, and "
            f"made {size:,} independent draws from it, using {ours}"
        )
    using = f"using {ours}, PyMC {versions['pymc']} (Abril-Pla et al. 2023) and ArviZ {versions['arviz']}"
    if "k_hat" in found:
        return (
            f"We drew {size:,} times from a Laplace approximation, and corrected the draws by Pareto-smoothed "
            f"importance sampling (k-hat {found['k_hat']:.2f}), {using}"
        )
    return (
        f"We drew {found['chains']} chains of {found['draws']:,} draws with the No-U-Turn sampler in nutpie "
        f"{versions['nutpie']}, and judged convergence by R-hat and effective sample size (Vehtari et al. 2021), "
        f"{using}"
    )

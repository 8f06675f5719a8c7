"""The binary models' parts of the report."""

from bayes.inference import Results
from bayes.inference.reporting import estimates_table
from bayes.report.page import Block, Content, Picture
from bayes.rtm import report
from bayes.rtm.binary import figures, traits, wording
from bayes.rtm.binary.settings import Settings
from bayes.rtm.figures import split

_ESTIMATES = {
    "p_off": "population's prevalence off study",
    "p_on": "population's prevalence on study",
    "study_effect": "study's effect, log odds ratio",
    "change_from_study": "study's effect on the prevalence",
    "share_due_to_study": "share of the change due to the study",
}
_MEANINGS = {
    "0": "intercept",
    "1": "positive at the last visit",
    "10": "last visit had x alone",
    "11": "last visit had both",
    "2": "on study",
}


def content(fit: Results) -> Content:
    settings, names = fit.about.settings, fit.about.settings.shown
    labels = {
        f"{key}[{name}]": f"{column}: {text}" for name, column in names.items() for key, text in _ESTIMATES.items()
    }
    terms = {
        f"coef[{term}]": f"{term}, for {'x' if 'alpha' in term else 'y'}: {_MEANINGS[term[5:]]}"
        for term in sorted(fit.about.coords["term"])
    }
    terms |= {
        f"odds_ratio[{state}]": "Odds ratio of x and y" + f", last state {state}" * (state != "any")
        for state in fit.about.coords["last_state"]
        if settings.y and not settings.nested
    }
    terms |= {"trait_sd": "SD of the lasting trait, in log odds of x"} if settings.heterogeneity else {}
    terms |= {"r": "Correlation of x between two visits, off study"} if "r" in fit.summary().index else {}
    prefixes = {f"[{name}]": f"{column}: " * (len(names) > 1) for name, column in names.items()}
    picture = split(fit, prefixes, "Change in prevalence, in percentage points", "Whole change", 100)
    main: list[Block] = [Picture(picture, report.SPLIT)]
    if fit.has_table("trait_profile"):
        caption = (
            "The study's effect, with its 95% band, if people differ in lasting ways by this much. Those selected then "
            "stay high by themselves, and a model with too small a trait credits that to the study. "
        )
        caption += traits.vanishes(fit.table("trait_profile"), "x")
        main.append(Picture(figures.against_trait(fit, names), caption))
    elif not settings.count:
        own, other = wording.other_model(settings, False), wording.other_model(settings)
        picture = figures.with_and_without_trait(fit, names, own, other)
        caption = (
            "How far the conclusion moves if people differ in lasting ways. Those selected then stay high by "
            "themselves, and a model without the trait credits that to the study."
        )
        main.append(Picture(picture, caption))
    caption = (
        "Each visit against what the model predicts. Values that are missing because of earlier ones also cause a miss."
    )
    return Content(
        main=main,
        estimates=[estimates_table(fit, labels), estimates_table(fit, terms, "The model's own coefficients.")],
        comparison=report.comparison(fit, labels | terms),
        checks=[Picture(figures.by_visit(fit), caption)],
        methods=_methods(settings),
        references=[report.WILSON],
    )


def _methods(settings: Settings) -> str:
    text = (
        f"We modelled {settings.x} as a Markov chain over visits, with log odds that depended on the last visit and on "
        "being on study, and with the population in its steady state before enrolment (Wilson). "
    )
    if settings.nested:
        text += f"{settings.y} was modelled likewise, given {settings.x}. "
    elif settings.y:
        ratios = {
            "one": "one odds ratio",
            "four": "an odds ratio for each last state",
            "off-on": "separate odds ratios off and on study",
        }
        text += f"{settings.y} followed a chain of its own, joined to the first by {ratios[settings.odds_ratios]}. "
    if settings.heterogeneity:
        text += "Each person had a lasting, normally distributed trait that shifted their log odds. "
    if settings.r_hyp:
        text += (
            f"Its SD was set by a test-retest correlation of {settings.r_hyp:g} (SD {settings.r_scale:g} on the logit "
            "scale). "
        )
    return text + "Missing values were summed over, as missing at random."

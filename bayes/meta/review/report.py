"""A review's report: its first screen, and the parts of each outcome's own report."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from bayes.inference import Fit, methods
from bayes.inference.methods import METHODS
from bayes.meta.reading import bias
from bayes.meta.reading.bias import RISK_OF_BIAS
from bayes.meta.report.wording import arm_names
from bayes.meta.review import grade
from bayes.remarks import Remark, sentences
from bayes.report.opening import Opening, capitalized, joined
from bayes.report.page import Block, Heading, Page, Table, Text, Warnings
from bayes.report.words import listing, quoted, side_of

_MOST_FINDINGS, _MOST_DOUBTS = 6, 4


def opening(fits: dict[str, Fit], unfitted: list[str], remarks: list[Remark], caveat: str | None) -> Opening:
    """``remarks`` are the review's own. A short review states each outcome's finding, and a long one counts them."""
    if len(fits) == 1 and not unfitted:
        (own,) = (fit.opening() for fit in fits.values())
        doubts = [each.plain for each in remarks if each.is_doubt] + own.doubts
        return replace(own, doubts=doubts, caveat=caveat)
    if len(fits) <= _MOST_FINDINGS:
        finding = "\n".join(f"{capitalized(name)}: {_finding(fit)}" for name, fit in fits.items())
    else:
        finding = _counted(fits)
    names = {
        arm_names(fit.about.data, fit.about.settings) for fit in fits.values() if not fit.about.settings.by_treatment
    }
    is_one_comparison = len(names) == 1 and not any(fit.about.settings.by_treatment for fit in fits.values())
    doubts = [each.plain for each in remarks if each.is_doubt] + _doubts(fits)
    assumed = _grouped((name, fit.model.assumed()) for name, fit in fits.items())
    if unfitted:
        doubts.insert(
            0, f"Some outcomes could not be fitted: {_named(unfitted)}. Read the reasons in the warnings below."
        )
    return Opening(
        title="Systematic review" + (": {} compared with {}".format(*names.pop()) if is_one_comparison else ""),
        finding=finding or "No outcome could be fitted.",
        paragraphs=[
            joined(*(f"{text} This applies to {_named(names)}." for text, names in assumed.items())),
            _varied(fits),
        ],
        doubts=doubts,
        caveat=caveat,
    )


def _finding(fit: Fit) -> str:
    text = fit.opening().finding
    return text[0].lower() + text[1:] if fit.converged else text


def _counted(fits: dict[str, Fit]) -> str:
    """Count the outcomes by what their intervals favour, and name those that favour either side."""
    favoured: dict[int, list[str]] = {1: [], -1: [], 0: []}
    for name, fit in fits.items():
        sides = {side_of(fit.summary().loc[each]) * fit.about.subject.benefit for each in fit.about.main}
        for side in (sides - {0} or {0}) if fit.converged else {0}:
            favoured[side].append(name)
    lines = [
        f"The 95% credible interval favours {arm} for {_named(favoured[side])}."
        for side, arm in ((1, "treatment"), (-1, "control"))
        if favoured[side]
    ]
    return "\n".join([*lines, f"For {len(favoured[0])} of the {len(fits)} outcomes, neither is clearly better."])


def _varied(fits: dict[str, Fit]) -> str:
    """Name the outcomes whose average effect is clear, although it might not be seen in a new setting."""

    def may_fail(fit: Fit) -> bool:
        subject, summary = fit.about.subject, fit.summary()
        pairs = (subject.leading, f"{subject.leading}_new_trial")
        sides = [side_of(summary.loc[name], subject.natural(0)) for name in pairs if name in summary.index]
        return len(set(sides)) > 1

    names = [name for name, fit in fits.items() if may_fail(fit)]
    text = "Results can vary between trials, so in a new setting the true effect could be absent or reversed."
    return f"{text} This applies to {_named(names)}." if names else ""


def _doubts(fits: dict[str, Fit]) -> list[str]:
    """Give a few doubts in full. Give many by their first sentences, each with the outcomes that it concerns."""
    found = [(name, each.plain) for name, fit in fits.items() for each in fit.remarks if each.is_doubt]
    if len(found) <= _MOST_DOUBTS:
        return [f"This concerns {_named(names)}. {text}" for text, names in _grouped(found).items()]
    return [
        f"{first} This concerns {_named(names)}. Read what to do under "
        f"{'each of them' if names[1:] else 'that outcome'}."
        for first, names in _grouped((name, sentences(text)[0]) for name, text in found).items()
    ]


def _grouped(texts: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Return the outcomes to which each text belongs, given pairs of an outcome and a text."""
    groups: dict[str, list[str]] = {}
    for name, text in dict.fromkeys(texts):
        groups.setdefault(text, []).append(name)
    return {text: names for text, names in groups.items() if text}


def _named(outcomes: list[str]) -> str:
    """Name as many of the outcomes as a short sentence can hold."""
    names = list(map(quoted, outcomes))
    for most in (4, 3, 2):
        if len((text := listing(names, most)).split()) <= 20:
            break
    return text


def page(opening: Opening, findings: list[Table], warnings: list[str], fits: dict[str, Fit], pages: list[Page]) -> Page:
    """``pages`` are the outcomes' own. Without them, the page has only its first screen."""
    results: dict[str, list[Block]] = {}
    technical: dict[str, list[Block]] = {}
    for number, ((name, fit), own) in enumerate(zip(fits.items(), pages, strict=False), start=1):
        title = capitalized(name) if name[:1].isdigit() else f"{number}. {capitalized(name)}"
        parts = {heading: blocks for heading, blocks in own.sections.items() if blocks}
        once = METHODS, RISK_OF_BIAS  # which the paper has for the whole review
        for_paper = {each: blocks for each, blocks in parts.items() if each in own.for_paper and each not in once}
        facts = Table(grade.facts(fit), "The facts that bear on a GRADE rating.")
        said = [] if own.opening.finding == opening.finding else _in_words(own.opening)  # a lone outcome leads the page
        results[title] = [*said, *own.lead, *_under_headings(for_paper)]
        rest = {each: blocks for each, blocks in parts.items() if each not in for_paper}
        technical[f"{title}: technical details"] = [facts, *_under_headings(rest)]
    for_paper = {**results, **_risk_of_bias(fits), METHODS: _methods(fits, pages)} if pages else {}
    return Page(
        opening=opening,
        converged=all(fit.converged for fit in fits.values()),
        lead=list(findings),
        sections={"Warnings about the file": [Warnings(warnings)] if warnings else [], **for_paper, **technical},
        for_paper=list(for_paper),
        unfolded=["Warnings about the file", *list(results)[:1]],
    )


def _risk_of_bias(fits: dict[str, Fit]) -> dict[str, list[Block]]:
    """Draw the judgements of all the review's trials. A trial that is judged for each outcome has its worst."""
    from bayes.meta.report import sections
    from bayes.report import plots

    marks = pd.concat(bias.by_trial(fit.about.data).set_axis(fit.about.data.studies) for fit in fits.values())
    with plots.style():
        return sections.risk_of_bias(marks.groupby(level=0).agg(lambda each: bias.worst(each.dropna())))


def _in_words(own: Opening) -> list[Block]:
    doubts = Warnings([f"Doubt: {each}" for each in own.doubts])
    return [Text(own.finding), Table(pd.DataFrame(own.figures)), doubts, Text(joined(*own.paragraphs))]


def _under_headings(sections: dict[str, list[Block]]) -> list[Block]:
    return [block for heading, blocks in sections.items() for block in (Heading(heading), *blocks)]


def _methods(fits: dict[str, Fit], pages: list[Page]) -> list[Block]:
    """Describe each model once, with the outcomes that had it."""
    own = {name: each.methods for name, each in zip(fits, pages, strict=True) if each.methods}
    models = _grouped(
        (name, joined(each.model, each.priors if len(own) <= _MOST_FINDINGS else "")) for name, each in own.items()
    )
    texts = [
        text
        if len(models) == 1
        else f"This paragraph describes the analysis of {listing(map(quoted, names), len(names))}. {text}"
        for text, names in models.items()
    ]
    further = list(dict.fromkeys(text for each in own.values() for text in each.further))
    computing = dict.fromkeys(sentence for each in own.values() for sentence in sentences(each.computing))
    where = (
        "The further analyses that follow were made for each outcome whose trials allowed them."
        if further and len(own) > 1
        else ""
    )
    listed = "The supplement lists every prior, with the reason for it."
    references = sorted({entry for each in own.values() for entry in each.references})
    return [*map(Text, texts), Text(joined(listed, *computing, where, *further)), *methods.references(references)]

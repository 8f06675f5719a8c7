from dataclasses import dataclass

from bayes.tables.options import Options, option, share

MOST_PEOPLE = 100_000

ENDINGS = ("html", "docx", "xlsx", "csv", "json", "svg", "pdf")
"""Those of the files that a plan writes."""


@dataclass(frozen=True, kw_only=True)
class PlanSettings(Options):
    control_risk: float | None = option(
        None,
        "The share of the control arm that is expected to have the event. It needs no rate, entry rule or follow-up.",
        least=1e-6,
        most=0.999,
        spelled=share,
    )
    sd: float | None = option(None, "For scores: the SD between people; else that of a typical trial.", above=0)
    control_mean: float | None = option(
        None, "For a ratio of mean scores: the mean with control; else that of a typical trial.", above=0
    )
    rate: float | None = option(
        None, "Events a person a year in the population to be screened, with no treatment.", least=1e-7, most=100
    )
    like: str | None = option(None, "In place of a rate or an SD: the trial whose population it resembles.")
    entry: tuple[str, ...] = option(
        (), "Candidate entry rules, as in '>=1 in 12 months'; else anyone, or that trial's."
    )
    followup: tuple[str, ...] = option((), "Candidate lengths of follow-up; else a year, or that trial's.")
    n: tuple[int, ...] = option((50, 100, 250, 500, 1000), "Candidate sizes of each arm.", least=2, most=MOST_PEOPLE)
    target: float = option(
        0.8, "The chance of finding a benefit that the trial should reach.", above=0, below=1, spelled=share
    )
    treatment: str | None = option(None, "In a network, the treatment to try; else the best ranked.")
    against: str | None = option(None, "In a network, the new trial's control; else the reference.")
    r_hyp: float | None = option(None, "The population's r, with `rate`; else the fit's.", least=0, most=0.95)
    age_min: float | None = option(None, "The youngest age enrolled, for a rule on a lifetime.", least=0, most=120)
    age_max: float | None = option(None, "The oldest age enrolled.", least=0, most=120)
    seed: int = option(1, "Seeds the simulated trials.", least=0, below=2**53)

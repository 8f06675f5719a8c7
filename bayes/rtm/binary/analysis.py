"""``bayes.RtmBinary``: the parts of the analysis of yes-or-no outcomes, put together."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from bayes.inference import Draws, Findings, Posterior, Priors, PymcModel, Results, Variables, block_labels, deal
from bayes.remarks import doubt
from bayes.report.opening import Opening
from bayes.rtm.base import PlainChange, RtmModel, split_change
from bayes.rtm.binary import traits, wording
from bayes.rtm.binary.data import UNKNOWN, Histories, read_histories
from bayes.rtm.binary.paths import Paths, states
from bayes.rtm.binary.settings import Settings
from bayes.rtm.frequentist import Maximum
from bayes.rtm.leading import Form
from bayes.tables.read import Source

_MARKOV = Form({"heterogeneity": False, "r_hyp": None}, "no lasting differences between people")
_TRAIT = Form({"heterogeneity": True}, "lasting differences between people")


class RtmBinary(RtmModel):
    """Regression to the mean in yes-or-no outcomes, one of which decided enrolment (Wilson).

    Parameters
    ----------
    data : path or DataFrame
        One row a person and visit; or, with ``count``, transition counts.
    """

    name = "rtm-binary"
    title = "Regression to the mean in yes-or-no outcomes"
    constraints = ("r_hyp_constraint",)
    data: Histories
    settings: Settings

    def read(self, source: Source) -> Histories:
        data = read_histories(source, self.settings, self.remarks)
        if self.settings.r_hyp:
            self.settings = self.settings.replace(heterogeneity=True)
        if self.settings.screened is None:
            text = (
                "Without a representative sample, the data cannot tell the study's effect from regression to the mean, "
                "so the prior decides it. Give the number of people screened, and how many of them were positive. If "
                "people were enrolled whatever their result, give their own counts at baseline. To do so, set "
                "`screened` and `screened_positive`."
            )
            self.remarks.append(doubt("no_screening", text))
        return data

    def usual_choices(self) -> dict[str, Any]:
        return {"heterogeneity": bool(self.settings.r_hyp)}

    def forms(self) -> list[Form]:
        return [_MARKOV] if self.settings.count else [_MARKOV, _TRAIT]

    def describe(self) -> str:
        return wording.describe(self.data, self.settings.names, *self.screening)

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.data, self.settings)

    @property
    def outcomes(self) -> list[str]:
        return list(self.settings.names)

    @property
    def screening(self) -> tuple[int, int]:
        return self.settings.screened or 0, self.settings.screened_positive or 0

    @property
    def joint(self) -> bool:
        return bool(self.settings.y) and not self.settings.nested

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        settings, letters = self.settings, ["alpha", "gamma"][: len(self.outcomes)]
        lags = [f"{letter}1{state}" for letter in letters for state in (("0", "1") if settings.nested else ("",))]
        return {
            "outcome": self.outcomes,
            "lag": lags,
            "term": [*(f"{letter}0" for letter in letters), *lags, *(f"{letter}2" for letter in letters)],
            "trait": ["trait"] if settings.heterogeneity else [],
            "y_trait": ["trait"] if settings.heterogeneity and settings.y else [],
            "last_state": ["00", "01", "10", "11"] if settings.odds_ratios == "four" else ["any"] * self.joint,
            "off_study": ["off study"] * (settings.odds_ratios == "off-on"),
            "path": list(range(len(self.paths.table) + 2)),
            "unit": block_labels(range(1, int(self.data.counts.sum()) + self.screening[0] + 1)),
            "figure": [f"{self.settings.names[row.outcome]} at {row.visit}" for row in self._checked.itertuples()],
        }

    @cached_property
    def _checked(self) -> pd.DataFrame:
        """How many were positive, and out of how many, for each outcome and visit at which anyone was seen."""
        data = self.data
        rows = [(name, *each) for name in self.outcomes for each in zip(data.visits, *data.seen(name), strict=True)]
        return pd.DataFrame(rows, columns=["outcome", "visit", "positive", "seen"]).query("seen > 0")

    @property
    def headline(self) -> list[str]:
        return [f"study_effect[{name}]" for name in reversed(self.outcomes)]

    def used_priors(self) -> Priors:
        trait = self.settings.heterogeneity or not self.settings.count
        used = {
            "log_odds_ratio": self.joint,
            "odds_ratio_off_study": self.settings.odds_ratios == "off-on",
            "log_trait_sd": trait and not self.settings.r_hyp,
            "log_trait_sd_with_r_hyp": bool(self.settings.r_hyp),
            "trait_in_y": trait and bool(self.settings.y),
        }
        return {name: prior for name, prior in self.priors.items() if used.get(name, True)}

    @property
    def effects(self) -> list[str]:
        return self.headline

    def alternatives(self) -> dict[str, Self]:
        others = super().alternatives()
        if r_hyp := self.settings.r_hyp:
            nearby = (round(r, 2) for r in (r_hyp - 0.1, r_hyp + 0.1))
            others |= {f"r_hyp={r:g}": self._under(r_hyp=r) for r in nearby if 0 < r < 1}
        if self.joint:
            others |= {f"odds_ratios={each}": self._under(odds_ratios=each) for each in ("one", "four", "off-on")}
        return others

    def build(self) -> PymcModel:
        from bayes.rtm.binary.model import build

        wide = {"log_trait_sd": replace(self.priors["log_trait_sd_with_r_hyp"], name="log_trait_sd")}
        priors = self.priors | (wide if self.settings.r_hyp else {})
        return build(self.paths, self.paths.weights(self.data.counts, *self.screening), priors, self.coords)

    def start(self) -> dict[str, Any]:
        return {"persistence": 1.0}

    def held(self) -> dict[str, Any]:
        held = {name: self.priors[name].mean for name in ("log_trait_sd", "odds_ratio_off_study")}
        if self.settings.r_hyp:
            curve = self.trait_profile.query("outcome == 'x'")
            row = traits.crossing(curve, "r", self.settings.r_hyp)
            row = curve.loc[(curve["r"] - self.settings.r_hyp).abs().idxmin()] if row is None else row
            held["log_trait_sd"] = np.log(max(row["trait_sd"], traits.SDS[0]))
        return held

    @cached_property
    def trait_profile(self) -> pd.DataFrame:
        """The effect at the posterior's mode, for each of a range of SDs of the lasting trait."""
        model, rows = self._under(heterogeneity=True, r_hyp=None), []
        kernel, start = model.kernel(), model.start()
        for sd in traits.SDS:
            best = Maximum(kernel, start, {"log_trait_sd": np.log(sd)}, model.derived, model.coords)
            (names, values, errors), outputs = best.estimates(), best.outputs(best.point[None])
            estimates = pd.DataFrame({"value": values, "se": errors}, names)
            rows += traits.profile_rows(sd, self.outcomes, estimates, outputs["likelihood"]["histories"].sum())
            start = {name: outputs["draw"][name][0] for name in kernel.slices}
        return traits.profile_of(rows, self.data.counts.sum())

    def held_note(self) -> str:
        if self.settings.r_hyp:
            return "the trait's SD held where r is r_hyp"
        held = ["the trait's SD"] if self.settings.heterogeneity else []
        held += ["the off-study odds ratio"] if self.coords["off_study"] else []
        return f"{' and '.join(held)} held at the prior's centre" if held else ""

    def derived(self, draws: Draws) -> Variables:
        count, dims = len(self.outcomes), ("outcome",)
        # The levels to which the people enrolled settle, off and on study: the population's, without a trait.
        steady = np.einsum("edsq,so->edoq", np.split(draws["_steady"], 2, axis=2), states(self.settings)[:, :count])
        off, on = np.einsum("edoq,dq->edo", steady, draws["_initial"].sum(axis=1))
        found: Variables = {"study_effect": (dims, draws["study_effect"])}
        found |= split_change(off - draws["_baseline"][:, :count], on - off, dims)
        prevalence = steady @ self.built["trait_weights"].get_value()
        found |= {"p_off": (dims, prevalence[0]), "p_on": (dims, prevalence[1]), "r": ((), draws["_retest"])}
        found |= self.pymc_estimates(draws)
        if self.joint:
            found["odds_ratio"] = (("last_state",), np.exp(draws["log_odds_ratio"]))
        if self.settings.heterogeneity:
            found["trait_sd"] = ((), np.exp(draws["log_trait_sd"][:, 0]))
        return found

    def resample(self, rng: np.random.Generator) -> dict[str, Any]:
        counts, (screened, positive) = self.data.counts.copy(), self.screening
        for visit in np.unique(self.data.begins):
            rows = self.data.begins == visit
            counts[rows] = rng.multinomial(counts[rows].sum(), counts[rows] / counts[rows].sum())
        return self.paths.weights(counts, screened, rng.binomial(screened, positive / max(screened, 1)))

    def plain_changes(self) -> dict[str, PlainChange]:
        found = {}
        for name in self.outcomes:
            values, (positive, seen) = getattr(self.data, name), self.data.seen(name)
            last = np.flatnonzero(seen)[-1]
            paired = (values[:, [0, last]] != UNKNOWN).all(axis=1)
            change = PlainChange.of((values[:, last] - values[:, 0])[paired], self.data.counts[paired])
            if not paired.any():  # transition counts do not link the two visits
                share, size = positive[[0, last]] / seen[[0, last]], seen[[0, last]]
                change = PlainChange(share[1] - share[0], np.sqrt((share * (1 - share) / size).sum()))
            found[f"change_from_study[{name}]"] = change
        return found

    def likelihoods(self) -> dict[str, Any]:
        return {"histories": super().likelihoods()["positive"]}

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        places = np.split(np.eye(len(self.coords["term"])), [len(self.outcomes), -len(self.outcomes)])
        parts = zip(("intercept", "persistence", "study_effect"), places, strict=True)
        intercepts, lags, effects = (variables[name] @ rows for name, rows in parts)
        return {"coef": (("term",), intercepts + lags + effects)}

    def pointwise(self, log_likelihood: Draws) -> Variables:
        people = self.paths.weights(self.data.counts, *self.screening)["people"]
        of_person = deal(np.r_[self.data.counts, people[-2:]]) @ sparse.block_diag([self.paths.of_history, np.eye(2)])
        return {"histories": (("unit",), log_likelihood["histories"] / np.maximum(people, 1) @ of_person.T)}

    def observed(self) -> Variables:
        return {"positive": (("figure",), np.array(self._checked["positive"]))}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        chances, now = {}, draws["_initial"]
        for visit in self.data.visits:
            chances[visit] = np.clip(now.sum(axis=2) @ states(self.settings), 0, 1)
            now = np.einsum("dsq,dstq->dtq", now, draws["_transition"])
        rows = self._checked.itertuples()
        columns = [rng.binomial(row.seen, chances[row.visit][:, "xy".index(row.outcome)]) for row in rows]
        return {"positive": (("figure",), np.column_stack(columns))}

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        found = super().findings(posterior, replicates)
        found.tables["predictive_check"]["n"] = self._checked["seen"].to_numpy()
        if self.settings.count:
            text = (
                "Counts of transitions between visits cannot show whether lasting differences between people explain "
                "the effect. If you can, give a table with one row for each person at each visit."
            )
            found.warnings.append(doubt("trait_unidentified", text))
            return found
        found.tables |= {"trait_profile": self.trait_profile, "effect_vanishes": traits.vanishing(self.trait_profile)}
        if self.settings.r_hyp:
            found.warnings += wording.against_r_hyp(self.settings, posterior.summary.loc["r"])
        else:
            found.warnings += traits.doubts(self.trait_profile, posterior.summary, self.settings.shown)
        return found

    @property
    def kind(self) -> str | None:
        return wording.other_model(self.settings, flipped=False) if self.replacement else None

    def other_model(self, results: Results) -> Findings:
        if self.settings.count:
            return Findings()
        other = self._under(heterogeneity=not self.settings.heterogeneity, r_hyp=None)
        kind, summary = wording.other_model(self.settings), results.summary()
        beside = other.as_other_model(kind)
        settled = self.settings.r_hyp or traits.doubts(results.table("trait_profile"), summary, self.settings.shown)
        warnings = [] if settled else wording.moved(self.settings, self.settings.shown, summary, beside.summary)
        return Findings(warnings=warnings, posteriors={f"posterior_{kind}": beside})

    @property
    def evidence(self) -> str:
        return wording.evidence(self.data)

    def opening(self, fit: Results) -> Opening:
        return wording.opening(fit, self.settings.shown)

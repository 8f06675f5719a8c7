"""``bayes.Scores``: the parts of the score-trial analysis, put together."""

from bayes.inference import Results
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.fit import MetaFit
from bayes.meta.report import wording
from bayes.meta.scores.data import ScoreData, read_scores
from bayes.meta.scores.likelihood import ScoreLikelihood
from bayes.meta.scores.settings import Settings
from bayes.meta.sides import PAIRWISE
from bayes.report.opening import Opening, joined
from bayes.tables.read import Source


class Scores(MetaAnalysis[MetaFit]):
    """Meta-analysis of trials that report a positive score, such as ideation, before and after (Ellis 2021).

    Parameters
    ----------
    data : path or DataFrame
        One row an arm, with trial, arm, control, n, pre_mean, pre_sd, post_mean, post_sd and perhaps entry_min.
    """

    name = "scores"
    title = "Meta-analysis of score trials"
    fit_type = MetaFit
    likelihood_type = ScoreLikelihood
    constraints = ("r_hyp_constraint",)
    sides = PAIRWISE
    data: ScoreData
    settings: Settings

    def read(self, source: Source) -> ScoreData:
        return read_scores(source, self.settings, self.remarks)

    def describe(self) -> str:
        data, lines = self.data, [f"{self.data.size()}."]
        for i, (trial, r_hyp) in enumerate(zip(data.trials.itertuples(), data.r_hyp(self.settings.r_hyp), strict=True)):
            entry = f"a score of at least {trial.entry_min:g}" if trial.entry_min > 0 else "no minimum score"
            lines += [
                "",
                trial.trial,
                f"  Entry: {entry}",
                f"  r_hyp: {r_hyp:g}; design effect: {data.design_effects[i]:.3g}",
            ]
            lines += [
                f"  {'Control' if arm.control else 'Treated'}: {arm.arm}, {arm.n:.0f} people, {arm.pre_mean:g} (SD "
                f"{arm.pre_sd:g}) before and {arm.post_mean:g} (SD {arm.post_sd:g}) after"
                for arm in data.arms[data.trial_of_arm == i].itertuples()
            ]
        return "\n".join(lines + self._describe_pooling())

    def opening(self, fit: Results) -> Opening:
        r_hyp = self.data.r_hyp(self.settings.r_hyp)
        assumed = [f"{r_hyp.min():g}", f"{r_hyp.max():g}"]
        note = joined(
            "The ratio is the mean score with treatment divided by the mean score with control.",
            "Some trials enrolled only people with high scores, which is allowed for."
            if (self.data.trials["entry_min"] > 0).any()
            else "",
            "The analysis assumes that a person's scores before and after have a correlation of about "
            f"{' to '.join(dict.fromkeys(assumed))}.",
        )
        return wording.opening(fit, note, quantity="scores", measure="ratio of mean scores")

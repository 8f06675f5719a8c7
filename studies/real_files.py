"""Read every RevMan, Metapsy, MetaInsight and WinBUGS file in a folder, and check each reading against the file.

    python studies/real_files.py FOLDER

Nothing is sampled. Each analysis that differs from its file is printed by name, with the reason if one is known. The
exit status is 1 if any difference has no known reason.
"""

import re
import sys
from collections import Counter
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
import pandas as pd
from revman_summaries import Summary, summaries

import bayes
from bayes.inference.export import with_wald_limits

TOLERANCE = 0.02
"""An estimate and its limits match if each is within this share of the width of the file's interval."""
RATIOS = {"rr": "log_risk_ratio", "riskratio": "log_risk_ratio", "or": "log_odds_ratio", "oddsratio": "log_odds_ratio"}
RATIOS |= {"petoor": "log_odds_ratio"}


class Tally(Counter):
    def check(self, what: str, name: str, agrees: bool, reason: str | None = None, figures: str = "") -> None:
        self[what, "matches" if agrees else "explained" if reason else "UNEXPLAINED"] += 1
        if not agrees:
            print(f"  {name}: {what}. {figures} {reason or 'NO KNOWN REASON.'}")


def revman(path: Path, tally: Tally) -> None:
    outcomes, stored = {each.name: each for each in bayes.Review(path).outcomes}, summaries(path)
    for whole in (each for each in stored if each.subgroup is None and each.has_data):
        names = f"{whole.number} {whole.name}", whole.name
        stem = next((name for name in names if any(is_part(each, name) for each in outcomes)), None)
        own = {name: each for name, each in outcomes.items() if stem and is_part(name, stem)}
        tally.check("analysis read", names[0], bool(own) and all(each.model for each in own.values()))
        lines = {
            stem if each.subgroup is None else f"{stem}: {each.subgroup}": each
            for each in stored
            if each.number == whole.number
        }
        for name, outcome in own.items():
            if outcome.model:
                check_direction(name, outcome.model, whole, tally)
            if outcome.model and name in lines:
                check_totals(name, outcome.model, lines[name], tally)
                check_result(name, outcome.model, lines[name], tally)


def is_part(name: str, stem: str) -> bool:
    return name == stem or name.startswith(f"{stem}: ")


def check_totals(name: str, model, stored: Summary, tally: Tally) -> None:
    arms = model.data.arms
    if not stored.people:
        tally["people and events", "not stored"] += 1
        return
    events = arms["events"] if "events" in arms else pd.Series(0, arms.index)
    ours, theirs = (arms["n"].sum(), events.sum()), (stored.people, stored.events)
    reason = None
    if (arms["n"][events.groupby(arms["trial"]).transform("sum") > 0].sum(), events.sum()) == theirs:
        reason = "RevMan's total leaves out the trials with no events, which we keep."
    tally.check(
        "people and events",
        name,
        ours == theirs,
        reason,
        f"Ours {ours[0]:g} and {ours[1]:g}, the file's {theirs[0]:g} and {theirs[1]:g}.",
    )


def check_direction(name: str, model, stored: Summary, tally: Tally) -> None:
    first, second, left, right = (
        re.sub("favou?rs", "", label.lower()).replace("placebo", "control").strip() for label in stored.labels
    )
    if not left:
        tally["direction", "not stored"] += 1
        return
    first, second = first or "experimental", second or "control"
    likeness = [SequenceMatcher(None, side, group).ratio() for side in (left, right) for group in (first, second)]
    expected = "bad" if likeness[0] + likeness[3] > likeness[1] + likeness[2] else "good"
    tally.check("direction", name, model.settings.events_are == expected, figures=str(stored.labels))


def check_result(name: str, model, stored: Summary, tally: Tally) -> None:
    """Set our frequentist row beside RevMan's result, where the measure and the method are the same."""
    checks = [entry["value"] for entry in model.data.reading if entry["topic"] == "check" and "pooled" in entry["text"]]
    if checks:
        tally.check("result by RevMan's own method", name, checks == ["agrees"])
    counts, measure = model.name == "trials", re.sub("[^a-z]", "", stored.measure.lower())
    single = len(model.data.trials) == 1
    method = "fixed" if single else stored.model
    if counts and stored.method != "IV" and not (single and stored.method == "MH"):
        method = {("MH", "fixed"): "mantel_haenszel", ("PETO", "fixed"): "peto"}.get((stored.method.upper(), method))
    estimate = RATIOS.get(measure) if counts else model.effect
    if not any(stored.result) or not method or not estimate:
        tally["our frequentist row", "not stored" if not any(stored.result) else "not our method"] += 1
        return
    rows = (model.variant(bootstrap=20) if counts else model).frequentist(np.random.default_rng(0))
    (row,) = (with_wald_limits(row) for row in rows if (row["name"], row["method"]) == (estimate, method))
    ours = np.array([row["estimate"], row["lower"], row["upper"]])
    theirs = np.log(stored.result) if estimate.startswith("log_") else np.array(stored.result)
    agrees = bool((abs(ours - theirs) <= TOLERANCE * (theirs[2] - theirs[1])).all())
    tally.check(
        "our frequentist row",
        name,
        agrees,
        why_results_differ(model, method),
        f"Ours {ours.round(3)}, the file's {theirs.round(3)}.",
    )


def why_results_differ(model, method: str) -> str | None:
    arms = model.data.arms
    if model.name == "effects":
        small = model.effect == "standardized_mean_difference" and arms["sd"].notna().any() and arms["n"].min() < 30
        return "RevMan's variance of g differs from metafor's, which is ours, in small trials." if small else None
    if method == "mantel_haenszel" and ((arms["events"] == 0) | (arms["events"] == arms["n"])).any():
        return "RevMan adds half an event to an empty cell, and our Mantel-Haenszel estimate does not."
    if (arms["events"].groupby(arms["trial"]).sum() == 0).any():
        return "RevMan leaves out trials with no events, and we add half an event to them, as metafor does."
    return None


def metapsy(path: Path, tally: Tally) -> None:
    table = pd.read_csv(path, sep=";", decimal=",", encoding_errors="replace")
    models = [each.model for each in bayes.Review(path).outcomes]
    tally.check("analysis read", path.name, all(models))
    with_g, counted = (
        table[table[".g"].notna()],
        table[table[".g"].isna()].dropna(subset="event_arm1") if "event_arm1" in table else None,
    )
    read = {name.partition(" (against ")[0] for model in models for name in model.data.trials["trial"]}
    tally.check("every trial read", path.name, {" ".join(name.split()) for name in with_g["study"]} <= read)
    for model in models:
        if model.name == "trials":
            controls = counted.drop_duplicates(["study", "multi_arm2"])
            theirs = [counted[f"{name}_arm1"].sum() + controls[f"{name}_arm2"].sum() for name in ("totaln", "event")]
            tally.check("people and events", path.name, list(model.data.arms[["n", "events"]].sum()) == theirs)
            continue
        # Every one of these databases reports that therapy helps, whichever sign it gives to g.
        (pooled,) = (row for row in model.frequentist(None) if (row["name"], row["method"]) == (model.effect, "reml"))
        tally.check("direction", path.name, pooled["estimate"] * model.subject.benefit > 0)
        print(
            f"  {model.settings.outcome}: {model.data.size()}; g is {pooled['estimate']:.3f} (SE {pooled['se']:.3f})."
        )


def arms_in_columns(path: Path, tally: Tally) -> None:
    """Check a MetaInsight or WinBUGS table by the sums of its columns of people and of events."""
    table = pd.read_csv(path, sep="\t" if path.suffix == ".txt" else ",")
    people, events, treatments = (table.filter(regex=rf"(?i)^{letter}(\.\d+|\[,\d+\])?$") for letter in "nrt")
    if events.empty and people.empty:
        print("  It is a network of scores with no sizes, which cannot be fitted yet.")
        return
    model = (bayes.Effects if events.empty else bayes.Network)(path)
    arms = model.data.arms
    ours = len(arms), arms["n"].sum(), 0 if events.empty else round(model.data.events.sum())
    theirs = treatments.count().sum(), people.sum().sum(), events.sum().sum()
    tally.check("analysis read", path.name, True)
    tally.check("people and events", path.name, ours == theirs, figures=f"Ours {ours}, the file's {theirs}.")
    control = model.data.recorded("control")
    tally.check("control", path.name, control == str(treatments.iloc[0, 0]))
    print(f"  {model.data.size()}, against {control}.")


def main(folder: Path) -> int:
    readers = {r"^revman|\.rm5$": revman, "^metapsy": metapsy, "^metainsight|^winbugs": arms_in_columns}
    total = Tally()
    for path in sorted(each for each in folder.rglob("*") if each.is_file()):
        for reader in (reader for pattern, reader in readers.items() if re.search(pattern, path.name)):
            print(path.relative_to(folder), flush=True)
            reader(path, tally := Tally())
            print(f"  Analyses read: {tally['analysis read', 'matches']}.")
            total.update(tally)
    print(pd.Series(total).unstack(fill_value=0).to_string())
    return int(any(verdict == "UNEXPLAINED" for _, verdict in total))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))

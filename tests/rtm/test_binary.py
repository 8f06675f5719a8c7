from itertools import product

import numpy as np
import pandas as pd
import pytest
import wilson_tables
from helpers import at, numerical_gradient, places, problems
from scipy.special import expit

import bayes
from bayes.rtm.binary.simulate import TRUTH, simulate
from bayes.sampler.run import kernel_of

SCREENING = {"screened": 50, "screened_positive": 30}


def long(*people):
    rows = [(i, visit, *state) for i, person in enumerate(people) for visit, state in enumerate(person)]
    return pd.DataFrame(rows, columns=["id", "visit", "x", "y"])


@pytest.mark.parametrize(
    ("coefficients", "baseline", "printed"),
    [
        pytest.param(
            (-0.039, 1.67, 0.026, 0.31, 1.04, -0.65, 2.08),
            819,
            (0.750, 0.756, -0.032, 0.736, 0.554, 0.687),
            id="last sex",
        ),
        pytest.param(
            (-0.17, 1.89, -0.039, -0.88, 1.54, -0.33, 0.14), 469, (0.750, 0.739, 0.049, 0.463, 0.354, 0.951), id="food"
        ),
        pytest.param(
            (-0.17, 1.89, -0.041, -1.91, 1.81, -0.34, 0.042), 199, (0.750, 0.739, 0.050, 0.198, 0.136, 0.983), id="care"
        ),
    ],
)
def test_wilson_table_4_with_the_baselines_of_table_3(coefficients, baseline, printed):
    model = bayes.RtmBinary(long(*([(int(i < 957), int(i < baseline)), (0, 0)] for i in range(1000))), x="x", y="y")
    a0, a1, a2, g0, g1, g2, psi = coefficients
    draws = at(model, intercept_over=[a0, g0], persistence=[a1, g1], study_effect=[a2, g2], log_odds_ratio=psi)["draw"]
    found = model.derived({name: value[None] for name, value in draws.items()})
    for name, expected, within in zip(
        ("p_off", "p_on", "share_due_to_study"), np.reshape(printed, (2, 3)).T, (0.003, 0.003, 0.015), strict=True
    ):
        assert found[name][1][0] == pytest.approx(expected, abs=within)


PEOPLE = [
    [(1, 1), (None, None), (0, 0), (1, None)],
    [(1, None), (1, 0), (None, 0), (1, 1)],
    [(0, 0), (1, 1), (1, 1), (None, None)],
    [(None, 0), (0, 0), (1, 0), (1, 0)],
    [(1, 0), (1, 0), (0, 0), (0, 0)],
]


def chain(settings, on, trait):
    """The transition matrix, written from the thesis's equations, at the point used below."""
    if settings.get("nested"):
        px = expit(-0.3 + np.array([0, 1.2, 0.9]) - 0.4 * on + 1.5 * trait)
        py = expit(0.2 + np.array([0, 0.6, 0.3]) + 0.5 * on - 0.7 * trait)
        return np.c_[1 - px, px * (1 - py), px * py], [(0, 0), (1, 0), (1, 1)]
    px = expit(-0.3 + np.array([0, 0, 1.2, 1.2]) - 0.4 * on + 1.5 * trait)
    py = expit(0.2 + np.array([0, 0.6, 0, 0.6]) + 0.5 * on - 0.7 * trait)
    psi = np.exp(
        {"four": np.array([0.8, -0.5, 1.5, 0.1]), "off-on": 0.8 + 0.6 * (1 - on)}.get(settings.get("odds_ratios"), 0.8)
    )
    b = 1 + (px + py) * (psi - 1)
    both = (b - np.sqrt(b**2 - 4 * (psi - 1) * psi * px * py)) / (2 * (psi - 1))
    return np.c_[1 - px - py + both, py - both, px - both, both], wilson_tables.STATES


@pytest.mark.parametrize(
    "settings",
    [{}, {"odds_ratios": "four"}, {"odds_ratios": "off-on"}, {"heterogeneity": True}, {"nested": True}],
    ids=str,
)
def test_the_likelihood_equals_a_sum_over_every_complete_history(settings):
    model = bayes.RtmBinary(long(*PEOPLE), x="x", y="y", **SCREENING, **settings)
    stretch = np.sqrt(1 + 0.35 * 1.5**2 * settings.get("heterogeneity", 0))  # the sampler's scale for x's intercept
    point = {
        "intercept_over": [-0.3 / stretch, 0.2],
        "study_effect": [-0.4, 0.5],
        "log_trait_sd": np.log(1.5),
        "trait_in_y": -0.7,
    }
    if settings.get("nested"):
        point["persistence"] = [1.2, 0.9, 0.6, 0.3]
    else:
        ratios = [0.8, -0.5, 1.5, 0.1] if settings.get("odds_ratios") == "four" else 0.8
        point |= {"persistence": [1.2, 0.6], "log_odds_ratio": ratios, "odds_ratio_off_study": 0.6}
    traits = np.linspace(-7, 7, 57) if settings.get("heterogeneity") else np.zeros(1)
    chances, positive = np.zeros((len(PEOPLE), 2)), 0
    for trait, weight in zip(traits, np.exp(-(traits**2) / 2) / np.exp(-(traits**2) / 2).sum(), strict=True):
        (off, states), (on, _) = chain(settings, 0, trait), chain(settings, 1, trait)
        steady = np.linalg.matrix_power(off, 2000)[0]
        positive += weight * steady @ [x for x, _ in states]
        for i, person in enumerate(PEOPLE):
            fits = [
                [s for s, state in enumerate(states) if all(a in (None, b) for a, b in zip(seen, state, strict=True))]
                for seen in person
            ]
            for path in product(*fits):
                chances[i, states[path[0]][0]] += weight * steady[path[0]] * on[path[:-1], path[1:]].prod()
    # By hand: the baselines' likelihood is a^2 (1 - a)^2 (1 - 2a), where a is the share in state 00, and in 11.
    without_x = (5 - 5**0.5) / 10
    expected = (
        np.log(chances @ [without_x / (1 - positive), (1 - without_x) / positive]).sum()
        + 30 * np.log(positive)
        + 20 * np.log1p(-positive)
    )

    kernel = kernel_of(model.built, model.constraints, part="likelihood")
    position = kernel.position(point)
    assert kernel(position)[0] == pytest.approx(expected, abs=2e-3 if settings.get("heterogeneity") else 1e-9)
    np.testing.assert_allclose(kernel(position)[1], numerical_gradient(lambda x: kernel(x)[0], position), atol=1e-6)
    terms = at(model, **point)["likelihood"]["histories"][None]
    assert model.pointwise({"histories": terms})["histories"][1].sum() == pytest.approx(kernel(position)[0])


@pytest.fixture(scope="module")
def study():
    return wilson_tables.Study(seed=0)


@pytest.mark.parametrize("cell", list(wilson_tables.TABLE_1)[::6])
def test_wilson_table_1(study, cell):
    assert study.power(cell, 150) == pytest.approx(wilson_tables.TABLE_1[cell], abs=0.06)


@pytest.mark.parametrize("cell", list(wilson_tables.TABLE_2)[1::4])
def test_wilson_table_2(study, cell):
    assert study.bias(cell, 60) == pytest.approx(wilson_tables.TABLE_2[cell], abs=0.04)


def test_a_lasting_trait_fools_the_markov_model_alone():
    made = simulate(np.random.default_rng(0), TRUTH | {"trait_sd": 1.0}, screened=20_000)
    fit = bayes.RtmBinary(**made, x="x", bootstrap=0).fit(seed=1)
    markov, trait = (fit.summary().loc[name] for name in ("study_effect[x]", "study_effect_heterogeneity[x]"))
    assert markov["mean"] > 4 * markov["sd"]
    assert abs(trait["mean"]) < 3 * trait["sd"]


def test_the_work_of_a_gradient_does_not_grow_with_the_people():
    sizes = [
        len(bayes.RtmBinary(**simulate(np.random.default_rng(0), screened=n, visits=12), x="x").paths.table)
        for n in (500, 20_000)
    ]
    assert sizes == [6, 6]  # two baselines and four transitions


def test_transition_counts_give_the_fit_of_the_rows():
    made = simulate(np.random.default_rng(0), screened=2000, dropout=0)
    rows = made.pop("data")
    steps = rows.assign(from_x=rows.groupby("id")["x"].shift()).dropna().rename(columns={"x": "to_x"})
    counts = steps.groupby(["visit", "from_x", "to_x"]).size().reset_index(name="n")
    models = bayes.RtmBinary(rows, x="x", **made), bayes.RtmBinary(counts, x="x", count="n", **made)
    np.testing.assert_allclose(*(model.maximum_likelihood().point for model in models), atol=1e-5)
    assert list(models[0].observed()["positive"][1]) == list(models[1].observed()["positive"][1])


def test_visits_in_words_are_put_in_order():
    rows = pd.DataFrame({"id": 1, "visit": ["12 months", "baseline", "6 months"], "x": [0, 1, 1]})
    assert bayes.RtmBinary(rows, x="x").data.x.tolist() == [[1, 1, 0]]
    assert "prior decides" in bayes.RtmBinary(rows, x="x").notes[0]


def test_bad_input():
    rows = long([(1, 0), (2, 0)], [(1, 0), (0, 0)]).assign(visit=[0, 1, 0, 0])
    assert places(problems(bayes.RtmBinary, rows, x="x")) == {(2, "x"), (4, "visit")}
    assert "more than screened" in problems(bayes.RtmBinary, rows, x="x", screened=5, screened_positive=6)[0].message


@pytest.mark.parametrize("order", [["baseline", "month 6", "month 12"], ["V1", "V2", "V10"], ["pre", "post"]])
def test_visits_are_ordered_by_meaning_and_not_by_row(order):
    rows = pd.DataFrame({"id": 1, "visit": order[::-1], "x": 1})
    assert bayes.RtmBinary(rows, x="x").data.visits == order
    assert (
        "order of the visits" in problems(bayes.RtmBinary, rows.assign(visit=["spring", *order[1:]]), x="x")[0].message
    )


def test_a_nested_baseline_allows_for_missing_y():
    people = [(0, 0)] * 4 + [(1, 1)] * 2 + [(1, 0)] + [(1, None)] * 3
    model = bayes.RtmBinary(long(*([state, (1, 0)] for state in people)), x="x", y="y", nested=True)
    assert model.paths.weights(model.data.counts, 0, 0)["baseline"] == pytest.approx([0.6, 0.6 * 2 / 3])


def test_a_transition_from_an_impossible_state_is_left_out():
    columns = ["visit", "from_x", "from_y", "to_x", "to_y", "n"]
    possible = [(1, 1, 1, 1, 0, 30), (1, 1, 0, 0, 1, 7), (2, 1, 0, 0, 0, 30)]
    settings = {"x": "x", "y": "y", "count": "n", "nested": True, **SCREENING}
    model = bayes.RtmBinary(pd.DataFrame([*possible, (2, 0, 1, 1, 1, 7)], columns=columns), **settings)
    without = bayes.RtmBinary(pd.DataFrame(possible, columns=columns), **settings)
    assert at(model)["likelihood"]["histories"].sum() == pytest.approx(at(without)["likelihood"]["histories"].sum())
    assert model.notes[0].startswith("At 7 visits, 'y' was present without 'x'")


@pytest.mark.parametrize(
    "labels",
    [["week -4", "week 0", "week 4"], ["M0", "M6", "Y1"], ["baseline", "wk 26", "year 1"], ["V-1", "V-2", "V-3"]],
)
def test_visits_come_in_order_of_time(labels):
    model = bayes.RtmBinary(pd.DataFrame({"id": 1, "visit": labels[::-1], "x": 1}), x="x", **SCREENING)
    assert (model.data.visits, model.notes) == (labels, [])


def test_visits_numbered_in_two_ways_are_refused():
    rows = pd.DataFrame({"id": 1, "visit": ["visit 1", "visit 3", "month 6"], "x": 1})
    assert "order of the visits" in problems(bayes.RtmBinary, rows, x="x")[0].message

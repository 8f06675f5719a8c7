"""Table 2 of Knox et al. (2013). Its "95%" intervals are one standard error wide; its rates and ratios are right."""

import numpy as np
import pandas as pd
import pytest
from helpers import places, problems
from scipy import stats

import bayes
from bayes.survival.rates import frequentist

# Events, person-years, the printed rate and the printed ratio.
TABLE_2 = {
    "gender": [(214, 1575434, 13.58, 1), (13, 385813, 3.37, 0.25)],
    "age": [(75, 477842, 15.70, 1), (57, 475635, 11.98, 0.76), (43, 485280, 8.86, 0.57), (52, 522491, 9.95, 0.63)],
    "marital": [(82, 658558, 12.45, 1), (119, 1175599, 10.12, 0.81), (26, 127090, 20.46, 1.64)],
}


def table(name):
    return pd.DataFrame(TABLE_2[name], columns=["events", "person_years", "rate", "ratio"]).assign(
        group=lambda t: t.index
    )


def rows(model):
    return pd.DataFrame(frequentist.rows(model.data)).set_index(["method", "name"]).sort_index()


@pytest.mark.parametrize("name", TABLE_2)
def test_rates_and_ratios(name):
    printed, found = table(name), rows(bayes.Rates(table(name), by="group")).loc["exact", "estimate"]
    assert found["rate[all]"] == pytest.approx(11.57, abs=0.005)
    assert [found[f"rate[group={i}]"] for i in printed.index] == pytest.approx(list(printed["rate"]), abs=0.005)
    # The third age quartile's 0.5645 is printed as 0.57.
    assert [found[f"rate_ratio[group={i}]"] for i in printed.index[1:]] == pytest.approx(
        list(printed["ratio"][1:]), abs=0.006
    )


@pytest.mark.slow
def test_the_corrected_interval_for_women():
    fit = bayes.Rates(table("gender"), by="group").fit(seed=1)
    found = fit.compare().set_index(["name", "method"])
    assert tuple(found.loc[("rate_ratio[group=1]", "wald"), ["lower", "upper"]]) == pytest.approx(
        (0.14, 0.43), abs=0.005
    )
    estimate, error = found.loc[("log_rate_ratio[group=1]", "wald"), ["estimate", "se"]]
    assert np.exp([estimate - error, estimate + error]) == pytest.approx([0.19, 0.33], abs=0.005)  # as printed

    share = np.array(stats.binomtest(13, 227).proportion_ci())
    exact = found.loc[("rate_ratio[group=1]", "exact")]
    assert list(exact[["lower", "upper"]]) == pytest.approx(share / (1 - share) * 1575434 / 385813)
    flat = stats.betaprime.ppf([0.025, 0.975], 13, 214) * 1575434 / 385813
    assert list(exact[["posterior_lower", "posterior_upper"]]) == pytest.approx(flat, rel=0.1)
    lower, upper = found.loc[("rate[group=1]", "exact"), ["lower", "upper"]] * 385813 / 1e5
    assert (stats.poisson.sf(12, lower), stats.poisson.cdf(13, upper)) == pytest.approx((0.025, 0.025))


def test_rows_give_the_table_of_counts():
    people = pd.DataFrame({"sex": list("mmf"), "from": [0, 100, 0], "to": [365.25, 830.5, 730.5], "event": [1, 1, 0]})
    counts = pd.DataFrame({"sex": list("mf"), "events": [2, 0], "person_years": [3, 2]})
    model = bayes.Rates(people, by="sex", start="from", stop="to", time_unit="days", reference={"sex": "m"})
    assert str(model) == str(bayes.Rates(counts, by="sex", reference={"sex": "m"}))
    assert rows(model).loc[("exact", "rate_ratio[sex=f]"), "upper"] == pytest.approx(1.5 * (0.025**-0.5 - 1))
    assert "taken to be in years" in bayes.Rates(people, stop="to").notes[0]
    assert places(problems(bayes.Rates, counts.assign(events=[1.5, 1], person_years=[3, 0]))) == {
        (1, "events"),
        (2, "person_years"),
    }


def test_a_column_that_names_its_unit():
    model = bayes.Rates(pd.DataFrame({"events": [3], "Person-months": [240]}), exposure="Person-months")
    assert "3 events in 20 person-years" in str(model) and "in months" in model.notes[0]

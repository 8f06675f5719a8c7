"""Ordinary tables of counts whose rows are not independent, or are incomplete. All of them are simulated."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import codes, problems

import bayes
from bayes.survival.rates import residuals, times

AGES = {"40-59": 0.003, "60-79": 0.015, "80+": 0.05}
DAYS = pd.date_range("2019-01-01", periods=730).strftime("%Y-%m-%d")


def deaths(national=0.0, regional=0.0):
    """Return deaths by region, year, sex and age, with shocks that each year, or each region in a year, shares."""
    rng = np.random.default_rng(0)
    level = rng.normal(0, 0.2, (12, 1)) + rng.normal(0, national, 10) + rng.normal(0, regional, (12, 10))
    rows = pd.DataFrame(product(range(12), range(10), "FM", AGES), columns=["region", "year", "sex", "age"])
    expected = 1e5 * rows["age"].map(AGES) * np.exp(level[rows["region"], rows["year"]])
    rows = rows.assign(policy=1 * (rows["year"] > rows["region"]), events=rng.poisson(expected), person_years=1e5)
    return rows.assign(region="R" + rows["region"].astype(str), year=2010 + rows["year"])


def doubted(table, **settings):
    return {each.code: each.text for each in residuals.doubts(bayes.Rates(table, **settings).structure)}


def error(table, name, method, **settings):
    rows = pd.DataFrame(bayes.Rates(table, **settings).frequentist(None))
    return rows.query("name == @name and method == @method")["se"].item()


def test_shocks_that_a_year_shares_are_doubted_and_the_remedy_works():
    table, formula = deaths(national=0.04).drop(columns="policy"), "year + sex + age"
    assert "`cluster` to year," in doubted(table, formula=formula, cluster="region")["times_shared"]
    assert "times_shared" in doubted(table, formula=f"{formula} + region", cluster="region:year")
    remedy = {"formula": f"{formula} + region", "cluster": "year"}
    assert not doubted(table, **remedy)
    # The yearly totals show the trend's true uncertainty. Maximum likelihood divides by 10, and least squares by 8.
    totals = np.log(table.groupby("year")["events"].sum())
    by_totals = np.sqrt(np.polyfit(totals.index, totals, 1, cov=True)[1][0, 0] * 8 / 10)
    assert error(table, "coef[year]", "glmm", **remedy) == pytest.approx(by_totals, rel=0.05)


def test_shocks_that_a_region_shares_in_a_year_are_doubted_and_the_remedy_works():
    table, formula = deaths(regional=0.08), "policy + sex + age + factor(year)"
    assert "`cluster` to region:year" in doubted(table, formula=formula, cluster="region")["times_shared"]
    assert "`cluster` to region:year" in doubted(table, formula=f"{formula} + region")["times_shared"]
    remedy = {"formula": f"{formula} + region", "cluster": "region:year"}
    assert not doubted(table, **remedy)
    totals = table.groupby(["region", "year", "policy"], as_index=False)[["events", "person_years"]].sum()
    by_totals = error(totals, "coef[policy]", "negative_binomial", formula="policy + region + factor(year)")
    assert error(table, "coef[policy]", "glmm", **remedy) == pytest.approx(by_totals, rel=0.05)


def test_independent_rows_are_not_doubted():
    assert not doubted(deaths(), formula="policy + sex + age + year", cluster="region")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"formula": "sex + year", "cluster": "region:year"}, "'region' itself"),
        ({"formula": "factor(year)", "cluster": "year"}, "both the cluster and a covariate"),
        ({"by": "sex", "cluster": "region", "standard": pd.DataFrame({"age": list(AGES), "population": 1})}, "noise"),
    ],
)
def test_clusters_that_would_mislead_are_refused(settings, words):
    assert words in problems(bayes.Rates, deaths(), **settings)[0].message


def test_a_change_of_slope_that_the_model_leaves_out_is_doubted():
    month, rng = np.arange(60), np.random.default_rng(0)
    falling, stepped = (
        pd.DataFrame({"t": month, "events": rng.poisson(200 * np.exp(change)), "person_years": 1e4})
        for change in (-0.02 * (month - 30).clip(0), -0.3 * (month >= 30))
    )
    series = {"time": "t", "interruption": 30}
    assert "change_misfit" in doubted(falling, **series) and "change_misfit" in doubted(
        stepped, **series, change="slope"
    )
    assert not doubted(stepped, **series) and not doubted(falling, **series, change="slope")


def test_days_with_no_events_must_not_be_left_out():
    table = pd.DataFrame({"date": DAYS, "events": np.random.default_rng(0).poisson(1, 730), "person_years": 1000})
    assert "zeros_absent" in doubted(table[table["events"] > 0], time="date") and not doubted(table, time="date")


def test_iso_weeks_are_dates_and_packed_weeks_are_refused():
    mondays = {"2019-W01": "2018-12-31", "2020-W53": "2020-12-28", "2021W1": "2021-01-04"}
    assert [times.day(week, None) for week in mondays] == [times.day(day, None) for day in mondays.values()]
    table = pd.DataFrame({"week": 201900 + np.arange(1, 53), "events": 5, "person_years": 100})
    assert "2019-W01" in problems(bayes.Rates, table, time="week")[0].remedy


def test_a_row_with_no_person_time_and_no_events_is_left_out():
    table = pd.DataFrame({"ship": ["A", "A", "B"], "events": [3, 0, 5], "person_years": [10, 0, 20]})
    assert codes(bayes.Rates(table, by="ship")) == ["zero_followup"]
    assert problems(bayes.Rates, table.assign(events=1), by="ship")[0].row == 2

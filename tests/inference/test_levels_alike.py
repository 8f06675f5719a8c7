"""No prior may depend on which level is the reference."""

import numpy as np
import pandas as pd
import pytest
from helpers import at
from scipy import stats

import bayes
from bayes.inference.regression import Regression
from bayes.tables.design import Design
from bayes.tables.formula import parse_formula

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {"g": RNG.choice([*"abcd"], 60), "h": RNG.choice([*"xyz"], 60), "year": RNG.normal(2000, 5, 60)}
).astype({"g": object, "h": object})


def prior_of_predictions(formula, rows=ROWS, **reference):
    regression = Regression(Design(parse_formula(formula), rows, reference), np.ones(len(rows)))
    return regression.scaled @ regression.prior_covariance @ regression.scaled.T


@pytest.mark.parametrize("formula", ["g", "g + year", "g * h", "g * year", "g:h", "year + g:year", "g * h * year"])
def test_the_prior_on_every_prediction_is_the_same_under_another_reference(formula):
    other = {name: level for name, level in {"g": "c", "h": "z"}.items() if name in formula}
    np.testing.assert_allclose(
        prior_of_predictions(formula), prior_of_predictions(formula, **other), rtol=1e-5, atol=1e-6
    )


def test_nor_do_the_coding_or_a_covariates_origin_matter():
    np.testing.assert_allclose(prior_of_predictions("g"), prior_of_predictions("C(g, contr.sum)"), atol=1e-9)
    moved = ROWS.assign(year=ROWS["year"] - 2000)
    np.testing.assert_allclose(prior_of_predictions("g * year"), prior_of_predictions("g * year", moved), atol=1e-6)


def test_any_two_levels_differ_by_the_priors_sd():
    covariance = prior_of_predictions("g")
    variances = np.add.outer(np.diag(covariance), np.diag(covariance)) - 2 * covariance
    np.testing.assert_allclose(variances, np.not_equal.outer(ROWS["g"].to_numpy(), ROWS["g"].to_numpy()), atol=1e-9)


def test_the_density_is_the_correlated_normal():
    table = pd.DataFrame({"group": [*"abc"], "events": [1, 5, 9], "person_years": 100})
    prior = at(bayes.Rates(table, by="group"), effect=[1.0, -2.0])["prior"]
    covariance = 2.5**2 * np.array([[1, 0.5], [0.5, 1]])
    expected = stats.multivariate_normal.logpdf([1, -2], cov=covariance) + np.log(0.75) / 2
    assert prior["effect"].sum() + prior["_prior_effect"].sum() == pytest.approx(expected)


def test_sparse_rates_do_not_depend_on_the_reference():
    table = pd.DataFrame({"group": [*"abcd"], "events": [0, 1, 3, 2], "person_years": [1.0, 2, 2, 1]})
    own, other = (
        np.log(bayes.Rates(table, by="group", reference={"group": level}).fit(seed=1).flat_draws("rate")[:, 1:])
        for level in "ac"
    )
    assert (abs(np.sort(own.mean(axis=0)) - np.sort(other.mean(axis=0))) < 0.12 * own.std(axis=0).min()).all()

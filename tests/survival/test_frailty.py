import arviz as az
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import DATA, PEERS, at, numerical_gradient, places, problems
from scipy import integrate, stats

import bayes
from bayes.sampler.run import kernel_of
from bayes.survival.frailty.reading import read_cohort
from bayes.survival.frailty.settings import Settings
from bayes.survival.frailty.simulate import SETTINGS, TRUTH, simulate

KIDNEY = pd.read_csv(bayes.examples()["kidney"] / "kidney.csv")
CGD = pd.read_csv(bayes.examples()["cgd"] / "cgd.csv")
PLAIN = {"formula": "age + sex", "stop": "time", "event": "status"}
SPELLS = {
    "formula": "treat + sex + age",
    "start": "tstart",
    "stop": "tstop",
    "event": "status",
    "cluster": "id",
    "id": "id",
}
REAL = {
    "kidney": (KIDNEY, PLAIN | {"cluster": "id"}),
    "rats": (DATA / "rats.csv", PLAIN | {"formula": "rx + sex", "cluster": "litter"}),
    "cgd": (CGD, SPELLS | {"reference": {"treat": "placebo", "sex": "male"}}),
    "heart": (
        DATA / "heart.csv",
        {
            "formula": "age + year + surgery + transplant",
            "start": "start",
            "stop": "stop",
            "event": "event",
            "cluster": "id",
            "id": "id",
        },
    ),
}


def frequentist(table, **settings):
    model = bayes.Frailty(table, **settings)
    rows = [row for row in model.frequentist(None) if row["name"].startswith("coef")]
    return pd.DataFrame(rows).set_index("method")


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("name", REAL)
def test_cox_matches_r(name, ties):
    expected = PEERS[name].get(ties)
    found = frequentist(REAL[name][0], **REAL[name][1], ties=ties if expected else "efron")
    expected = expected or PEERS[name]["efron"]
    assert list(found.loc["cox", "estimate"]) == pytest.approx(list(expected["coef"].values()), abs=1e-5)
    assert list(found.loc["cox", "se"]) == pytest.approx(list(expected["se"].values()), abs=1e-5)
    assert list(found.loc["cox_robust", "se"]) == pytest.approx(list(expected["cluster_se"].values()), abs=1e-5)


@pytest.fixture(scope="module")
def fits():
    return {name: bayes.Frailty(table, **settings).fit(seed=1) for name, (table, settings) in REAL.items()}


@pytest.mark.parametrize("name", ["kidney", "rats", "cgd"])
@pytest.mark.slow
def test_the_frailty_fit_matches_r_and_the_posterior_is_near_it(fits, name):
    expected = PEERS[name]["gamma_frailty_breslow"]
    *coefficients, variance = fits[name].compare().query("method == 'cox_frailty'").to_dict("records")
    assert fits[name].converged
    assert variance["estimate"] == pytest.approx(expected["frailty_variance"], rel=0.02)
    for row, value, error in zip(coefficients, expected["coef"].values(), expected["se"].values(), strict=True):
        assert row["estimate"] == pytest.approx(value, abs=0.005)
        assert abs(row["posterior_mean"] - value) < 0.75 * error


@pytest.mark.slow
def test_a_variance_at_zero_is_the_cox_fit_and_the_boundary_is_named(fits):
    rows = fits["heart"].compare()
    frailty = rows.query("method == 'cox_frailty'")
    breslow = frequentist(REAL["heart"][0], **REAL["heart"][1], ties="breslow").loc["cox"]
    assert list(frailty["estimate"]) == pytest.approx([*breslow["estimate"], 0])
    assert "boundary" in frailty["note"].iloc[-1]
    assert any(each.code == "frailty_unidentified" for each in fits["heart"].remarks)


@pytest.mark.slow
def test_without_a_frailty_the_posterior_is_near_the_cox_fit():
    table, settings = REAL["heart"]
    found = bayes.Frailty(table, **settings | {"cluster": None}).fit(seed=1).compare().query("method == 'cox'")
    expected = pd.DataFrame(PEERS["heart"]["efron"])
    assert (abs(found["posterior_mean"].to_numpy() - expected["coef"]) < 0.75 * expected["se"]).all()


@pytest.mark.slow
def test_the_tests_match_r(fits):
    # From R survival 3.5.3: cox.zph, and the integrated log-likelihood -182.05336 against Breslow's -184.65709.
    assert list(fits["kidney"].table("proportional_hazards")["chi2"]) == pytest.approx(
        [0.106323, 11.100147, 12.218338], abs=1e-5
    )
    assert list(fits["cgd"].table("proportional_hazards")["chi2"]) == pytest.approx(
        [0.452187, 0.125538, 0.005107, 0.652004], abs=1e-5
    )
    test = fits["kidney"].compare().iloc[-1]
    assert (test["chi2"], test["p_value"]) == pytest.approx((5.20747, stats.norm.sf(5.20747**0.5)), abs=1e-3)


def test_strata_match_r():
    # coxph(Surv(time, status) ~ rx + strata(sex), rats) in R survival 3.5.3.
    found = frequentist(DATA / "rats.csv", **PLAIN | {"formula": "rx", "strata": "sex"}).loc["cox"]
    assert (found["estimate"], found["se"]) == pytest.approx((0.801005636, 0.309432243), abs=1e-6)


def test_reading_a_cohort_fits_no_model_and_chooses_no_likelihood(monkeypatch):
    monkeypatch.setattr("bayes.survival.cox.PartialLikelihood.__init__", pytest.fail)
    cohort = read_cohort(KIDNEY, Settings.parse(PLAIN | {"strata": "id"}), [])
    with cohort.store:
        assert len(cohort.data.strata) == 38 and not cohort.data.conditional
    monkeypatch.undo()
    assert bayes.Frailty(KIDNEY, **PLAIN | {"formula": "age", "strata": "id"}).data.conditional


def row_by_row(rows, cuts, coefficient, hazard):
    """Each row's log hazard at its event, its cumulative hazard, and its cumulative hazard before it starts."""
    edges = np.r_[0, cuts, np.inf]
    relative = np.exp(coefficient * rows["age"].to_numpy())
    until = {
        name: np.clip(rows[name].to_numpy()[:, None] - edges[:-1], 0, np.diff(edges)) @ hazard * relative
        for name in ("tstart", "tstop")
    }
    at_event = rows["status"].to_numpy() * np.log(hazard[np.searchsorted(cuts, rows["tstop"])] * relative)
    return at_event, until["tstop"] - until["tstart"], until["tstart"]


def evaluated(rows, **settings):
    model = bayes.Frailty(rows, **SPELLS | {"formula": "age", "cuts": [100, 219]} | settings)
    found = at(
        model, effect=-0.7, baseline_shape_shifted=[-6.5, -6, -5], **({"frailty_sd": 4} if model.clustered else {})
    )
    estimates = model.estimates({name: value[None] for name, value in found["draw"].items()}, None)
    return found["likelihood"]["events"], {name: values[0] for name, (_, values) in estimates.items()}


@pytest.mark.parametrize("late_entry", ["observed", "survivors"])
@pytest.mark.slow
def test_the_integrated_likelihood_equals_numerical_integration(late_entry):
    rows = CGD.query("id <= 12 and tstop > 30")
    rows = rows.assign(tstart=np.maximum(rows["tstart"], 30 * (rows["id"] % 2)))
    found, values = evaluated(rows, late_entry=late_entry)
    frailty = stats.gamma(1 / values["frailty_variance"], scale=values["frailty_variance"])
    for log_likelihood, (_, own) in zip(found, rows.groupby("id"), strict=True):
        at_event, cumulative, before = row_by_row(own, [100, 219], values["coef"][0], values["baseline_hazard"])
        unseen = before[0] * (late_entry == "survivors")

        def mean(power, hazard):
            return integrate.quad(lambda z: z**power * np.exp(-z * hazard) * frailty.pdf(z), 0, np.inf)[0]

        expected = at_event.sum() + np.log(mean(own["status"].sum(), cumulative.sum() + unseen) / mean(0, unseen))
        assert log_likelihood == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_collapsed_cells_give_the_log_density_of_the_rows():
    found, values = evaluated(CGD, cluster=None)
    at_event, cumulative, _ = row_by_row(CGD, [100, 219], values["coef"][0], values["baseline_hazard"])
    assert found.sum() == pytest.approx((at_event - cumulative).sum(), rel=1e-10)


@pytest.mark.slow
def test_splitting_and_shuffling_rows_changes_nothing():
    rng = np.random.default_rng(0)
    middle = CGD["tstart"] + rng.uniform(0.1, 0.9, len(CGD)) * (CGD["tstop"] - CGD["tstart"])
    split = pd.concat([CGD.assign(tstop=middle, status=0), CGD.assign(tstart=middle)]).sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(frequentist(split, **SPELLS), frequentist(CGD, **SPELLS))
    kernels = [kernel_of(bayes.Frailty(rows, **SPELLS).built) for rows in (CGD, split)]
    point = kernels[0].position({"baseline_shape_shifted": -6, "effect": 0.3})
    assert kernels[0](point)[0] == kernels[1](point)[0]
    np.testing.assert_allclose(kernels[0](point)[1], numerical_gradient(lambda x: kernels[0](x)[0], point), atol=1e-6)


def test_piecewise_is_a_poisson_regression():
    model = bayes.Frailty(KIDNEY, **PLAIN, cuts=[30, 150])
    pieces = pd.concat(
        KIDNEY.assign(
            piece=str(low), exposure=(KIDNEY.time.clip(upper=high) - low), y=KIDNEY.status * (KIDNEY.time <= high)
        )
        for low, high in ((0, 30), (30, 150), (150, 999))
    ).query("exposure > 0")
    x = pd.get_dummies(pieces[["age", "sex", "piece"]], dtype=float)
    expected = sm.GLM(pieces["y"], x, sm.families.Poisson(), exposure=pieces["exposure"]).fit()
    rows = pd.DataFrame(model.regression.rows("", model.fits[0].estimates["piecewise"]))
    np.testing.assert_allclose(rows[["estimate", "se"]].T, [expected.params[:2], expected.bse[:2]], atol=1e-6)


def test_times_that_differ_by_rounding_are_tied():
    noisy = KIDNEY.assign(time=KIDNEY["time"] * (1 + 1e-12 * np.arange(len(KIDNEY))))
    pd.testing.assert_frame_equal(frequentist(noisy, **PLAIN), frequentist(KIDNEY, **PLAIN), atol=1e-7)


def test_dates_with_an_origin_and_a_cause_give_the_same_fit():
    entry = pd.Timestamp("2001-03-04") + pd.to_timedelta(KIDNEY["id"] * 17, "D")
    dated = KIDNEY.assign(entry=entry, left=entry + pd.to_timedelta(KIDNEY["time"], "D"))
    dated["cause"] = np.where(KIDNEY["status"], "Infection", np.where(KIDNEY["id"] % 2, "death", "moved"))
    found = frequentist(dated, formula="age + sex", stop="left", origin="entry", event="cause", event_value="infection")
    pd.testing.assert_frame_equal(found, frequentist(KIDNEY, **PLAIN), atol=1e-7)


def test_effect_coding_reports_the_omitted_level():
    effects = frequentist(KIDNEY, **PLAIN | {"formula": "C(disease, contr.sum)"}).loc["cox"].set_index("name")
    against = frequentist(KIDNEY, **PLAIN | {"formula": "C(disease, contr.treatment('PKD'))"}).loc["cox"]
    levels = np.r_[against["estimate"], 0]
    assert list(effects.index) == [f"coef[disease[S.{level}]]" for level in ("AN", "GN", "Other", "PKD")]
    assert list(effects["estimate"]) == pytest.approx(levels - levels.mean())


@pytest.mark.slow
def test_contrasts_joint_tests_and_curves_survive_saving(tmp_path):
    settings = PLAIN | {"formula": "disease + sex", "contrasts": {"GN-PKD": "disease[T.GN] - disease[T.PKD]"}}
    fit = bayes.load(bayes.Frailty(KIDNEY, **settings).fit(seed=1).save(tmp_path / "fit.nc"))
    expected = (
        frequentist(KIDNEY, **PLAIN | {"formula": "disease + sex", "reference": {"disease": "PKD"}}).loc["cox"].iloc[1]
    )
    stated = fit.compare().query("name == 'contrast[GN-PKD]' and method == 'cox'").iloc[0]
    asked = fit.contrast("disease[T.GN] - disease[T.PKD]")
    for found in (stated, asked.loc["cox"]):
        assert (found["estimate"], found["se"]) == pytest.approx((expected["estimate"], expected["se"]))
    assert asked.loc["posterior", "estimate"] == pytest.approx(stated["posterior_mean"])

    peer = sm.PHReg(
        KIDNEY.time,
        pd.get_dummies(KIDNEY[["sex", "disease"]], drop_first=True, dtype=float),
        KIDNEY.status,
        ties="efron",
    ).fit()
    chi2 = peer.params[1:] @ np.linalg.solve(peer.cov_params()[1:, 1:], peer.params[1:])
    assert tuple(fit.joint_test("disease").loc["cox", ["chi2", "df"]]) == pytest.approx((chi2, 3))

    first = fit.model.data.edges[1]
    hazard = fit.draws(f"baseline_hazard[{fit.model.data.steps[0]}]") * np.exp(2 * fit.draws("coef[sex]"))
    curve = fit.survival({"disease": "AN", "sex": 2}, [0, first])
    assert list(curve["median"]) == pytest.approx([1, np.median(np.exp(-first * hazard))])


@pytest.mark.slow
def test_a_level_without_events_and_a_collinear_column_are_named():
    rows = KIDNEY.assign(
        ward=np.where((KIDNEY["status"] == 0) & (KIDNEY["id"] < 20), "b", "a"), months=12 * KIDNEY["age"]
    )
    fit = bayes.Frailty(rows, **PLAIN | {"formula": "age + months + ward", "cluster": "id"}).fit(seed=1)
    for _, notes in fit.compare().query("name != 'frailty_variance'").groupby("method")["note"]:
        assert list(notes) == ["", "not estimable: collinear", "infinite"]
    assert any("ward = b" in warning and "prior" in warning for warning in fit.warnings)
    assert any(each.code == "collinear" and "months" in each.text for each in fit.remarks)


@pytest.mark.slow
def test_no_covariates(tmp_path):
    fit = bayes.Frailty(KIDNEY, **PLAIN | {"formula": "1", "intervals": 1}).fit(seed=1)
    fit.write(tmp_path)
    assert bayes.load(tmp_path / "fit.nc").summary()["mean"].iloc[0] == pytest.approx(
        58 / KIDNEY["time"].sum(), rel=0.03
    )


def test_bad_rows_are_refused():
    def changed(column, row, value):
        return CGD.assign(**{column: CGD[column].where(CGD.index != row - 1, value)})

    assert places(problems(bayes.Frailty, changed("tstop", 2, 219), **SPELLS)) == {(2, "tstop")}
    assert places(problems(bayes.Frailty, changed("tstart", 3, 300), **SPELLS)) == {(3, "tstart")}
    assert places(problems(bayes.Frailty, changed("age", 5, np.nan), **SPELLS)) == {(5, "age")}
    assert "1 row: 1 lacked age" in bayes.Frailty(changed("age", 5, np.nan), **SPELLS, drop_missing=True).notes[0]
    for coded in (CGD["status"] + 1, CGD["status"].map({0: "alive", 1: "dead"})):
        assert "event_value" in problems(bayes.Frailty, CGD.assign(status=coded), **SPELLS)[0].remedy


@pytest.mark.slow
def test_a_simulated_cohort_is_recovered_exactly_and_by_laplace(tmp_path):
    rows = simulate(np.random.default_rng(0), people=6000, clusters=40, rate=0.02).assign(
        person=lambda r: "name" + r.person.astype(str)
    )
    exact, laplace = (bayes.Frailty(rows, **SETTINGS, intervals=4, laplace=flag).fit(seed=1) for flag in (False, True))
    found, approximate = exact.summary().loc[list(TRUTH)], laplace.summary().loc[list(TRUTH)]
    assert (abs(found["mean"] - pd.Series(TRUTH)) < 3.5 * found["sd"]).all()
    assert laplace.converged and laplace.results()["diagnostics"]["k_hat"] < 0.7
    assert (abs(approximate["mean"] - found["mean"]) < 0.15 * found["sd"]).all()
    assert list(approximate["sd"]) == pytest.approx(list(found["sd"]), rel=0.1)
    laplace.write(tmp_path)
    assert "k-hat" in (tmp_path / "report.html").read_text()
    assert b"name17" not in (tmp_path / "fit.nc").read_bytes()
    assert az.loo(exact.idata).n_data_points == 40


def test_split_rows_are_not_taken_for_late_entrants():
    settings = SPELLS | {"late_entry": "survivors", "id": None, "cluster": "sex", "formula": "treat"}
    rows = pd.DataFrame({"sex": [*"ffmm"], "treat": [*"aabb"], "tstart": [0, 2, 1, 0], "tstop": [2, 5, 4, 3]})
    (problem,) = problems(bayes.Frailty, rows.assign(status=[0, 1, 1, 0]), **settings)
    assert problem.row == 2 and "`id`" in problem.remedy
    assert bayes.Frailty(rows.assign(status=[1, 1, 1, 0]), **settings).data.cells["unseen"].sum() == pytest.approx(3)


@pytest.mark.slow
def test_a_stratum_that_enters_late_has_a_curve_from_its_own_start():
    rng = np.random.default_rng(0)
    start = np.repeat([0.0, 5.0], 1500)
    stop = start + rng.exponential(1 / 0.3, len(start))
    rows = pd.DataFrame({"wave": start, "start": start, "stop": stop.clip(max=10), "event": stop < 10})
    fit = bayes.Frailty(
        rows, formula="1", start="start", stop="stop", event="event", strata="wave", cuts=[2.5, 5, 7.5]
    ).fit(seed=1)
    assert any("The intervals of time are: 5: 0 to 2.5 and 5: 2.5 to 5" in warning for warning in fit.warnings)
    assert fit.survival({}, [5, 7], 5)["median"].tolist() == pytest.approx([1, np.exp(-0.6)], abs=0.04)
    assert "from 5 to 10" in problems(fit.survival, {}, [1], 5)[0].remedy

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, norm

import estimation
import sdp
import sdp_cli
from sdp.facade import inner
from tests import models

FACTORS = ["pressure", "weight"]
FIT = ["fit", "gaussian", "visits.csv", "--factors", "pressure,weight", "--out", "run"]


@pytest.mark.parametrize("background", [False, True])
def test_a_ratio_is_that_of_two_sums_of_hazards_over_the_person_years(background):
    """With factors that are known exactly and never change, each person's integral has a closed form."""
    content = {
        key: part for key, part in models.two_factors().items() if key not in ("dynamics", "measurement_variance")
    }
    content["causes"]["heart"] |= {"background": {"level": 0.004, "theta": 0.02}} if background else {}
    people = models.load(content).simulate(400, seed=1).groupby("id").head(1)
    heart = content["causes"]["heart"]

    def integral(theta):
        return (np.exp(theta * (people["exit_age"] - 60)) - np.exp(theta * (people["age"] - 60))) / theta

    def total(pressure):
        x = people.assign(pressure=pressure)[FACTORS].to_numpy()
        form = heart["constant"] + x @ heart["linear"] + ((x @ heart["quadratic"]) * x).sum(1) / 2
        return (form * integral(heart["theta"]) + 0.004 * background * integral(0.02)).sum()

    table = estimation.hazard_ratios(models.load(content), people, {"pressure": (120, 150)})
    assert list(table) == ["cause", "term", "low", "high", "ratio"]
    assert table["ratio"][0] == pytest.approx(total(150) / total(120), rel=2e-3)
    assert table.loc[1, ["low", "high"]].tolist() == sorted(people["weight"])[99:300:200]


@pytest.fixture(scope="module")
def with_covariates():
    visits = models.load(models.exponential()).simulate(500, seed=1, visit_interval=8, follow_up=16)
    visits = visits.assign(school=np.array(["low", "low", "middle", "high"])[visits["id"] % 4], pay=visits["id"] % 7)
    cohort = estimation.read_cohort(visits, FACTORS, covariates=["school", "pay"])
    options = {"transforms": {"weight": "log"}, "omit": {"other": ["pressure", "pay"]}, "feedback": "diagonal"}
    return estimation.fit_gaussian(cohort, hazard="exponential", form="classic", **options)


def test_an_exponential_hazard_has_the_ratios_and_tests_of_a_cox_model(with_covariates):
    fit = with_covariates
    table = estimation.hazard_ratios(fit.model, fit.data, {"pay": (5, 2)}).set_index(["cause", "term"]).loc["heart"]
    coefficients = fit.summary().set_index("parameter")
    for term, name, scale in [
        ("pressure", "linear[pressure]", float),
        ("weight", "linear[weight]", np.log),
        ("pay", "effects[pay]", float),
    ]:
        row, b = table.loc[term], coefficients.loc[f"causes.heart.{name}"]
        expected = np.exp(b[["estimate", "lower", "upper"]].to_numpy(float) * (scale(row["high"]) - scale(row["low"])))
        assert [row["ratio_lower"], row["ratio"], row["ratio_upper"]] == pytest.approx(sorted(expected), rel=1e-4)
        assert row["p_value"] == pytest.approx(2 * norm.sf(abs(b["estimate"] / b["standard_error"])), rel=1e-2)

    process = inner(fit.model)
    rows = [process.layout.names.index(f"causes.heart.effects[school={level}]") for level in ("high", "middle")]
    statistic = process.vector[rows] @ np.linalg.solve(process.root[rows] @ process.root[rows].T, process.vector[rows])
    assert table.loc["school", ["low", "high"]].to_numpy().tolist() == [["low", "high"], ["low", "middle"]]
    assert table.loc["school", "ratio"].tolist() == pytest.approx(np.exp(process.vector[rows]))
    assert table.loc["school", "p_value"].tolist() == pytest.approx([chi2.sf(statistic, 2)] * 2)


def test_a_term_that_is_left_out_has_no_row_and_levels_can_be_contrasted(with_covariates):
    usual = estimation.hazard_ratios(with_covariates.model, with_covariates.data).query("cause == 'other'")
    assert usual["term"].tolist() == ["weight", "school", "school"]
    table = estimation.hazard_ratios(with_covariates.model, with_covariates.data, {"school": ("Middle", "high")})
    assert table["ratio"].iloc[-1] == pytest.approx(usual["ratio"].iloc[1] / usual["ratio"].iloc[2])


def test_a_value_that_a_scale_cannot_take_leaves_the_report_whole(with_covariates, tmp_path):
    with pytest.raises(sdp.InputError, match="'weight' is modelled by its log"):
        estimation.hazard_ratios(with_covariates.model, with_covariates.data, {"weight": (0, 80)})
    with pytest.warns(sdp.ResultWarning, match="`contrast` was not used"):
        sdp_cli.write_report(with_covariates, tmp_path, contrast={"weight": (0, 80)})
    assert pd.read_csv(tmp_path / "hazard_ratios.csv").notna().all(axis=None)


def test_a_u_shape_has_a_small_p_value_beside_a_ratio_near_one():
    bowl = models.squared_scores(0.08, 0.01, [130, 80], [14, 10], [1, 0, 0], [0, 0, 0.8])
    visits = models.load(models.two_factors() | {"causes": {"all": bowl}}).simulate(1000, seed=1, visit_interval=6)
    fit = estimation.fit_gaussian(estimation.read_cohort(visits, FACTORS))
    pressure, weight = (row for _, row in estimation.hazard_ratios(fit.model, visits, {"weight": (73, 87)}).iterrows())
    assert weight["ratio_lower"] < 1 < weight["ratio_upper"] and weight["p_value"] < 1e-4
    assert pressure["ratio_lower"] < 1 < pressure["ratio_upper"] and pressure["p_value"] > 0.05


def test_the_command_writes_them_and_a_study_file_keeps_the_contrast(run, visits):
    visits.assign(town=visits["id"] % 2).to_csv("visits.csv", index=False)
    assert run(*FIT, "--contrast", "pressure=120:140", "--group", "town").status == 0
    table = pd.read_csv("run/hazard_ratios.csv")
    assert list(table) == ["group", "cause", "term", "low", "high", "ratio", "ratio_lower", "ratio_upper", "p_value"]
    assert len(table) == 8 and len(table[["term", "low", "high"]].drop_duplicates()) == 2
    assert table.loc[0, ["low", "high"]].tolist() == [120, 140]
    page = Path("run/town=0/report.html").read_text()
    assert page.index("Plot: Hazard ratios for heart") < page.index("Plot: Risk by weight") < page.index("<h2>The data")
    assert 'contrast = "pressure=120:140"' in Path("run/study.toml").read_text()


@pytest.mark.parametrize(
    ("contrast", "words"),
    [
        ("presure=1:2", "Did you mean 'pressure'"),
        ("pressure=120", "a low and a high value"),
        ("pressure=120:120", "two different values"),
        ("pressure=low:140", "Give two numbers"),
        ("pressure=nan:140", "Give two numbers"),
    ],
)
def test_a_bad_contrast_is_refused_before_the_fit(run, visits, contrast, words):
    visits.to_csv("visits.csv", index=False)
    run(*FIT, "--contrast", contrast).refused(words, "--contrast")
    assert not Path("run").exists()


def test_a_factor_with_equal_quartiles_is_contrasted_further_out(visits):
    rare = visits.assign(weight=np.where(visits["id"] % 25, 80, 95))
    table = estimation.hazard_ratios(models.load(models.two_factors()), rare)
    assert table.loc[1, ["low", "high"]].tolist() == [80, 95]


@pytest.mark.slow
def test_where_nothing_has_an_effect_the_p_values_are_uniform():
    model, p_values = models.load(models.gompertz()), []
    for seed in range(60):
        fit = estimation.fit_gaussian(estimation.read_cohort(model.simulate(600, seed=seed, visit_interval=8), FACTORS))
        p_values += list(estimation.hazard_ratios(fit.model, fit.data)["p_value"])
    assert 0.008 < np.mean(np.less(p_values, 0.05)) < 0.11 and 0.38 < np.mean(np.less(p_values, 0.5)) < 0.62

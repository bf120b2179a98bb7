"""The choice of each hazard's terms, and what that adds to intervals."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import estimation
import sdp
from estimation.gaussian.form import curvature, hazards
from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.structure import HazardTerms, Structure
from estimation.search import pilot
from estimation.search.constraints import Block, Coordinates
from sdp.facade import inner
from tests import models

FACTORS = ["pressure", "weight"]
HARMLESS = sdp.Scenario(name="harmless", scale_spread={"diastolic": 0, "pulse": 0, "glucose": 0})
J_SHAPE = sdp.Scenario(name="J-shape", scale_spread={"bmi": 0})
LOWER = sdp.Scenario(name="lower", shift={"systolic": -16}, sustained=True)


def cohort_of(content, people=2000, seed=0):
    model = models.load(content)
    visits = model.simulate(people, seed=seed, entry_ages=(35, 65), visit_interval=6)
    return estimation.read_cohort(visits, model.factors)


def with_the_true_filter(content, cohort):
    data = Standardised.beside(truth := inner(models.load(content)), inner(cohort))
    vector = truth.in_units(data.units).vector
    with jax.enable_x64(True):
        return data, vector, hazards.death_likelihoods(data, Structure(), vector)


def one_cause(*scores):
    """Two factors, and a hazard that is a sum of squares: each of a constant and a weight for an SD of each factor."""
    return models.two_factors() | {"causes": {"all": models.squared_scores(0.08, 0.012, [130, 80], [14, 10], *scores)}}


def gains(model, *scenarios):
    table = sdp.compare(model, scenarios, 50).to_frame()
    return table[table["age"] == 50].set_index("scenario").iloc[1:]


@given(st.integers(0, 1000), st.integers(1, 2), st.sets(st.integers(0, 6), max_size=2))
def test_a_block_has_as_many_parameters_as_it_says_and_finds_its_factor_again(seed, rank, diagonal):
    entries = np.zeros((7, 7), dtype=int)
    entries[np.triu_indices(7)] = entries.T[np.triu_indices(7)] = np.arange(28)
    block = Block(entries, 1.0, rank, tuple(sorted(diagonal)))
    coordinates = Coordinates(np.isin(np.arange(28), entries.diagonal()) * 1.0, np.arange(28), np.ones(28), [block])
    point = np.random.default_rng(seed).normal(size=len(coordinates.origin))
    assert np.linalg.matrix_rank(coordinates.jacobian(point)) == 28 - block.lost
    vector = coordinates.vector(point)
    assert np.linalg.norm(coordinates.vector(coordinates.point(vector)) - vector) < 0.02 * np.linalg.norm(vector)


@pytest.mark.parametrize("directions", [2, 6, 15])
def test_the_limit_for_a_score_is_that_of_the_largest_eigenvalue_of_noise(directions):
    noise = np.random.default_rng(0).normal(size=(10_000, directions, directions))
    largest = np.linalg.eigvalsh((noise + noise.swapaxes(1, 2)) / 2)[:, -1]
    assert 0.005 < np.mean(largest > np.sqrt(curvature._score_limit(directions, 0.01))) < 0.02


def test_with_factors_that_are_known_exactly_the_deaths_hold_the_whole_likelihood_of_a_hazard():
    def held(*scores):
        return {
            key: part for key, part in one_cause(*scores).items() if key not in ("dynamics", "measurement_variance")
        }

    truth, other = held([1, 0.3, 0]), held([0.9, 0.1, 0.1], [0, 0, 0.3])
    cohort = estimation.read_cohort(models.load(truth).simulate(500, seed=1).groupby("id").head(1), FACTORS)
    data, _, likelihoods = with_the_true_filter(truth, cohort)
    moved = inner(models.load(other)).in_units(data.units).vector[likelihoods[0].positions]
    exact = estimation.score(models.load(other), cohort) - estimation.score(models.load(truth), cohort)
    assert exact < -5
    assert likelihoods[0].value(moved) - likelihoods[0].value(likelihoods[0].estimate) == pytest.approx(
        exact, rel=0.002
    )


@pytest.mark.parametrize(
    ("scores", "terms"),
    [
        ([[1, 0, 0]], HazardTerms()),
        ([[1, 0.3, 0]], HazardTerms()),
        ([[1, 0.3, 0], [0, 0, 0.7]], HazardTerms(1, (2,))),
        ([[1, 0, 0], [0, 0.7, -0.7]], HazardTerms(2)),
    ],
    ids=["no effect", "a slope", "a bowl", "a bowl in a difference"],
)
def test_the_terms_that_are_there_are_found_and_no_others(scores, terms):
    data, vector, likelihoods = with_the_true_filter(one_cause(*scores), cohort_of(one_cause(*scores)))
    assert hazards.chosen_terms(data, likelihoods, vector)[0] == (terms,)


def test_a_weight_of_ten_for_everyone_in_clusters_of_copies_is_no_more_evidence():
    content = one_cause([1, 0.3, 0], [0, 0, 0.3])
    visits = models.load(content).simulate(300, seed=1)
    copies = visits.loc[visits.index.repeat(5)].assign(copy=np.tile(range(5), len(visits)), w=10)
    copies = copies.assign(family=copies["id"], id=copies["id"] * 5 + copies["copy"])
    plain, surveyed = (
        with_the_true_filter(content, cohort)[2][0]
        for cohort in (
            estimation.read_cohort(visits, FACTORS),
            estimation.read_cohort(copies, FACTORS, cluster="family", weight="w"),
        )
    )
    assert surveyed.information(plain.estimate) == pytest.approx(plain.information(plain.estimate), rel=0.15)


def test_an_interval_reaches_a_bowl_that_the_data_cannot_prove():
    content, spread = one_cause([1, 0.3, 0], [0, 0, 0.28]), sdp.Scenario(scale_spread={"weight": 0})
    model = estimation.fit_gaussian(cohort_of(content, 1000, seed=1)).model
    process, true = inner(model), gains(models.load(content), spread)["gain"].item()
    assert process.origin.hazard_terms["all"].model_dump() == {"scores": 1, "floor": False, "bowls": []}
    chosen_alone = sdp.GaussianModel(replace(process, root=process.root[:, : -process.origin.terms_left_out]))
    assert gains(chosen_alone, spread)["gain_upper"].item() < true < gains(model, spread)["gain_upper"].item()


def test_a_large_cohort_finds_a_bowl_that_its_sample_misses(monkeypatch):
    cohort, choices, supported = cohort_of(one_cause([1, 0.3, 0], [0, 0, 0.35]), 6000), [], hazards.supported

    def recorded(*arguments):
        choices.append(supported(*arguments))
        return choices[-1]

    monkeypatch.setattr(pilot, "PEOPLE", 400)
    monkeypatch.setattr(hazards, "supported", recorded)
    fit = estimation.fit_gaussian(cohort)
    assert choices[0][0].diagonal == ()
    spread = sdp.Scenario(scale_spread={"weight": 0})
    true = gains(models.load(one_cause([1, 0.3, 0], [0, 0, 0.35])), spread)["gain"].item()
    assert fit.converged and gains(fit.model, spread)["gain"].item() == pytest.approx(true, rel=0.35)


def test_a_simpler_choice_of_terms_is_tested_against_the_full_form():
    cohort = cohort_of(one_cause([1, 0.3, 0]), 1000)
    fits = {form: estimation.fit_gaussian(cohort, form=form) for form in ("auto", "full")}
    table = estimation.compare_fits(fits).set_index("fit")
    assert table.loc["auto", "against"] == "full" and table["parameters"]["full"] - table["parameters"]["auto"] == 3


def test_unsupported_curvature_is_named_by_the_fit_and_again_beside_a_gain_from_a_spread(run):
    models.load(one_cause([1, 0.3, 0])).simulate(400, seed=2, visit_interval=6).to_csv("visits.csv", index=False)
    fit = ["fit", "gaussian", "visits.csv", "--factors", "pressure,weight", "--out"]
    Path("s.toml").write_text(
        "[[scenario]]\nname = 'alike'\nscale_spread = { weight = 0 }\n"
        "[[scenario]]\nname = 'less'\nshift = { weight = 1 }"
    )
    for folder, options, named in [("classic", ["--form", "classic"], True), ("default", [], False)]:
        assert ("curvature that the data do not support" in run(*fit, folder, *options).err) == named
        said = run("compare", f"{folder}/model.json", "s.toml", "--start-age", 50, "--out", "gains").err
        assert ("Scenario 'alike': The hazard of 'all' keeps curvature" in said) == named and "'less':" not in said
        assert ("<td>alike *</td>" in Path("gains/report.html").read_text()) == named
    assert "the square of one linear score" in Path("default/report.html").read_text()


@pytest.mark.slow
def test_six_correlated_factors_invent_no_years_and_keep_the_real_ones():
    content, found = models.correlated_factors(), []
    true = gains(models.load(content), HARMLESS, J_SHAPE, LOWER)["gain"]
    for seed in range(3):
        fit = estimation.fit_gaussian(cohort_of(content, seed=seed))
        assert fit.converged and fit.details["chosen"]["curves"] == []
        found.append(table := gains(fit.model, HARMLESS, J_SHAPE, LOWER))
        assert true.between(table["gain_lower"], table["gain_upper"]).all()
    mean = sum(table["gain"] for table in found) / len(found)
    assert abs(mean["harmless"]) < 0.2
    assert mean[["J-shape", "lower"]].tolist() == pytest.approx(true[["J-shape", "lower"]].tolist(), rel=0.25)


@pytest.mark.slow
def test_the_reference_bowl_is_found(shared):
    content = json.loads((shared / "reference/curved_risk_model.json").read_text())
    fit = estimation.fit_gaussian(cohort_of(content))
    assert [terms["bowls"] for terms in fit.details["form"]["hazard_terms"].values()] == [["d"], []]
    row = gains(fit.model, sdp.Scenario(scale_spread={"d": 0})).iloc[0]
    assert row["gain_lower"] < 2.88 < row["gain_upper"] and row["gain_lower"] > 1

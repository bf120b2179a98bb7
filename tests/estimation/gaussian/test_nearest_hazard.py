import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import estimation
import sdp
import sdp_cli
from estimation.gaussian.nearest_hazard import nearest, typical_gap

AGE = np.arange(50, 101)
RATES = pd.DataFrame({"age": AGE, "rate": 0.004 * np.exp(0.09 * (AGE - 50))})
#: Prokhorskas's Table 3, with made-up standard deviations.
COLUMNS = ["factor", "lowest", "coefficient", "mean", "sd"]
CANCER = pd.DataFrame([["dbp", 24, -6e-5, 85, 12], ["bmi", 30.5, 0.0095, 27, 3.5]], columns=COLUMNS)
CHD = pd.DataFrame([["chol", -1145, 3e-6, 233, 45]], columns=COLUMNS)


@pytest.mark.parametrize("seed", range(4))
def test_no_hazard_that_is_never_negative_is_nearer(seed):
    random = np.random.default_rng(seed)
    printed = np.diag([1, *random.normal(0, 0.1, 2)])
    printed[0, 1:] = printed[1:, 0] = random.normal(0, 0.3, 2)
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    points = np.array([[1, a, b] for a in nodes for b in nodes])
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2

    def gap(risk):
        one, other = (((points @ matrix) * points).sum(1) for matrix in (risk, printed))
        return np.sqrt(weights @ (one / (weights @ one) - other / (weights @ other)) ** 2)

    found = nearest(printed)
    best = minimize(lambda root: gap(root.reshape(3, 3) @ root.reshape(3, 3).T) ** 2, np.eye(3).ravel(), tol=1e-12)
    assert np.linalg.eigvalsh(found).min() > -1e-12
    assert [gap(found), typical_gap(printed, found)] == pytest.approx([best.fun**0.5] * 2, abs=1e-5)


@pytest.mark.parametrize(("curves", "most"), [(CANCER, 0.05), (CHD, 0.11)], ids=["concave", "straight"])
def test_a_curve_that_goes_negative_is_matched_and_the_gap_is_told(curves, most, tmp_path):
    with pytest.warns(sdp.ResultWarning, match="nearest hazard"):
        fit = estimation.fit_relative_risks(curves, RATES, 50, relative_to="average")
    hazard = fit.model.to_dict()["causes"]["all"]
    curves = curves.set_index("factor").loc[list(fit.model.factors)]
    x = np.random.default_rng(0).normal(curves["mean"], curves["sd"], (400_000, len(curves)))
    used = hazard["constant"] + x @ hazard["linear"] + (x @ hazard["quadratic"] * x).sum(1) / 2
    printed = (x - curves["lowest"].to_numpy()) ** 2 @ curves["coefficient"].to_numpy()
    typical = np.std(used / used.mean() - printed)
    assert used.min() > -1e-15
    assert float(fit.notes[0].split("printed ones by ")[1].split()[0]) == pytest.approx(typical, abs=0.001)
    table = pd.DataFrame(fit.details["curves"])
    assert 0 < (table["used"] - table["printed"]).abs().max() < most
    assert "nearest" in fit.model.description
    if len(curves) == 1:
        sdp_cli.write_report(fit, tmp_path)
        assert "The printed curves and the model" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("curves", "relative_to", "words"),
    [(CANCER, "lowest", "no lowest risk"), (CHD.assign(coefficient=3e-4), "average", "Check the units")],
)
def test_curves_that_cannot_be_matched_are_refused(curves, relative_to, words):
    with pytest.raises(sdp.InputError, match=words):
        estimation.fit_relative_risks(curves, RATES, 50, relative_to=relative_to)


def test_a_lowest_point_that_nobody_has_is_noted():
    assert "which nobody has" in estimation.fit_relative_risks(CHD, RATES, 50, relative_to="lowest").notes[0]

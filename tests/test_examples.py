"""The scripts in `examples` run, and give the figures that the manual quotes."""

import re
import subprocess
import sys

import pandas as pd
import pytest

import estimation
from tests import models
from tests.conftest import ROOT


def example(name, *arguments):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
def test_the_framingham_example_gives_the_figures_in_the_manual(shared, tmp_path):
    printed = example("framingham.py", shared / "data/framingham.csv", tmp_path)
    manual = (ROOT / "docs/validation.md").read_text(encoding="utf-8")
    rows = [line.split() for line in printed.splitlines()[-3:]]
    assert all(f"| {age} | {ex} ({lower} to {upper}) | {theirs} |" in manual for age, ex, lower, upper, theirs in rows)


@pytest.mark.slow
def test_the_seven_factor_example_gives_the_figures_in_the_manual(shared, tmp_path):
    assert "The fit converged" in example("tolley_manton.py", shared / "data/framingham_men.csv", tmp_path)
    manual = (ROOT / "docs/validation.md").read_text(encoding="utf-8").replace("−", "-")
    section = manual.split("## Their Tables 1 to 4")[1].split("\n## ")[0]
    ours = [float(cell) for cell in re.findall(r"^\| [12] \|.*?\| (\S+) \|", section, re.MULTILINE)]
    first = [pd.read_csv(path).iloc[0, 1:] for path in sorted(tmp_path.glob("table_[12]*.csv"))]
    assert pd.concat(first).tolist() == pytest.approx(ours, abs=0.02)
    gains = pd.read_csv(tmp_path / "comparison.csv").query("age == 30").iloc[1:]
    assert (gains["gain_upper"] - gains["gain_lower"]).between(0.1, 10).all()


@pytest.mark.slow
def test_a_custom_penalty_of_zero_is_maximum_likelihood():
    plain, penalised = (
        [float(number) for number in re.findall(r"-?\d+\.\d+", line)]
        for line in example("custom_penalty.py").splitlines()
    )
    moves = {"well -> ill": (0.04, 0.08), "well -> dead": (0.02, 0.08), "ill -> dead": (0.1, 0.08)}
    fit = estimation.fit_multistate(models.compartments(moves).simulate(300, seed=1), list(moves))
    assert plain[0] == pytest.approx(fit.log_likelihood, abs=0.002) and penalised[0] < plain[0]
    assert max(penalised[1:4]) - min(penalised[1:4]) < (max(plain[1:4]) - min(plain[1:4])) / 3


@pytest.mark.slow
def test_the_bayesian_fit_holds_the_truth():
    _, lower, upper, truth = map(float, re.findall(r"\d+\.\d+", example("bayesian_fit.py")))
    assert lower < truth < upper < lower + 5


@pytest.mark.slow
def test_the_paquid_example_comes_near_the_life_table_that_gives_its_mortality(shared, tmp_path):
    lines = (shared / "data/published/hmd_uk_fltper_1x1.txt").read_text(encoding="utf-8").splitlines()
    (tmp_path / "uk.txt").write_text("\n".join(lines[:114]), encoding="utf-8")
    example("paquid.py", shared / "data/paquid.csv", tmp_path / "uk.txt", tmp_path / "run")
    row = pd.read_csv(tmp_path / "run/life_table.csv").iloc[0]
    assert row["ex"] == pytest.approx(16.91, abs=0.4) and 0 < row["active_ex_lower"] < row["active_ex"] < row["ex"]

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests import models
from tests.pages import Page

FIT = ("fit", "gaussian", "visits.csv", "--out", "run", "--factors")


def test_from_a_file_to_a_report(run, visits):
    visits.to_csv("visits.csv", index=False)
    assert run(*FIT, "pressure, weight").status == 0
    fit = json.loads(Path("run/fit.json").read_text())
    deaths = (visits.groupby("id")["cause"].first() != "censored").sum()
    assert (fit["converged"], fit["people"], fit["deaths"]) == (True, 1500, deaths)
    assert json.loads(run("score", "run/model.json", "visits.csv").out)["log_likelihood"] == pytest.approx(
        fit["log_likelihood"], abs=1e-6
    )
    table = run("life-table", "run/model.json", "--start-age", 30).table
    pd.testing.assert_frame_equal(table, pd.read_csv("run/life_table.csv"))
    assert list(table)[:9] == ["age", "lx", "dx", "qx", "Lx", "ex", "ex_lower", "ex_upper", "dx_heart"]
    assert len(pd.read_csv("run/parameters.csv").dropna()) == 34
    page = Page("run/report.html")
    assert page.tags.count("img") >= 7
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert f"{table['ex'][0]:.2f}" in page.text


def test_an_unconverged_fit_is_written_and_marked(run, visits):
    visits.to_csv("visits.csv", index=False)
    outcome = run(*FIT, "pressure,weight", "--max-steps", 2)
    assert outcome.status == 3
    assert "did not converge" in outcome.err
    assert json.loads(Path("run/fit.json").read_text())["converged"] is False
    assert set(pd.read_csv("run/life_table.csv")["warning"]) == {"not converged"}
    assert "Do not rely on anything below" in Page("run/report.html").text


def test_check_counts_what_it_read(run, visits):
    visits.rename(columns={"id": "person"}).to_csv("visits.csv", index=False)
    table = run("check", "visits.csv", "--factors", "pressure", "--id", "person").table.set_index("item")
    assert table.loc[["people", "visits", "pressure"], "count"].tolist() == [
        1500,
        len(visits),
        visits["pressure"].count(),
    ]
    assert table.loc["pressure", "mean"] == pytest.approx(visits["pressure"].mean())


def spoil(visits, column, value, row=5):
    visits = visits.astype({column: object})
    visits.loc[row, column] = value
    return visits


@pytest.mark.parametrize(
    ("change", "factors", "words"),
    [
        (lambda v: v, "presure", ["no column 'presure'", "Did you mean 'pressure'"]),
        (lambda v: v.drop(columns="exit_age"), "pressure", ["no column 'exit_age'"]),
        (lambda v: spoil(v, "pressure", "high"), "pressure", ["line 7", "'pressure'", "'high'"]),
        (lambda v: spoil(v, "pressure", "inf"), "pressure", ["line 7", "'pressure'"]),
        (lambda v: spoil(v, "age", 125), "pressure", ["line 7", "after their exit"]),
        (lambda v: spoil(v, "age", ""), "pressure", ["line 7", "'age' is empty"]),
        (lambda v: spoil(v, "exit_age", 120, 1), "pressure", ["line 3", "person '1'", "exit_age"]),
        (lambda v: pd.concat([v, v.iloc[:1].assign(pressure=99)]), "pressure", ["person '1' has a second visit"]),
        (lambda v: v.assign(weight=70), "pressure,weight", ["'weight' is constant"]),
        (lambda v: v.assign(copy=v["pressure"]), "pressure,copy", ["'copy'", "'pressure'"]),
        (lambda v: v.assign(sum=(v["pressure"] + v["weight"]).round()), "pressure,weight,sum", ["'sum'", "'weight'"]),
        (lambda v: v.assign(months=v["age"] * 12), "pressure,months", ["'months'", "'age'"]),
        (lambda v: v.assign(weight=np.nan), "pressure,weight", ["'weight' has no values"]),
        (lambda v: v.assign(cause="censored"), "pressure", ["no deaths"]),
        (lambda v: v.replace("censored", "gone"), "pressure", ["'gone'", "censored"]),
        (lambda v: v.iloc[:0], "pressure", ["no rows"]),
    ],
)
def test_bad_data_is_named_and_nothing_is_written(run, visits, change, factors, words):
    change(visits).to_csv("visits.csv", index=False)
    run(*FIT, factors).refused("visits.csv", *words)
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--causes", "heart,cancer"], "'cancer' has no deaths"),
        (["--step", "0"], "step"),
        (["--start-age", "nan"], "start age"),
        (["--theta", "zero"], "background"),
        (["--floors", "wieght=0"], "Did you mean 'weight'"),
        (["--units", "wieght=kg"], "Did you mean 'weight'"),
        (["--out", "visits.csv/x"], "is a file"),
    ],
)
def test_bad_options_are_named(run, visits, options, words):
    visits.to_csv("visits.csv", index=False)
    run(*FIT, "pressure,weight", *options).refused(words)


def test_missing_and_damaged_files_are_named(run):
    run("check", "none.csv", "--factors", "a").refused("none.csv")
    Path("m.json").write_text(json.dumps(models.two_factors())[:200])
    run("life-table", "m.json", "--start-age", 30).refused("m.json", "line 1")


def test_help_and_check_import_no_jax(tmp_path, visits):
    visits.to_csv(tmp_path / "visits.csv", index=False)
    for arguments in (["--help"], ["check", "visits.csv", "--factors", "pressure"]):
        command = [sys.executable, "-X", "importtime", "-m", "sdp_cli", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert "typer" in done.stderr
        assert "jax" not in done.stderr


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs POSIX permissions")
def test_the_compilation_cache_is_private(tmp_path):
    models.load(models.two_factors()).save(tmp_path / "m.json")

    def life_table():
        command = [sys.executable, "-m", "sdp_cli", "life-table", "m.json", "--start-age", "30"]
        environment = os.environ | {"SDP_CACHE_DIR": str(tmp_path)}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)

    assert not life_table().stderr
    assert (tmp_path / "compiled").stat().st_mode & 0o777 == 0o700
    assert any((tmp_path / "compiled").iterdir())
    (tmp_path / "compiled").chmod(0o777)
    assert "Others may be able to write" in life_table().stderr

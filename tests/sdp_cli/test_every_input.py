"""Every command names a column or a key that it has no use for. A new command must be listed here."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdp
from sdp._io import files
from sdp_cli.main import _COMMANDS
from tests.conftest import ROOT
from tests.pages import Page

#: In these files the user names the columns to read, or our own commands wrote them. Others stay quiet.
RECORDS = ("synthetic_cohort.csv", "panel.csv", "onsets.csv", "answers.csv", "jumps.csv", "totals.csv")
GAUSSIAN, COHORT = "../models/gaussian-fitted-v1.json", "fit-gaussian/synthetic_cohort.csv"
TABLE, SLOW = "table.csv --start-age 40", pytest.mark.slow
RUNS = [
    f"check {COHORT} --factors pulse_pressure",
    "score ../models/multistate-fitted-v1.json panel.csv",
    "grades ../models/gom-v1.json answers.csv",
    "simulate contracts/sickness.json --people 5",
    f"life-table {TABLE} --improvement scale.csv --table-year 2020 --born 1980",
    "value table.csv --age 50 --yield-curve yields.csv --cash-flows flows.toml",
    "value table.csv --age 50 --interest 0.03 --second second.csv --second-age 45",
    f"compare {TABLE} flows.toml --interest 0.03 --reduce all=0.1 --out out",
    "portfolio table.csv policies.csv --interest 0.03 --cash-flows flows.toml --out out",
    f"sensitivity {GAUSSIAN} --start-age 50 --of care --interest 0.03 --cash-flows flows.toml",
    "frailty causes.csv --start-age 40 --variances 0.1 --out out",
    "project project-stages-v1-study.toml --out out",
    "run project-v1-study.toml --out out",
    "back-calculate synthetic_deaths.csv --method capocaccia --cure 0.3,0.4",
    "forward-calculate incidence.csv --survival survival.csv",
    "complete-rates disease.csv --find prevalence --knots 3",
    "plan latency plan-latency/v2-study.toml --out out",
    "plan programme plan-programme/v2-study.toml --out out",
    "plan local-risk plan-local-risk/v2-study.toml --out out",
    "plan care plan-care/v2-study.toml --out out",
    "plan access plan-access/flows.csv --origin district --destination hospital --cost minutes --need beds_needed "
    "--capacity beds --flow admissions --what-if plan-access/what-if.toml --out out",
    "plan efficiency plan-efficiency/synthetic_hospitals.csv --id hospital --inputs doctors,nurses "
    "--outputs outpatients,inpatients --out out",
]
FITS = [
    f"fit gaussian {COHORT} --factors pulse_pressure --form classic --out out",
    "fit gom answers.csv --items ITEMS --classes 2 --starts 1 --out out",
    "fit fuzzy panel.csv --state state --mortality table.csv --bootstrap 0 --age-order 1 --out out",
    "fit multistate panel.csv --transitions MOVES --constant-rates --out out",
    "fit illness-death onsets.csv --last-well well --first-ill sick --ill ill --constant-rates --out out",
    "fit jump jumps.csv --factors FACTORS --state state --shared-dynamics --max-steps 3 --out out",
    "fit incidence synthetic_deaths.csv --survival survival.csv --age-order 2 --cohort-order 0 --out out",
    "fit frailty causes.csv --net net.csv --cause other --out out",
    f"fit relative-risks curves.csv {TABLE} --relative-to lowest --out out",
    f"calibrate {GAUSSIAN} {TABLE} --out out",
    f"predict {GAUSSIAN} visits/synthetic_cohort.csv --out out",
]
#: These read nothing that a user wrote.
WITHOUT_INPUTS = {"demo", "compare-fits", "rates-by-class"}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """The studies that releases saved, with small tables for the other commands; and words for the placeholders."""
    released = shutil.copytree(ROOT / "tests/released", tmp_path_factory.mktemp("inputs") / "released")
    folder, ages, random = released / "studies", np.arange(30, 111), np.random.default_rng(0)
    gaussian, states, jumps, gom = (
        sdp.load_model(released / f"models/{name}-v1.json")
        for name in ("gaussian-fitted", "multistate-fitted", "jump-fitted", "gom")
    )
    rates, entry = 4e-5 * np.exp(0.09 * ages), random.uniform(60, 80, 300)
    table, ill = pd.DataFrame({"age": ages, "rate": rates}), random.random(300) < 0.3
    answers = gom.summary().groupby("item")["answer"].unique()
    tables = {
        "table": table,
        "second": table,
        "net": table.assign(cause="other", rate=0.6 * rates * (1 + rates)),
        "causes": pd.concat(table.assign(cause=c, rate=s * rates) for c, s in (("heart", 0.4), ("other", 0.6))),
        "scale": pd.DataFrame({"age": ages, "improvement": 0.01}),
        "yields": pd.DataFrame({"term": [1, 10], "rate": [0.02, 0.03]}),
        "policies": pd.DataFrame({"id": [1], "age": 50, "product": "care", "amount": 1}),
        "survival": pd.DataFrame({"years": [1, 5, 10], "relative_survival": [0.8, 0.5, 0.4]}),
        "incidence": pd.DataFrame({"age": ages, "incidence": rates / 10}),
        "disease": pd.DataFrame({"age": ages, "incidence": rates / 10, "fatality": 0.05}),
        "curves": pd.DataFrame({"factor": ["x"], "mean": 130, "sd": 15, "lowest": 110, "coefficient": 5e-4}),
        "panel": states.simulate(300),
        "jumps": jumps.simulate(300),
        "visits/synthetic_cohort": gaussian.simulate(5),
        "answers": pd.DataFrame({item: random.choice(own, 200) for item, own in answers.items()}),
        "onsets": pd.DataFrame(
            {"age": entry, "well": entry + 2, "sick": np.where(ill, entry + 4, np.nan), "ill": 1 * ill}
        ).assign(exit_age=entry + 5 + 5 * random.random(300), cause=random.choice(["dead", "censored"], 300)),
    }
    tables["answers"] = tables["answers"].assign(**{gom.crisp: 0} if gom.crisp else {})
    (folder / "visits").mkdir()
    for name, frame in tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    (folder / "flows.toml").write_text('[[cash_flow]]\nname = "care"\nrate = 100\n')
    moves = (name.split(".")[1].replace(" -> ", "-") for name in states.summary()["parameter"] if "->" in name)
    words = {"ITEMS": gom.items, "FACTORS": jumps.factors, "MOVES": dict.fromkeys(moves)}
    return released, {key: ",".join(names) for key, names in words.items()}


def name_of(line):
    return " ".join(line.split()[: 1 + line.startswith(("fit ", "plan "))])


def test_every_command_is_listed():
    assert {*map(name_of, RUNS + FITS), *WITHOUT_INPUTS} == set(_COMMANDS)


@pytest.mark.parametrize("line", [*RUNS, *(pytest.param(line, marks=SLOW) for line in FITS)], ids=name_of)
def test_a_stray_column_or_key_is_named(run, inputs, monkeypatch, line):
    monkeypatch.chdir(shutil.copytree(inputs[0], "released") + "/studies")
    arguments, read = [inputs[1].get(word, word) for word in line.split()], []
    with monkeypatch.context() as patch:
        patch.setattr(files, "_inputs", Recorder(read))
        clean = run(*arguments)
    assert clean.status in (0, 3) and read, clean.err
    assert " is not used." not in clean.err and " are not used." not in clean.err

    for path in {path for path in read if path.suffix != ".csv"}:
        text = path.read_text()
        path.write_text(json.dumps(json.loads(text) | {"stray": 1}) if path.suffix == ".json" else f"stray = 1\n{text}")
        run(*arguments).refused("stray", path.name)
        path.write_text(text)

    # Each column of a table of coefficients is a factor, which the surveys must have.
    paths = sorted({path for path in read if path.suffix == ".csv" and path.name != "coefficients.csv"})
    tables = {f"stray{k}": path for k, path in enumerate(paths)}
    for name, path in tables.items():
        pd.read_csv(path, dtype=str, keep_default_na=False).assign(**{name: "7"}).to_csv(path, index=False)
    outcome = run(*arguments)
    assert outcome.status == clean.status and outcome.out.replace(",stray0", "")[:20] == clean.out[:20], outcome.err
    for name, path in tables.items():
        named = path.name not in RECORDS
        assert outcome.err.count(f"'{name}'") == named, (path, outcome.err)
        if "out" in arguments:
            assert Page("out/report.html").text.count(f"'{name}'") == named


class Recorder:
    """Stands in for the list of files that a command protects, and keeps it afterwards."""

    def __init__(self, read):
        self.get, self.set, self.reset = lambda: read, lambda _: None, lambda _: None


def test_a_cohort_with_200_other_columns_stays_quiet(run, visits):
    others = pd.DataFrame(np.zeros((len(visits), 200), dtype=int), visits.index).add_prefix("lab")
    pd.concat([visits.dropna(), others], axis=1, join="inner").to_csv("cohort.csv", index=False)
    assert run("check", "cohort.csv", "--factors", "pressure,weight").err == ""


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("life-table table.csv --start-age 40 --ultimate", "--ultimate is not used"),
        ("life-table counts.csv --start-age 40 --per 1000", "`per` is not used"),
        ("life-table table.xlsx --start-age 40 --separator ;", "`separator` is not used"),
        ("compare table.csv --start-age 40 --reduce all=0.1 --interest 0.03 --out out", "interest is not used"),
        ("value table.csv --age 50 --interest 0.02 --cash-flows both.toml", "'interest' is not used"),
        ("value table.csv --age 50 --cash-flows both.toml", "'scenario' is not used"),
        (f"check {COHORT} --factors pulse_pressure --measure what", "`measure` is not used"),
        (f"check {COHORT} --factors pulse_pressure --date-order dmy", "`date_order` is not used"),
        ("score ../models/multistate-fitted-v1.json panel.csv --cluster id", "`cluster` is not used"),
    ],
)
def test_an_option_without_effect_is_named(run, inputs, monkeypatch, line, words):
    monkeypatch.chdir(shutil.copytree(inputs[0], "released") + "/studies")
    table = pd.read_csv("table.csv")
    table.to_excel("table.xlsx", index=False)
    table.assign(deaths=1e4 * table.pop("rate"), population=1e4).drop(columns="rate", errors="ignore").to_csv(
        "counts.csv", index=False
    )
    Path("both.toml").write_text("interest = 0.03\n[[scenario]]\nreduce = { all = 0.1 }\n[[cash_flow]]\nrate = 1\n")
    outcome = run(*line.split())
    assert outcome.status == 0 and words in outcome.err, outcome.err

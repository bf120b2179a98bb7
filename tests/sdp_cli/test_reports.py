"""Users' names stay text in every kind of report and in its tables, and no page asks for anything outside."""

import base64
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

import sdp
from sdp._io.charts import Chart
from sdp._io.figures import to_svg
from sdp.model_file import SHIPPED
from sdp_cli.reports.page import Report
from tests.models import compartments
from tests.pages import Page

TAG, SUM = "<script>$x^$", "=1+1"


def check(outcome):
    assert outcome.status == 0, outcome.err
    shown = ""
    for path in Path("run").rglob("report.html"):
        page = Page(path)
        shown += page.text
        assert not {"script", "b"} & set(page.tags)
        for link in page.links:
            assert link.startswith(("data:", "#")) or link.endswith("/report.html")
            if link.startswith("data:image"):
                drawing = ElementTree.fromstring(base64.b64decode(link.partition(",")[2]))
                assert not any(part.tag.endswith("script") for part in drawing.iter())
                shown += "".join(drawing.itertext())
    assert TAG in shown
    for path in Path("run").rglob("*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str).stack().dropna()
        assert not cells.str.startswith(("=", "@", "+")).any(), path
    return shown


def test_a_cohort_its_predictions_and_its_scenarios(run, visits):
    names = {"pressure": TAG, "weight": SUM}
    visits.rename(columns=names).replace({"heart": "@SUM(1)", "other": "_<b>"}).to_csv("visits.csv", index=False)
    options = ("--factors", f"{TAG},{SUM}", "--units", f"{TAG}=<b>mmHg")
    assert check(run("fit", "gaussian", "visits.csv", *options, "--out", "run")).count(f"{TAG} (<b>mmHg)") == 5
    assert run("simulate", "run/model.json", "--people", 30, "--out", "run/again.csv").status == 0
    assert run("score", "run/model.json", "run/again.csv").status == 0
    assert "(<b>mmHg)" in check(run("predict", "run/model.json", "run/again.csv", "--ids", 1, "--out", "run"))
    Path("what.toml").write_text(
        f'[[scenario]]\nname = "{TAG}"\nhold_mean = ["{SUM}"]\n[[scenario]]\nname = "{SUM}"\n'
        f'[[cash_flow]]\nname = "{SUM}"\nrate = 1'
    )
    check(run("compare", "run/model.json", "what.toml", "--start-age", 40, "--interest", 0, "--out", "run"))


def test_states_by_group(run):
    panel = compartments().simulate(600, seed=1).replace({"well": TAG, "ill": SUM})
    panel.assign(sex=(panel["id"] % 2).map({0: "<b>", 1: "@x"})).to_csv("panel.csv", index=False)
    options = ("panel.csv", "--state", "state", "--group", "sex", "--out", "run")
    check(run("fit", "fuzzy", *options, "--age-order", 0, "--bootstrap", 0))
    moves = f"{TAG}->{SUM},{SUM}->{TAG},{TAG}->dead,{SUM}->dead"
    check(run("fit", "multistate", *options, "--transitions", moves, "--constant-rates"))


def test_items(run, visits):
    answers = {TAG: visits["pressure"] > 130, SUM: visits["weight"] > 80, "old": visits["age"] > 60}
    items = pd.DataFrame(answers).astype(int).assign(note="@SUM(1)", dead=(visits["cause"] == "heart") * 1)
    items.to_csv("items.csv", index=False)
    check(run("fit", "gom", "items.csv", "--items", f"{TAG},{SUM},old,dead", "--classes", 2, "--out", "run"))


def test_rates(run):
    rates = {TAG: [0.001, 0.01, 0.1], SUM: [0.002, 0.01, 0.2]}
    sdp.load_model({"format": "sdp-model", "version": 1, "kind": "rates", "ages": [40, 60, 80], "rates": rates}).save(
        "rates.json"
    )
    check(run("frailty", "rates.json", "--start-age", 40, "--variances", "0,0.2", "--out", "run"))


def test_a_projection(run):
    shutil.copytree(SHIPPED / "population", "inputs")
    for path in Path("inputs").iterdir():
        text = path.read_text(encoding="utf-8").replace("years = 50", "years = 8")
        path.write_text(text.replace("lung cancer", TAG).replace("former", SUM).replace("less weight gain", SUM))
    check(run("project", "inputs/study.toml", "--out", "run"))


def test_ticks_show_whole_values_and_no_common_offset():
    chart = Chart("", "", "")
    chart.line([2000.001, 2000.002], [-4690.9, -4690.7])
    texts = set(ElementTree.fromstring(to_svg(chart.finish())).itertext())
    assert {"2000.0010", "−4690.800"} <= texts


def test_the_name_of_an_option_is_set_as_code(tmp_path):
    report = Report("A title")
    report.notes += ["Try `hazard` <b>.", "One ` alone."]
    report.write(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<li>Try <code>hazard</code> &lt;b&gt;.</li><li>One ` alone.</li>" in page


def test_one_year_is_not_plural():
    words = sdp.Scenario(above={"a": 1}, shift={"a": -1}, phase_in=1, screen_every=1).describe()
    assert "over 1 year," in words and "checked every year;" in words

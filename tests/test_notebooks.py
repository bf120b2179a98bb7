"""What a notebook shows of results, and of long work."""

import dataclasses
import html
import io

import IPython
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter

import estimation
import sdp
from sdp._io.progress import shows_progress
from tests import models

MARKUP = "<b>R&D</b>"


def displayed(result):
    formats, _ = DisplayFormatter().format(result)
    return formats["text/html"]


def rows_of(page):
    cells = [row.split("</tr>")[0] for row in page.split("<tr")[1:]]
    return [[html.unescape(cell.split(">")[1].split("<")[0]) for cell in row.split("<t")[1:]] for row in cells]


def constant_rates(cause="all", rate=0.02):
    return estimation.read_rates(pd.DataFrame({"age": range(0, 125, 5), "cause": cause, "rate": rate}))


def test_a_cohort_shows_its_counts_and_its_factors_as_text(visits):
    cohort = estimation.read_cohort(visits.rename(columns={"weight": MARKUP}), ["pressure", MARKUP])
    page = displayed(cohort)
    counts = {row[0]: row[1] for row in rows_of(page)}
    assert (counts["people"], counts[MARKUP]) == ("1,500", f"{visits['weight'].count():,}")
    assert MARKUP not in page


def test_a_fit_shows_its_estimates_and_a_failure_before_them(fitted):
    page = displayed(fitted)
    assert "Converged: GaussianModel with 1,500 people" in page
    assert [row[0] for row in rows_of(page)[1:]] == list(fitted.summary()["parameter"])
    failed = displayed(dataclasses.replace(fitted, converged=False, message=MARKUP, notes=("A note.",)))
    assert failed.index("NOT CONVERGED") < failed.index(html.escape(MARKUP)) < failed.index("A note.")
    assert failed.index("A note.") < failed.index("<table")


def test_a_life_table_shows_a_few_ages():
    rows = rows_of(displayed(constant_rates().life_table(50)))
    assert rows[:3] == [
        ["age", "lx", "qx", "ex"],
        ["50", "100,000", "0.01980", "50.00"],
        ["60", "81,873", "0.01980", "50.00"],
    ]


def test_a_life_table_shows_limits_and_states(fitted):
    first = (table := fitted.model.life_table(40)).to_frame().iloc[0]
    assert f"{first['ex']:.2f} ({first['ex_lower']:.2f} to {first['ex_upper']:.2f})" in displayed(table)
    assert {"active_ex", "ex_sick"} < set(rows_of(displayed(sdp.example_model("sickness").life_table(60)))[0])


def test_a_table_that_stops_early_says_so():
    table = estimation.read_rates(pd.read_csv(io.StringIO("age,rate\n40-49,0.002\n50-59,0.004"))).life_table(40)
    with pytest.raises(sdp.InputError) as refusal:
        table.to_frame()
    assert html.escape(str(refusal.value)) in displayed(table)


def test_a_comparison_shows_each_gain_and_its_name_as_text():
    page = displayed(sdp.compare(constant_rates(), [sdp.Scenario(name=MARKUP, reduce={"all": 0.2})], 50))
    assert rows_of(page) == [["scenario", "ex", "gain"], ["baseline", "50.00", "0.00"], [MARKUP, "62.50", "12.50"]]
    assert MARKUP not in page


@pytest.fixture
def lines(monkeypatch):
    """Stands in for a notebook, and holds what its line of progress has said."""
    said = []

    class Handle:
        def display(self, content, raw):
            said.append(content["text/plain"])

        update = display

    monkeypatch.setattr(IPython, "get_ipython", lambda: type("Shell", (), {"kernel": None}))
    monkeypatch.setattr(IPython.display, "DisplayHandle", Handle)
    return said


@shows_progress
def work(*, progress=None, fails=False):
    for line in ["Compiling", "Step 1", "Polishing"] if progress else []:
        progress(line)
    if fails:
        raise KeyboardInterrupt
    return progress


def test_a_fit_in_a_notebook_shows_progress_and_erases_it(lines):
    answers = pd.DataFrame({"a": [0, 0, 1, 1] * 10, "b": [0, 0, 1, 1] * 10, "c": [0, 1, 1, 1] * 10})
    estimation.fit_gom(estimation.read_survey(answers, ["a", "b", "c"]), 2, starts=2)
    assert "Polishing the best" in lines
    assert lines[-1] == ""


def test_each_stage_is_shown_and_an_interrupt_erases_the_line(lines):
    with pytest.raises(KeyboardInterrupt):
        work(fails=True)
    assert lines == ["Compiling", "Step 1", "Polishing", ""]


def test_your_own_progress_is_used_in_a_notebook(lines):
    own = []
    work(progress=own.append)
    assert (own, lines) == (["Compiling", "Step 1", "Polishing"], [])


def test_there_is_no_progress_outside_a_notebook():
    assert work() is None


def test_a_comparison_in_a_notebook_shows_progress(lines):
    sdp.compare(models.load(models.gompertz()), [sdp.Scenario(name="fewer", reduce={"all": 0.1})], 80)
    assert lines == ["Following the scenarios", ""]

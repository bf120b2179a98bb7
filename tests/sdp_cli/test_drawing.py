"""Plots that a second process draws."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sdp._io.charts import Chart, left_undrawn
from sdp_cli.reports import drawing


@pytest.fixture
def sketch():
    chart, ages = Chart("Deaths, 肺癌 $1", "Age", "Rate"), pd.Series([50.0, 60, 70])
    chart.line(ages, ages**2, "_model", (ages, ages**3))
    chart.residuals([50, 60, 70], [0, 1], np.array([[1.0, np.nan]]))
    with left_undrawn():
        return chart.finish()


@pytest.fixture
def before_matplotlib(monkeypatch, sketch):
    """The plot as this process draws it. matplotlib then seems not to be loaded."""
    own = drawing.svg_of(sketch)
    monkeypatch.delitem(sys.modules, "matplotlib")
    return own


def test_the_second_process_gives_the_same_bytes(sketch, before_matplotlib, monkeypatch, tmp_path):
    # The site greets whoever starts Python. The user's folder is on the path, as under `python -m`, and is not run.
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text("print('This machine is managed', end='', flush=True)")
    (tmp_path / "sitecustomize.py").write_text("raise SystemExit")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    monkeypatch.setattr(sys, "path", ["", tmp_path, *sys.path])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(drawing, "svg_of", lambda _: "drawn here")
    with drawing.drawing_aside():
        plots = [drawing.svg_later(sketch) for _ in range(2)]
        assert [plot() for plot in plots] == [before_matplotlib] * 2


@pytest.mark.parametrize("code", ["pass", "print('a greeting')", "import sys; sys.stdin.buffer.read(1)", None])
def test_plots_are_drawn_here_if_that_process_fails(sketch, before_matplotlib, monkeypatch, code):
    start = subprocess.Popen
    line = [sys.executable, "-c", code] if code else ["no-such-program"]
    monkeypatch.setattr(subprocess, "Popen", lambda _, **keys: start(line, **keys))
    monkeypatch.setattr(drawing, "svg_of", lambda _: "drawn here")
    with drawing.drawing_aside():
        assert [drawing.svg_later(sketch)() for _ in range(2)] == ["drawn here"] * 2

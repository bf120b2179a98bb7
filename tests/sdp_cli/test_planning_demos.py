from pathlib import Path

import pandas as pd
import pytest

from sdp_cli.planning_demos import STUDIES
from tests.pages import Page


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_demo_is_called_synthetic_and_its_saved_study_gives_the_same_tables(run, name):
    assert run("demo", name, "--out", "demo").status == 0
    page = Page("demo/report.html")
    assert "synthetic" in page.text
    assert "img" in page.tags
    assert run("run", "demo/inputs/study.toml", "--out", "again").status == 0
    tables = sorted(Path("demo").glob("*.csv"))
    assert len(tables) > 1
    for path in tables:
        pd.testing.assert_frame_equal(pd.read_csv(Path("again", path.name)), pd.read_csv(path), atol=1e-6)

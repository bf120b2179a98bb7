"""Every `python` and `sh` block of the manual runs, and every link in it leads somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from sdp_cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
#: The folder that the manual expects each demo in.
DEMOS = {"demo": "cohort", "active": "active-life", "morbidity": "morbidity", "population": "population"}


@pytest.fixture(scope="module")
def demos(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demos")
    for place, name in DEMOS.items():
        with pytest.raises(SystemExit) as ending:
            main(["demo", name, "--out", str(folder / place)])
        assert ending.value.code == 0
    return folder


def test_the_demos_say_that_they_are_synthetic(demos):
    for path in [*demos.rglob("report.html"), *demos.rglob("model.json"), *demos.rglob("gom.json")]:
        assert "synthetic" in path.read_text(encoding="utf-8"), path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, demos, run):
    text, names = page.read_text(encoding="utf-8"), {}
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists(), link
    shutil.copytree(demos, ".", dirs_exist_ok=True)
    for language, title, code in BLOCK.findall(text):
        if title:
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for line in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                outcome = run(*arguments)
                assert (program, outcome.status) == ("sdp", 0), outcome.err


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

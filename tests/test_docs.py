"""Every `python` and `sh` block of the manual runs, and every link in it leads somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from sdp_cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
#: The folder that the manual expects each demo in.
DEMOS = {
    "demo": "cohort",
    "active": "active-life",
    "morbidity": "morbidity",
    "population": "population",
    "actuarial": "actuarial",
}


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
        # The synthetic book is valued on the model of the Framingham men.
        if path != demos / "actuarial/model.json":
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

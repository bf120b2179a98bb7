"""Every `python` and `sh` block of the manual runs and prints what its page shows, and every link leads somewhere."""

import re
import shutil

import pytest

from manual import GUIDES, TUTORIALS
from manual.pages import rerun
from manual.session import DEMOS, write_demo


def require_current(page):
    if differences := rerun(page).differences():
        pytest.fail(f"Run `make docs-output`, and check the text around each changed figure.\n{differences}")


@pytest.fixture(scope="module")
def demos(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demos")
    for place in DEMOS:
        write_demo(folder / place)
    return folder


def test_the_demos_say_that_they_are_synthetic(demos):
    for path in [*demos.rglob("report.html"), *demos.rglob("model.json"), *demos.rglob("gom.json")]:
        # The synthetic book is valued on the model of the Framingham men.
        if path != demos / "actuarial/model.json":
            assert "synthetic" in path.read_text(encoding="utf-8"), path


def test_links():
    for page in [*GUIDES, *TUTORIALS]:
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
def test_page(page, demos, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(demos, ".", dirs_exist_ok=True)
    require_current(page)


@pytest.mark.slow
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_tutorial(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    require_current(page)

"""Every `python` and `sh` block of the manual runs and prints what its page shows, and every link leads somewhere."""

import re
import shutil

import pytest

from manual import GUIDES, TUTORIALS
from manual.pages import rerun
from manual.session import DEMOS, write_demo

SLOW_PAGES = ("active-life", "portfolio", "core")


def require_current(page):
    if differences := rerun(page).differences():
        pytest.fail(f"Run `make docs-output`, and check the text around each changed figure.\n{differences}")


def slow_if(slow, value, name):
    return pytest.param(value, id=name, marks=[pytest.mark.slow] * slow)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Gives a demo's folder, and runs the demo when it is first asked for."""
    root = tmp_path_factory.mktemp("demos")

    def folder(place):
        if not (root / place).exists():
            write_demo(root / place)
        return root / place

    return folder


@pytest.mark.parametrize("place", [slow_if(place in ("active", "actuarial"), place, place) for place in DEMOS])
def test_a_demo_says_that_it_is_synthetic(demo, place):
    # The synthetic book is valued on the model of the Framingham men.
    names = ["report.html", "gom.json", *["model.json"] * (place != "actuarial")]
    for path in (path for name in names for path in demo(place).rglob(name)):
        assert "synthetic" in path.read_text(encoding="utf-8"), path


def test_links():
    for page in [*GUIDES, *TUTORIALS]:
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


@pytest.mark.parametrize("page", [slow_if(page.stem in SLOW_PAGES, page, page.name) for page in GUIDES])
def test_page(page, demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for place in DEMOS:
        if f"{place}/" in page.read_text(encoding="utf-8"):
            shutil.copytree(demo(place), place)
    require_current(page)


@pytest.mark.slow
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_tutorial(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    require_current(page)

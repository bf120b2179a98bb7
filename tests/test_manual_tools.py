"""The tools that run the manual's pages and make its reference."""

import pytest

import estimation
import sdp
from manual import reference
from manual.likeness import alike
from manual.pages import rerun
from sdp_cli.main import _COMMANDS

PAGE = """```csv title="numbers.csv"
1
```

```python
from matplotlib.figure import Figure
height = int(open("numbers.csv").read())
print(height, "second", "third", sep="\\n")
figure = Figure()
figure.add_subplot().plot([0, height])
figure
```

```output lines=2
```

![A line.](pictures/line.png)
"""


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("ex  44.59", "ex 44.60", True),
        ("-0.00", " 0.01", True),
        ("99,685,040", "99,685,112", True),
        ("1.2e-05", "1.3e-05", True),
        ("converged in 36 steps", "converged in 41 steps", True),
        ("0.25", "0.27", False),
        ("1.50", "-1.50", False),
        ("3 deaths", "4 deaths", False),
        ("1.2e-05", "1.2e-04", False),
        ("The model fits", "The model misses", False),
        ("", "1.0", False),
    ],
)
def test_only_noise_is_forgiven(old, new, expected):
    assert alike(old, new) is expected


def test_a_page_gets_its_output_and_its_picture_and_is_then_known_to_be_stale(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (page := tmp_path / "page.md").write_text(PAGE)
    rerun(page).write()
    assert "```output lines=2\n1\nsecond\n...\n```" in page.read_text()
    assert rerun(page).differences() == ""
    page.write_text(page.read_text().replace('.csv"\n1', '.csv"\n2'))
    assert "\n-1\n+2\n" in (differences := rerun(page).differences())
    assert "line.png has changed" in differences


def test_a_command_that_fails_stops_the_page(tmp_path):
    (page := tmp_path / "page.md").write_text("```sh\nsdp life-table absent.json --start-age 40\n```\n")
    with pytest.raises(RuntimeError, match=r"(?s)status 2.*absent\.json"):
        rerun(page)


def test_the_reference_has_every_command_and_name():
    pages = reference.command_pages()
    assert set(pages) == {f"sdp {name}" for name in _COMMANDS}
    assert "--factors" in pages["sdp fit gaussian"]
    for package in (sdp, estimation):
        page = reference.package_page(package.__name__)
        assert all(f"::: {package.__name__}.{name}\n" in page for name in package.__all__)

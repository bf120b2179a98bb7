"""What has been released keeps working. Files in `released` are never changed or removed, only added to."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import estimation
import sdp
import sdp_cli
from sdp.model_file import _KINDS
from tests import interface

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests/released"
MODELS = sorted(RELEASED.glob("models/*.json"))
STUDIES = RELEASED / "studies"
#: For each saved model and study, figures that it gave when it was saved.
RESULTS = json.loads((RELEASED / "results.json").read_text(encoding="utf-8"))


def test_no_public_name_argument_or_option_is_lost():
    assert interface.breaks(interface.recorded(), interface.current()) == []


def test_all_that_is_public_is_on_record():
    assert interface.current() == interface.recorded(), "Run: python -m tests.interface"


def test_a_break_would_be_seen():
    old = {"f": ["0:a", "b=1"], "g": []}
    assert interface.breaks(old, {"f": ["0:a=2", "b=1", "c=None"], "g": [], "h": ["0:x"]}) == []
    assert sorted(interface.breaks(old, {"f": ["0:a", "b=2", "c"]})) == ["f lost b=1", "f now requires c", "g is gone"]


def test_the_manual_names_every_public_name_and_command():
    python, commands = ((ROOT / f"docs/{page}.md").read_text(encoding="utf-8") for page in ("python", "commands"))
    for name in [*sdp.__all__, *estimation.__all__, *sdp_cli.__all__]:
        assert re.search(rf"`(\w+\.)?{name}`", python), name
    for name in interface.current():
        assert not name.startswith("sdp ") or f"`{name} " in commands, name


def figures(model):
    """A few results of a model of any kind."""
    if hasattr(model, "life_table"):
        start = 0 if getattr(model, "clock", "age") == "study" else 65
        return model.life_table(start).to_frame().filter(regex="ex").iloc[0].to_dict()
    if model.kind == "incidence":
        return model.rates().iloc[-1].to_dict()
    return model.summary().select_dtypes("number").sum().to_dict()


def holds(whole, part):
    """Whether everything in `part` is still in `whole`."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == (pytest.approx(part, rel=1e-9) if isinstance(part, float) else part)


def test_each_kind_of_model_is_saved():
    assert {json.loads(path.read_text(encoding="utf-8"))["kind"] for path in MODELS} == set(_KINDS)


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_a_saved_model_opens_whole_and_gives_its_results(path):
    model, saved = sdp.load_model(path), json.loads(path.read_text(encoding="utf-8"))
    assert holds(model.to_dict(), saved)
    found = figures(model)
    assert {name: found[name] for name in RESULTS[path.name]} == pytest.approx(RESULTS[path.name], rel=1e-5)


@pytest.mark.parametrize(
    "name", [path.relative_to(STUDIES).as_posix() for path in sorted(STUDIES.rglob("*-study.toml"))]
)
def test_a_saved_study_runs_and_gives_its_results(run, name):
    shutil.copytree(RELEASED, "released")
    outcome = run("run", f"released/studies/{name}", "--out", "run")
    assert outcome.status == 0, outcome.err
    for file, totals in RESULTS[name].items():
        # A command that makes one table writes it to `run` itself, and its file has no name in the results.
        assert pd.read_csv(Path("run", file))[list(totals)].sum().to_dict() == pytest.approx(totals, rel=1e-3)

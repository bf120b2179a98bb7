import io
import os
from pathlib import Path
from typing import NamedTuple

import jax
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import estimation
from sdp_cli.main import main
from tests import models

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=15, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory, worker_id):
    """Compiling takes most of the tests' time, so one run's workers, and the commands they start, share a cache."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "cache"
    (folder / "compiled").mkdir(mode=0o700, parents=True, exist_ok=True)
    os.environ["SDP_CACHE_DIR"] = str(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder / "compiled"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the real data and reference values in ../shared are not here")
    return SHARED


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))

    def refused(self, *words):
        assert self.status == 2, self.err
        assert "Traceback" not in self.err
        for word in words:
            assert word in self.err


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code, *capsys.readouterr())

    return command


@pytest.fixture(scope="session")
def visits():
    """A synthetic cohort from `models.two_factors`."""
    return models.load(models.two_factors()).simulate(1500, seed=3, visit_interval=5, missing_share=0.03)


@pytest.fixture(scope="session")
def fitted(visits):
    return estimation.fit_gaussian(estimation.read_cohort(visits, ["pressure", "weight"]))

"""The cache of compiled code, from Python."""

import os
import subprocess
import sys

import pytest

import sdp
from sdp._numerics.trace_cache import source_digest

SESSION = """
import sys, jax, sdp
jax.numpy.ones(2).sum()
sdp.use_cache(sys.argv[1])
print(sdp.example_model().life_table(50).life_expectancy())
"""


def test_a_second_session_finds_the_code_of_the_first(tmp_path):
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    kept = []
    for _ in range(2):
        printed = subprocess.check_output([sys.executable, "-c", SESSION, tmp_path], env=environment)
        assert float(printed) == pytest.approx(sdp.example_model().life_table(50).life_expectancy(), rel=1e-12)
        kept.append({path.name: path.stat().st_mtime_ns for path in (tmp_path / "compiled").iterdir()})
    assert kept[0] == kept[1] and {name[:3] for name in kept[0]} == {"jit", "tra"}


@pytest.mark.parametrize("package", ["sdp", "estimation"])
def test_a_change_of_the_source_outdates_kept_traces(tmp_path, package):
    for name in ("sdp", "estimation"):
        (tmp_path / name / "part").mkdir(parents=True)
        (tmp_path / name / "__init__.py").touch()
    before = source_digest.__wrapped__(tmp_path)
    (tmp_path / package / "part/hazard.py").write_text("changed = True")
    assert source_digest.__wrapped__(tmp_path) != before

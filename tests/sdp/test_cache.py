"""The cache of compiled code, from Python."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import sdp

SESSION = """
import sys, jax, sdp
jax.numpy.ones(2).sum()
sdp.use_cache(sys.argv[1])
print(sdp.example_model().life_table(50).life_expectancy())
"""


def session(folder, before=""):
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    command = [sys.executable, "-c", before + SESSION, folder]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert float(ended.stdout) == pytest.approx(sdp.example_model().life_table(50).life_expectancy(), rel=1e-12)
    return ended


def test_a_second_session_finds_the_code_of_the_first(tmp_path):
    kept = []
    for _ in range(2):
        session(tmp_path)
        kept.append({path.name: path.stat().st_mtime_ns for path in (tmp_path / "compiled").iterdir()})
    assert kept[0] == kept[1] != {}


def test_a_session_replaces_a_damaged_entry_without_a_word(tmp_path):
    session(tmp_path)
    for path in (tmp_path / "compiled").iterdir():
        path.write_bytes(b"damaged")
    assert not session(tmp_path).stderr
    assert b"damaged" not in [path.read_bytes() for path in (tmp_path / "compiled").iterdir()]


def test_a_full_folder_is_named_once_in_plain_words(tmp_path):
    limit = "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
    limit += "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    said = session(tmp_path, limit).stderr
    assert said.count("Cannot keep compiled code") == 1 and "persistent compilation cache" not in said


def test_without_user_ids_only_a_folder_in_the_users_home_is_trusted(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "geteuid")
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "home")
    with pytest.warns(sdp.ResultWarning, match="Others may be able to write"):
        sdp.use_cache(tmp_path / "shared")

"""Inputs, finished fits and results survive whatever surrounds the command."""

import json
import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import jax
import matplotlib
import pytest

import estimation
import sdp
import sdp_cli
from sdp._io import charts
from tests import models

RATES = "age,rate\n0,0.01\n50+,0.05\n"


def command(*arguments, **environment):
    return {
        "args": [sys.executable, "-m", "sdp_cli", *map(str, arguments)],
        "env": os.environ | environment,
        "text": True,
    }


def test_no_input_is_written_over(run, visits):
    Path("rates.csv").write_text(RATES)
    Path("link.csv").symlink_to("rates.csv")
    for out in ("rates.csv", "./link.csv"):
        run("life-table", "rates.csv", "--start-age", 0, "--out", out).refused("is an input", "--out")
    assert Path("rates.csv").read_text() == RATES
    visits.to_csv("parameters.csv", index=False)
    run("fit", "gaussian", "parameters.csv", "--factors", "weight", "--out", ".").refused("parameters.csv is an input")
    assert sorted(path.name for path in Path().iterdir()) == ["link.csv", "parameters.csv", "rates.csv"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk_is_an_error(tmp_path, unbuffered):
    (rates := tmp_path / "rates.csv").write_text(RATES)
    for arguments in (["life-table", rates, "--start-age", 49], ["--help"]):
        with Path("/dev/full").open("w") as full:
            ended = subprocess.run(
                **command(*arguments, PYTHONUNBUFFERED=unbuffered), stdout=full, stderr=subprocess.PIPE
            )
        assert (
            ended.returncode == 2 and "Cannot write standard output" in ended.stderr and "Traceback" not in ended.stderr
        )


def test_a_pipe_is_written_to_and_not_replaced(run):
    Path("rates.csv").write_text(RATES)
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert run("life-table", "rates.csv", "--start-age", 49, "--out", "pipe").status == 0
    assert os.read(reader, 6) == b"age,lx" and Path("pipe").is_fifo()
    os.close(reader)


def test_a_failure_in_plotting_keeps_the_fit(tmp_path, fitted, monkeypatch):
    monkeypatch.setattr(charts.Chart, "finish", lambda _: 1 / 0)
    with pytest.raises(sdp.InputError, match=r"The fit is saved.*ZeroDivisionError"):
        sdp_cli.write_report(fitted, tmp_path)
    assert sdp.load_model(tmp_path / "model.json").to_dict() == fitted.model.to_dict()
    assert json.loads((tmp_path / "fit.json").read_text())["converged"]


def test_plots_under_latex_and_with_chinese_names():
    rates = sdp.load_model(
        {"format": "sdp-model", "version": 1, "kind": "rates", "ages": [0, 60], "rates": {"肺癌": [0.01, 0.1]}}
    )
    with matplotlib.rc_context({"text.usetex": True}), warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "肺癌" in rates.life_table(0).plot_deaths()._repr_svg_()


def test_jupyters_backend_in_another_environment():
    code = (
        "import os, sdp._io.charts as c; figure = c.Chart('a', 'b', 'c').finish();"
        "print(figure._repr_svg_()[:5], os.environ['MPLBACKEND'])"
    )
    ended = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"MPLBACKEND": "absent"}, capture_output=True, text=True
    )
    assert ended.stdout == "<?xml absent\n", ended.stderr


def test_jaxs_strict_settings_change_nothing(visits, fitted):
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"), jax.debug_nans(True):
        fit = estimation.fit_gaussian(visits)
        assert fit.model.life_table(40).life_expectancy() == fitted.model.life_table(40).life_expectancy()
        assert jax.numpy_rank_promotion.value == "raise"


def test_a_damaged_cache_heals(tmp_path):
    models.load(models.two_factors()).save(tmp_path / "model.json")
    arguments = command("life-table", tmp_path / "model.json", "--start-age", 40, SDP_CACHE_DIR=str(tmp_path))
    arguments["env"].pop("JAX_COMPILATION_CACHE_DIR", None)
    first = subprocess.run(**arguments, capture_output=True, check=True)
    damaged = {path: path.read_bytes()[:-40] + bytes(40) for path in (tmp_path / "compiled").iterdir()}
    for path, content in damaged.items():
        path.write_bytes(content)
    second = subprocess.run(**arguments, capture_output=True, check=True)
    assert (second.stdout, second.stderr) == (first.stdout, "")
    assert len(damaged) > 1 and not any(
        path.exists() and path.read_bytes() == content for path, content in damaged.items()
    )


def test_ctrl_c_ends_work_that_python_cannot_interrupt():
    """Hashing, like compiling, returns to Python only at its end, here after hours."""
    code = (
        "import hashlib, signal, sdp_cli.main as m\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "m.main = lambda: (print(flush=True), hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1, 4096))\n"
        "m.run()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert (process.wait(60), process.stderr.read()) == (130, b"Stopped.\n")
        finally:
            process.kill()


@pytest.mark.parametrize("text", ["a." * 5000 + "a = 1", "[" + "a." * 30 + "a]", "a = " + "[" * 3000 + "]" * 3000])
def test_a_study_that_is_nested_too_deeply(run, text):
    Path("study.toml").write_text(text)
    run("run", "study.toml").refused("study.toml", "nested too deeply")


def test_long_help_comes_in_panels(run):
    text = run("fit", "gaussian", "--help").out
    assert text.index("Ages, times and dates:") < text.index("--time-unit") < text.index("The exit and the outcome:")

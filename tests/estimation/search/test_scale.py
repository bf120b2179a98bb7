"""Large cohorts, checkpoints, devices and processes."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import estimation
from estimation.gaussian.likelihood import kalman, total
from estimation.gaussian.likelihood.integration import SolvedMoments
from estimation.gaussian.standardisation import Standardised
from estimation.search import checkpoint, pilot
from estimation.search.packing import Packing
from sdp.facade import inner
from sdp.gaussian.equations.moments import propagate
from sdp.gaussian.life_tables.course import Course
from tests import models

FACTORS = ["pressure", "weight"]
FIT = ["fit", "gaussian", "visits.csv", "--factors", "pressure,weight", "--out", "run"]


def assert_same(table, fitted):
    expected = fitted.summary()
    assert ((table["estimate"] - expected["estimate"]).abs() < 0.05 * expected["standard_error"]).all()
    assert table["standard_error"].tolist() == pytest.approx(expected["standard_error"].tolist(), rel=0.02)


def test_starting_from_a_sample_reaches_the_same_optimum(fitted, monkeypatch):
    full = estimation.fit_gaussian(fitted.data, form="full")
    monkeypatch.setattr(pilot, "PEOPLE", 450)
    monkeypatch.setattr(total, "_MOST_CHECKED", 300)
    assert_same(estimation.fit_gaussian(fitted.data, form="full").summary(), full)
    found = estimation.fit_gaussian(fitted.data)
    assert found.details["form"] == fitted.details["form"]
    assert found.log_likelihood == pytest.approx(fitted.log_likelihood, abs=0.005)


def test_an_interrupted_fit_resumes(visits, fitted, tmp_path):
    last = fitted.details["steps"] - 1

    def interrupt(line):
        if line.startswith(f"Step {last}:"):
            raise KeyboardInterrupt

    cohort, path = estimation.read_cohort(visits, FACTORS), tmp_path / "c.json"
    with pytest.raises(KeyboardInterrupt):
        estimation.fit_gaussian(cohort, checkpoint=path, progress=interrupt)
    assert "checkpoint" not in str(estimation.fit_gaussian(cohort, checkpoint=path, feedback="diagonal").notes)
    found = estimation.fit_gaussian(cohort, checkpoint=path)
    assert f"checkpoint at step {last}" in found.notes[-1] and not path.exists()
    assert_same(found.summary(), fitted)


def test_one_long_history_pads_nobody_else():
    continues = np.concatenate([np.arange(length) > 0 for length in [500, *[3] * 10_000]])
    packing = Packing(continues, 512)
    packed = packing.pack(np.arange(len(continues)))
    assert packed.size < 1.2 * len(continues) and (packing.unpack(packed) == np.arange(len(continues))).all()


def test_the_likelihood_its_gradient_and_the_life_table_lower_for_cuda(visits):
    model = models.load(models.two_factors())
    data = Standardised.beside(inner(model), inner(estimation.read_cohort(visits[visits["id"] < 30], FACTORS)))
    with jax.enable_x64(True):
        own, process = total.Likelihood(data, None), inner(model)
        course, flat, grid = Course.of(process, np.arange(30.0, 40)), data.layout.flat(process.vector), own.plan.grid
        tables, p = np.zeros(own.crossing.table_shape(2, grid)), process.estimates()
        for function, arguments in [
            (total.solve_tables, (flat, grid, own.crossing)),
            (total.pull_back, (flat, grid, tables, own.crossing)),
            (total.terms_and_gradient, (flat, tables[0], own.chunks[0], own.weights.by_chunk[0], own.crossing)),
            (kalman.compiled_filter, (p, None, own.chunks[0], SolvedMoments())),
            (propagate, (*course.start(p, 8), *next(course.blocks(course.untouched(), 8)), process.time)),
        ]:
            lowered = jax.export.export(jax.jit(function.plain, static_argnames=function._static), platforms=["cuda"])(
                *arguments
            )
            assert lowered.platforms == ("cuda",) and "callback" not in lowered.mlir_module()


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_a_missing_gpu_is_named(run, visits):
    visits.to_csv("visits.csv", index=False)
    run(*FIT, "--device", "gpu").refused("no GPU", "cuda")


@pytest.fixture
def start(tmp_path, visits, monkeypatch):
    """Starts the command as a process of its own, which saves its place at every step."""
    monkeypatch.chdir(tmp_path)
    visits.to_csv("visits.csv", index=False)
    code, processes = f"import {checkpoint.__name__} as c, sdp_cli.main as m; c.EVERY = 0; m.run()", []
    cache = {
        "JAX_COMPILATION_CACHE_DIR": os.environ["SDP_CACHE_DIR"] + "/compiled",
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }

    def one(*options, **environment):
        command = [sys.executable, "-c", code, *FIT, *map(str, options)]
        processes.append(
            subprocess.Popen(command, env=os.environ | cache | environment, stderr=subprocess.PIPE, text=True)
        )
        return processes[-1]

    yield one
    for process in processes:
        process.kill()
        process.communicate()


def team(start):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    return [start("--processes", 2, "--process", k, "--coordinator", address) for k in range(2)]


@pytest.mark.slow
def test_two_devices_give_the_estimates_of_one(start, fitted):
    process = start("--device", "cpu", JAX_NUM_CPU_DEVICES="2")
    assert process.wait(300) == 0, process.stderr.read()
    assert_same(pd.read_csv("run/parameters.csv"), fitted)


@pytest.mark.parametrize("lost", [1, 0])
@pytest.mark.slow
def test_a_team_survives_a_lost_process_and_gives_the_estimates_of_one(start, fitted, lost):
    processes = team(start)
    while not Path("run/checkpoint.json").exists():
        assert processes[0].poll() is None, processes[0].stderr.read()
        time.sleep(0.01)
    processes[lost].kill()
    _, errors = processes[1 - lost].communicate(timeout=120)
    assert processes[1 - lost].returncode == 2 and "was lost" in errors and "Traceback" not in errors, errors
    if lost:
        assert [process.wait(300) for process in team(start)] == [0, 0]
        found = json.loads(Path("run/fit.json").read_text())
        assert found["people"] == 1500 and "checkpoint" in found["notes"][-1]
        assert found["log_likelihood"] == pytest.approx(fitted.log_likelihood, abs=0.002)
        assert_same(pd.read_csv("run/parameters.csv"), fitted)


def test_the_curvature_of_a_sample_gives_nearly_the_errors_of_everyone(visits, fitted, monkeypatch):
    monkeypatch.setattr(pilot, "PEOPLE", 450)
    monkeypatch.setattr(pilot, "FOR_CURVATURE", 700)
    found, expected = estimation.fit_gaussian(estimation.read_cohort(visits, FACTORS)).summary(), fitted.summary()
    assert ((found["estimate"] - expected["estimate"]).abs() < 0.05 * expected["standard_error"]).all()
    assert (found["standard_error"] / expected["standard_error"]).median() == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_that_sample_is_solved_as_finely_as_everyone_where_factors_revert_fast(monkeypatch):
    model = models.load(models.two_factors(feedback=[[-1.5, 0], [0, -0.8]], diffusion=[[300, 0], [0, 100]]))
    yearly = model.simulate(3000, seed=2, visit_interval=0.5, follow_up=4)
    seldom = model.simulate(3000, seed=3, visit_interval=15, follow_up=35)
    cohort = estimation.read_cohort(pd.concat([yearly, seldom.assign(id=seldom["id"] + 3000)]), FACTORS)
    crossings, call = {}, total.Likelihood.__call__

    def recorded(likelihood, *arguments):
        crossings[len(likelihood.weights.by_person)] = likelihood.crossing
        return call(likelihood, *arguments)

    monkeypatch.setattr(total.Likelihood, "__call__", recorded)
    monkeypatch.setattr(pilot, "PEOPLE", 1500)
    monkeypatch.setattr(pilot, "FOR_CURVATURE", 2900)
    assert estimation.fit_gaussian(cohort, form="classic").converged
    assert len(crossings) == 3 and all(crossing.lengths > 12 for crossing in crossings.values())


def test_the_chosen_device_holds_in_worker_threads():
    code = """
import jax, jax.numpy as jnp
from sdp._numerics import threads
threads.cores = lambda: 2
with jax.default_device(jax.devices()[1]):
    print(threads.in_threads(lambda k: jnp.ones(k).device.id, [1, 2, 3]))
"""
    printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"})
    assert printed.strip() == b"[1, 1, 1]"

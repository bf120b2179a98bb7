"""One value and gradient at the optimum, beside the baselines at the same accuracy."""

import functools

import jax
import numpy as np

import estimation
import sdp
from benchmarks import baseline
from benchmarks.measure import FRAMINGHAM, SEVEN, TWO, in_turn, show
from estimation.gaussian.likelihood.total import Likelihood
from estimation.gaussian.standardisation import Standardised
from sdp.facade import inner


def _ready(model, cohort):
    data = Standardised.beside(inner(model), inner(cohort))
    likelihood, vector = Likelihood(data, None), inner(model).in_units(data.units).vector
    likelihood.refine(vector)
    return data, likelihood, vector


def _against_baseline(factors):
    cohort = estimation.read_cohort(FRAMINGHAM, factors)
    data, likelihood, vector = _ready(estimation.fit_gaussian(cohort, form="classic").model, cohort)
    p = data.layout.unpack(vector)
    visits = baseline.padded(data)
    exact = likelihood.exact(vector) - data.log_jacobian()
    # The baseline gets the fewest steps that meet the tolerance which our kernels are held to.
    for steps in (4, 6, 8, 10, 12, 16, 20, 24, 32, 48):
        if (error := np.abs(baseline.terms(p, visits, steps) - exact).sum()) <= 1e-6 * cohort.people:
            break
    ours, theirs = in_turn(
        lambda: likelihood(vector),
        lambda: jax.block_until_ready(baseline.value_and_gradient(p, visits, steps)),
        (21, 1),
    )
    show(f"Value and gradient, {len(factors)} factors (error {likelihood.error(vector):.1e})", ours)
    show(f"  by RK4 for each person, {steps} steps (error {error:.1e})", theirs)
    print(f"  {theirs.seconds / ours.seconds:.1f} times faster")


def _one_long_history():
    model = sdp.example_model()
    usual = model.simulate(10_000, entry_ages=(30, 45), follow_up=10, visit_interval=4)
    long = model.simulate(1, entry_ages=(30, 30), follow_up=10, visit_interval=0.02).assign(id=0)
    calls = []
    for table in (usual, long.merge(usual, how="outer")):
        _, likelihood, vector = _ready(model, estimation.read_cohort(table, model.factors))
        calls.append(functools.partial(likelihood, vector))
    costs = in_turn(*calls, (5, 5))
    show("Value and gradient, 10,000 people with 3 visits", costs[0])
    show(f"  and one more with {len(long)}: {costs[1].seconds / costs[0].seconds:.2f} times as long", costs[1])


def run() -> None:
    with jax.enable_x64(True):
        _against_baseline(TWO)
        _against_baseline(SEVEN)
        _one_long_history()

from dataclasses import replace

import jax
import numpy as np
import pytest

from estimation.search.constraints import Block
from estimation.search.differences import Evaluation
from estimation.search.maximize import Problem, maximize
from estimation.search.uncertainty import covariance

DATA = np.random.default_rng(0).normal(3, 2, 400)


def search(evaluate, start, blocks=()):
    problem = Problem(evaluate, np.array(start, dtype=float), np.arange(len(start)), np.full(len(start), 0.1), blocks)
    with jax.enable_x64(True):
        maximum = maximize(problem, 500)
    return maximum, covariance(maximum.curvature, problem.free, ["a", "b", "c"][: len(start)])


def normal(vector):
    mean, variance = vector
    squares = (DATA - mean) ** 2
    gradient = [(DATA - mean).sum() / variance, (squares / variance - 1).sum() / (2 * variance)]
    return Evaluation(-(np.log(variance) + squares / variance) / 2, np.array(gradient))


def test_estimates_and_errors_of_a_normal_sample():
    maximum, spread = search(normal, [-20, 0.1], [Block(np.array([[1]]))])
    assert not maximum.failure
    np.testing.assert_allclose(maximum.estimate, [DATA.mean(), DATA.var()], rtol=1e-4)
    expected = [DATA.std() / 20, DATA.var() * 2**0.5 / 20]
    np.testing.assert_allclose(np.linalg.norm(spread.root, axis=1), expected, rtol=1e-3)


def test_a_maximum_on_the_boundary_converges_and_keeps_its_error():
    maximum, spread = search(
        lambda v: Evaluation(-((DATA + v) ** 2) / 2, -(DATA + v).sum(keepdims=True)), [1], [Block(np.array([[0]]))]
    )
    assert not maximum.failure
    assert (maximum.estimate[0], abs(spread.root[0, 0])) == pytest.approx((0, 1 / 20), abs=1e-5)


def test_a_search_gives_up_where_a_finer_likelihood_is_hopeless():
    problem = Problem(normal, np.array([0.0, 1]), np.arange(2), np.full(2, 0.1), [Block(np.array([[1]]))])
    maximum = maximize(replace(problem, refine=lambda _: True, hopeless=lambda v: "it is too sharp" * int(v[0] > 1)))
    assert maximum.failure == "it is too sharp"
    assert maximum.estimate[0] == pytest.approx(DATA.mean(), rel=1e-3)


def test_kept_scores_move_a_mean_as_its_weights_do():
    problem = Problem(normal, np.array([0.0, 1]), np.arange(2), np.full(2, 0.1), [Block(np.array([[1]]))])
    maximum, changes = maximize(replace(problem, keeps_scores=True)), 1e-3 * np.sign(DATA - 3)
    moved = maximum.reweighted(changes)[0] - maximum.estimate[0]
    assert moved == pytest.approx(np.average(DATA, weights=1 + changes) - DATA.mean(), rel=1e-3)


def test_a_saddle_is_not_a_maximum():
    maximum, _ = search(lambda v: Evaluation(-((v**2 - 1) ** 2), -4 * v * (v**2 - 1)), [0, 1])
    np.testing.assert_allclose(np.abs(maximum.estimate), 1, atol=0.01)


def test_a_likelihood_without_a_maximum_fails():
    maximum, _ = search(lambda v: Evaluation(v, np.ones(1)), [0])
    assert maximum.failure


def test_parameters_that_only_act_together_are_named():
    def evaluate(vector):
        terms, (by_mean, by_variance), _ = normal([vector[0] + vector[2], vector[1]])
        return Evaluation(terms, np.array([by_mean, by_variance, by_mean]))

    _, spread = search(evaluate, [0, 1, 0], [Block(np.array([[1]]))])
    assert ["'a'" in spread.failure, "'b'" in spread.failure, "'c'" in spread.failure] == [True, False, True]


@pytest.mark.parametrize("seed", range(5))
def test_a_sample_leads_to_the_maximum_in_a_few_passes_though_that_is_on_the_edge(seed):
    """The nearest semidefinite matrix to a mean has that mean's eigenvalues, cut off at 0."""
    entries, passes = np.array([[0, 1], [1, 2]]), []
    rows = np.random.default_rng(seed).normal([1, 1.02, 1], 1, (20_000, 3))

    def likelihood(some):
        def evaluate(vector):
            passes.append(len(some))
            weighted = (some - vector) * [1, 2, 1] * len(rows) / len(some)
            return Evaluation(-(weighted * (some - vector)).sum(1) / 2, weighted.sum(0))

        return evaluate

    shape = np.array([1.0, 0, 1]), np.arange(3), np.full(3, 0.007), [Block(entries)]
    maximum = maximize(Problem(likelihood(rows), *shape, rough=likelihood(rows[:500])))
    values, vectors = np.linalg.eigh(rows.mean(0)[entries])
    assert not maximum.failure
    np.testing.assert_allclose(maximum.estimate[entries], vectors * values.clip(0) @ vectors.T, atol=2e-4)
    # The Hessian takes four of them.
    assert passes.count(len(rows)) <= 9


def test_a_misleading_sample_still_leads_to_the_maximum():
    def wrong(vector):
        return Evaluation(-((vector - [50, 1]) ** 2) / 2, [50, 1] - vector)

    problem = Problem(normal, np.array([0.0, 1]), np.arange(2), np.full(2, 0.1), [Block(np.array([[1]]))], rough=wrong)
    maximum = maximize(problem)
    assert not maximum.failure
    np.testing.assert_allclose(maximum.estimate, [DATA.mean(), DATA.var()], rtol=1e-3)

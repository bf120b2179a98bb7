"""A fuzzy-state fit that starts from items: how near it comes to the truth, and how often its intervals cover it."""

import numpy as np

import estimation
import sdp
from tests import slow_fuzzy

_TRUTH = sdp.example_model("synthetic-men")
_AGE, _PEOPLE, _PANELS = 70, 3000, 40


def _by_start(model: sdp.FuzzyModel) -> list[sdp.FuzzyModel]:
    return [model, *map(model.starting_in, model.classes)]


def true_years() -> np.ndarray:
    """The active years of 200,000 simulated lives, for everyone and from each class."""
    found = []
    for model in _by_start(_TRUTH):
        lives = model.simulate(200_000, entry_ages=(_AGE, _AGE), follow_up=50)
        found.append(lives["healthy"] @ (lives["exit_age"] - lives["age"]).clip(upper=1) / 200_000)
    return np.array(found)


def fitted_years(items: int, seed: int) -> np.ndarray:
    """The same from one panel's answers, with their limits. Those are NaN if the fit did not converge."""
    scores = _TRUTH.simulate(_PEOPLE, seed=seed, follow_up=6, visit_interval=2)
    table = slow_fuzzy.answered(
        scores.rename(columns=dict(zip(_TRUTH.classes, slow_fuzzy.CLASSES, strict=True))), items, seed
    )
    grading = estimation.fit_gom(estimation.read_survey(table, [f"i{j}" for j in range(items)]), 3, starts=2)
    model = estimation.fit_fuzzy(
        estimation.read_panel(table, grading.model), age_order=2, hazard_rank=1, bootstrap=60
    ).model
    columns = ["active_ex", "active_ex_lower", "active_ex_upper"]
    return np.array([one.life_table(_AGE).to_frame().reindex(columns=columns).iloc[0] for one in _by_start(model)])


def run() -> None:
    truth = true_years()
    print(f"Active years from {_AGE}, for everyone and from each class: {truth.round(2)}")
    for items in (8, 16):
        found = np.array([fitted_years(items, seed) for seed in range(1, _PANELS + 1)])
        errors, covered = 100 * (found[..., 0] / truth - 1), (found[..., 1] < truth) & (truth < found[..., 2])
        print(f"  {items} items, {_PANELS} panels of {_PEOPLE:,} people")
        noise = errors.std(0) / _PANELS**0.5
        print(f"    mean error in %: {errors.mean(0).round(1)}, with a standard error of {noise.round(1)}")
        print(f"    intervals that cover: {covered.sum(0)}", flush=True)

"""Ten-year risk for held-out Framingham men, beside lifelines' Cox model on the same factors and folds."""

import numpy as np

import estimation
from benchmarks.measure import FRAMINGHAM, SEVEN, TWO
from estimation.gaussian.checks.validation import accuracy, folds_of, follow_up
from sdp.facade import inner


def run() -> None:
    try:
        from lifelines import CoxPHFitter
    except ImportError:
        print("The comparison with a Cox model needs lifelines: pip install lifelines")
        return
    for factors, transforms in [(TWO, {}), (SEVEN, {"glucose": "log"})]:
        cohort = estimation.read_cohort(FRAMINGHAM, factors)
        ours = estimation.cross_validate(cohort, 10, form="classic", transforms=transforms).iloc[0]
        histories = inner(cohort)
        first = cohort.to_frame()[histories.first][["age", *factors]].reset_index(drop=True)
        first[list(transforms)] = np.log(first[list(transforms)])
        fold, risk = folds_of(histories, 5, 0), np.zeros(cohort.people)
        for k in range(5):
            table = first.fillna(first[fold != k].mean()).assign(time=follow_up(histories), died=histories.cause >= 0)
            cox = CoxPHFitter().fit(table[fold != k], "time", "died")
            risk[fold == k] = 1 - cox.predict_survival_function(table[fold == k], times=[10]).iloc[0]
        for name, found in [("this model", ours), ("Cox", accuracy(histories, risk, 10))]:
            print(f"{len(factors)} factors, {name}: concordance {found['concordance']:.4f}, Brier {found['brier']:.4f}")
    print(f"One risk for all: Brier {ours['brier_without_model']:.4f}")

"""The Framingham men beside lifelines' Cox models: hazard ratios, and ten-year risks for men who are held out."""

import numpy as np
import pandas as pd

import estimation
from benchmarks.measure import FRAMINGHAM, SEVEN, TWO
from estimation.gaussian.checks.validation import accuracy, folds_of, follow_up
from sdp._io.formats import interval
from sdp.facade import inner


def run() -> None:
    try:
        import lifelines
    except ImportError:
        print("The comparison with a Cox model needs lifelines: pip install lifelines")
        return
    _hazard_ratios(lifelines)
    _predictions(lifelines)


def _hazard_ratios(lifelines) -> None:
    """For all deaths. The Cox model runs on age, with each man's latest measurements on the scales that we chose."""
    visits = pd.read_csv(FRAMINGHAM).replace({"cause": {"cvd": "death", "other": "death"}}).sort_values(["id", "age"])
    cohort = estimation.read_cohort(visits, SEVEN)
    fit = estimation.fit_gaussian(cohort)
    exponential = estimation.fit_gaussian(cohort, hazard="exponential")
    ours, monotone = (estimation.hazard_ratios(one.model, cohort).set_index("term") for one in (fit, exponential))
    print(f"The data chose {fit.details['form']['hazard_terms']}")

    scales = {factor: getattr(np, fit.model.transforms.get(factor, "positive")) for factor in SEVEN}
    latest = visits.groupby("id")[SEVEN].ffill().transform(scales)
    stop = visits.groupby("id")["age"].shift(-1)
    latest = latest.fillna(latest.mean()).assign(
        start=visits["age"], stop=stop.fillna(visits["exit_age"]), died=stop.isna() & (visits["cause"] == "death")
    )
    cox = lifelines.CoxTimeVaryingFitter().fit(latest.query("stop > start"), event_col="died").summary
    process = inner(fit.model)
    errors = process.estimates().measurement_variance[:, 0]
    for factor, error in zip(SEVEN, errors, strict=True):
        row = ours.loc[factor]
        width = scales[factor](row["high"]) - scales[factor](row["low"])
        limits = np.exp(width * cox.loc[factor, ["coef", "coef lower 95%", "coef upper 95%"]])
        ratios = [table.loc[factor, ["ratio", "ratio_lower", "ratio_upper"]] for table in (ours, monotone)]
        print(
            f"{factor}, {row['high']:g} against {row['low']:g}: default {interval(*ratios[0])}, "
            f"p {row['p_value']:.2g}; exponential {interval(*ratios[1])}; Cox {interval(*limits)}; "
            f"{error / latest[factor].var():.0%} of a measurement's variance is error"
        )


def _predictions(lifelines) -> None:
    for factors, transforms in [(TWO, {}), (SEVEN, {"glucose": "log"})]:
        cohort = estimation.read_cohort(FRAMINGHAM, factors)
        ours = estimation.cross_validate(cohort, 10, form="classic", transforms=transforms).iloc[0]
        histories = inner(cohort)
        first = cohort.to_frame()[histories.first][["age", *factors]].reset_index(drop=True)
        first[list(transforms)] = np.log(first[list(transforms)])
        fold, risk = folds_of(histories, 5, 0), np.zeros(cohort.people)
        for k in range(5):
            table = first.fillna(first[fold != k].mean()).assign(time=follow_up(histories), died=histories.cause >= 0)
            cox = lifelines.CoxPHFitter().fit(table[fold != k], "time", "died")
            risk[fold == k] = 1 - cox.predict_survival_function(table[fold == k], times=[10]).iloc[0]
        for name, found in [("this model", ours), ("Cox", accuracy(histories, risk, 10))]:
            print(f"{len(factors)} factors, {name}: concordance {found['concordance']:.4f}, Brier {found['brier']:.4f}")
    print(f"One risk for all: Brier {ours['brier_without_model']:.4f}")

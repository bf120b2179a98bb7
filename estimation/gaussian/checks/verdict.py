"""Whether a model fits, in plain words. A departure counts if it is both beyond chance and large enough to matter."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import bdtrc, ndtri

from estimation.gaussian.checks.deaths import By, deaths_by, deaths_in_tails, ratios
from estimation.gaussian.checks.expectations import Expectations
from estimation.gaussian.checks.factors import means_by_age, residuals_of
from estimation.gaussian.checks.monotone import monotone_gain
from estimation.gaussian.checks.survival import table_survival
from sdp.errors import counted
from sdp.gaussian import risks
from sdp.gaussian.hazards.forms import USUAL
from sdp.tables.draws import Z

#: Departures count when chance would give one in a table less often than this.
_CHANCE = 0.01
#: A hazard must be off by this share, and a factor's mean or SD by the second share of its SD.
_MATTERS, _OF_SD = 0.1, 0.22
#: A turn is steep if, within the data, it adds this share of the hazard at the factors' means, and multiplies
#: the lowest by the second.
_STEEP, _FOLD = 0.5, 5
#: A risk without the turn must gain this much log-likelihood.
_CLEARLY_BETTER = 1
_FEWEST_VISITS = 50


def sentences(expected: Expectations) -> list[str]:
    model = expected.model
    curves = (
        "Try a covariate such as sex or year of birth or, if you chose the classic form, `form` auto."
        if not model.layout.curved and model.clock == "age"
        else "Try a covariate that the model lacks, `feedback_age_slope`, or a fit for each `group`."
    )
    other = "exponential" if model.layout.hazard == USUAL else USUAL
    hazard = f"Try `hazard` {other}, or other `transforms`."
    checks = [
        (_life_tables(expected), curves),
        (_selection_at_entry(expected), _for_selection(expected)),
        (_tails(expected), hazard),
        (_turns(expected), "Try `hazard` exponential."),
        (_deaths(expected, "age"), curves),
        (_deaths(expected, "risk"), hazard),
        (_deaths(expected, "cause"), "Check that the causes are coded as in the model's own data."),
        (_means(expected), curves),
        (_residuals(expected), "Check those values for errors, or try other `transforms`."),
    ]
    problems = [" ".join([*found, remedy]) for check, remedy in checks if (found := list(check))]
    deaths, predicted = deaths_by(expected, "cause")[["observed", "expected"]].sum()
    total = f"It expects {predicted:,.0f} deaths, and there are {deaths:,.0f}."
    if problems:
        return [f"The model misses some features of the data. {total}", *problems]
    tables = "" if table_survival(expected).empty else "its life table, "
    times = "age, time since entry" if model.clock == "age" else "time since entry"
    checked = f"{tables}its deaths by {times}, cause, risk and factor, and the factors themselves"
    return [f"The model fits: {checked} show no clear departure from the data. {total}"]


def _life_tables(expected: Expectations) -> Iterator[str]:
    table, clock = table_survival(expected).query("0 < observed < 1 and 0 < expected < 1"), expected.clock
    seen, own, lower = (np.log(-np.log(table[name])) for name in ("observed", "expected", "observed_lower"))
    errors = (own - seen).abs() / ((lower - seen) / Z)
    for _, row in (
        table.assign(errors=errors)[(errors > _limit(1)) & ((own - seen).abs() > _MATTERS)]
        .nlargest(1, "errors")
        .iterrows()
    ):
        yield (
            f"In the life table from {clock.at(row['table_start'])}, survival from {clock.at(row['from'])} to "
            f"{clock.at(row['to'])} is {row['expected']:.3f}, where Kaplan-Meier gives {row['observed']:.3f} "
            f"({row['observed_lower']:.3f} to {row['observed_upper']:.3f})."
        )


def _tails(expected: Expectations) -> Iterator[str]:
    for _, row in _departures(deaths_in_tails(expected)).drop_duplicates(["factor", "tail"]).iterrows():
        side = "or less" if row["tail"] == "low" else "or more"
        yield _count(row, f"after a '{row['factor']}' of {row['limit']:.4g} {side}")


def _turns(expected: Expectations) -> Iterator[str]:
    """A steep turn upwards that the deaths give no reason for."""
    model = expected.model
    summary = risks.summary(model)
    usual = summary.query("quantity == 'hazard_at_mean'").set_index("cause")["estimate"]
    for _, row in summary.query("quantity == 'lowest_risk_value'").iterrows():
        cause = row["cause"]
        curve = risks.curve(model, row["factor"]).query("cause == @cause")
        end = curve.iloc[[0, -1]].nsmallest(1, "hazard").iloc[0]
        lowest = curve["hazard"].min()
        steep = end["hazard"] > max(lowest + _STEEP * usual[cause], _FOLD * lowest)
        if steep and monotone_gain(expected, model.causes.index(cause)) > _CLEARLY_BETTER:
            yield (
                f"Its risk of '{cause}' is U-shaped: lowest at a '{row['factor']}' of {row['estimate']:.3g}, and much "
                f"higher again at {end['value']:.3g}. The deaths do not show that turn, and a risk without one fits "
                "them better."
            )


def _deaths(expected: Expectations, by: By) -> Iterator[str]:
    for _, row in _departures(deaths_by(expected, by)).iterrows():
        if by == "age":
            yield _count(
                row, f"from {expected.clock.at(row.iloc[0])} to {expected.clock.at(row.iloc[0] + expected.band)}"
            )
        else:
            yield _count(row, f"from '{row[by]}'" if by == "cause" else f"in tenth {row[by]:g} of risk")


def _selection_at_entry(expected: Expectations) -> Iterator[str]:
    """The clearest departure of the deaths in the first 1, 2, 5 or 10 years after entry."""
    periods = deaths_by(expected, "since_entry")
    so_far = periods[["observed", "expected", "variance"]].cumsum().assign(years=periods["since_entry"].shift(-1))
    # The last period's total is that of all deaths, which has a check of its own.
    off = _departures(so_far.iloc[:-1])
    off = off.assign(errors=(off["observed"] - off["expected"]).abs() / np.sqrt(off["variance"]))
    for _, row in off.nlargest(1, "errors").iterrows():
        span = "year" if row["years"] == 1 else f"{row['years']:g} years"
        reason = (
            "Patients often enter a study when they are ill."
            if row["ratio"] > 1
            else "Volunteers often enter a study when they are well."
        )
        yield f"{_count(row, f'in the first {span} since entry')} {reason}"


def _for_selection(expected: Expectations) -> str:
    if expected.model.clock == "age":
        return (
            "Try `clock` study and `background`, with the age at entry among the `covariates`. Part of the risk can "
            "then fade after entry."
        )
    return "Try `background`, with which part of the risk can fade after entry."


def _departures(deaths: pd.DataFrame) -> pd.DataFrame:
    table = ratios(deaths, _CHANCE / max(len(deaths), 1))
    return table[((table["ratio_lower"] > 1) | (table["ratio_upper"] < 1)) & ((table["ratio"] - 1).abs() > _MATTERS)]


def _count(row: pd.Series, place: str) -> str:
    deaths = round(row["observed"])
    found = f"There {'is' if deaths == 1 else 'are'} {counted(deaths, 'death')}"
    return f"{found} {place}, where it expects {row['expected']:,.0f}."


def _means(expected: Expectations) -> Iterator[str]:
    """The largest departure of each factor's mean, and of its SD."""
    table = means_by_age(expected).query(f"visits >= {_FEWEST_VISITS} and observed_sd > 0")
    mean, sd = table["observed"], table["observed_sd"]
    gaps = (table["expected"] - mean) / table["expected_sd"], np.log(table["expected_sd"] / sd)
    margins = (table["observed_upper"] - mean) / table["expected_sd"], np.log(table["observed_sd_upper"] / sd)
    for what, end, gap, margin in zip(("mean", "SD"), ("", "_sd"), gaps, margins, strict=True):
        off = table.assign(gap=gap.abs())[(gap.abs() > _OF_SD) & (gap.abs() > _limit(2 * len(table)) * margin / Z)]
        for _, row in off.sort_values("gap", ascending=False).drop_duplicates("factor").iterrows():
            when = expected.clock.at(round(row[expected.clock.column], 0 if expected.band > 1 else 1))
            yield (
                f"Near {when}, the {what} of '{row['factor']}' is {row[f'observed{end}']:.4g}, where it expects "
                f"{row[f'expected{end}']:.4g}."
            )


def _residuals(expected: Expectations) -> Iterator[str]:
    for factor, rows in residuals_of(expected).groupby("factor", sort=False):
        found, count = rows["residual"], len(rows)
        far, margin = int((found.abs() > 3).sum()), 3 / np.sqrt(count)
        if abs(found.mean()) > max(_MATTERS, margin) or abs(found.std() - 1) > max(_MATTERS, margin):
            yield f"The residuals of '{factor}' have mean {found.mean():.2f} and SD {found.std():.2f}, not 0 and 1."
        elif far > 0.01 * count and bdtrc(far - 1, count, 0.0027) < _CHANCE:
            yield f"{far / count:.1%} of the residuals of '{factor}' are beyond 3 SD, where 0.3% should be."


def _limit(tests: int) -> float:
    """The number of standard errors that chance passes in one of so many tests as often as `_CHANCE`."""
    return -ndtri(_CHANCE / 2 / max(tests, 1))

"""The report on local surveys and national deaths."""

from typing import TYPE_CHECKING

import pandas as pd

from estimation import LocalRisk
from estimation.planning.local_risk import REGION_ONLY, WITHIN_REGIONS
from sdp._io.charts import Chart
from sdp._io.formats import interval, number
from sdp_cli.reports.page import Report
from sdp_cli.reports.planning.parts import headed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PER = 1000
_UNIT = "per 1,000 in five years"
_MODELS = {
    "model": "Model",
    "r_squared": "R²",
    "left_out_error": "Left-out error per 1,000",
    "slope": "Slope",
    "slope_error": "Its standard error",
    "p_value": "p",
}


def describe(report: Report, risk: LocalRisk) -> None:
    models, surveys = risk.models.assign(left_out_error=_PER * risk.models["left_out_error"]), risk.surveys
    first, baseline = models.iloc[0], models[models["model"] == REGION_ONLY].iloc[0]
    report.title = "Local surveys and national deaths"
    report.summary = (
        f"With {first['model']}, {len(surveys):,} surveys explain {100 * first['r_squared']:.0f} % of the variance of "
        f"national rates, and the region alone explains {100 * baseline['r_squared']:z.0f} %. A country that is left "
        f"out is missed by {number(first['left_out_error'], 2)} deaths {_UNIT}, against "
        f"{number(baseline['left_out_error'], 2)} from its region alone."
    )
    report.section(
        "Do the surveys predict national deaths?",
        "Regional coefficients already carry each region's level of mortality, so a high R² proves little. The surveys "
        f"help if their left-out error is below that of '{REGION_ONLY}'. That error is the root mean square miss when "
        "each country is predicted from the others. Standard errors and p-values are clustered by country.",
        f"The slope of '{WITHIN_REGIONS}' tests whether the surveys tell countries of one region apart."
        * (WITHIN_REGIONS in set(models["model"])),
    )
    report.table(headed(models, _MODELS))
    errors = Chart("Error in a country that is left out", f"Deaths {_UNIT}", "")
    errors.bars(list(models["model"]), {"": models["left_out_error"]})
    lines = [_scatter(surveys, row) for _, row in models.iterrows() if row["model"].endswith("coefficients")]
    report.figures(*lines, errors.finish())
    if len(new := risk.predictions):
        report.section(
            "What the new surveys imply",
            f"The national rates are predicted with {first['model']}. The 95 % limits are rough: they come from the "
            "left-out error, and hold for a survey of the usual size in a country like the others.",
        )
        limits = (_PER * new[["predicted", "predicted_lower", "predicted_upper"]]).to_numpy()
        table = headed(new, {"survey": "Survey", "country": "Country", "region": "Region", "year": "Year"})
        report.table(table.assign(**{f"Deaths {_UNIT}": [interval(*row) for row in limits]}))


def _scatter(surveys: pd.DataFrame, model: pd.Series) -> "Figure":
    x = _PER * surveys[f"{model['model'].split()[0]}_risk"]
    chart = Chart(model["model"].capitalize(), f"Risk in the survey, {_UNIT}", f"National deaths {_UNIT}")
    ends = x.agg(["min", "max"])
    chart.guide(ends, _PER * model["intercept"] + model["slope"] * ends)
    for k, (region, rows) in enumerate(surveys.groupby("region", sort=False)):
        chart.scatter(x[rows.index].to_numpy(), _PER * rows["national"].to_numpy(), str(region) * (k < Chart.MOST))
    return chart.finish()

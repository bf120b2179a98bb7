"""The counterparts of Tolley and Manton's Tables 1 to 4, from a seven-factor fit to the Framingham men.

    python examples/tolley_manton.py FILE OUT

FILE is as for framingham.py. The paper is "Intervention Effects Among a Collection of Risks". It does not print
its table of earnings, so those here are made up: 20,000 a year to age 65.
"""

import sys
from pathlib import Path

import pandas as pd
from framingham import read_men

import estimation
import sdp
import sdp_cli
from sdp import CashFlow, Scenario

PRESSURES = ["pulse_pressure", "diastolic"]
OTHERS = ["bmi", "cholesterol", "glucose", "heart_rate"]
NO_SMOKING = {"cigarettes": 0}
NO_SPREAD = dict.fromkeys(PRESSURES, 0)
SCENARIOS = [
    Scenario(name="hold blood pressures", hold_mean=PRESSURES),
    Scenario(name="no spread in blood pressures", scale_spread=NO_SPREAD),
    Scenario(name="both", hold_mean=PRESSURES, scale_spread=NO_SPREAD),
    Scenario(name="hold cholesterol", hold_mean=["cholesterol"]),
    Scenario(name="no spread in cholesterol", scale_spread={"cholesterol": 0}),
    Scenario(name="no smoking", set=NO_SMOKING),
    Scenario(name="hold glucose", hold_mean=["glucose"]),
    Scenario(name="hold all, no smoking", hold_mean=PRESSURES + OTHERS, set=NO_SMOKING),
]
COSTS = [CashFlow(name="direct", on_death=10_000), CashFlow(name="indirect", lost_earnings=20_000, to_age=65)]
INTEREST = 0.06


def tables(model: sdp.GaussianModel, comparison: sdp.Comparison) -> dict[str, pd.DataFrame]:
    """The four tables, each with a row an age."""
    without = sdp.compare(model, [Scenario(name="no cvd", eliminate=["cvd"], independent="both")], 30)
    names = ["baseline", *(scenario.name for scenario in SCENARIOS)]

    def values(name: str, flows: list[CashFlow], ages: list[float]) -> pd.DataFrame:
        rows = {age: sdp.present_values(comparison.life_table(name), flows, INTEREST, age=age) for age in ages}
        return pd.concat(rows, names=["age", None]).reset_index(0).assign(scenario=name)

    costs = pd.concat([values(name, COSTS, [30, 50, 70]) for name in names])
    costs = costs.pivot(index=["cash_flow", "age"], columns="scenario", values="value")[names]
    death = [CashFlow(on_death=1000, to_age=75)]
    cover = pd.concat([values(name, death, [30, 35, 40, 45, 50, 55]) for name in ("baseline", "no smoking")])
    cover = cover.pivot(index="age", columns="scenario", values="value")
    return {
        "1_life_expectancy": without.to_frame().pivot(index="age", columns="scenario", values="ex").loc[30:100:10],
        "2_years_gained": comparison.to_frame()
        .pivot(index="age", columns="scenario", values="gain")
        .loc[30:80:10, names[1:]],
        "3_costs_saved": costs[names[1:]].rsub(costs["baseline"], axis=0).assign(baseline_value=costs["baseline"]),
        "4_cover_to_75": cover.assign(ratio=cover["baseline"] / cover["no smoking"]),
    }


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    out = Path(sys.argv[2])
    fit = estimation.fit_gaussian(estimation.read_cohort(read_men(sys.argv[1]), [*PRESSURES, *OTHERS, "cigarettes"]))
    print(fit.message)
    model = fit.model.with_floors(NO_SMOKING)
    comparison = sdp.compare(model, SCENARIOS, start_age=30)
    sdp_cli.write_report(comparison, out)
    model.save(out / "model.json")
    for name, table in tables(model, comparison).items():
        table.to_csv(out / f"table_{name}.csv")
        print(f"\nTable {name}\n{table.round(2).T.to_string()}")

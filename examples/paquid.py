"""Active life expectancy from the items of the Paquid cohort, whose file has no deaths.

    python paquid.py paquid.csv LIFE_TABLE DIR

Mortality comes from the life table. The ratios between the classes' death rates are an assumption, so try others.
"""

import sys

import pandas as pd

import estimation
import sdp_cli

#: Each score is cut into four grades at these values. The tests of memory and fluency fall as health does.
FALLING = {"MMSE": [17, 23, 26], "BVRT": [7, 9, 11], "IST": [19, 25, 30]}
RATIOS = {"g2": 1.5, "g3": 3}


def main(data: str, life_table: str, out: str) -> None:
    visits = pd.read_csv(data)
    for name, cuts in FALLING.items():
        visits[name] = 3 - pd.cut(visits[name], [-1, *cuts, 100], labels=False)
    visits["depressed"] = (visits["CESD"] >= 17).astype(float).where(visits["CESD"].notna())
    items = [*FALLING, "HIER", "depressed"]

    grading = estimation.fit_gom(estimation.read_survey(visits, items, id="ID"), 3, method="marginal", starts=2)
    panel = estimation.read_panel(visits, grading.model, id="ID", outcomes=False)
    fit = estimation.fit_fuzzy(panel, age_order=1, mortality=life_table, mortality_ratios=RATIOS)
    print(sdp_cli.write_report(fit, out, start_age=70, gom=grading))


if __name__ == "__main__":
    main(*sys.argv[1:])

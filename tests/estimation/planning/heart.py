"""The Dutch heart transplant programme of van Hout and Habbema, from the waiting list on."""

import pandas as pd


def study(runs=1000):
    waiting = {"name": "waiting", "quality": 0.225, "cost": 64, "cost_without": 53}
    waiting["exits"] = [{"to": "dead", "distribution": "pareto", "shape": 2.887, "scale": 2.066}]
    treated = {"name": "treated", "quality": 0.7, "cost": {"0": 141, "1": 37}, "entered": 75, "over_years": 3.5}
    treated["exits"] = [
        {"to": "dead", "distribution": "fixed", "years": 0, "chance": 0.1},
        {"to": "dead", "distribution": "gompertz", "rate": 0.04169, "growth": 0.05258},
    ]
    yearly = pd.DataFrame(
        {"year": [1988, 1992, 1996, 1999], "arrivals": [89, 145, 147, 149], "supply": [52, 72, 82, 82]}
    )
    return {"yearly": yearly, "stage": [waiting, treated], "runs": runs}

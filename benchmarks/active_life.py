"""How near the fuzzy-state fit comes to the truth, and how often its intervals cover it."""

import numpy as np

import estimation
import sdp
from tests import slow_fuzzy


def _first(model):
    return model.life_table(65).to_frame().iloc[0]


def run() -> None:
    print("Error in total and active years at 65, %: the mean (SD) over 6 panels of 10,000 people")
    for precision, gap in [(8, 1), (8, 2), (2, 2), (0.7, 2), (0, 2)]:
        truth, errors = slow_fuzzy.expectancies(precision), {"dirichlet": [], "gaussian": []}
        for seed in range(1, 12, 2):
            table = slow_fuzzy.panel(10_000, seed, precision, range(0, 7, gap))
            model = estimation.fit_fuzzy(estimation.read_panel(table, slow_fuzzy.CLASSES), bootstrap=0).model
            for closure, found in errors.items():
                row = _first(sdp.load_model(model.to_dict() | {"closure": closure}))
                found.append([100 * (row["ex"] / truth.sum() - 1), 100 * (row["active_ex"] / truth[0] - 1)])
        for closure, found in errors.items():
            shown = (f"{m:+.1f} ({s:.1f})" for m, s in zip(np.mean(found, 0), np.std(found, 0, ddof=1), strict=True))
            print(f"  variance ratio {1 / (1 + precision):.2f}, waves every {gap}, {closure}: {', '.join(shown)}")

    truth, covered = slow_fuzzy.expectancies(8), []
    for seed in range(1, 120, 2):
        panel = estimation.read_panel(slow_fuzzy.panel(2000, seed, 8, [0, 2, 4]), slow_fuzzy.CLASSES)
        row = _first(estimation.fit_fuzzy(panel, age_order=2, hazard_rank=1, bootstrap=40).model)
        goals = {"ex": truth.sum(), "active_ex": truth[0]}
        covered.append([row[f"{name}_lower"] < goal < row[f"{name}_upper"] for name, goal in goals.items()])
    print(f"Intervals that cover total and active years, of {len(covered)} panels of 2,000: {np.sum(covered, 0)}")

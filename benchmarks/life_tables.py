"""Many life tables of a seven-factor model, once compiled."""

from dataclasses import replace

import numpy as np

import estimation
import sdp
from benchmarks.measure import FRAMINGHAM, SEVEN, call, show
from sdp.facade import inner


def run() -> None:
    model = estimation.fit_gaussian(estimation.read_cohort(FRAMINGHAM, SEVEN), form="classic").model
    draw = np.random.default_rng(0)
    root = inner(model).root
    drawn = sdp.GaussianModel(replace(inner(model), root=root @ draw.normal(size=(root.shape[1], 1000)) / 1000**0.5))
    show("One life table with 1,000 draws, 7 factors", call(lambda: drawn.life_table(30).to_frame()))
    plain = sdp.GaussianModel(replace(inner(model), root=root[:, :0]))
    scenarios = [
        sdp.Scenario(
            name=str(k),
            hold_mean=[SEVEN[k % 3]],
            scale_spread={SEVEN[3 + k % 2]: draw.uniform()},
            shift_percent={SEVEN[5]: draw.uniform(-20, 0)},
            reduce={"cvd": draw.uniform()},
            start_age=30 + k % 40,
        )
        for k in range(1000)
    ]
    show("1,000 scenarios, 7 factors", call(lambda: sdp.compare(plain, scenarios, 30).to_frame()))

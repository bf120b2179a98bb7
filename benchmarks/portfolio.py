"""`sdp portfolio` on 100,000 synthetic policies, no two of them alike."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import SHARED, command, show
from sdp.model_file import SHIPPED

POLICIES = 100_000


def book() -> pd.DataFrame:
    random = np.random.default_rng(0)
    kinds = [
        f"{kind}_{way}" for kind in ("annuity", "insurance", "endowment") for way in ("continuous", "yearly", "monthly")
    ]
    ages, products = random.uniform(35, 70, POLICIES), random.choice(kinds, POLICIES)
    limited = np.char.startswith(products, "endowment") | (random.random(POLICIES) < 0.5)
    return pd.DataFrame(
        {
            "id": np.arange(POLICIES),
            "age": ages,
            "product": products,
            "amount": random.lognormal(10, 1, POLICIES).round(),
            "to_age": np.where(limited, ages // 1 + random.integers(5, 31, POLICIES), np.nan),
            "pulse_pressure": random.lognormal(3.9, 0.22, POLICIES).round(),
            "diastolic": random.normal(83, 10, POLICIES).round(),
        }
    )


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        book().to_csv(path := Path(folder, "book.csv"), index=False)
        for name, model in [
            ("a table", SHARED / "data/published/soa_t2585.xml"),
            ("a fitted model", SHIPPED / "framingham-men.json"),
        ]:
            arguments = "portfolio", model, path, "--interest", 0.04, "--out", Path(folder, "run")
            show(f"sdp portfolio, {POLICIES:,} policies on {name}, cold", command(*arguments, cache=Path(folder, name)))

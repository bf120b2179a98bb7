"""Made-up life tables, whose true life expectancies come from quadrature."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import estimation

ABRIDGED, SINGLE = np.array([0, 1, *range(5, 100, 5)]), np.arange(111)
LEVELS = {"male": 4e-5, "female": 2e-5, "both": 3e-5}


def survival(age, level):
    """Infant mortality, and then Gompertz's law."""
    return np.exp(0.03 * np.expm1(-6 * age) - 3e-4 * age - level / 0.095 * np.expm1(0.095 * age))


def truth(age, sex="male"):
    return quad(survival, age, 130, (LEVELS[sex],), points=[age + 1])[0] / survival(age, LEVELS[sex])


def life_table(ages=ABRIDGED, sex="male"):
    """By quadrature, and rounded as publishers print it."""
    ends = np.append(ages[1:], 130)
    alive = survival(np.append(ages, 130), LEVELS[sex])
    lived = np.array([quad(survival, *span, (LEVELS[sex],), epsabs=0)[0] for span in zip(ages, ends, strict=True)])
    deaths, total = -np.diff(alive), np.cumsum(lived[::-1])[::-1]
    columns = {"age": ages, "mx": (deaths / lived).round(6), "qx": (deaths / alive[:-1]).round(6)}
    columns["ax"] = ((lived - (ends - ages) * alive[1:]) / deaths).round(2)
    columns |= {
        name: (1e5 * own).round() for name, own in {"lx": alive[:-1], "dx": deaths, "Lx": lived, "Tx": total}.items()
    }
    return pd.DataFrame(columns | {"ex": (total / alive[:-1]).round(2)})


def labels(ages, unit=""):
    groups = [f"{a}-{b - 1}" if b > a + 1 else str(a) for a, b in pairwise(ages)]
    return [f"{group}{unit}" for group in [*groups, f"{ages[-1]}+"]]


def assert_true(data, of="male", within_years=0.015, **options):
    table = estimation.read_rates(data, **options).life_table(0)
    found = [table.life_expectancy(age) for age in (0, 65, 90)]
    assert found == pytest.approx([truth(age, of) for age in (0, 65, 90)], abs=within_years)

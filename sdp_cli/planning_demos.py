"""The worked studies of `sdp plan`. Each makes synthetic tables, and saves them under `inputs` with its study file."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

import estimation
import sdp
from estimation.search.options import Progress
from sdp._io.documents import Keys, read_study
from sdp._io.files import read_text
from sdp.model_file import SHIPPED
from sdp.planning.plan import Plan
from sdp_cli.reports.page import Report

_FOLDER = SHIPPED / "planning"


def _study(name: str, tables: Mapping[str, pd.DataFrame]) -> Keys:
    """A shipped study's keys, with the tables themselves in place of the names of their files."""

    def filled(value: object) -> object:
        if isinstance(value, dict):
            return {key: filled(item) for key, item in value.items()}
        if isinstance(value, list):
            return [filled(item) for item in value]
        return tables.get(value, value) if isinstance(value, str) else value

    return {key: filled(value) for key, value in read_study(_FOLDER / f"{name}.toml").items() if key != "command"}


def _report(name: str, plan: Plan, tables: Mapping[str, pd.DataFrame]) -> Report:
    from sdp_cli.reports.planning.plans import report_of

    report = report_of(plan)
    report.attach("inputs/study.toml", read_text(_FOLDER / f"{name}.toml"))
    for file, table in tables.items():
        report.attach(f"inputs/{file}", table)
    return report


def _projection(progress: Progress) -> sdp.Projection:
    """The synthetic country of `sdp demo population`, with its policies on smoking and weight."""
    progress("Following a synthetic population")
    folder = SHIPPED / "population"
    keys = {
        key: str(folder / own) if str(own).endswith(".csv") else own
        for key, own in read_study(folder / "study.toml").items()
    }
    # A plan reads no intervals, and they take most of a projection's time.
    keys["relative_risks"] = pd.read_csv(keys["relative_risks"]).drop(columns=["lower", "upper"])
    return sdp.project(*estimation.read_population(keys | {"years": 36}))


def latency(progress: Progress) -> Report:
    """A made-up drug that came into use in 1990."""
    born, ages = np.arange(1960, 2000, 5), np.arange(25, 60, 5)
    taken = expit((born - 1975) / 4)
    tables = {
        "exposure.csv": pd.DataFrame(
            {
                "born_from": pd.array([None, *born[1:]], dtype="Int64"),
                "born_to": pd.array([*born[:-1] + 4, None], dtype="Int64"),
                "short use": (0.45 * taken).round(3),
                "long use": (0.3 * taken**2).round(3),
            }
        ),
        "baseline.csv": pd.DataFrame(
            {"age": ages, "age_to": ages + 4, "incidence": (2e-3 * (ages / 55) ** 4).round(6), "population": 300_000}
        ),
    }
    return _report("latency", estimation.plan_latency(_study("latency", tables)), tables)


def programme(progress: Progress) -> Report:
    """A made-up transplant programme, whose costs on the waiting list come from patients' daily records."""
    random, records = np.random.default_rng(0), []
    for person, (stay, seen) in enumerate(zip(random.exponential(250, 120), random.uniform(30, 540, 120), strict=True)):
        days = np.arange(int(min(stay, seen)) + 1) + 1
        costs = (120 + 500 * np.exp(-days / 20)) / 0.1 * (random.random(len(days)) < 0.1)
        rows = pd.DataFrame({"id": person + 1, "day": days, "cost": costs.round(), "censored": int(seen < stay)})
        records.append(rows[(costs > 0) | (days == days[-1])])
    tables = {
        "yearly.csv": pd.DataFrame({"year": [2025, 2030, 2036], "arrivals": [220, 270, 280], "supply": [70, 85, 90]}),
        "waiting_costs.csv": pd.concat(records, ignore_index=True),
    }
    progress("Simulating the patients")
    return _report("programme", estimation.plan_programme(_study("programme", tables)), tables)


def local_risk(progress: Progress) -> Report:
    """Made-up surveys of men in 17 countries, of which the last has no national rates."""
    random, size, records, rates = np.random.default_rng(0), 300, [], []
    intercepts = {"north": -13.0, "west": -13.3, "east": -13.4, "south": -13.9}
    slopes = {"age": 0.09, "cholesterol": 0.3, "systolic": 0.018, "smoker": 0.6}
    for k, region in enumerate([*np.repeat(list(intercepts), 4), "east"]):
        country, means = f"Country {chr(65 + k)}", random.normal([6, 138, 0.45], [0.45, 5, 0.1])
        for year in (2010, 2015)[: 1 + k % 2]:
            local = means + random.normal(0, [0.12, 1.5, 0.03])
            people = {
                "age": random.integers(40, 60, size),
                "cholesterol": random.normal(local[0], 1, size).round(1),
                "systolic": random.normal(local[1], 18, size).round(),
                "smoker": 1 * (random.random(size) < local[2]),
            }
            records.append(pd.DataFrame({"country": country, "region": region, "year": year, **people}))
        level = intercepts[region] + means @ list(slopes.values())[1:] + random.normal(0.14, 0.1)
        rates += [
            {
                "country": country,
                "year": year,
                "age": age,
                "rate": np.round(np.exp(level + slopes["age"] * (age - 0.5)) / 5, 7),
            }
            for year in (2010, 2015, 2020) * (k < 16)
            for age in range(40, 65, 5)
        ]
    tables = {
        "surveys.csv": pd.concat(records, ignore_index=True),
        "coefficients.csv": pd.DataFrame(
            {"region": [*intercepts, "pooled"], "intercept": [*intercepts.values(), -13.35], **slopes}
        ),
        "rates.csv": pd.DataFrame(rates),
    }
    return _report("local-risk", estimation.plan_local_risk(_study("local-risk", tables)), tables)


def efficiency(progress: Progress) -> Report:
    """Twenty made-up hospitals, some of which waste a part of their staff."""
    random, size = np.random.default_rng(0), 20
    scale, mix, waste = random.lognormal(0, 0.4, size), random.uniform(0.4, 1.2, size), random.exponential(0.2, size)
    staffing = random.lognormal(0, 0.2, size)
    hospitals = {
        "doctors": 80 * scale * np.exp(waste) * staffing,
        "nurses": 400 * scale * np.exp(waste) / staffing,
        "outpatients": 90_000 * scale * np.cos(mix),
        "inpatients": 20_000 * scale * np.sin(mix),
    }
    table = pd.DataFrame(hospitals).round().astype(int)
    table.insert(0, "hospital", [f"H{k + 1:02}" for k in range(size)])
    found = estimation.plan_efficiency(**_study("efficiency", tables := {"synthetic_hospitals.csv": table}))
    description = "These hospitals are synthetic: their staff and their patients are made up."
    return _report("efficiency", replace(found, description=description), tables)


def access(progress: Progress) -> Report:
    """Six made-up districts, whose need for beds comes from a projection of their risk factors."""
    projection, random = _projection(progress), np.random.default_rng(0)
    districts = {"City": (0, 0, 700), "Suburbs": (12, 8, 420), "Harbour": (38, -10, 260), "Vale": (-25, -12, 240)}
    districts |= {"Moor": (-20, 42, 150), "Hills": (8, 50, 120)}
    hospitals = {"Central": (2, 2, 950), "West": (-18, -6, 600), "Coast": (35, -6, 250), "Upland": (-5, 44, 0)}
    rows = [
        (district, hospital, round(8 + float(np.hypot(x - east, y - north))), need, beds)
        for district, (x, y, need) in districts.items()
        for hospital, (east, north, beds) in hospitals.items()
    ]
    flows = pd.DataFrame(rows, columns=["district", "hospital", "minutes", "beds_needed", "beds"])
    pull = flows["beds_needed"] * np.exp(-0.03 * flows["minutes"]) * random.gamma(200, 1 / 200, len(flows))
    flows["admissions"] = random.poisson(40 * flows["beds"] * pull / pull.groupby(flows["hospital"]).transform("sum"))
    tables = {"flows.csv": flows, "projection/totals.csv": projection.totals()}
    options = _study("access", tables)
    options["what_if"] = _study("what-if", tables)
    options["what_if"]["need"]["projection"] = projection
    report = _report("access", estimation.plan_access(**options), tables)
    report.attach("inputs/what-if.toml", read_text(_FOLDER / "what-if.toml"))
    return report


def care(progress: Progress) -> Report:
    """Home hours and nursing beds for a projection's patients, and for the disabled of two active-life tables."""
    projection = _projection(progress)
    progress("Allocating care")
    tables = {f"{sex}.csv": sdp.example_model(f"synthetic-{sex}").life_table(65).to_frame() for sex in ("women", "men")}
    study = _study("care", tables)
    study["need"]["projection"] = projection
    for name, table in {"diseases": projection.diseases(), "by_age": projection.by_age()}.items():
        tables[f"projection/{name}.csv"] = table[table["year"].isin(study["need"]["years"])]
    return _report("care", estimation.plan_care(study), tables)


STUDIES: dict[str, Callable[[Progress], Report]] = {
    "latency": latency,
    "programme": programme,
    "local-risk": local_risk,
    "access": access,
    "efficiency": efficiency,
    "care": care,
}

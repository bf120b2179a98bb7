"""Many runs of a programme and of its comparator, on the same patients, with their Monte Carlo errors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdp._numerics.arrays import Floats
from sdp.errors import InputError, warn
from sdp.planning.plan import Plan
from sdp.planning.programme.design import DEAD, Design
from sdp.planning.programme.histories import Stays, begin, followed, poisson_times, untreated
from sdp.planning.programme.ledger import Ledger
from sdp.planning.programme.queue import allocate

WITH, WITHOUT, DIFFERENCE = "with", "without", "difference"
#: Runs are simulated together until they hold about this many patients and organs.
_BATCH = 100_000
_MOST_IN_A_RUN, _MOST_IN_ALL = 5_000_000, 500_000_000
_YEARLY = ("treated", "lost", "deaths", "alive", "life_years", "quality_years", "cost")
_WORTH = ("life_years", "quality_years", "cost")

#: Arrays whose first axis is the run.
Measures = dict[str, Floats]


@dataclass(frozen=True, eq=False, repr=False)
class Programme(Plan):
    """Get one from `estimation.plan_programme`.

    Each figure is a mean over the runs, and `NAME_error` is its Monte Carlo standard error. The `arm` is `with` the
    programme, `without` it, or their `difference`.
    """

    #: By `horizon`, the study's `period` or the patients' `lifetime`: the discounted `life_years`, `quality_years` and
    #: `cost` that the programme adds, the `cost_per_life_year` and the `cost_per_quality_year`.
    summary: pd.DataFrame
    #: By `arm` and `year`: `treated`, organs `lost`, `deaths`, `alive` at its end, and undiscounted `life_years`,
    #: `quality_years` and `cost`. The `mean_wait` is of those who were treated in the year.
    years: pd.DataFrame
    #: By `arm`, `stage` and `year`: those who `entered`, the `people` at its end, and the `cost`. In 95 % of the runs
    #: the people number from `people_low` to `people_high`.
    stages: pd.DataFrame
    runs: int
    #: By `stage` and `day`, the Sum-Limit estimates of the stages that have records.
    cost_curves: pd.DataFrame | None = None


def simulate(design: Design, runs: int, seed: int) -> Programme:
    size = design.arrivals.sum() + design.supply.sum() + sum(one.present + one.entered for one in design.stages)
    if size > _MOST_IN_A_RUN or size * runs > _MOST_IN_ALL:
        raise InputError(
            f"Each of the {runs:,} runs has {size:,.0f} patients and organs. The limit is {_MOST_IN_A_RUN:,} in a run "
            f"and {_MOST_IN_ALL:,} in all. Lower 'runs', or simulate a part of the population."
        )
    # The batches do not depend on the supply, so that two studies which differ in it share their patients.
    step = int(np.clip(_BATCH // max(size - design.supply.sum(), 1), 1, 1000))
    batches = [_batch(design, min(step, runs - done), (seed, done)) for done in range(0, runs, step)]
    arms = {
        arm: {name: np.concatenate([batch[arm][name] for batch in batches]) for name in batches[0][arm]}
        for arm in (WITH, WITHOUT)
    }
    arms[DIFFERENCE] = {name: arms[WITH][name] - values for name, values in arms[WITHOUT].items()}
    years = {arm: _yearly(design, own) for arm, own in arms.items()}
    stages = {arm: _by_stage(design, arms[arm]) for arm in (WITH, WITHOUT)}
    tables = (pd.concat(parts, names=["arm"]).reset_index() for parts in (years, stages))
    return Programme(_summary(arms[DIFFERENCE]), next(tables), next(tables), runs)


def _batch(design: Design, runs: int, seed: tuple[int, int]) -> dict[str, Measures]:
    patients, organs, outcomes = np.random.default_rng(seed).spawn(3)
    natural, matching = untreated(design, runs, patients), design.matching
    group = patients.choice(len(matching.fits), natural.patient.max(initial=0) + 1, p=matching.patients)
    run, time = poisson_times(design.supply, runs, organs)
    kind = organs.choice(len(matching.fits), len(run), p=matching.organs)
    waits = natural.take(natural.stage == design.waiting)
    chosen = allocate(waits, group[waits.patient], run, time, kind, matching)
    used = chosen >= 0
    served, when = waits.take(chosen[used]), time[used]

    treated_at = np.full(len(group), np.inf)
    treated_at[served.patient] = when
    cut = treated_at[natural.patient]
    before = natural._replace(
        exit=np.minimum(natural.exit, cut), to=np.where(natural.exit > cut, design.treated, natural.to)
    ).take(natural.entry <= cut)
    after = followed(design, begin(design, design.treated, served.run, served.patient, when, outcomes), outcomes)

    period = Ledger(runs, len(design.years))
    supplied = {
        "treated": period.tally(served.run, when),
        "lost": period.tally(run[~used], time[~used]),
        "waited": period.tally(served.run, when, when - served.entry),
    }
    return {
        WITH: _measured(design, Stays.joined([before, after]), runs, WITH) | supplied,
        WITHOUT: _measured(design, natural, runs, WITHOUT) | {name: 0 * own for name, own in supplied.items()},
    }


def _measured(design: Design, stays: Stays, runs: int, arm: str) -> Measures:
    ledger, period, rows = Ledger(runs, design.horizon), len(design.years), []
    for k, stage in enumerate(design.stages):
        own = stays.take(stays.stage == k)
        people, lived = ledger.occupancy(own)
        cost = ledger.cost(own, stage.cost if arm == WITH else stage.cost_without, lived)
        rows.append([ledger.tally(own.run, own.entry), people, lived, stage.quality * lived, cost])
    entered, people, lived, quality, cost = np.moveaxis(np.array(rows), 0, 2)
    dying = stays.take(stays.to == design.places.index(DEAD))
    yearly = {
        "entered": entered,
        "people": people,
        "stage_cost": cost,
        "deaths": ledger.tally(dying.run, dying.exit),
        "alive": people.sum(1),
        "life_years": lived.sum(1),
        "quality_years": quality.sum(1),
        "cost": cost.sum(1) + design.overhead * (arm == WITH) * (np.arange(design.horizon) < period),
    }
    factors = np.exp(design.discount.log(np.arange(design.horizon) + 0.5))
    worth = {f"discounted_{name}": (yearly[name] * factors).cumsum(1)[:, [period - 1, -1]] for name in _WORTH}
    return {name: values[..., :period].copy() for name, values in yearly.items()} | worth


def _error(values: Floats) -> Floats:
    return values.std(0, ddof=1) / np.sqrt(len(values))


def _means(measures: Mapping[str, Floats]) -> dict[str, Floats]:
    return {
        name + ending: statistic.ravel()
        for name, values in measures.items()
        for ending, statistic in (("", values.mean(0)), ("_error", _error(values)))
    }


def _ratio(name: str, top: Floats, bottom: Floats) -> dict[str, Floats]:
    """The ratio of two means, and its error by the delta method. Both are empty unless the lower mean is positive."""
    mean = np.where(bottom.mean(0) > 1e-9, bottom.mean(0), np.nan)
    ratio = top.mean(0) / mean
    return {name: ratio, f"{name}_error": _error(top - ratio * bottom) / mean}


def _yearly(design: Design, own: Measures) -> pd.DataFrame:
    columns = _means({name: own[name] for name in _YEARLY}) | _ratio("mean_wait", own["waited"], own["treated"])
    return pd.DataFrame(columns, pd.Index(design.years, name="year"))


def _by_stage(design: Design, own: Measures) -> pd.DataFrame:
    low, high = np.quantile(own["people"], [0.025, 0.975], axis=0).reshape(2, -1)
    columns = _means({"entered": own["entered"], "people": own["people"], "cost": own["stage_cost"]})
    index = pd.MultiIndex.from_product([[stage.name for stage in design.stages], design.years], names=["stage", "year"])
    return pd.DataFrame(columns | {"people_low": low, "people_high": high}, index)


def _summary(difference: Measures) -> pd.DataFrame:
    gains = {name: difference[f"discounted_{name}"] for name in _WORTH}
    table = pd.DataFrame(
        {"horizon": ["period", "lifetime"]}
        | _means(gains)
        | _ratio("cost_per_life_year", gains["cost"], gains["life_years"])
        | _ratio("cost_per_quality_year", gains["cost"], gains["quality_years"])
    )
    if table[["cost_per_life_year", "cost_per_quality_year"]].isna().to_numpy().any():
        warn("Where the programme gains no years, there is no cost per year gained, and that cell is empty.")
    elif (table["quality_years"] < 10 * table["quality_years_error"]).any():
        warn("The Monte Carlo error of the quality-adjusted years gained is over 10 % of them. Raise 'runs'.")
    return table

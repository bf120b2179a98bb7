"""One cohort, read and checked from each kind of file."""

import functools
import tempfile
from pathlib import Path

import pyreadstat

import estimation
import sdp
from benchmarks.measure import call, show


def run() -> None:
    model = sdp.example_model()
    visits = model.simulate(20_000, seed=0, entry_ages=(35, 65), follow_up=15.5, visit_interval=3).round(3)
    writers = {
        "plain.csv": lambda path: visits.to_csv(path, index=False),
        "decimal-commas.csv": lambda path: visits.to_csv(path, index=False, sep=";", decimal=","),
        "workbook.xlsx": lambda path: visits.to_excel(path, index=False),
        "stata.dta": lambda path: visits.to_stata(path, write_index=False),
        "spss.sav": lambda path: pyreadstat.write_sav(visits, str(path)),
        "arrow.parquet": visits.to_parquet,
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            write(path := Path(folder, name))
            show(
                f"{len(visits):,} visits from {name}",
                call(functools.partial(estimation.read_cohort, path, model.factors)),
            )

import argparse
import importlib
import os
import platform
import sys

from benchmarks.measure import SHARED, yardstick

PARTS = ["commands", "life_tables", "surveys", "active_life"]

parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Measure speed and memory in one run.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
chosen = parser.parse_args().parts or PARTS
if unknown := set(chosen) - set(PARTS):
    parser.error(f"unknown part {', '.join(unknown)}")
if not SHARED.is_dir():
    sys.exit(f"The benchmarks read real data from {SHARED}, which is not there.")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
print(f"1 yardstick = {yardstick():.1f} s: one likelihood of the Framingham men by SciPy, a person at a time")
for part in chosen:
    importlib.import_module(f"benchmarks.{part}").run()

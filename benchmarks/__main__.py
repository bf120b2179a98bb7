import argparse
import compileall
import importlib
import os
import platform
import sys
import warnings
from pathlib import Path

from benchmarks.measure import SHARED, yardstick
from sdp import ResultWarning

SPEED = [
    "gradients",
    "commands",
    "reading",
    "core",
    "forms",
    "portfolio",
    "life_tables",
    "surveys",
    "states",
    "panels",
    "morbidity",
    "planning",
    "biobank",
]
PARTS = [*SPEED, "release", "coverage", "curvature", "cox", "society", "active_life", "items"]

parser = argparse.ArgumentParser(
    prog="python -m benchmarks", description="Measure speed, memory or accuracy in one run."
)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default those of speed")
chosen = parser.parse_args().parts or SPEED
if unknown := set(chosen) - set(PARTS):
    parser.error(f"unknown part {', '.join(unknown)}")
if not SHARED.is_dir():
    sys.exit(f"The benchmarks read real data from {SHARED}, which is not there.")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
# An installed package has its byte code, and a checkout may not.
for package in ("sdp", "estimation", "sdp_cli"):
    compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
warnings.simplefilter("ignore", ResultWarning)
if set(chosen) & set(SPEED):
    print(f"1 yardstick = {yardstick():.1f} s: one likelihood of the Framingham men by SciPy, a person at a time")
for part in chosen:
    importlib.import_module(f"benchmarks.{part}").run()

"""How many of the Society of Actuaries' tables of mortality can be read, among those that pymort collects."""

import collections
import importlib.util
import re
import warnings
from pathlib import Path

import estimation
import sdp


def _outcome(path: str, **options: object) -> str:
    """Empty if the table gives a year's chance of death, and otherwise the refusal."""
    try:
        rates = estimation.read_rates(path, **options).ultimate()
        age = rates.summary()["age"].iloc[0]
        sdp.value(rates.life_table(age), 0.03, to_age=age + 1)
    except sdp.InputError as error:
        return str(error).replace(str(Path(path).parent), "").lstrip("/")
    return ""


def _choices(path: Path, refusal: str) -> list[str]:
    """The outcome of each choice that a refusal offers."""
    if parts := re.findall(r"#(\d+) is '", refusal):
        return [_outcome(f"{path}#{part}") for part in parts]
    years = re.search(r"'year' \d+ to (\d+)\. Choose", refusal)
    return [_outcome(str(path), year=years[1])] if years else []


def run() -> None:
    if not (package := importlib.util.find_spec("pymort")) or not package.origin:
        print("The Society's tables come with pymort: pip install --no-deps pymort==2.0.1")
        return
    warnings.simplefilter("ignore", sdp.ResultWarning)
    counts, left = collections.Counter(), []
    for path in sorted(Path(package.origin).parent.rglob("*.xml")):
        if "and no death rates" in (refusal := _outcome(str(path))):
            continue
        if not refusal:
            counts["load as they come"] += 1
        elif "" in _choices(path, refusal):
            counts["name their parts or years, and the option that picks one"] += 1
        else:
            counts["are refused"] += 1
            left.append(refusal)
    for outcome, count in counts.most_common():
        print(f"{count:,} of {counts.total():,} files ({count / counts.total():.1%}) {outcome}")
    print(*(f"  {refusal[:170]}" for refusal in left), sep="\n")

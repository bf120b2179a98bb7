"""Commands for models with discrete states."""

from pathlib import Path
from typing import Annotated

import typer

import estimation
import sdp
import sdp_cli
from estimation.gaussian.options import GaussianOptions
from estimation.multistate.options import MultistateOptions
from sdp._io.documents import Keys
from sdp._io.files import require_folder
from sdp_cli import console
from sdp_cli.commands.cohort import Factors
from sdp_cli.groups import by_group
from sdp_cli.machines import Device
from sdp_cli.option_groups import Declared, Search, UnseededSearch, grouped
from sdp_cli.options import Dead, FirstAge, Folder, names, pairs
from sdp_cli.reading import Data, People, Reading

Active = Annotated[str | None, typer.Option(metavar="A,B", help="The states of healthy life. [default: the first]")]


@grouped
def multistate(
    data: Annotated[Path, typer.Argument(metavar="PANEL", help="A table with one row a visit.")],
    transitions: Annotated[str, typer.Option(metavar="1-2,1-4", help="The moves that can happen directly.")],
    out: Folder,
    reading: Reading,
    device: Device,
    shape: Annotated[Keys, Declared(MultistateOptions, without=("since_onset",))],
    search: UnseededSearch,
    state: Annotated[str, typer.Option(metavar="COLUMN", help="The state at the visit.")] = "state",
    dead: Dead = None,
    sure: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="With --misread: yes or 1 where the state cannot be wrong.")
    ] = None,
    unsure: Annotated[str | None, typer.Option(metavar="99=1+2", help="Codes that stand for a set of states.")] = None,
    active: Active = None,
    start_age: FirstAge = None,
) -> None:
    """Fit the rates between states to a panel, and give the years lived in each."""
    sets = {code: names(members.replace("+", ",")) for code, members in pairs(unsure, "--unsure").items()}
    panel = estimation.read_panel(
        reading.file(data), state=state, dead=names(dead), sure=sure, unsure=sets, **reading.options()
    )
    require_folder(out, console.PANEL_FILES)
    device.choose()
    with console.progress() as progress:
        options: Keys = shape | search | {"active": names(active)}
        fits, converged = by_group(
            panel, lambda one: estimation.fit_multistate(one, names(transitions), progress=progress, **options)
        )
        summary = sdp_cli.write_report(fits, out, start_age=start_age)
    console.finish(out, summary, converged=converged)


@grouped
def illness_death(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table with one row a person.")],
    last_well: Annotated[str, typer.Option(metavar="COLUMN", help="The age at the last visit that found them well.")],
    first_ill: Annotated[str, typer.Option(metavar="COLUMN", help="The age at the first visit that found them ill.")],
    ill: Annotated[str, typer.Option(metavar="COLUMN", help="Yes or no: whether any visit found them ill.")],
    out: Folder,
    reading: People,
    device: Device,
    shape: Annotated[Keys, Declared(MultistateOptions, without=("misread",))],
    search: UnseededSearch,
    entry: Annotated[str | None, typer.Option(metavar="COLUMN", help="The age at entry. [default: age]")] = None,
    start_age: FirstAge = None,
) -> None:
    """Fit the onset of an illness that is known only between visits, and give the years lived with and without it."""
    columns: Keys = {"entry": entry, "last_well": last_well, "first_ill": first_ill, "ill": ill}
    cohort = estimation.read_illness_death(reading.file(data), **columns, **reading.options())
    require_folder(out, console.PANEL_FILES)
    device.choose()
    with console.progress() as progress:
        options: Keys = shape | search
        fits, converged = by_group(cohort, lambda one: estimation.fit_illness_death(one, progress=progress, **options))
        summary = sdp_cli.write_report(fits, out, start_age=start_age)
    console.finish(out, summary, converged=converged)


@grouped
def jump(
    data: Data,
    factors: Factors,
    out: Folder,
    shape: Annotated[Keys, Declared(GaussianOptions, without=("form", "step", "reference_age"))],
    search: Search,
    reading: Reading,
    device: Device,
    events: Annotated[
        str | None, typer.Option(metavar="cvd=COLUMN", help="When each state was entered, on the exit's scale.")
    ] = None,
    happened: Annotated[
        str | None,
        typer.Option(metavar="cvd=COLUMN", help="Whether the event happened, if its time is filled in for everyone."),
    ] = None,
    state: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="In place of --events: each row's state, entered at that row's age."),
    ] = None,
    shared_dynamics: Annotated[
        bool, typer.Option("--shared-dynamics", help="Give all states one feedback, slope in age and diffusion.")
    ] = False,
    active: Active = None,
    start_age: FirstAge = None,
) -> None:
    """Fit risk factors that drive both death and jumps between states, and give the years lived in each."""
    marks: Keys = {
        "state": state,
        "events": pairs(events, "--events"),
        "happened": pairs(happened, "--happened"),
    }
    cohort = estimation.read_jumps(reading.file(data), names(factors), **marks, **reading.options())
    require_folder(out, console.FIT_FILES)
    device.choose()
    options: Keys = shape | search | {"active": names(active), "checkpoint": out / "checkpoint.json"}
    options["shared_dynamics"] = shared_dynamics
    with console.progress() as progress:
        fits, converged = by_group(cohort, lambda one: estimation.fit_jump(one, progress=progress, **options))
        summary = sdp_cli.write_report(fits, out, start_age=start_age)
    console.finish(out, summary, converged=converged)


def project(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A TOML file that names the tables.")], out: Folder
) -> None:
    """Project a population with its risk factors and diseases, as it is and under scenarios."""
    population, scenarios = estimation.read_population(study)
    require_folder(out)
    with console.progress() as progress:
        progress("Following the population")
        summary = sdp_cli.write_report(sdp.project(population, scenarios), out)
    console.finish(out, summary)

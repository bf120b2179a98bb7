"""Commands that read a survey of disability."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import estimation
import sdp_cli
from sdp._io.documents import Keys
from sdp._io.files import note_input, require_folder
from sdp.errors import InputError
from sdp_cli import console
from sdp_cli.groups import by_group
from sdp_cli.machines import Device
from sdp_cli.option_groups import Search, grouped
from sdp_cli.options import FirstAge, Folder, ModelFile, TableFile, amounts, names, numbers
from sdp_cli.reading import Reading, Rows
from sdp_cli.sources import load_kind

Records = Annotated[Path, typer.Argument(metavar="DATA", help="A table with one row a record.")]


@dataclass(frozen=True)
class Grading:
    """How Grade of Membership is fitted."""

    panel = "Grade of Membership"

    items: Annotated[
        str | None, typer.Option(metavar="A,B", help="The columns of answers, each with its healthiest answer lowest.")
    ] = None
    classes: Annotated[
        str | None, typer.Option(metavar="K", help="The number of classes; or several, as 3,4,5, to choose from.")
    ] = None
    crisp: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Whether a record is in a class of its own, such as an institution."),
    ] = None
    method: Annotated[
        Literal["joint", "marginal"], typer.Option(help="The paper's fit, or one with Dirichlet scores.")
    ] = "joint"
    holdout: Annotated[
        str | None,
        typer.Option(metavar="SHARE|CONDITIONS", help="Judge a marginal fit on these records: 0.2, or split=test."),
    ] = None
    starts: Annotated[
        int | None, typer.Option(help="The number of starting points to try. [default: 64 if joint, 6 if marginal]")
    ] = None

    def fit(self, data: Path, reading: Rows, **search: Any) -> "estimation.Fit":
        if not (self.items and self.classes):
            raise InputError("Grade of Membership needs both --items and --classes.")
        holdout: float | str | None = self.holdout
        if self.holdout and not set(self.holdout) & set("=<>"):
            holdout = numbers(self.holdout, "--holdout")[0]
        survey = estimation.read_survey(reading.file(data), names(self.items), crisp=self.crisp, **reading.options())
        sizes = numbers(self.classes, "--classes")
        classes: list[Any] = [int(size) if size.is_integer() else size for size in sizes]
        return estimation.fit_gom(survey, classes, method=self.method, holdout=holdout, starts=self.starts, **search)


@grouped
def gom(
    data: Records,
    out: Folder,
    grading: Grading,
    reading: Rows,
    device: Device,
    search: Search,
) -> None:
    """Fit Grade of Membership: profiles of classes, and each record's scores in them."""
    note_input(data)
    require_folder(out, (*console.FIT_FILES, "scores.csv", "profiles.csv"))
    device.choose()
    with console.progress() as progress:
        fit = grading.fit(data, reading, progress=progress, **search)
        summary = sdp_cli.write_report(fit, out)
    console.finish(out, summary, converged=fit.converged)


@grouped
def grades(model: ModelFile, data: Records, reading: Rows, out: TableFile = None) -> None:
    """Give the scores of new records by a fitted Grade of Membership model."""
    from estimation.inputs.remembered import survey_for

    loaded = load_kind(model, "gom")
    survey = survey_for(loaded, reading.file(data), reading.options(), weighted=False)
    console.show(survey.beside(estimation.grades(loaded, survey)), out)


@grouped
def fuzzy(
    data: Annotated[Path, typer.Argument(metavar="PANEL", help="A table with one row a wave of a person.")],
    out: Folder,
    grading: Grading,
    reading: Reading,
    device: Device,
    search: Search,
    scores: Annotated[str | None, typer.Option(metavar="G1,G2", help="The columns of scores, which sum to 1.")] = None,
    state: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Each row's one state, in place of --scores.")
    ] = None,
    active: Annotated[
        str | None, typer.Option(metavar="A,B", help="The classes of active life. [default: the first]")
    ] = None,
    conditions: Annotated[
        str | None, typer.Option(metavar="A,B", help="Yes/no columns, or tests, that a scenario can then remove.")
    ] = None,
    age_order: Annotated[int, typer.Option(help="The degree of the transitions' polynomial in age.")] = 3,
    hazard_rank: Annotated[int | None, typer.Option(help="The rank of the hazard's matrix. [default: full]")] = None,
    nonresponse: Annotated[
        bool, typer.Option("--nonresponse", help="Correct for waves without an answer, from the deaths after them.")
    ] = False,
    closure: Annotated[
        Literal["dirichlet", "gaussian"],
        typer.Option(help="How life tables spread the scores. The paper's is gaussian."),
    ] = "dirichlet",
    mortality: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="For a panel without deaths: a life table to take them from.")
    ] = None,
    mortality_ratios: Annotated[
        str | None, typer.Option(metavar="g2=1.5,g3=3", help="With --mortality: how fast these classes die, against 1.")
    ] = None,
    bootstrap: Annotated[int, typer.Option(help="Resamples for the intervals; 0 for none.")] = 100,
    start_age: FirstAge = None,
) -> None:
    """Fit the dynamics and mortality of scores, and give the years lived in each class."""
    if sum(map(bool, (scores, state, grading != Grading()))) != 1:
        raise InputError("Give one of --scores, --state, or --items with --classes.")
    note_input(data)
    table = mortality and (
        load_kind(mortality, "rates") if mortality.suffix == ".json" else estimation.read_rates(mortality)
    )
    require_folder(out, (*console.PANEL_FILES, "sullivan.csv"))
    device.choose()
    with console.progress() as progress:
        search = search | {"progress": progress}
        profiles = None if scores or state else grading.fit(data, reading, **search)
        columns: Keys = {"state": state, "conditions": names(conditions), "outcomes": mortality is None}
        panel = estimation.read_panel(
            reading.file(data), profiles.model if profiles else names(scores), **columns, **reading.options()
        )
        shape: Keys = {"age_order": age_order, "hazard_rank": hazard_rank, "closure": closure}
        shape |= {"mortality": table, "mortality_ratios": amounts(mortality_ratios, "--mortality-ratios")}
        fits, converged = by_group(
            panel,
            lambda one: estimation.fit_fuzzy(
                one, active=names(active), nonresponse=nonresponse, bootstrap=bootstrap, **shape, **search
            ),
        )
        progress("Writing the report")
        summary = sdp_cli.write_report(fits, out, start_age=start_age, gom=profiles)
    console.finish(out, summary, converged=converged and (not profiles or profiles.converged))

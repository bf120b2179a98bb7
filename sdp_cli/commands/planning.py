"""Commands for planning services."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import estimation
import sdp
import sdp_cli
from sdp._io.files import require_folder
from sdp_cli import console
from sdp_cli.option_groups import grouped
from sdp_cli.options import Folder, Where, names
from sdp_cli.reading import Format

if TYPE_CHECKING:
    from sdp.planning.plan import Plan

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="A TOML file. The demo of the same name writes one.")]


def _report(work: Callable[[], "Plan"], out: Path, doing: str) -> None:
    require_folder(out)
    with console.progress() as progress:
        progress(doing)
        summary = sdp_cli.write_report(work(), out)
    console.finish(out, summary)


def latency(study: Study, out: Folder) -> None:
    """Show what studies would find, and when incidence would rise, if an exposure acts after a delay."""
    _report(lambda: estimation.plan_latency(study), out, "Following the birth cohorts")


def programme(study: Study, out: Folder) -> None:
    """Simulate a waiting list for scarce treatment, and give the cost of a quality-adjusted year."""
    _report(lambda: estimation.plan_programme(study), out, "Simulating the patients")


def local_risk(study: Study, out: Folder) -> None:
    """Test whether local surveys of risk factors predict national deaths."""
    _report(lambda: estimation.plan_local_risk(study), out, "Standardising the surveys")


def care(study: Study, out: Folder) -> None:
    """Find the mix of care that meets most need within capacity, at least cost."""
    _report(lambda: estimation.plan_care(study), out, "Allocating care")


@grouped
def access(
    flows: Annotated[Path, typer.Argument(metavar="FLOWS", help="A table with a row for each origin and site.")],
    origin: Annotated[str, typer.Option(metavar="COLUMN", help="Where the patients live.")],
    destination: Annotated[str, typer.Option(metavar="COLUMN", help="The site that treats them.")],
    cost: Annotated[str, typer.Option(metavar="COLUMN", help="The time, distance or cost of the journey.")],
    need: Annotated[str, typer.Option(metavar="COLUMN", help="The origin's need, the same on all of its rows.")],
    capacity: Annotated[str, typer.Option(metavar="COLUMN", help="The site's capacity, the same on all of its rows.")],
    out: Folder,
    written: Format,
    flow: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The number of patients who made the journey.")
    ] = None,
    decay: Annotated[float | None, typer.Option(help="How fast use falls with cost. [default: fitted]")] = None,
    need_power: Annotated[
        float | None, typer.Option(help="The power of need, or of capacity if origins are fixed. [default: fitted]")
    ] = None,
    deterrence: Annotated[
        Literal["exponential", "power"], typer.Option(help="The curve by which use falls with cost.")
    ] = "exponential",
    fixed: Annotated[
        Literal["destinations", "origins"], typer.Option(help="Fill every site, or meet every origin's need.")
    ] = "destinations",
    what_if: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of other capacities, and of future need.")
    ] = None,
    where: Where = None,
) -> None:
    """Fit a gravity model of who uses which site, and show who loses when a site closes."""
    _report(
        lambda: estimation.plan_access(
            written.file(flows),
            origin=origin,
            destination=destination,
            cost=cost,
            need=need,
            capacity=capacity,
            flow=flow,
            decay=decay,
            need_power=need_power,
            deterrence=deterrence,
            fixed=fixed,
            what_if=what_if,
            where=where,
        ),
        out,
        "Working out the flows",
    )


@grouped
def efficiency(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table with a row for each unit, such as a hospital.")],
    id: Annotated[str, typer.Option(metavar="COLUMN", help="The unit's name.")],
    inputs: Annotated[str, typer.Option(metavar="A,B", help="The columns of what it uses.")],
    outputs: Annotated[str, typer.Option(metavar="C,D", help="The columns of what it produces.")],
    written: Format,
    variable_returns: Annotated[
        bool, typer.Option("--variable-returns", help="Compare each unit only with a mix of its own size.")
    ] = False,
    where: Where = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for a report, or a .csv file. [default: print it]")
    ] = None,
) -> None:
    """Score each unit against the best of the others, by data envelopment, and name its peers."""

    def work() -> "sdp.Efficiency":
        return estimation.plan_efficiency(
            written.file(data),
            id=id,
            inputs=names(inputs),
            outputs=names(outputs),
            variable_returns=variable_returns,
            where=where,
        )

    if out is None or out.suffix.lower() == ".csv":
        console.show(work().efficiency, out)
    else:
        _report(work, out, "Scoring the units")

"""The command that shows the tool at work, with nothing to prepare."""

from typing import Annotated, Literal

import typer

from sdp._io.files import require_folder
from sdp_cli import console
from sdp_cli.options import Folder


def demo(
    out: Folder,
    name: Annotated[
        Literal[
            "cohort",
            "active-life",
            "morbidity",
            "population",
            "actuarial",
            "latency",
            "programme",
            "local-risk",
            "access",
            "efficiency",
            "care",
        ],
        typer.Argument(help="Which study."),
    ] = "cohort",
) -> None:
    """Run a worked study on synthetic data."""
    from sdp_cli import demos

    require_folder(out)
    with console.progress() as progress:
        report = demos.STUDIES[name](progress)
        report.write(out)
    console.finish(out, report.summary, converged=not report.failure)

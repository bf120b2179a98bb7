"""The `sdp` command: its subcommands, and how each can end."""

import gc
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from sdp.errors import InputError
from sdp_cli import console
from sdp_cli.cache import use_compilation_cache
from sdp_cli.commands import cohort, demo, fuzzy, models, rates, scenarios

_PLAIN: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": None}

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, **_PLAIN)
fit = typer.Typer(help="Fit a model to data.", **_PLAIN)

app.command()(demo.demo)
app.command()(cohort.check)
app.add_typer(fit, name="fit")
fit.command()(cohort.gaussian)
fit.command()(fuzzy.gom)
fit.command()(fuzzy.fuzzy)
fit.command("frailty")(rates.fit_frailty)
fit.command()(rates.relative_risks)
app.command()(cohort.score)
app.command()(fuzzy.grades)
app.command()(models.simulate)
app.command()(models.life_table)
app.command()(scenarios.compare)
app.command()(scenarios.value)
app.command()(scenarios.sensitivity)
app.command()(rates.calibrate)
app.command()(rates.frailty)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"stochastic-aging {version('stochastic-aging')}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Stochastic process models of aging: fits, life tables and their uncertainty.

    Start with `sdp demo --out demo`. Exit status: 0 done, 2 bad input, 3 not converged.
    """
    use_compilation_cache()


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command, by default with the process's arguments. It ends by raising `SystemExit`."""
    try:
        with console.plain_warnings():
            app(arguments, prog_name="sdp")
    except InputError as error:
        console.say(f"Error: {error}")
        sys.exit(console.BAD_INPUT)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. This keeps Python from flushing to it again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


def run() -> None:
    """`main` as a process of its own."""
    # Imports and tracing make millions of objects that live to the end. Sweeping them costs a second.
    gc.set_threshold(200_000, 50, 1000)
    try:
        main()
    finally:
        gc.freeze()

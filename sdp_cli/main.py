"""The `sdp` command: its subcommands, and how each can end."""

import errno
import gc
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from sdp._io.documents import Keys
from sdp._io.files import protecting_inputs
from sdp.cache import use_cache, watch_cache
from sdp.errors import InputError, file_error
from sdp_cli import console, interrupts, studies
from sdp_cli.commands import actuarial, cohort, demo, fuzzy, models, morbidity, planning, rates, scenarios, states
from sdp_cli.help import Command

_PLAIN: Keys = {"no_args_is_help": True, "rich_markup_mode": None}
_COMMANDS: dict[str, Callable[..., None]] = {}

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, **_PLAIN)
fit = typer.Typer(help="Fit a model to data.", **_PLAIN)
plan = typer.Typer(help="Plan health services from need.", **_PLAIN)


def run_study(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A TOML file, such as run/study.toml.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write here, whatever the file says.")] = None,
) -> None:
    """Run the command that a study file holds."""
    app(studies.arguments(study, {name: one for name, one in _COMMANDS.items() if name != "run"}, out), prog_name="sdp")


def _add(name: str, command: Callable[..., None], *, recorded: bool = False) -> None:
    _COMMANDS[name] = command
    {"fit": fit, "plan": plan}.get(name.split()[0], app).command(
        name.split()[-1], cls=Command, short_help=(command.__doc__ or "").split("\n")[0]
    )(studies.recording(name, command) if recorded else command)


app.add_typer(fit, name="fit", short_help="Fit a model to data: `sdp fit --help` lists the kinds.")
app.add_typer(plan, name="plan", short_help="Plan health services: `sdp plan --help` lists the questions.")
_add("demo", demo.demo)
_add("check", cohort.check)
_add("fit gaussian", cohort.gaussian, recorded=True)
_add("fit gom", fuzzy.gom, recorded=True)
_add("fit fuzzy", fuzzy.fuzzy, recorded=True)
_add("fit multistate", states.multistate, recorded=True)
_add("fit illness-death", states.illness_death, recorded=True)
_add("fit jump", states.jump, recorded=True)
_add("fit incidence", morbidity.incidence, recorded=True)
_add("fit frailty", rates.fit_frailty, recorded=True)
_add("fit relative-risks", rates.relative_risks, recorded=True)
_add("plan latency", planning.latency)
_add("plan programme", planning.programme)
_add("plan local-risk", planning.local_risk)
_add("plan access", planning.access, recorded=True)
_add("plan efficiency", planning.efficiency, recorded=True)
_add("plan care", planning.care)
_add("run", run_study)
_add("compare-fits", cohort.compare_fits)
_add("score", cohort.score)
_add("predict", cohort.predict, recorded=True)
_add("grades", fuzzy.grades)
_add("simulate", models.simulate)
_add("life-table", models.life_table)
_add("compare", scenarios.compare, recorded=True)
_add("project", states.project)
_add("value", actuarial.value)
_add("portfolio", actuarial.portfolio, recorded=True)
_add("sensitivity", scenarios.sensitivity)
_add("back-calculate", morbidity.back_calculate)
_add("forward-calculate", morbidity.forward_calculate)
_add("complete-rates", morbidity.complete_rates)
_add("rates-by-class", rates.rates_by_class)
_add("calibrate", rates.calibrate, recorded=True)
_add("frailty", rates.frailty, recorded=True)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        console.write(f"stochastic-aging {version('stochastic-aging')}\n")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Stochastic process models of aging: fits, life tables and their uncertainty.

    Start with `sdp demo --out demo`. Exit status: 0 done, 2 bad input, 3 not converged.
    """
    # The user may have set JAX's own cache, or be running the command inside a program that has loaded JAX.
    if "JAX_COMPILATION_CACHE_DIR" in os.environ or "jax" in sys.modules:
        watch_cache()
    else:
        use_cache()


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command, by default with the process's arguments. It ends by raising `SystemExit`."""
    try:
        with console.plain_warnings(), protecting_inputs():
            app(arguments, prog_name="sdp")
    except InputError as error:
        console.say(f"Error: {error}")
        sys.exit(console.BAD_INPUT)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough.
        console.abandon_output()
        sys.exit(1)
    except OSError as error:
        # Files have errors of their own, so this is --help on a full disk.
        if error.errno != errno.ENOSPC:
            raise
        console.abandon_output()
        console.say(f"Error: {file_error('write', 'standard output', error)}")
        sys.exit(console.BAD_INPUT)


def run() -> None:
    """`main` as a process of its own."""
    # Imports and tracing make millions of objects that live to the end. Sweeping them costs a second.
    gc.set_threshold(200_000, 50, 1000)
    interrupts.watch_for_interrupt()
    try:
        main()
    finally:
        if interrupts.pressed.wait(0.01):
            interrupts.stop_now()
        gc.freeze()

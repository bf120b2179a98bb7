"""A command whose --help shows its options in panels, and which knows the options that were typed."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

import typer.core

from sdp._io.accounts import accounting
from sdp.errors import InputError

_typed: ContextVar[Collection[str]] = ContextVar("typed", default=())


def was_typed(option: str) -> bool:
    """Whether the running command was given an option, even at its default value."""
    return option in _typed.get()


@contextmanager
def _reporting() -> Iterator[None]:
    """For a command that writes a report."""
    from sdp._io.charts import left_undrawn
    from sdp_cli.reports.drawing import drawing_aside

    with drawing_aside(), left_undrawn():
        yield


class Command(typer.core.TyperCommand):
    """Typer's own panels need rich, which would double the time of --help."""

    def panels(self, ctx: Any) -> dict[str, list[tuple[str, str]]]:
        """Under each panel's title, its options and their help."""
        panels: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                own = "Arguments" if parameter.param_type_name == "argument" else "Options"
                panels.setdefault(getattr(parameter, "rich_help_panel", None) or own, []).append(record)
        return {title: records for title, records in panels.items() if records}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for title, records in self.panels(ctx).items():
            with formatter.section(title):
                formatter.write_dl(records)

    def invoke(self, ctx: Any) -> Any:
        token = _typed.set({name for name in ctx.params if ctx.get_parameter_source(name).name == "COMMANDLINE"})
        # Every command that writes a report takes `--out DIR`.
        has_folder = any(one.name == "out" and one.metavar == "DIR" for one in self.params)
        try:
            with accounting(), _reporting() if has_folder else nullcontext():
                return super().invoke(ctx)
        except InputError as error:
            # The library's messages name its keywords.
            keywords = [name for name in dict.fromkeys(re.findall(r"`(\w+)`", str(error))) if name in ctx.params]
            flags = [
                one.opts[0] for name in keywords for one in self.params if one.name == name and one.opts[0][0] == "-"
            ]
            raise InputError(str(error) + f" (On the command line: {', '.join(flags)}.)" * bool(flags)) from None
        finally:
            _typed.reset(token)

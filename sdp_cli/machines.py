"""Where a fit runs: on which device, and in how many processes."""

import os
import signal
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer

import estimation
from sdp.errors import InputError
from sdp.facade import inner


@dataclass(frozen=True)
class Device:
    panel = "Where it runs"

    device: Annotated[
        Literal["cpu", "gpu"] | None, typer.Option(help="What computes the fit. [default: a GPU if JAX finds one]")
    ] = None

    def choose(self) -> None:
        if self.device is None:
            return
        import jax

        if self.device == "cpu":
            jax.config.update("jax_platforms", "cpu")
        elif jax.default_backend() != "gpu":
            raise InputError(
                "JAX finds no GPU. For an NVIDIA card, run pip install '.[cuda]' in the project's folder and check "
                "the driver with nvidia-smi. Otherwise use --device cpu."
            )


@dataclass(frozen=True)
class Team(Device):
    panel = Device.panel

    processes: Annotated[int, typer.Option(help="Share the people among this many processes, each started by you.")] = 1
    process: Annotated[
        int, typer.Option(help="This process's number. Number 0 coordinates, and writes the results.")
    ] = 0
    coordinator: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where process 0 listens. It has no authentication.")
    ] = "127.0.0.1:29471"

    def watch(self) -> None:
        """Go on in a child process. JAX aborts a process whose coordinator is lost, and the parent can then say so."""
        if not self.process or not hasattr(os, "fork"):
            return
        reader, writer = os.pipe()
        if child := os.fork():
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            if status >= 0:
                raise typer.Exit(status)
            cause = (
                f"The coordinator at {self.coordinator} was lost, or never came"
                if status == -signal.SIGABRT
                else "This process was killed"
            )
            raise InputError(
                f"{cause}. Start all processes again in the same way: the fit resumes from its checkpoint."
            )
        os.close(writer)
        # The pipe closes when the parent is killed, and the child then goes too.
        threading.Thread(target=lambda: os.read(reader, 1) or os._exit(1), daemon=True).start()

    def join(self) -> None:
        if (self.processes, self.process) != (1, 0):
            estimation.join_team(self.processes, self.process, self.coordinator)
        self.choose()

    def file(self, data: Path) -> Path:
        """This process's own file, if the name has a place for its number."""
        return Path(str(data).replace("{process}", str(self.process)))

    def share(self, data: Path, cohort: "estimation.Cohort") -> "estimation.Cohort":
        if self.processes == 1 or self.file(data) != data:
            return cohort
        import numpy as np

        return estimation.Cohort(inner(cohort).of_people(np.arange(cohort.people) % self.processes == self.process))

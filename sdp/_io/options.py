"""How the library describes an option, so that the command and the study file need not declare it again."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Option:
    """Annotates a field of a group of options. The command makes a flag of it, which reads text by the field's type."""

    help: str
    metavar: str | None = None
    panel: str | None = None  #: its heading in --help

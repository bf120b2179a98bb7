"""What the results of all the planning systems share."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """A result that is a few tables."""

    description: str = ""  #: the study's own
    notes: tuple[str, ...] = ()  #: the warnings from reading the study and from working it out

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table, under the name of its file without `.csv`."""
        return {name: table for name, table in vars(self).items() if isinstance(table, pd.DataFrame)}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with the tables {', '.join(self.tables())}>"

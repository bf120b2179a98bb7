"""The one frame of every report: sections of text, tables and figures, and the files beside them."""

import base64
import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast
from urllib.parse import quote

import jinja2
import pandas as pd

from sdp._io.accounts import settle
from sdp._io.documents import Keys
from sdp._io.files import write_texts
from sdp._io.formats import as_text
from sdp._io.sketch import Sketch
from sdp._io.spreadsheets import to_csv
from sdp.errors import recorded, warn
from sdp_cli.console import warnings_to_report
from sdp_cli.reports.drawing import svg_later

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INTERVAL = re.compile(r"\([-\d,.]+ to [-\d,.]+\)")
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("sdp_cli.reports", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()


class Report:
    """A page under construction. All that is given to it is plain text, and is escaped."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.summary = ""  #: the main result in a sentence or two
        self.failure = ""  #: why the results must not be relied on
        self.departures: list[str] = []  #: the ways in which the model misses the data
        self.synthetic = ""  #: says so, if the data are synthetic
        self.notes: list[str] = []
        self._sections: list[Keys] = []
        self._files: dict[str, str | pd.DataFrame] = {}
        self._parts: dict[str, Report] = {}

    def section(self, heading: str, *paragraphs: str) -> None:
        self._sections.append({"heading": heading, "parts": []})
        for paragraph in filter(None, paragraphs):
            self.text(paragraph)

    def text(self, paragraph: str) -> None:
        self._add("text", text=paragraph)

    def equations(self, *lines: str) -> None:
        self._add("equations", text="\n".join(lines))

    def facts(self, facts: Mapping[str, str]) -> None:
        """A few headline figures, each under its label."""
        self._add("facts", facts=dict(facts))

    def table(self, table: pd.DataFrame, caption: str = "", *, folded: bool = False) -> None:
        """A table; a `folded` one opens when its caption is clicked."""
        numeric = [pd.api.types.is_numeric_dtype(column) for _, column in table.items()]
        # A cell may break before an interval, but not inside it.
        cells = as_text(table).map(lambda cell: _INTERVAL.sub(lambda found: found[0].replace(" ", "\xa0"), cell))
        rows = [list(zip(row, numeric, strict=True)) for row in cells.to_numpy().tolist()]
        header = list(zip(map(str, table.columns), numeric, strict=True))
        self._add("table", header=header, rows=rows, caption=caption, folded=folded)

    def figures(self, *figures: "Figure") -> None:
        """Plots that were made within `left_undrawn`. They are drawn by the time that the page is written."""
        sketches = cast(tuple[Sketch, ...], figures)
        assert all(isinstance(sketch, Sketch) for sketch in sketches), "Make a report within `left_undrawn`."
        self._add("figures", images=[{"svg": svg_later(sketch), "title": sketch.title} for sketch in sketches])

    def attach(self, name: str, content: str | pd.DataFrame) -> None:
        """A file to write beside the page."""
        self._files[name] = content

    def attached(self, name: str) -> pd.DataFrame | None:
        """The table that was attached under this name, if any."""
        content = self._files.get(name)
        return content if isinstance(content, pd.DataFrame) else None

    def judge(self, departures: Sequence[str]) -> None:
        """Put the ways in which the model misses the data at the top of the page, and warn of them."""
        self.departures += departures
        for departure in departures:
            warn(f"The model does not fit in every way. {departure}")

    def include(self, reports: Mapping[str, "Report"]) -> None:
        """Link to other reports, each of which is written into a folder of its own."""
        links = {}
        for label, report in reports.items():
            name = re.sub(r"[^\w=.]+", "_", label).strip("._")[:80]
            # Some file systems take two names that differ in case for one.
            while name.lower() in map(str.lower, self._parts):
                name += "_"
            self._parts[name], links[label] = report, f"{quote(name)}/report.html"
        self._add("links", links=links)

    @contextlib.contextmanager
    def noting(self) -> Iterator[None]:
        """Put the warnings of a computation on the page as well."""
        with recorded() as notes:
            yield
        self.notes += [note for note in notes if note not in self.notes]

    def write(self, folder: Path) -> None:
        """Write the page and its files, all or none. After a failure every table is marked."""
        write_texts(self.texts(folder))

    def texts(self, folder: Path) -> dict[Path, str]:
        """The page and its files, by their paths. The page repeats every warning of the command that makes it."""
        settle()
        said = list(self._said())
        self.notes += [note for note in warnings_to_report() if not any(note in one or one in note for one in said)]
        return self._texts(folder)

    def _said(self) -> Iterator[str]:
        yield from filter(None, [self.failure, *self.departures, *self.notes])
        for part in self._parts.values():
            yield from Report._said(part)

    def _texts(self, folder: Path) -> dict[Path, str]:
        texts = {
            path: text
            for name, part in self._parts.items()
            for path, text in Report._texts(part, folder / name).items()
        }
        for name, content in self._files.items():
            if isinstance(content, pd.DataFrame):
                content = to_csv(content.assign(warning="not converged") if self.failure else content)
            texts[folder / name] = content
        page = _TEMPLATES.get_template("page.html").render(
            report=self, sections=self._sections, files=list(self._files), version=version("stochastic-aging")
        )
        return texts | {folder / "report.html": page}

    def _add(self, kind: str, **content: Any) -> None:
        self._sections[-1]["parts"].append({"kind": kind, **content})

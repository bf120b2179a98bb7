"""Runs a page, and sets what it printed and plotted beside what the page shows.

A fenced block with `title="FILE"` is written to that file, and one of `sh` or `python` is run. A block of `output`
shows what the block before it printed, or with `lines=N` the first N lines. An image from a folder `pictures` shows the
plot that was the last value of the block before it.
"""

import difflib
import re
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from manual import pictures
from manual.likeness import alike
from manual.session import Session, Shown

_PART = re.compile(
    r'^```(?P<language>\w+)(?: title="(?P<file>[^"\n]+)"| lines=(?P<lines>\d+))?\n(?P<body>.*?)^```'
    r"|^!\[[^\]]*\]\((?P<picture>pictures/[\w-]+\.png)\)",
    re.MULTILINE | re.DOTALL,
)


@dataclass(frozen=True)
class Rerun:
    """What has changed in a page. Output that differs only by noise is left as it is."""

    page: Path
    old: str
    new: str
    stale_pictures: dict[Path, Figure]

    def differences(self) -> str:
        """Empty if the page is up to date."""
        lines = difflib.unified_diff(self.old.splitlines(), self.new.splitlines(), str(self.page), "now", lineterm="")
        return "\n".join([*lines, *(f"The picture {path} has changed." for path in self.stale_pictures)])

    def write(self) -> None:
        if self.new != self.old:
            self.page.write_text(self.new, encoding="utf-8")
        for path, figure in self.stale_pictures.items():
            pictures.save(path, figure)


def rerun(page: Path) -> Rerun:
    """Run the page in the current folder. A block that fails raises its error."""
    session, shown, stale_pictures = Session(), Shown(""), {}

    def refreshed(part: re.Match[str]) -> str:
        nonlocal shown
        if part["picture"]:
            if shown.figure is None:
                raise ValueError(f"{page}: the block before {part['picture']} does not end with a plot.")
            if not pictures.is_current(path := page.parent / part["picture"], shown.figure):
                stale_pictures[path] = shown.figure
        elif part["file"]:
            Path(part["file"]).write_text(part["body"], encoding="utf-8")
        elif part["language"] in ("sh", "python"):
            shown = session.run(part["language"], part["body"])
        elif part["language"] == "output" and not alike(part["body"], text := _abridged(shown.text, part["lines"])):
            return f"{part[0].splitlines()[0]}\n{text}```"
        return part[0]

    old = page.read_text(encoding="utf-8")
    return Rerun(page, old, _PART.sub(refreshed, old), stale_pictures)


def _abridged(text: str, most: str | None) -> str:
    lines = text.splitlines(keepends=True)
    return text if most is None or len(lines) <= int(most) else "".join(lines[: int(most)]) + "...\n"

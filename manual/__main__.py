"""Run pages of the manual, and write their output and their pictures into them."""

import argparse
import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

from manual import GUIDES, TUTORIALS
from manual.pages import Rerun, rerun
from manual.session import DEMOS, write_demo
from sdp.cache import use_cache


def _in_a_new_folder(page: Path, demos: Path) -> Rerun:
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in DEMOS:
            if page not in TUTORIALS and f"{name}/" in text:
                if not (demos / name).exists():
                    write_demo(demos / name)
                shutil.copytree(demos / name, name)
        return rerun(page)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m manual", description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="by default, every page that shows output")
    parser.add_argument("--check", action="store_true", help="change nothing, and fail if a page is stale")
    parser.add_argument("--demos", type=Path, metavar="DIR", help="keep the demos here, and use those that are there")
    options = parser.parse_args()
    showing = [page for page in [*TUTORIALS, *GUIDES] if "```output" in page.read_text(encoding="utf-8")]
    use_cache()
    stale = False
    with tempfile.TemporaryDirectory() as scratch:
        demos = (options.demos or Path(scratch)).resolve()
        for page in [page.resolve() for page in options.pages] or showing:
            found = _in_a_new_folder(page, demos)
            print(found.differences() or f"{page.name} is up to date.", flush=True)
            stale |= bool(found.differences())
            if not options.check:
                found.write()
    if stale and options.check:
        sys.exit("The manual is stale. Run `python -m manual`, and check the text around each changed figure.")


if __name__ == "__main__":
    main()

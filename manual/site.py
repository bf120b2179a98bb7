"""mkdocs' hooks. They make a site of pages that were written to be read in the repository."""

import os
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from manual import ROOT, reference

_DOCS, _README = ROOT / "docs", ROOT / "README.md"
#: The path in a Markdown link or image, without its anchor. An address with a scheme does not match.
_LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")
_EQUATIONS = re.compile(r"^```math\n(.*?)^```", re.MULTILINE | re.DOTALL)
_OUTPUT = re.compile(r"^```output.*$", re.MULTILINE)


def on_config(config: MkDocsConfig) -> None:
    """Add the pages on planning and the reference to the navigation."""
    titles = [next(iter(entry)) if isinstance(entry, dict) else entry for entry in config.nav]
    config.nav[titles.index("Reference")]["Reference"] += [
        {"Every command": [_command_address(name) for name in reference.command_pages()]},
        {"Every Python name": [f"reference/{package}.md" for package in reference.PACKAGES]},
    ]
    if planning := sorted(path.name for path in _DOCS.glob("plan-*.md")):
        config.nav.insert(titles.index("Methods"), {"Planning services": planning})


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the home page, the reference, and a page for each file outside `docs` that a page links to."""
    pages = {_command_address(name): text for name, text in reference.command_pages().items()}
    pages |= {f"reference/{package}.md": reference.package_page(package) for package in reference.PACKAGES}
    pages["index.md"] = _README.read_text(encoding="utf-8")
    for page in [_README, *_DOCS.rglob("*.md")]:
        for link in _LINK.findall(page.read_text(encoding="utf-8")):
            target = (page.parent / link).resolve()
            if target.exists() and _address(target).startswith("source/"):
                pages[_address(target)] = _source_page(target)
    for address, text in pages.items():
        files.append(File.generated(config, address, content=text))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point links at the site's own pages, mark output for the style sheet, and typeset equations as MathML."""
    address = page.file.src_uri
    if address.startswith(("source/", "reference/")):
        return markdown
    folder = ROOT if address == "index.md" else (_DOCS / address).parent
    markdown = _LINK.sub(
        lambda link: posixpath.relpath(_address((folder / link[0]).resolve()), posixpath.dirname(address) or "."),
        markdown,
    )
    return _EQUATIONS.sub(_typeset, _OUTPUT.sub("```{.text .output}", markdown))


def _command_address(name: str) -> str:
    return f"reference/{name.replace(' ', '-')}.md"


def _address(path: Path) -> str:
    """Where a file or a folder of the repository stands in the site."""
    if path == _README:
        return "index.md"
    if path.is_relative_to(_DOCS):
        return path.relative_to(_DOCS).as_posix()
    return f"source/{Path(os.path.relpath(path, ROOT)).as_posix()}.md"


def _source_page(path: Path) -> str:
    """A file as a listing. A folder is shown by its README or, without one, by each of its files."""
    if (path / "README.md").exists():
        return (path / "README.md").read_text(encoding="utf-8")
    listed = sorted(file for file in path.iterdir() if file.is_file()) if path.is_dir() else [path]
    blocks = [f'````{file.suffix[1:]} title="{file.name}"\n{file.read_text(encoding="utf-8")}````' for file in listed]
    return "\n\n".join(["---\nsearch:\n  exclude: true\n---", f"# {path.relative_to(ROOT).as_posix()}", *blocks])


def _typeset(block: re.Match[str]) -> str:
    return f'<div class="equation">{convert(block[1].strip(), display="block")}</div>'

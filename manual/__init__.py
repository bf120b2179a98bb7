"""The tools that make the manual. They are not installed with the packages.

`python -m manual` runs the pages and writes their output into them (`pages`, `session`, `pictures`, `likeness`).
mkdocs builds the site with the hooks in `site`, which add the generated `reference`.
"""

from pathlib import Path

ROOT = Path(__file__).parents[1]
#: These pages start in an empty folder.
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))
#: These pages start in a folder that holds the demos.
GUIDES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

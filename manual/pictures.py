"""A page's plots as PNG files. Each file holds a description of what it shows, by which a stale one is known."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from manual.likeness import alike


def description(figure: Figure) -> str:
    """The figure's labels, and the least, mean and greatest of the points of each line, band and bar."""
    parts = []
    for axes in figure.axes:
        parts += [axes.get_title("left"), axes.get_xlabel(), axes.get_ylabel()]
        parts += [text.get_text() for text in legend.get_texts()] if (legend := axes.get_legend()) else []
        shapes = [line.get_xydata() for line in axes.lines]
        shapes += [path.vertices for collection in axes.collections for path in collection.get_paths()]
        shapes += [patch.get_patch_transform().transform(patch.get_path().vertices) for patch in axes.patches]
        for points in map(np.ma.masked_invalid, shapes):
            if points.count():
                parts += [f"{value:.3f}" for value in (*points.min(0), *points.mean(0), *points.max(0))]
    return " ".join(parts)


def is_current(path: Path, figure: Figure) -> bool:
    if not path.exists():
        return False
    with Image.open(path) as image:
        return alike(image.info.get("Description", ""), description(figure))


def save(path: Path, figure: Figure) -> None:
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=120, metadata={"Description": description(figure), "Software": None})

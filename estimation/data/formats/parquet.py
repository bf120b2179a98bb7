"""Apache Parquet."""

from pathlib import Path

import pandas as pd

from estimation.data.formats.data_file import DataFile
from estimation.data.formats.parts import Columns, Dataset


def read(path: Path, _: DataFile) -> list[Dataset]:
    frame = pd.read_parquet(path)
    return [Dataset(path.stem, lambda: Columns(frame.reset_index() if any(frame.index.names) else frame))]

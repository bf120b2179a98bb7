"""The models and the tables of rates that commands take."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import estimation
import sdp
from sdp._io.accounts import warn_unused
from sdp.errors import InputError, listing
from sdp.facade import inner
from sdp_cli.options import Floors, Given, Where, amounts, pairs
from sdp_cli.reading import Format

if TYPE_CHECKING:
    import pandas as pd

    from sdp.base.mortality import Mortality

ModelOrTable = Annotated[
    Path,
    typer.Argument(
        metavar="MODEL", help="A model file (.json), or a life table or table of rates: your own, or a publisher's."
    ),
]
RatesFile = Annotated[Path, typer.Argument(metavar="RATES", help="A table of death rates by age, and by cause.")]


def load_kind(path: Path, *kinds: str) -> Any:
    """The model in a file, which must be of one of `kinds`."""
    _require_model_file(path)
    model = sdp.load_model(path)
    if model.kind not in kinds:
        raise InputError(f"{path} is a model of kind '{model.kind}'. This needs one of kind {' or '.join(kinds)}.")
    return model


def for_someone(model: Any, given: str | None, path: Path) -> Any:
    """The model of someone with the covariates in `--given`, if that is there."""
    if given is None:
        return model
    if not hasattr(model, "given"):
        raise InputError(f"--given is for a model with covariates, and {path} has none. Remove it.")
    return model.given(pairs(given, "--given"))


@dataclass(frozen=True)
class RateReading(Format):
    """How a file maps onto a table of rates."""

    panel = "A table of rates"

    year: Annotated[
        str | None,
        typer.Option(metavar="YEAR", help="The year, or a period such as 2018-2020, if the file holds several."),
    ] = None
    sex: Annotated[
        Literal["male", "female", "both"] | None,
        typer.Option(help="The sex, if the file holds several.", case_sensitive=False),
    ] = None
    columns: Annotated[
        str | None,
        typer.Option(
            metavar="ROLE=COLUMN",
            help="Name the columns of age, cause, rate, qx, lx, deaths, person_years, ax, Lx or ex.",
        ),
    ] = None
    where: Where = None
    per: Annotated[float, typer.Option(help="The rates are per this many people.")] = 1
    within: Annotated[
        Literal["constant", "uniform"] | None,
        typer.Option(help="Within an age, a constant rate or uniform deaths. [default: uniform for qx, lx]"),
    ] = None

    def rates(self, path: Path, where: str | None = None) -> "sdp.Rates":
        if path.suffix.lower() == ".json":
            self.warn_of_table_options(path)
            return load_kind(path, "rates")
        columns = pairs(self.columns, "--columns")
        return estimation.read_rates(
            self.file(path),
            year=self.year,
            sex=self.sex,
            columns=columns,
            where=where or self.where,
            per=self.per,
            within=self.within,
        )

    def warn_of_table_options(self, path: Path) -> None:
        given = [name for name in ("year", "sex", "columns", "where", "within") if getattr(self, name)]
        for name in [*given, *["per"] * (self.per != 1), *self.written]:
            warn_unused(f"--{name} for {path}", "that is a model file")


@dataclass(frozen=True)
class Source(RateReading):
    """How to get a model with a life table from a file of either sort."""

    panel = "Changes to the model"

    floors: Floors = None
    given: Given = None
    frailty: Annotated[
        str | None,
        typer.Option(
            metavar="VARIANCE|FILE", help="For a table: a gamma or a saved frailty that makes causes dependent."
        ),
    ] = None
    start_state: Annotated[
        str | None,
        typer.Option(metavar="CLASS|A=0.5,B=0.5", help="For classes: follow someone who starts in this state."),
    ] = None

    ultimate: Annotated[bool, typer.Option("--ultimate", help="For a select table: use its ultimate rates alone.")] = (
        False
    )
    improvement: Annotated[
        Path | None, typer.Option(metavar="SCALE", help="For a table: the share by which mortality falls each year.")
    ] = None
    table_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="With --improvement: the year of the table's rates.")
    ] = None
    born: Annotated[int | None, typer.Option(metavar="YEAR", help="With --improvement: the year of birth.")] = None
    multiple: Annotated[float, typer.Option(help="For a rated life on a table: this many times the mortality.")] = 1
    added_rate: Annotated[float, typer.Option(help="For a rated life: so many more deaths a person-year.")] = 0
    added_years: Annotated[int, typer.Option(help="For a rated life: the rates of an age so many years older.")] = 0

    def scale(self) -> "tuple[pd.DataFrame, int] | None":
        """The improvement scale and the table's year, if they are given."""
        if (self.improvement is None) != (self.table_year is None) or (self.born and not self.improvement):
            raise InputError("--improvement, --table-year and --born go together. Give all three.")
        if self.improvement is None or self.table_year is None:
            return None
        return estimation.read_improvement(self.improvement, sex=self.sex), self.table_year

    def _table(self, path: Path, scale: "tuple[pd.DataFrame, int] | None") -> "Mortality":
        """The model or the table in a file. If the scale has a use for --sex, the file need not."""
        from estimation.data.rates.selection import UnstatedSexError
        from sdp.base.mortality import Mortality

        _require_model_file(path)
        source = replace(self, sex=None) if scale and scale[0].attrs["sex"] else self
        if path.suffix.lower() != ".json" and not _is_json(path):
            try:
                return self.rates(path)
            except UnstatedSexError:
                if source is self:
                    raise
                return source.rates(path)
        if source.year or source.sex or source.columns or source.where or source.within or source.per != 1:
            raise InputError(
                f"--year, --sex, --columns, --where, --per and --within are for tables, and {path} is a model file."
            )
        source.warn_of_table_options(path)
        if not isinstance(model := sdp.load_model(path), Mortality):
            raise InputError(f"{path} is a model of kind '{model.kind}', which has no life table. Give another.")
        return model

    def _adjusted(self, model: "Mortality", path: Path, scale: "tuple[pd.DataFrame, int] | None") -> "Mortality":
        rating = (self.multiple, self.added_rate, self.added_years) != (1, 0, 0)
        if not (scale or rating or self.ultimate):
            return model
        if not isinstance(model, sdp.Rates):
            raise InputError(f"Selection, improvement and ratings are for tables, and {path} is none. Use a scenario.")
        if self.ultimate and not inner(model).select:
            warn_unused("--ultimate", f"{path} is no select table")
        model = model.ultimate() if self.ultimate else model
        if scale:
            if self.born is None:
                raise InputError("--improvement needs the year of birth. Add --born.")
            model = model.improved(*scale, self.born)
        return model.rated(multiple=self.multiple, added_rate=self.added_rate, added_years=self.added_years)

    def model(self, path: Path, floors: dict[str, float] | None = None, *, improved: bool = True) -> "Mortality":
        """Unless it is to be `improved` here, the caller applies the `scale`."""
        scale = self.scale()
        model = self._adjusted(self._table(path, scale), path, scale if improved else None)
        if self.frailty is not None:
            if not isinstance(model, sdp.Rates):
                raise InputError(f"--frailty is for a table of rates. In {path} the factors make causes dependent.")
            try:
                variance = float(self.frailty)
            except ValueError:
                model = model.with_frailty(load_kind(Path(self.frailty), "frailty"))
            else:
                model = model.with_frailty(sdp.Frailty.with_variance(variance))
        model = for_someone(model, self.given, path)
        if self.start_state is not None:
            if not hasattr(model, "starting_in"):
                raise InputError(f"--start-state is for a model with classes, and {path} has none. Remove it.")
            state = self.start_state
            model = model.starting_in(amounts(state, "--start-state") if "=" in state else state)
        if not (floors := (floors or {}) | amounts(self.floors, "--floors")):
            return model
        if not hasattr(model, "with_floors"):
            raise InputError(f"Floors are for risk factors, and {path} has none. Remove them.")
        return model.with_floors(floors)


def _require_model_file(path: Path) -> None:
    """Point from a fit's folder, or from that of a fit by groups, to the models in it."""
    folder = path if path.is_dir() else path.parent if path.name == "model.json" and not path.exists() else None
    if folder and (found := sorted([*folder.glob("model.json"), *folder.glob("*/model.json")])):
        raise InputError(f"{path} is no model file. Name one, such as {listing(found, 3)}.")


def _is_json(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    except OSError:
        return False

"""Grade of Membership profiles: Pr(item j has answer l) = Σ_k g_k λ_kjl, with the scores g on the simplex."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, JsonValue, PositiveFloat

from sdp._io.charts import Chart
from sdp._io.documents import Keys, Section, validate
from sdp._numerics.arrays import Floats
from sdp.base.model import Model
from sdp.base.shares import require_classes, shares
from sdp.errors import InputError, listing
from sdp.facade import Shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Item(Section):
    answers: Annotated[list[str], Field(min_length=2)]
    profiles: list[list[float]]


class _GomFile(Section):
    description: str = ""
    classes: Annotated[list[str], Field(min_length=1)]
    items: Annotated[dict[str, _Item], Field(min_length=1)]
    dirichlet: list[PositiveFloat] | None = None
    crisp: str | None = None
    reading: dict[str, JsonValue] = {}


@dataclass(frozen=True, eq=False)
class Profiles:
    """The definition of a `GomModel`."""

    classes: tuple[str, ...]
    answers: dict[str, list[str]]
    chances: Floats  #: (classes, answers), each item's answers together
    dirichlet: Floats | None = None  #: the scores' distribution, in a marginal model
    crisp: str | None = None  #: the column that marks one more class, whose members belong to no other
    description: str = ""
    reading: Keys = field(default_factory=dict)

    @property
    def items(self) -> tuple[str, ...]:
        return tuple(self.answers)

    @property
    def all_classes(self) -> tuple[str, ...]:
        return (*self.classes, *filter(None, [self.crisp]))

    def by_item(self) -> dict[str, Floats]:
        cuts = np.cumsum([len(answers) for answers in self.answers.values()])[:-1]
        return dict(zip(self.items, np.split(self.chances, cuts, axis=1), strict=True))

    def body(self) -> Keys:
        items = {item: _Item(answers=self.answers[item], profiles=p.tolist()) for item, p in self.by_item().items()}
        dirichlet = None if self.dirichlet is None else self.dirichlet.tolist()
        file = _GomFile(
            description=self.description,
            classes=list(self.classes),
            items=items,
            dirichlet=dirichlet,
            crisp=self.crisp,
            reading=self.reading,
        )
        return file.model_dump(exclude_defaults=True)

    @classmethod
    def from_body(cls, body: Keys) -> Self:
        file = validate(_GomFile, body)
        require_classes([*file.classes, *filter(None, [file.crisp])])
        size = len(file.classes)
        if file.dirichlet is not None and len(file.dirichlet) != size:
            raise InputError(f"'dirichlet' needs {size} numbers, one for each of 'classes'.")
        answers = {name: [answer.lower() for answer in item.answers] for name, item in file.items.items()}
        for name, own in answers.items():
            if len(set(own)) < len(own):
                raise InputError(f"'items.{name}.answers' holds an answer twice. Give each once.")
        parts = [
            shares(item.profiles, (size, len(item.answers)), f"items.{name}.profiles")
            for name, item in file.items.items()
        ]
        dirichlet = None if file.dirichlet is None else np.array(file.dirichlet)
        return cls(
            tuple(file.classes), answers, np.hstack(parts), dirichlet, file.crisp, file.description, file.reading
        )


class GomModel(Model[Profiles]):
    """What a full member of each class would answer. Get one from `estimation.fit_gom`."""

    kind = "gom"
    classes = Shown[tuple[str, ...]]()
    items = Shown[tuple[str, ...]]()
    crisp = Shown[str | None]()  #: the column that marks one more class, whose members belong to no other
    description = Shown[str]()

    def __repr__(self) -> str:
        return f"<GomModel with {len(self.classes)} classes of {listing(self.items, 4)}>"

    def summary(self) -> pd.DataFrame:
        """One row an `item` and `answer`, with its chance in each class."""
        rows = [(item, answer) for item, answers in self._inner.answers.items() for answer in answers]
        return pd.DataFrame(rows, columns=["item", "answer"]).assign(
            **dict(zip(self.classes, self._inner.chances, strict=True))
        )

    def plot(self) -> "Figure":
        """The profiles as a heat map. An item with two answers shows only its second."""
        table = self.summary()
        sizes = table["item"].map({item: len(answers) for item, answers in self._inner.answers.items()})
        table = table[(sizes > 2) | table["item"].duplicated()]
        chart = Chart("Chance of each answer, by class", "Class", "")
        rows = [f"{item} = {answer}" for item, answer in zip(table["item"], table["answer"], strict=True)]
        chart.shares(rows, self.classes, table[list(self.classes)].to_numpy())
        return chart.finish()

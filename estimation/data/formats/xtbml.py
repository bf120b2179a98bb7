"""XTbML, the XML of the Society of Actuaries' tables. It is laid out here in the rows of the Society's CSV export."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from estimation.data.formats.data_file import DataFile
from estimation.data.formats.parts import Sheet
from estimation.data.values.numerals import Notation
from sdp.errors import InputError


def read(path: Path, _: DataFile) -> list[Sheet]:
    try:
        root = ElementTree.fromstring(path.read_bytes(), forbid_entities=True, forbid_external=True)
    except DefusedXmlException:
        raise InputError(f"{path} declares XML entities, which are never read. Remove its DOCTYPE.") from None
    if root.tag.rpartition("}")[2] != "XTbML":
        raise InputError(f"{path} is XML, but no table in the Society of Actuaries' XTbML. Save the table as CSV.")
    return [Sheet(path.stem, lambda: enumerate(_rows(root), 1), notation=Notation("."))]


def _rows(root: Element) -> Iterator[list[str]]:
    yield ["Table Name:", root.findtext(".//{*}TableName", "")]
    yield ["Content Type:", root.findtext(".//{*}ContentType", "")]
    for number, table in enumerate(root.iterfind("{*}Table"), 1):
        yield ["Table #", str(number)]
        yield ["Table Description:", table.findtext(".//{*}TableDescription", "")]
        yield ["Scaling Factor:", table.findtext(".//{*}ScalingFactor", "0")]
        for key in ("AxisName", "MinScaleValue", "MaxScaleValue"):
            yield [f"{key}:", *(axis.findtext(f"{{*}}{key}", "") for axis in table.iterfind(".//{*}AxisDef"))]
        columns = sorted(
            {cell.get("t", "") for cell in table.iterfind(".//{*}Axis/{*}Axis/{*}Y")}, key=lambda t: t.zfill(9)
        )
        yield ["Row\\Column", *columns]
        for axis in table.iterfind("{*}Values/{*}Axis"):
            if axis.get("t") is None:
                yield from ([cell.get("t", ""), cell.text or ""] for cell in axis.iterfind("{*}Y"))
            else:
                cells = {cell.get("t", ""): cell.text or "" for cell in axis.iterfind(".//{*}Y")}
                yield [axis.get("t", ""), *(cells.get(column, "") for column in columns)]

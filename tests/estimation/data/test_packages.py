"""What Stata, SPSS, SAS, R and Excel store beside a value."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import sdp
from estimation.data.formats.files import read_table
from tests.estimation.data.cohort import CLEAN, DEATHS, DIED, assert_clean, coded, read

FIXTURES = Path(__file__).parent / "fixtures"
CAUSES = {0: "censored", 1: "cvd", 2: "other"}
GAPS = CLEAN.assign(sbp=CLEAN["sbp"].mask(CLEAN.index % 9 == 0))


def test_spss_user_missing_values(tmp_path):
    table = coded(0, 1, 2, p3=9).astype({"cause": float}).assign(sbp=GAPS["sbp"].fillna(998))
    about = {
        "missing_ranges": {"cause": [9], "sbp": [{"lo": 990, "hi": 999}]},
        "variable_value_labels": {"cause": CAUSES},
    }
    pyreadstat.write_sav(table, path := str(tmp_path / "v.sav"), **about)
    with pytest.raises(sdp.InputError, match=r"row 5: column 'cause' holds '9'"):
        read(path)
    assert_clean(path, coded("censored", "cvd", "other", p3="unknown").assign(sbp=GAPS["sbp"]), recode={9: "unknown"})


@pytest.mark.parametrize("alive", [0, np.nan])
def test_stata_tagged_values(tmp_path, alive):
    table = coded(alive, 1, 2, p3="u").assign(sbp=GAPS["sbp"].astype(object).fillna("a"))
    about = {"missing_user_values": {"cause": ["u"], "sbp": ["a"]}, "variable_value_labels": {"cause": CAUSES}}
    pyreadstat.write_dta(table, path := str(tmp_path / "v.dta"), **about)
    with pytest.raises(sdp.InputError, match=r"holds '\.u'"):
        read(path)
    assert_clean(path, GAPS, recode={".u": "cvd"})


def test_labels_outrank_the_usual_codes(tmp_path):
    table = CLEAN.assign(cause=pd.Categorical(CLEAN["cause"], ["cvd", "censored", "other"]))
    table["vital"] = pd.Categorical(np.where(DIED, "Dead", "Alive"), ["Dead", "Alive"])
    table["sbp"] = pd.Categorical(CLEAN["sbp"].astype(int).astype(str))
    table.to_stata(path := tmp_path / "v.dta", write_index=False)
    assert_clean(path)
    assert_clean(path, died="vital")
    assert read(path, where="sbp>130").visits == (CLEAN["sbp"] > 130).sum()


@pytest.mark.parametrize("form", ["dta", "parquet", "widened"])
def test_single_precision(tmp_path, form):
    table = GAPS.fillna(999.9).assign(dose=np.where(CLEAN["id"] > 20, 0.1, 0.3)).astype({"sbp": "f4", "dose": "f4"})
    if form == "widened":
        path = table.astype({"sbp": float, "dose": float})
    else:
        (table.to_stata if form == "dta" else table.to_parquet)(path := tmp_path / f"v.{form}")
    for where in ("dose=0.1", "dose<=0.1"):
        assert_clean(path, GAPS[GAPS["id"] > 20], missing=999.9, where=where)


@pytest.mark.parametrize(
    ("suffix", "display", "origin", "unit"),
    [
        *(("dta", display, "1960-01-01", 1) for display in ("%td", "%tdDD/NN/CCYY", "%-tdCY-N-D", "%dD_m_Y")),
        ("dta", "%tcCCYY-NN-DD_HH:MM", "1960-01-01", 86_400_000),
        *(("sav", display, "1582-10-14", 86_400) for display in ("SDATE10", "EDATE8", "DATETIME22")),
        *(("xpt", display, "1960-01-01", 1) for display in ("DDMMYY10", "E8601DA10", "WORDDATE18")),
    ],
)
def test_dates_in_any_display_format(tmp_path, suffix, display, origin, unit):
    days = (np.array(["1931-02-03", "2001-12-31"], "datetime64[D]") - np.datetime64(origin)).astype(float)
    write = getattr(pyreadstat, f"write_{suffix.replace('xpt', 'xport')}")
    table = pd.DataFrame({"id": [1, 2, 3], "seen": [*(days * unit), np.nan]})
    write(table, path := str(tmp_path / f"v.{suffix}"), variable_format={"seen": display})
    assert [label[:10] for label in read_table(path).labels("seen")] == ["1931-02-03", "2001-12-31", ""]


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_files_are_checked_whole(tmp_path, version):
    def saved(table, name):
        pyreadstat.write_xport(table, str(tmp_path / "v.xpt"), table_name=name, file_format_version=version)
        return (tmp_path / "v.xpt").read_bytes()

    table = CLEAN.assign(more=1.0)
    whole, other = saved(table, "VISITS"), saved(table.head(4), "OLD")
    for size in (len(whole) - 100, len(whole) - 160):
        (path := tmp_path / "cut.xpt").write_bytes(whole[:size])
        with pytest.raises(sdp.InputError, match="cut short"):
            read(path)
    (path := tmp_path / "two.xpt").write_bytes(other + whole[240:])
    with pytest.raises(sdp.InputError, match="'OLD', 'VISITS'"):
        read(path)
    assert_clean(f"{path}#VISITS")
    blanks = saved(coded(np.nan, 1, 2).astype({"cause": float}), "VISITS")
    path.write_bytes(blanks.replace(b"." + bytes(7), b"U" + bytes(7), 2))
    with pytest.raises(sdp.InputError, match=r"holds '\.U'"):
        read(path)


def test_the_classes_of_r():
    table = read_table(FIXTURES / "synthetic.RData")
    assert table.labels("id").tolist() == ["9007199254740993", "9007199254740992", "3"]
    np.testing.assert_array_equal(table.numbers("sbp"), [120, np.nan, 140])
    assert table.categories("cause").tolist() == ["alive", "cvd", "other"]
    assert table.as_written("tagged").tolist() == ["0", ".u", "1"]
    assert [label[:10] for label in table.labels("seen")] == ["2001-03-01", "2002-07-01", "2003-01-01"]
    assert [label[:10] for label in table.labels("died")] == ["", "2010-05-06", "2011-12-31"]
    assert table.labels("smoker").tolist() == ["yes", "", "no"]
    assert [table.numbers(name).tolist() for name in ("z", "y.time", "y.status")] == [[-1, 0, 1], [5, 6, 7], [0, 1, 1]]


def workbook(path, table, change):
    table.to_excel(path, index=False, startrow=1)
    book = openpyxl.load_workbook(path)
    book.active["A1"] = "Synthetic visits"
    book.active.merge_cells("A1:E1")
    change(book.active)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("cell", "words"), [("#REF!", "the error #REF!"), ('=IF(1,"cvd")', "not saved"), ("#N/A", "'#N/A'")]
)
def test_a_failed_cell_is_no_survivor(tmp_path, cell, words):
    def change(sheet):
        sheet["E7"] = sheet["E8"] = cell

    with pytest.raises(sdp.InputError, match=f"row 7.*{words}"):
        read(workbook(tmp_path / "v.xlsx", coded(None, "cvd", "other"), change))


def test_a_formula_that_was_saved_as_zero_without_being_calculated(tmp_path):
    path = workbook(tmp_path / "v.xlsx", coded(0, 1, 2), lambda sheet: sheet.cell(7, 5, "=1"))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "w.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>"))
    with pytest.raises(sdp.InputError, match="not saved"):
        read(tmp_path / "w.xlsx")


def test_merged_cells_and_an_error_among_measurements(tmp_path):
    def change(sheet):
        for row in range(3, 83, 2):
            for column in "ADE":
                sheet.merge_cells(f"{column}{row}:{column}{row + 1}")
        for row in range(3, 83, 9):
            sheet[f"C{row}"] = "#DIV/0!"

    with pytest.warns(sdp.ResultWarning, match="error in 9 rows"):
        assert_clean(workbook(tmp_path / "v.xlsx", CLEAN, change), GAPS)
    assert read(tmp_path / "v.xlsx").deaths == DEATHS


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_workbooks_that_libreoffice_calculated(suffix):
    """Column a has a merged cell, b has formulas of which one gives "", and c has 1/0."""
    table = read_table(FIXTURES / f"synthetic.{suffix}")
    assert [table.labels(name).tolist() for name in "ab"] == [["1", "1", "2"], ["cvd", "", "0"]]
    with pytest.raises(sdp.InputError, match="row 3: column 'c' holds the error #DIV/0!"):
        table.labels("c")

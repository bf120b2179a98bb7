"""One small cohort, as many programs save it."""

import gzip
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st

import estimation
import sdp
from estimation.data.formats import sheets
from estimation.data.formats.files import read_table

CLEAN = pd.DataFrame(
    {
        "id": ["007", "007", "7", "8"],
        "age": [50.25, 52.5, 61.125, 70],
        "level": [1234.5, np.nan, -2.375, 1500],
        "exit_age": [55.5, 55.5, 66, 71.75],
        "cause": ["cœur", "cœur", "censored", "other"],
    }
)
TEXT, EUROPEAN = CLEAN.to_csv(index=False), CLEAN.to_csv(index=False, sep=";", decimal=",")


def read(source, **options):
    return estimation.read_cohort(source, ["level"], **options).to_frame()


def same(found):
    pd.testing.assert_frame_equal(found, CLEAN, check_dtype=False)


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(TEXT.replace(",", mark).encode() for mark in ("\t", "|", " , ", ";")),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", ",\n", "\n,,,,\n\n")),
        *(TEXT.replace(",,", f",{mark},").encode() for mark in ("NA", ".", "#N/A", "-", ".a", "NULL")),
        EUROPEAN.encode("cp1252"),
        EUROPEAN.replace("1234,5", "1.234,5").replace("1500,0", "1.500").replace("-", "−").encode(),
        f"sep=;\n{EUROPEAN}".replace("1234,5", "1\xa0234,5").encode(),
        TEXT.replace("1234.5", '"1,234.5"').encode(),
        f"Visits, as exported\n\n{TEXT}\nSource: the clinic\n".encode(),
        TEXT.replace("id,age,level", "ID, Age,LEVEL\xa0").replace("cœur", "Cœur", 1).encode(),
        CLEAN.to_csv(index=False, sep=" ", na_rep="NA").encode(),
        gzip.compress(TEXT.encode()),
    ],
)
def test_text_files(tmp_path, content):
    (tmp_path / "v.csv").write_bytes(content)
    same(read(tmp_path / "v.csv"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id;age;level;exit_age;cause\n1;50;1.234;60;a\n", r"line 2.*'1.234'.*`decimal`"),
        ('id,age,level,exit_age,cause\n1,50,"1,234",60,a\n', r"line 2.*'1,234'.*`decimal`"),
        (TEXT.replace("1234.5", "1234,5"), "line 2: 6 cells"),
        (TEXT[:-8], "line 5: 4 cells"),
        (TEXT.replace("1234.5", "<5"), "line 2.*'<5'"),
        (TEXT.replace("other", "?"), r"line 5.*'\?'"),
        ("\0\1\2\3" * 50, "neither text"),
    ],
)
def test_ambiguous_and_damaged_files_are_refused(tmp_path, text, words):
    (tmp_path / "v.csv").write_text(text, encoding="utf-8")
    with pytest.raises(sdp.InputError, match=words):
        read(tmp_path / "v.csv")


def test_what_is_stated_settles_it(tmp_path):
    (tmp_path / "v.csv").write_bytes("id;age;level;exit_age;cause\n1;50;1.234;60;рак\n".encode("cp1251"))
    found = read(estimation.DataFile(tmp_path / "v.csv", decimal=",", encoding="cp1251"))
    assert found.loc[0, ["level", "cause"]].tolist() == [1234, "рак"]


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8), st.booleans(), st.booleans())
def test_numbers_come_back_in_either_notation(tmp_path_factory, values, commas, thousands):
    texts = [format(value, ",.2f" if thousands else ".2f") for value in values]
    text = "a\tb\n" + "".join(f"x\t{cell}\n" for cell in texts)
    path = tmp_path_factory.mktemp("n") / "v.txt"
    path.write_text(text.translate(str.maketrans(".,", ",.")) if commas else text)
    assert read_table(path).numbers("b").tolist() == [round(value, 2) for value in values]


def test_a_large_file_is_read_like_a_small_one(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "_BATCH", 2)
    (tmp_path / "v.csv").write_text(TEXT, encoding="utf-8")
    same(read(tmp_path / "v.csv"))
    monkeypatch.setattr(sheets, "MOST_ROWS", 2)
    with pytest.raises(sdp.InputError, match="limit"):
        read(tmp_path / "v.csv")


WRITERS = {
    "xlsx": lambda path: CLEAN.to_excel(path, index=False, startrow=2),
    "dta": lambda path: pyreadstat.write_dta(CLEAN, path),
    "sav": lambda path: pyreadstat.write_sav(CLEAN, path),
    "xpt": lambda path: pyreadstat.write_xport(CLEAN, path),
    "parquet": lambda path: CLEAN.set_index("id").to_parquet(path),
    "rds": lambda path: rdata.write_rds(path, CLEAN.astype({"id": object, "cause": "category"})),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_other_programs_files(tmp_path, suffix):
    WRITERS[suffix](path := str(tmp_path / f"v.{suffix}"))
    same(read(path))
    (tmp_path / f"bad.{suffix}").write_text("not that")
    with pytest.raises(sdp.InputError, match=f"bad.{suffix}"):
        read(tmp_path / f"bad.{suffix}")


def test_sheets_labels_and_a_missing_library(tmp_path, monkeypatch):
    with pd.ExcelWriter(tmp_path / "v.xlsx") as book:
        CLEAN.head(1).to_excel(book, sheet_name="Old", index=False)
        CLEAN.to_excel(book, sheet_name="New", index=False)
    with pytest.raises(sdp.InputError, match="'Old', 'New'"):
        read(tmp_path / "v.xlsx")
    same(read(tmp_path / "v.xlsx#New"))
    labels = {"cause": {0: "alive", 1: "cœur", 2: "other"}}
    pyreadstat.write_dta(CLEAN.assign(cause=[1, 1, 0, 2]), str(tmp_path / "v.dta"), variable_value_labels=labels)
    same(read(tmp_path / "v.dta"))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(sdp.InputError, match="extra `formats`"):
        read(tmp_path / "v.dta")


def test_values_that_look_like_codes_are_warned_of(visits):
    coded = visits.assign(pressure=visits["pressure"].round().fillna(999), weight=visits["weight"].round().fillna(-9))
    with pytest.warns(sdp.ResultWarning) as caught:
        estimation.read_cohort(coded, ["pressure", "weight"])
    assert [str(note.message).split(" in ")[0] for note in caught] == ["'pressure' is 999", "'weight' is -9"]
    cohort = estimation.read_cohort(coded, ["pressure", "weight"], missing=[999, -9])
    assert cohort.summary()["missing"].tolist()[-2:] == visits[["pressure", "weight"]].isna().sum().tolist()
